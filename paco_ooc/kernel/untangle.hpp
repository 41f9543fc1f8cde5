// The butterfly between the spectrum of a real signal and that of its points taken in pairs, across two views.
#pragma once

#include "columns.hpp"
#include "roots.hpp"

namespace paco::PACO_ISA {

// Goes along the rows, a strip of columns at a time. A root is its row's factor times its column's.
template <class V>
[[gnu::flatten]] void untangle(const View& low, const View& high, const Weights& weights) {
    using T = Scalar<V>;
    constexpr Index kMaxVectors = 32;
    const Circle circle(weights.order);
    for (Index first = 0; first < low.columns;) {
        Columns<V> lows[kMaxVectors], highs[kMaxVectors];
        Pack<V> root[kMaxVectors];
        Index count = 0;
        for (; count < kMaxVectors && first < low.columns; ++count, first += kLanes<V>) {
            lows[count] = Columns<V>(low, first);
            highs[count] = Columns<V>(high, first);
            const std::int64_t* start = weights.start + first;
            root[count] = Progression<V>(circle, start, start, low.columns - first, 0).next(circle);
        }
        const Index ahead = 1 + 16 / count;
        for (Index r = 0; r < low.rows; ++r) {
            const Complex<T> factor{T(weights.row_factor[r].re), T(weights.row_factor[r].im)};
            for (Index v = 0; v < count; ++v) {
                lows[v].foresee(r + ahead), highs[v].foresee(r + ahead);
                const Pack<V> a = lows[v].get(r), b = conj(highs[v].get(r));
                const Pack<V> even = a + b, odd = (a - b) * (root[v] * factor);
                lows[v].put(r, even + odd);
                highs[v].put(r, conj(even - odd));
            }
        }
    }
}

}  // namespace paco::PACO_ISA
