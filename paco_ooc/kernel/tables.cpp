#include "tables.hpp"

#include <cmath>
#include <numeric>
#include <stdexcept>

#include "digits.hpp"

namespace paco {
namespace {

// exp(2πi exponent/order), the angle first brought within π/4 of an axis in integers.
template <class T>
Complex<T> root(std::int64_t exponent, std::int64_t order) {
    exponent = (exponent % order + order) % order;
    const std::int64_t quarter = (4 * exponent + order / 2) / order;
    const long double angle = 1.570796326794896619231321691640L * (4 * exponent - quarter * order) / order;
    Complex<T> z{T(std::cos(angle)), T(std::sin(angle))};
    for (int q = 0; q < quarter; ++q) z = {-z.im, z.re};
    return z;
}

// The fewest radices of at most `largest` whose product is n, and of those the most even, in ascending order.
// Empty if there are none, or if it takes more than `most`.
std::vector<int> radices(Index n, int largest, int most) {
    if (n <= largest) return {int(n)};
    std::vector<int> best;
    const auto cost = [](const std::vector<int>& r) { return std::pair(r.size(), std::reduce(r.begin(), r.end())); };
    for (int radix = largest; radix > 1 && std::pow(radix, most) >= double(n); --radix) {
        if (n % radix) continue;
        std::vector<int> found = radices(n / radix, radix, most - 1);
        if (found.empty()) continue;
        found.push_back(radix);
        if (best.empty() || cost(found) < cost(best)) best = found;
        most = int(best.size());
    }
    return best;
}

}  // namespace

template <class T>
Tables<T>::Tables(Index n, bool paired) {
    if (n < 1 || n > Index(1) << 31) throw std::invalid_argument("the length must be from 1 to 2**31");
    const std::vector<int> radix = n > 1 ? radices(n, kMaxRadix, kMaxDigits) : std::vector<int>{};
    if (n > 1 && radix.empty()) throw std::invalid_argument("the length has a prime factor above 13");

    // The first transform split sees the plane as a matrix. An odd pitch spreads its columns over all cache sets.
    Schedule<T>& s = schedule_;
    s.n = n;
    s.digits = int(radix.size());
    s.run = s.pitch = n;
    Index stride = 1;
    for (int d = s.digits - 1; d >= 0; --d) {
        s.digit[d] = {radix[d], stride, 0};
        stride *= radix[d];
        if (d > 0 && d == s.digits / 2) s.run = stride, s.pitch = stride |= 1;
    }
    s.slots = stride + 1;

    // frequency[p]: what the value p of the digits so far stands for.
    std::vector<std::uint32_t> frequency{0};
    twiddles_.reserve(n - 1);
    for (int d = 0; d < s.digits; ++d) {
        const int r = radix[d];
        const Index prefixes = Index(frequency.size());
        std::vector<std::uint32_t> longer(prefixes * r);
        s.digit[d].twiddles = Index(twiddles_.size());
        for (Index p = 0; p < prefixes; ++p) {
            for (Index j = 1; j < r; ++j) twiddles_.push_back(root<T>(-j * frequency[p], prefixes * r));
            for (int k = 0; k < r; ++k) longer[p * r + digit_of(k, r)] = std::uint32_t(frequency[p] + k * prefixes);
        }
        frequency.swap(longer);
    }
    reversed_.assign(n + 1, std::uint32_t(s.slots - 1));
    for (Index p = 0; p < n; ++p) reversed_[frequency[p]] = std::uint32_t(p / s.run * s.pitch + p % s.run);

    mirror_.resize(paired ? n / 2 + 1 : 0);
    for (Index k = 0; k < Index(mirror_.size()); ++k) mirror_[k] = root<T>(-k, 2 * n);

    s.reversed = reversed_.data();
    s.twiddles = twiddles_.data();
    s.mirror = paired ? mirror_.data() : nullptr;
}

template <class T>
Index Tables<T>::bytes() const {
    return sizeof *this + reversed_.capacity() * sizeof reversed_[0] +
           (twiddles_.capacity() + mirror_.capacity()) * sizeof(Complex<T>);
}

template <class T>
void Tables<T>::permutation(std::int64_t* out) const {
    const Schedule<T>& s = schedule_;
    for (Index k = 0; k < s.n; ++k) out[reversed_[k] / s.pitch * s.run + reversed_[k] % s.pitch] = k;
}

template class Tables<float>;
template class Tables<double>;

ChirpTables::ChirpTables(std::int64_t order, std::int64_t a, std::int64_t b, Index rows, std::int64_t step)
    : order_(order), a_(a % order), b_(b % order), step_(step), row_factor_(rows) {
    for (Index r = 0; r < rows; ++r) {
        const std::int64_t j = product(r, step);
        row_factor_[r] = root<double>(product(a_, product(j, j)), order);
    }
}

// a (f + j)² + b (f + j) = (a f + b) f + (2 a f + b) j + a j², with j = r step.
Weights ChirpTables::weights(const std::int64_t* first, const View& view, std::vector<std::int64_t>& phases) const {
    phases.resize(2 * view.columns);
    std::int64_t *start = phases.data(), *turn = start + view.columns;
    for (Index c = 0; c < view.columns; ++c) {
        const std::int64_t af = product(a_, first[c]);
        start[c] = product(af + b_, first[c]);
        turn[c] = product(2 * af + b_, step_);
    }
    return {order_, start, turn, row_factor_.data()};
}

}  // namespace paco
