// A view times its weights, in place.
#pragma once

#include "columns.hpp"
#include "roots.hpp"

namespace paco::PACO_ISA {

template <class V>
[[gnu::flatten]] void multiply_block(const Columns<V>& columns, Index row, Index end, const Weights& weights,
                                     const Ramp<V> ramp) {
    using T = Scalar<V>;
    const Complex<double>* factor = weights.row_factor;
    Pack<V> block[kBlockRows];
    columns.read(row, end, [&](Index r, Pack<V> x) {
        block[r - row] = x * Complex<T>{T(factor[r].re), T(factor[r].im)} * ramp[r];
    });
    columns.write(row, end, [&](Index r) { return block[r - row]; });
}

template <class V>
void multiply(const View& view, const Weights& weights) {
    // A strip's tables are about 2√rows packs for each vector; short columns keep them small by going alone.
    constexpr Index kMaxVectors = 8;
    const Index vectors = least(kMaxVectors, 1 + view.rows / 1024);
    const Index table_size = Ramp<V>::table_size(view.rows);
    const Circle circle(weights.order);
    auto* tables = new Pack<V>[vectors * table_size];
    for (Index first = 0; first < view.columns;) {
        Columns<V> columns[kMaxVectors];
        Ramp<V> ramp[kMaxVectors];
        Index count = 0;
        for (; count < vectors && first < view.columns; ++count, first += kLanes<V>) {
            columns[count] = Columns<V>(view, first);
            ramp[count] = Ramp<V>(tables + count * table_size, view.rows, circle, weights.start + first,
                                  weights.turn + first, view.columns - first, +1);
        }
        for (Index row = 0; row < view.rows; row += kBlockRows)
            for (Index v = 0; v < count; ++v)
                multiply_block(columns[v], row, least(row + kBlockRows, view.rows), weights, ramp[v]);
    }
    delete[] tables;
}

}  // namespace paco::PACO_ISA
