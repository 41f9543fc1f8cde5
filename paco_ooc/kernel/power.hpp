// Squared magnitudes, and their sum.
#pragma once

#include "simd.hpp"

namespace paco::PACO_ISA {

// In double precision from the start: the square of a strain of 1e-21 is less than a float holds.
template <class T>
void power(const View& view, double* out, Index out_stride) {
    for (Index r = 0; r < view.rows; ++r, out += out_stride) {
        const char* at = view.data + r * view.row_stride;
        Index c = 0;
        if (view.width_stride == 2 * sizeof(T))
            for (; c + kLanes<F64> <= view.columns; c += kLanes<F64>, at += 2 * kLanes<F64> * sizeof(T)) {
                const F64 low = load_as<double, kLanes<F64>, T>(at);
                const F64 high = load_as<double, kLanes<F64>, T>(at + kLanes<F64> * sizeof(T));
                const F64 re = shuffle<EveryOther<1, 0>>(low, high), im = shuffle<EveryOther<1, 1>>(low, high);
                store(out + c, re * re + im * im);
            }
        for (; c < view.columns; ++c, at += view.width_stride) {
            const double re = load<T>(at), im = load<T>(at + sizeof(T));
            out[c] = re * re + im * im;
        }
    }
}

// Runs of a column add up in their own precision, a few terms to a lane, and may overflow or underflow.
template <class V>
[[gnu::flatten]] double energy(const View& view) {
    using T = Scalar<V>;
    constexpr Index step = 4 * kLanes<V>, run = 32 * step;
    const Index parts = view.real ? 1 : 2, scalars = view.rows * parts;
    const Index whole = view.row_stride == parts * Index(sizeof(T)) ? scalars - scalars % step : 0;
    long double total = 0;
    for (Index c = 0; c < view.columns; ++c) {
        const char* const column = view.data + c / view.width * view.outer_stride + c % view.width * view.width_stride;
        for (Index at = 0; at < whole;) {
            V sums[4] = {};
            for (const Index end = least(at + run, whole); at < end; at += step)
                unroll<4>([&](auto i) {
                    const V x = load<V>(column + (at + i * kLanes<V>) * sizeof(T));
                    sums[i] = madd(x, x, sums[i]);
                });
            const V sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
            double lanes = 0;
            unroll<kLanes<V>>([&](auto lane) { lanes += sum[+lane]; });
            total += lanes;
        }
        for (Index r = whole / parts; r < view.rows;) {
            double sum = 0;
            for (const Index end = least(r + 32, view.rows); r < end; ++r) {
                const char* const item = column + r * view.row_stride;
                const double re = load<T>(item), im = view.real ? 0 : load<T>(item + sizeof(T));
                sum += re * re + im * im;
            }
            total += sum;
        }
    }
    return double(total);
}

}  // namespace paco::PACO_ISA
