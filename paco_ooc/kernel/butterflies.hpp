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

// The inverse of a modulo m, or zero if there is none.
constexpr int inverse(int a, int m) {
    for (int b = 1; b < m; ++b)
        if (a * b % m == 1) return b;
    return 0;
}

// Takes input j from get(j) and hands output k to put(k, x). Every get comes before the first put, but each as late
// and each put as early as can be: that order is what keeps the values in registers.
template <int R, class V, class Get, class Put>
inline void dft(Get&& get, Put&& put);

// Outputs k and R - k share their cosine and sine sums.
template <int R, class V, class Get, class Put>
inline void odd_prime_dft(Get&& get, Put&& put) {
    constexpr int H = R / 2;
    const Pack<V> first = get(0);
    Pack<V> total = first, sum[H], difference[H];
    unroll<H>([&](auto j) {
        const Pack<V> a = get(j + 1), b = get(R - 1 - j);
        sum[j] = a + b;
        difference[j] = a - b;
        total = total + sum[j];
    });
    put(0, total);
    unroll<H>([&](auto k) {
        Pack<V> even = first, odd{};
        unroll<H>([&](auto j) {
            constexpr auto root = kRoot<V, (decltype(j)::value + 1) * (decltype(k)::value + 1) % R, R>;
            const V c = splat<V>(root.re), s = splat<V>(root.im);
            const Pack<V> d = difference[j];
            even = {madd(sum[j].re, c, even.re), madd(sum[j].im, c, even.im)};
            odd = j == 0 ? d * s : Pack<V>{madd(d.re, s, odd.re), madd(d.im, s, odd.im)};
        });
        put(k + 1, even - times_minus_i(odd));
        put(R - 1 - k, even + times_minus_i(odd));
    });
}

// Coprime factors take the prime-factor index maps, which need no twiddles; others take Cooley and Tukey's.
template <int P, int Q, class V, class Get, class Put>
inline void composite_dft(Get&& get, Put&& put) {
    constexpr int R = P * Q;
    constexpr bool twiddled = inverse(P, Q) == 0;
    constexpr int in_step = twiddled ? 1 : P;
    constexpr int out_step1 = twiddled ? 1 : Q * inverse(Q, P), out_step2 = twiddled ? P : P * inverse(P, Q);
    Pack<V> middle[P][Q];
    unroll<Q>([&](auto v) {
        Pack<V> column[P];
        dft<P, V>([&](int u) { return get((u * Q + v * in_step) % R); }, [&](int k, Pack<V> x) { column[k] = x; });
        unroll<P>([&](auto k) {
            middle[k][v] = rotate<(twiddled ? decltype(k)::value * decltype(v)::value : 0), R>(column[k]);
        });
    });
    unroll<P>([&](auto k1) {
        dft<Q, V>([&](int v) { return middle[k1][v]; },
                  [&](int k2, Pack<V> x) { put((k1 * out_step1 + k2 * out_step2) % R, x); });
    });
}

template <int R, class V, class Get, class Put>
inline void dft(Get&& get, Put&& put) {
    if constexpr (R == 2) {
        const Pack<V> a = get(0), b = get(1);
        put(0, a + b);
        put(1, a - b);
    } else if constexpr (small_factor(R) == 1) {
        odd_prime_dft<R, V>(get, put);
    } else {
        composite_dft<R / small_factor(R), small_factor(R), V>(get, put);
    }
}

}  // namespace paco::PACO_ISA
