// Takes the trend off each segment, and multiplies it by a window. The lanes run along the segment, which stays in
// the cache from one sweep to the next. A complex sample is kParts = 2 scalars.
#pragma once

#include "simd.hpp"

namespace paco::PACO_ISA {

template <class V, int kParts>
struct Segment {
    using T = Scalar<V>;
    static constexpr Index kRun = 16 * kLanes<V>;  // so few terms to a lane add up with next to no error

    const T* samples;
    Index scalars;

    // A vector of something that has a value for each part, repeated all along; or one of those values.
    template <class X>
    static X repeated(const T* parts, Index at) {
        if constexpr (std::is_same_v<X, T>) return parts[at % kParts];
        else return generate<V>([=](int lane) { return parts[lane % kParts]; });
    }

    // The same of real weights, one for each sample.
    template <class X>
    static X weight(const T* weights, Index at) {
        if constexpr (kParts == 1 || std::is_same_v<X, T>) return load<X>(weights + at / kParts);
        else return generate<V>([first = weights + at / kParts](int lane) { return first[lane / kParts]; });
    }

    // Each part's sum of term(x, at), over the vectors x of the segment and then over the scalars that are left.
    template <class F>
    void sum(T* result, double divisor, F&& term) const {
        double total[kParts] = {};
        const Index whole = scalars - scalars % kLanes<V>;
        for (Index at = 0; at < whole;) {
            V run{};
            for (const Index end = least(at + kRun, whole); at < end; at += kLanes<V>)
                run += term(load<V>(samples + at), at);
            double parts[kParts] = {};
            unroll<kLanes<V>>([&](auto lane) { parts[lane % kParts] += run[+lane]; });
            unroll<kParts>([&](auto part) { total[part] += parts[part]; });
        }
        for (Index at = whole; at < scalars; ++at) total[at % kParts] += term(samples[at], at);
        unroll<kParts>([&](auto part) { result[part] = T(total[part] / divisor); });
    }

    template <class F>
    void write(T* out, F&& value) const {
        Index at = 0;
        for (; at + kLanes<V> <= scalars; at += kLanes<V>) store(out + at, value(load<V>(samples + at), at));
        for (; at < scalars; ++at) out[at] = value(samples[at], at);
    }

    [[gnu::flatten]] void taper(T* out, const T* window, bool detrends, const T* ramp) const {
        if (!detrends) return write(out, [=](auto x, Index at) { return x * weight<decltype(x)>(window, at); });
        // A sample is taken off first, so that a large offset does not round the mean's last digits away.
        T first[kParts], mean[kParts], slope[kParts];
        std::memcpy(first, samples, sizeof first);
        const auto shifted = [&](auto x, Index at) { return x - repeated<decltype(x)>(first, at); };
        const auto centred = [&](auto x, Index at) { return shifted(x, at) - repeated<decltype(x)>(mean, at); };
        sum(mean, scalars / kParts, shifted);
        if (!ramp)
            return write(out, [&](auto x, Index at) { return centred(x, at) * weight<decltype(x)>(window, at); });
        sum(slope, 1, [&](auto x, Index at) { return centred(x, at) * weight<decltype(x)>(ramp, at); });
        write(out, [&](auto x, Index at) {
            using X = decltype(x);
            return (centred(x, at) - repeated<X>(slope, at) * weight<X>(ramp, at)) * weight<X>(window, at);
        });
    }
};

template <class V>
void taper(const View& src, const View& dst, const void* window, bool detrends, const void* ramp) {
    using T = Scalar<V>;
    for (Index c = 0; c < src.columns; ++c) {
        const auto column = [c](const View& view) {
            const Index outer = c / view.width, inner = c % view.width;
            return reinterpret_cast<T*>(view.data + outer * view.outer_stride + inner * view.width_stride);
        };
        const T *const weights = static_cast<const T*>(window), *const line = static_cast<const T*>(ramp);
        if (src.real) Segment<V, 1>{column(src), src.rows}.taper(column(dst), weights, detrends, line);
        else Segment<V, 2>{column(src), 2 * src.rows}.taper(column(dst), weights, detrends, line);
    }
}

}  // namespace paco::PACO_ISA
