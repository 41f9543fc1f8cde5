// Squared magnitudes.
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

}  // namespace paco::PACO_ISA
