#include "prime_tables.hpp"

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "digits.hpp"
#include "radices.hpp"
#include "tables.hpp"

namespace paco {
namespace {

template <class T>
Complex<T> times(Complex<T> a, Complex<T> b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

// exp(-2πi e/order) for 0 <= e < order: a product in long double, which is far quicker than a sine and a cosine.
class Roots {
public:
    explicit Roots(Index order) {
        while (Index(1) << 2 * bits_ < order) ++bits_;
        for (Index e = 0; e < Index(1) << bits_; ++e) fine_.push_back(root<long double>(-e, order));
        for (Index e = 0; e < order; e += Index(1) << bits_) coarse_.push_back(root<long double>(-e, order));
    }

    Complex<double> operator[](Index e) const {
        const Complex<long double> z = times(coarse_[e >> bits_], fine_[e & ((Index(1) << bits_) - 1)]);
        return {double(z.re), double(z.im)};
    }

private:
    int bits_ = 0;
    std::vector<Complex<long double>> fine_, coarse_;
};

// The least g whose powers are all the residues of p but zero.
Index generator(Index p) {
    const auto power = [p](Index base, Index exponent) {
        Index result = 1;
        for (; exponent; exponent /= 2, base = base * base % p)
            if (exponent % 2) result = result * base % p;
        return result;
    };
    const std::vector<Index> primes = prime_factors(p - 1);
    Index g = 2;
    while (std::any_of(primes.begin(), primes.end(), [&](Index q) { return power(g, (p - 1) / q) == 1; })) ++g;
    return g;
}

// Form A of one column, by plain sums in double precision. It gives the same table to every instruction set, and
// needs no room but the column's own.
void form_a(std::vector<Complex<double>>& x) {
    const Index n = Index(x.size());
    const Roots roots(n);
    Index block = n;
    for (Index radix : radices(n)) {
        const Index stride = block / radix;
        Complex<double> unit[kMaxSummedPrime], twiddle[kMaxSummedPrime], in[kMaxSummedPrime];
        for (Index k = 0; k < radix; ++k) unit[k] = root<double>(-k, radix);
        for (Index offset = 0; offset < stride; ++offset) {
            for (Index k = 0; k < radix; ++k) twiddle[k] = roots[k * offset * (n / block)];
            for (Index at = offset; at < n; at += block) {
                for (Index j = 0; j < radix; ++j) in[j] = x[at + j * stride];
                for (Index k = 0; k < radix; ++k) {
                    Complex<double> sum{0, 0};
                    for (Index j = 0, e = 0; j < radix; ++j, e += e + k < radix ? k : k - radix) {
                        const Complex<double> term = times(in[j], unit[e]);
                        sum = {sum.re + term.re, sum.im + term.im};
                    }
                    x[at + digit_of(int(k), int(radix)) * stride] = times(sum, twiddle[k]);
                }
            }
        }
        block = stride;
    }
}

// With a[q] = x[g^q], X[g^m] - x[0] = Σ a[q] h[m + q], where h[t] = exp(-2πi g^t/p). Two forward transforms reverse
// the order of a column, so the filter between them is the spectrum of h[-t], over the length.
std::vector<Complex<double>> filter(Index p, Index g, Index length) {
    std::vector<Complex<double>> f(length);
    const Roots roots(p);
    for (Index t = 0, j = 1; t < std::min(length, 2 * p - 3); ++t, j = j * g % p) f[t ? length - t : 0] = roots[j];
    form_a(f);
    // Unpadded, these are Gauss sums: the first is -1 and the others have magnitude √p. That removes half the error.
    const bool gauss = length == p - 1;
    for (Complex<double>& z : f) {
        const long double re = z.re, im = z.im, scale = (gauss ? std::sqrt(p / (re * re + im * im)) : 1) / length;
        z = {double(re * scale), double(im * scale)};
    }
    if (gauss) f[0] = {-1.0 / double(length), 0};
    return f;
}

}  // namespace

template <class T>
PrimeTables<T>::PrimeTables(Index p) {
    const Index length = convolution_length(p);
    length ? tabulate_convolution(p, length) : tabulate_sums(p);
    prime_ = {weights_.data(), length ? &convolution_->schedule() : nullptr, slot_.data()};
}

template <class T>
PrimeTables<T>::~PrimeTables() = default;

template <class T>
void PrimeTables<T>::tabulate_sums(Index p) {
    weights_.reserve(p / 2 * (p / 2));
    for (Index j = 1; j <= p / 2; ++j)
        for (Index k = 1; k <= p / 2; ++k) weights_.push_back(root<T>(-j * k, p));
}

template <class T>
void PrimeTables<T>::tabulate_convolution(Index p, Index length) {
    const Index g = generator(p);
    if constexpr (std::is_same_v<T, double>) {
        weights_ = filter(p, g, length);
    } else {
        weights_.reserve(length);
        for (Complex<double> z : filter(p, g, length)) weights_.push_back({T(z.re), T(z.im)});
    }
    convolution_ = std::make_unique<Tables<T>>(length, false);
    slot_.resize(p);
    for (Index q = 0, j = 1; q < p - 1; ++q, j = j * g % p) slot_[j] = convolution_->slot(q);
    slot_[0] = convolution_->slot(p - 1);
}

template <class T>
Index PrimeTables<T>::bytes() const {
    return sizeof *this + weights_.capacity() * sizeof weights_[0] + slot_.capacity() * sizeof slot_[0] +
           (convolution_ ? convolution_->bytes() : 0);
}

template class PrimeTables<float>;
template class PrimeTables<double>;

}  // namespace paco
