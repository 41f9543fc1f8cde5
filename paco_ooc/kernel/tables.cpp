#include "tables.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "digits.hpp"
#include "radices.hpp"

namespace paco {

// The angle is first brought within π/4 of an axis in integers.
template <class T>
Complex<T> root(std::int64_t exponent, std::int64_t order) {
    exponent = (exponent % order + order) % order;
    const std::int64_t quarter = (4 * exponent + order / 2) / order;
    const long double angle = 1.570796326794896619231321691640L * (4 * exponent - quarter * order) / order;
    Complex<T> z{T(std::cos(angle)), T(std::sin(angle))};
    for (int q = 0; q < quarter; ++q) z = {-z.im, z.re};
    return z;
}

template Complex<float> root(std::int64_t, std::int64_t);
template Complex<double> root(std::int64_t, std::int64_t);
template Complex<long double> root(std::int64_t, std::int64_t);

template <class T>
Tables<T>::Tables(Index n, bool paired) {
    if (n < 1 || n > Index(1) << 31) throw std::invalid_argument("the length must be from 1 to 2**31");
    const std::vector<Index> radix = radices(n);

    // The first transform split sees the plane as a matrix. An odd pitch spreads its columns over all cache sets.
    Schedule<T>& s = schedule_;
    s.n = n;
    s.digits = int(radix.size());
    s.run = s.pitch = n;
    Index stride = 1;
    for (int d = s.digits - 1; d >= 0; --d) {
        const Index r = radix[d];
        const Prime<T>* prime = r > kMaxRadix ? &primes_.try_emplace(r, r).first->second.prime() : nullptr;
        if (prime && prime->convolution) s.scratch = std::max(s.scratch, prime->convolution->slots);
        s.digit[d] = {int(r), stride, 0, prime};
        stride *= r;
        if (d > 0 && d == s.digits / 2) s.run = stride, s.pitch = stride |= 1;
    }
    s.slots = stride + 1;

    // frequency[p]: what the value p of the digits so far stands for.
    std::vector<std::uint32_t> frequency{0};
    twiddles_.reserve(s.digits ? n - radix[0] : 0);
    for (int d = 0; d < s.digits; ++d) {
        const int r = s.digit[d].radix;
        const Index prefixes = Index(frequency.size());
        std::vector<std::uint32_t> longer(prefixes * r);
        s.digit[d].twiddles = Index(twiddles_.size());
        for (Index p = 0; p < prefixes; ++p) {
            for (Index j = 1; j < r && d > 0; ++j) twiddles_.push_back(root<T>(-j * frequency[p], prefixes * r));
            for (int k = 0; k < r; ++k) longer[p * r + digit_of(k, r)] = std::uint32_t(frequency[p] + k * prefixes);
        }
        frequency.swap(longer);
    }
    reversed_.assign(n + 1, std::uint32_t(s.slots - 1));
    for (Index p = 0; p < n; ++p) reversed_[frequency[p]] = slot(p);

    mirror_.resize(paired ? n / 2 + 1 : 0);
    for (Index k = 0; k < Index(mirror_.size()); ++k) mirror_[k] = root<T>(-k, 2 * n);

    s.reversed = reversed_.data();
    s.twiddles = twiddles_.data();
    s.mirror = paired ? mirror_.data() : nullptr;
}

template <class T>
Index Tables<T>::bytes() const {
    Index primes = 0;
    for (const auto& entry : primes_) primes += entry.second.bytes();
    return sizeof *this + primes + reversed_.capacity() * sizeof reversed_[0] +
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

UntangleTables::UntangleTables(std::int64_t order, Index rows, std::int64_t step, int sign)
    : order_(order), sign_(sign), row_factor_(rows) {
    for (Index r = 0; r < rows; ++r) {
        const Complex<double> z = root<double>(std::int64_t(__int128(r) * step % order), order);
        row_factor_[r] = {-z.im, sign * z.re};
    }
}

Weights UntangleTables::weights(const std::int64_t* first, const View& view, std::vector<std::int64_t>& phases) const {
    phases.resize(view.columns);
    for (Index c = 0; c < view.columns; ++c) phases[c] = sign_ * first[c];
    return {order_, phases.data(), nullptr, row_factor_.data()};
}

}  // namespace paco
