// Squared magnitudes. Memory bounds this loop, so it needs no vectors.
#pragma once

#include "simd.hpp"

namespace paco::PACO_ISA {

// In double precision from the start: the square of a strain of 1e-21 is less than a float holds.
template <class T>
void power(const View& view, double* out, Index out_stride) {
    for (Index r = 0; r < view.rows; ++r, out += out_stride) {
        const char* at = view.data + r * view.row_stride;
        for (Index c = 0; c < view.columns; ++c, at += view.width_stride) {
            const double re = load<T>(at), im = load<T>(at + sizeof(T));
            out[c] = re * re + im * im;
        }
    }
}

}  // namespace paco::PACO_ISA
