// Vectors whose lanes are columns, and complex arithmetic on them.
//
// The build turns contraction off and every fused multiply-add is spelled out, so that a lane goes through the same
// roundings on every path.
#pragma once

#include <cstring>
#include <type_traits>
#include <utility>

#include "kernel.hpp"

#if defined(__FMA__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

namespace paco::PACO_ISA {

using F32 = float __attribute__((vector_size(PACO_VECTOR_BYTES)));
using F64 = double __attribute__((vector_size(PACO_VECTOR_BYTES)));

template <class V>
using Scalar = std::conditional_t<std::is_same_v<V, F32>, float, double>;

template <class V>
constexpr int kLanes = sizeof(V) / sizeof(Scalar<V>);

constexpr Index kLineBytes = 64;

constexpr Index least(Index a, Index b) { return a < b ? a : b; }

template <class F, int... I>
inline void unroll(F&& body, std::integer_sequence<int, I...>) {
    (body(std::integral_constant<int, I>{}), ...);
}

// Calls body(0), ..., body(N - 1), each argument being a compile-time constant.
template <int N, class F>
inline void unroll(F&& body) {
    unroll(body, std::make_integer_sequence<int, N>{});
}

template <class X>
inline X load(const void* from) {
    X x;
    std::memcpy(&x, from, sizeof x);
    return x;
}

template <class X>
inline void store(void* to, X x) {
    std::memcpy(to, &x, sizeof x);
}

template <class T, int N>
struct Vector {
    typedef T Type __attribute__((vector_size(N * sizeof(T))));
};

// N adjacent items, converted. Narrow integers widen a step at a time, or GCC converts them one by one.
template <class To, int N, class From>
inline typename Vector<To, N>::Type load_as(const void* from) {
    using Wanted = typename Vector<To, N>::Type;
    typename Vector<From, N>::Type items;  // may be wider than any register, so no function returns it
    std::memcpy(&items, from, sizeof items);
    if constexpr (sizeof(From) < 4) {
        const auto shorts = __builtin_convertvector(items, typename Vector<std::int16_t, N>::Type);
        return __builtin_convertvector(__builtin_convertvector(shorts, typename Vector<std::int32_t, N>::Type), Wanted);
    } else {
        return __builtin_convertvector(items, Wanted);
    }
}

// A whole vector of doubles, which GCC would widen in two halves.
template <class From>
inline F64 load_doubles(const void* from) {
#if defined(__AVX512F__) && PACO_VECTOR_BYTES == 64
    if constexpr (std::is_same_v<From, float>) return _mm512_maskz_cvtps_pd(0xff, load<__m256>(from));
#elif defined(__FMA__) && PACO_VECTOR_BYTES == 32
    if constexpr (std::is_same_v<From, float>) return _mm256_cvtps_pd(load<__m128>(from));
#endif
    return load_as<double, kLanes<F64>, From>(from);
}

// Stores that pass the cache by. They pay only for whole aligned lines, and need a fence before another thread reads.
#if defined(__AVX512F__) && PACO_VECTOR_BYTES == 64
constexpr bool kCanStream = true;
inline void stream(void* to, F64 x) { _mm512_stream_pd(static_cast<double*>(to), x); }
inline void fence_streams() { _mm_sfence(); }
#elif defined(__FMA__) && PACO_VECTOR_BYTES == 32
constexpr bool kCanStream = true;
inline void stream(void* to, F64 x) { _mm256_stream_pd(static_cast<double*>(to), x); }
inline void fence_streams() { _mm_sfence(); }
#else
constexpr bool kCanStream = false;
inline void stream(void* to, F64 x) { store(to, x); }
inline void fence_streams() {}
#endif

template <class V>
inline V splat(Scalar<V> x) {
    return x - V{};
}

template <class V, class F, int... L>
inline V generate(F&& lane, std::integer_sequence<int, L...>) {
    return V{lane(L)...};
}

// Lane l is lane(l). Built whole, for GCC sends a vector through memory if its lanes are set one by one.
template <class V, class F>
inline V generate(F&& lane) {
    return generate<V>(lane, std::make_integer_sequence<int, kLanes<V>>{});
}

template <class V>
inline V magnitude(V x) {
    using Bits = decltype(x < x);
    return V(Bits(x) & ~Bits(-V{}));
}

template <int... L>
inline F32 narrow(F64 low, F64 high, std::integer_sequence<int, L...>) {
    using Both = double __attribute__((vector_size(2 * PACO_VECTOR_BYTES)));
    return __builtin_convertvector((Both{low[L]..., high[L]...}), F32);
}

inline F32 narrow(F64 low, F64 high) { return narrow(low, high, std::make_integer_sequence<int, kLanes<F64>>{}); }

// a * b + c
#if defined(__AVX512F__) && PACO_VECTOR_BYTES == 64
inline F32 madd(F32 a, F32 b, F32 c) { return _mm512_fmadd_ps(a, b, c); }
inline F64 madd(F64 a, F64 b, F64 c) { return _mm512_fmadd_pd(a, b, c); }
#elif defined(__FMA__) && PACO_VECTOR_BYTES == 32
inline F32 madd(F32 a, F32 b, F32 c) { return _mm256_fmadd_ps(a, b, c); }
inline F64 madd(F64 a, F64 b, F64 c) { return _mm256_fmadd_pd(a, b, c); }
#elif defined(__aarch64__)
inline F32 madd(F32 a, F32 b, F32 c) { return vfmaq_f32(c, a, b); }
inline F64 madd(F64 a, F64 b, F64 c) { return vfmaq_f64(c, a, b); }
#else
template <class V>
inline V madd(V a, V b, V c) {
    return a * b + c;
}
#endif

template <class Pick, class V, int... L>
inline V shuffle(V a, V b, std::integer_sequence<int, L...>) {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, Pick::from(L)...);
#else
    return __builtin_shuffle(a, b, decltype(a < b){Pick::from(L)...});
#endif
}

// Lane l of the result is lane Pick::from(l) of a and b laid end to end.
template <class Pick, class V>
inline V shuffle(V a, V b) {
    return shuffle<Pick>(a, b, std::make_integer_sequence<int, kLanes<V>>{});
}

// Picks the even or the odd items, of kParts lanes each.
template <int kParts, int kOdd>
struct EveryOther {
    static constexpr int from(int lane) { return (lane / kParts * 2 + kOdd) * kParts + lane % kParts; }
};

// One row of a vector of columns.
template <class V>
struct Pack {
    V re, im;

    // Copies are spelled out because GCC moves a plain aggregate through the stack, 16 bytes at a time.
    Pack() = default;
    Pack(V real, V imag) : re(real), im(imag) {}
    Pack(const Pack& other) : re(other.re), im(other.im) {}
    void operator=(const Pack& other) { re = other.re, im = other.im; }

    friend Pack operator+(Pack a, Pack b) { return {a.re + b.re, a.im + b.im}; }
    friend Pack operator-(Pack a, Pack b) { return {a.re - b.re, a.im - b.im}; }
    friend Pack operator*(Pack a, V b) { return {a.re * b, a.im * b}; }
    friend Pack operator*(Pack a, Pack b) {
        return {madd(a.re, b.re, -(a.im * b.im)), madd(a.re, b.im, a.im * b.re)};
    }
    friend Pack operator*(Pack a, Complex<Scalar<V>> b) { return a * Pack{splat<V>(b.re), splat<V>(b.im)}; }
    friend Pack conj(Pack a) { return {a.re, -a.im}; }
    friend Pack times_minus_i(Pack a) { return {a.im, -a.re}; }
};

template <class V>
inline void prefetch_pack(const Pack<V>* pack) {
    for (Index line = 0; line < Index(sizeof *pack); line += kLineBytes)
        __builtin_prefetch(reinterpret_cast<const char*>(pack) + line);
}

// Which column a lane holds. This is the order that parting real from imaginary parts gives when nothing may cross a
// 16-byte boundary, the only shuffles that are cheap everywhere.
template <class V>
constexpr int column_of(int lane) {
    constexpr int items = 8 / sizeof(Scalar<V>);  // complex numbers in 16 bytes
    return lane / items % 2 * (kLanes<V> / 2) + lane / (2 * items) * items + lane % items;
}

template <class V>
constexpr int lane_of(int column) {
    int lane = 0;
    while (column_of<V>(lane) != column) ++lane;
    return lane;
}

}  // namespace paco::PACO_ISA
