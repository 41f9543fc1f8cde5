// Each column's weighted sum and norm, in one sweep and in the data's own precision.
#pragma once

#include <cfloat>

#include "columns.hpp"
#include "roots.hpp"

namespace paco::PACO_ISA {

// Kahan's summation: the error does not grow with the number of blocks.
template <class X>
struct CompensatedSum {
    X total{}, excess{};

    void add(X term) {
        const X corrected = term - excess, sum = total + corrected;
        excess = (sum - total) - corrected;
        total = sum;
    }
};

// The sums of one vector of columns. A weight is row_factor[r] * fine[r % kBlockRows] * the block's coarse root.
template <class V>
class ColumnSums {
    using T = Scalar<V>;
    static constexpr bool kSingle = std::is_same_v<T, float>;
    // Above this, the squares that underflowed cannot have mattered to their sum.
    static constexpr T kLeastEnergy = kSingle ? 0x1p-80 : 0x1p-900;
    static constexpr T kMostEnergy = kSingle ? FLT_MAX : DBL_MAX;

public:
    void start(const View& view, const Weights& weights, const Circle& circle, Index first) {
        first_ = first;
        count_ = least(kLanes<V>, view.columns - first);
        real_ = view.real;
        columns_ = Columns<V>(view, first);
        if (real_) pairs_ = Columns<V>(view, first, true);
        Progression<V> fine(circle, nullptr, weights.turn + first, count_, 1);
        for (Index r = 0; r < least(kBlockRows, view.rows); ++r) fine_[r] = fine.next(circle);
        scale_ = splat<V>(1);
        rewind(weights, circle);
    }

    template <bool scaled>
    [[gnu::flatten, gnu::noinline]] void add_block(Index row, Index end, const Complex<T>* factors,
                                                   const Circle& circle) {
        // Six chains of one multiply-add a row, so that none waits for another.
        V rr{}, ii{}, ri{}, ir{}, re_squares{}, im_squares{};
        const Pack<V> coarse = coarse_.next(circle);
        const auto add = [&](Index r, Pack<V> y) {
            const Pack<V> w = fine_[r - row];
            rr = madd(y.re, w.re, rr), ii = madd(y.im, w.im, ii);
            ri = madd(y.re, w.im, ri), ir = madd(y.im, w.re, ir);
        };
        const auto add_real = [&](Index r, V x) {
            add(r, {x * factors[r - row].re, x * factors[r - row].im});
            re_squares = madd(x, x, re_squares);
        };
        if (!scaled && real_) {  // the same sums, without the products of zeros
            pairs_.read(row / 2, end / 2, [&](Index r, Pack<V> x) {
                add_real(2 * r, x.re);
                add_real(2 * r + 1, x.im);
            });
            if (end % 2) add_real(end - 1, columns_.get(end - 1).re);
        } else {
            columns_.read(row, end, [&](Index r, Pack<V> x) {
                if (scaled) x = x * scale_;
                add(r, x * factors[r - row]);
                re_squares = madd(x.re, x.re, re_squares), im_squares = madd(x.im, x.im, im_squares);
            });
        }
        dot_.add(Pack<V>{rr - ii, ri + ir} * coarse);
        energy_.add(re_squares + im_squares);
    }

    // If a column's squares left the type's range, scales it by a power of two and asks for a second sweep.
    [[gnu::flatten]] bool rescale(const View& view, const Weights& weights, const Circle& circle) {
        const auto in_range = (energy_.total >= kLeastEnergy) & (energy_.total <= kMostEnergy);
        bool all = true, again = false;
        for (int lane = 0; lane < kLanes<V>; ++lane) all &= in_range[lane] != 0;
        if (all) return false;
        V peak{};
        columns_.read(0, view.rows, [&](Index, Pack<V> x) {
            const V re = magnitude(x.re), im = magnitude(x.im), larger = re > im ? re : im;
            peak = larger > peak ? larger : peak;
        });
        for (int lane = 0; lane < kLanes<V>; ++lane) {
            if (in_range[lane] || peak[lane] == 0 || peak[lane] > kMostEnergy) continue;
            constexpr int limit = (kSingle ? FLT_MAX_EXP : DBL_MAX_EXP) - 2;  // keeps the scale a normal number
            const int exponent = -__builtin_ilogb(peak[lane]);
            scale_[lane] = T(__builtin_ldexp(1, exponent < -limit ? -limit : int(least(exponent, limit))));
            again = true;
        }
        if (again) rewind(weights, circle);
        return again;
    }

    void finish(Complex<double>* dots, double* norms) const {
        for (int lane = 0; lane < kLanes<V>; ++lane) {
            const Index c = column_of<V>(lane);
            if (c >= count_) continue;
            const double scale = scale_[lane], energy = energy_.total[lane], norm = __builtin_sqrt(energy) / scale;
            dots[first_ + c] = {dot_.total.re[lane] / scale, dot_.total.im[lane] / scale};
            norms[first_ + c] = energy <= DBL_MAX && norm > DBL_MAX ? DBL_MAX : norm;  // finite data, finite norm
        }
    }

private:
    void rewind(const Weights& weights, const Circle& circle) {
        coarse_ = Progression<V>(circle, weights.start + first_, weights.turn + first_, count_, kBlockRows);
        dot_ = {};
        energy_ = {};
    }

    Index first_, count_;
    bool real_;
    Columns<V> columns_, pairs_;  // real rows are read two at a time, as complex ones are
    Pack<V> fine_[kBlockRows];
    Progression<V> coarse_;
    V scale_;
    CompensatedSum<Pack<V>> dot_;
    CompensatedSum<V> energy_;
};

template <class T>
void block_factors(const Weights& weights, Index row, Index end, Complex<T>* factors) {
    for (Index r = row; r < end; ++r) factors[r - row] = {T(weights.row_factor[r].re), T(weights.row_factor[r].im)};
}

// The sums of up to `Vectors` adjacent vectors of columns, which take their rows a block at a time.
template <class V, Index Vectors>
class StripSums {
public:
    void start(const View& view, const Probe& probe, Index first, Index count) {
        view_ = &view, probe_ = &probe, count_ = count;
        const Circle circle(probe.weights.order);
        for (Index v = 0; v < count; ++v) sums_[v].start(view, probe.weights, circle, first + v * kLanes<V>);
    }

    // `row` starts a block, and follows on from the call before.
    void add(const Circle& circle, Index row, Index end) { add<false>(circle, row, end, sums_, count_); }

    void finish(const Circle& circle) {
        for (Index v = 0; v < count_; ++v) {
            if (sums_[v].rescale(*view_, probe_->weights, circle)) add<true>(circle, 0, view_->rows, sums_ + v, 1);
            sums_[v].finish(probe_->dots, probe_->norms);
        }
    }

private:
    template <bool scaled>
    [[gnu::noinline]] void add(const Circle& circle, Index row, Index end, ColumnSums<V>* sums, Index count) const {
        for (; row < end; row += kBlockRows) {
            const Index stop = least(row + kBlockRows, end);
            Complex<Scalar<V>> factors[kBlockRows];
            block_factors(probe_->weights, row, stop, factors);
            for (Index v = 0; v < count; ++v) sums[v].template add_block<scaled>(row, stop, factors, circle);
        }
    }

    const View* view_;
    const Probe* probe_;
    Index count_;
    ColumnSums<V> sums_[Vectors];
};

template <class V>
void dot(const View& view, const Weights& weights, Complex<double>* dots, double* norms) {
    constexpr Index kVectors = 8;
    const Circle circle(weights.order);
    const Probe probe{weights, dots, norms};
    StripSums<V, kVectors> sums;
    for (Index first = 0; first < view.columns; first += kVectors * kLanes<V>) {
        sums.start(view, probe, first, least(kVectors, (view.columns - first + kLanes<V> - 1) / kLanes<V>));
        sums.add(circle, 0, view.rows);
        sums.finish(circle);
    }
}

}  // namespace paco::PACO_ISA
