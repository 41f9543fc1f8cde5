// The leaves: forward DFTs of constant length, in registers, natural order on both sides.
#pragma once

#include "simd.hpp"

namespace paco::PACO_ISA {

// exp(-2πi k/n) at compile time.
constexpr Complex<long double> constant_root(int k, int n) {
    k %= n;
    const long double angle = -6.283185307179586476925286766559L * (2 * k > n ? k - n : k) / n;
    Complex<long double> sum{0, 0}, term{1, 0};
    for (int power = 1; power < 40; ++power) {
        sum = {sum.re + term.re, sum.im + term.im};
        term = {-term.im * angle / power, term.re * angle / power};
    }
    return sum;
}

template <class V, int K, int N>
constexpr Complex<Scalar<V>> kRoot{Scalar<V>(constant_root(K, N).re), Scalar<V>(constant_root(K, N).im)};

template <int K, int N, class V>
inline Pack<V> rotate(Pack<V> x) {
    if constexpr (K == 0) return x;
    else if constexpr (4 * K == N) return times_minus_i(x);
    else if constexpr (8 * K == N) return Pack<V>{x.re + x.im, x.im - x.re} * splat<V>(kRoot<V, 1, 8>.re);
    else if constexpr (8 * K == 3 * N) return times_minus_i(rotate<1, 8>(x));
    else return x * kRoot<V, K, N>;
}

// The largest divisor that is at most the square root.
constexpr int small_factor(int n) {
    int factor = 1;
    for (int d = 2; d * d <= n; ++d)
        if (n % d == 0) factor = d;
    return factor;
}

constexpr bool coprime(int a, int b) { return b == 0 ? a == 1 : coprime(b, a % b); }

template <int R, class V>
inline void dft(Pack<V> (&x)[R]);

// Outputs k and R - k share their cosine and sine sums.
template <int R, class V>
inline void odd_prime_dft(Pack<V> (&x)[R]) {
    constexpr int H = R / 2;
    const Pack<V> first = x[0];
    Pack<V> sum[H], difference[H];
    unroll<H>([&](auto j) {
        sum[j] = x[j + 1] + x[R - 1 - j];
        difference[j] = x[j + 1] - x[R - 1 - j];
        x[0] = x[0] + sum[j];
    });
    unroll<H>([&](auto k) {
        Pack<V> even = first, odd{};
        unroll<H>([&](auto j) {
            constexpr auto root = kRoot<V, (decltype(j)::value + 1) * (decltype(k)::value + 1) % R, R>;
            const V c = splat<V>(root.re), s = splat<V>(root.im);
            const Pack<V> d = difference[j];
            even = {madd(sum[j].re, c, even.re), madd(sum[j].im, c, even.im)};
            odd = j == 0 ? d * s : Pack<V>{madd(d.re, s, odd.re), madd(d.im, s, odd.im)};
        });
        x[k + 1] = even - times_minus_i(odd);
        x[R - 1 - k] = even + times_minus_i(odd);
    });
}

// Coprime factors take the prime-factor index maps, which need no twiddles; others take Cooley and Tukey's.
template <int P, int Q, class V>
inline void composite_dft(Pack<V> (&x)[P * Q]) {
    constexpr int R = P * Q;
    constexpr bool twiddled = !coprime(P, Q);
    Pack<V> middle[P][Q];
    unroll<Q>([&](auto v) {
        Pack<V> column[P];
        unroll<P>([&](auto u) { column[u] = x[(u * Q + v * (twiddled ? 1 : P)) % R]; });
        dft(column);
        unroll<P>([&](auto k) {
            middle[k][v] = rotate<(twiddled ? decltype(k)::value * decltype(v)::value : 0), R>(column[k]);
        });
    });
    unroll<P>([&](auto k) { dft(middle[k]); });
    unroll<R>([&](auto k) { x[k] = middle[k % P][twiddled ? k / P : k % Q]; });
}

template <int R, class V>
inline void dft(Pack<V> (&x)[R]) {
    if constexpr (R == 2) {
        const Pack<V> difference = x[0] - x[1];
        x[0] = x[0] + x[1];
        x[1] = difference;
    } else if constexpr (small_factor(R) == 1) {
        odd_prime_dft(x);
    } else {
        composite_dft<small_factor(R), R / small_factor(R)>(x);
    }
}

}  // namespace paco::PACO_ISA
