// Second-order sections in the transposed direct form II, as SciPy runs them, but always in double precision.
// Each lane is a column of its own. A tile of samples goes through all the sections while it is in the nearest cache.
#pragma once

#include "transpose.hpp"

namespace paco::PACO_ISA {

constexpr Index kTileSamples = 128;
constexpr int kSectionsAtOnce = 6;  // whose states stay in registers

// Filters `count` vectors in place, each `step` from the one before.
template <int kCount = kSectionsAtOnce>
[[gnu::flatten]] void run_sections(const double* sos, Index sections, F64* state, F64* x, Index count, Index step) {
    if constexpr (kCount > 1)
        if (sections < kCount) return run_sections<kCount - 1>(sos, sections, state, x, count, step);
    F64 z[2 * kCount], c[6 * kCount];
    unroll<2 * kCount>([&](auto i) { z[i] = state[i]; });
    unroll<6 * kCount>([&](auto i) { c[i] = splat<F64>(i % 6 < 3 ? sos[i] : -sos[i]); });
    for (Index t = 0; t < count; ++t) {
        F64 in = x[t * step];
        unroll<kCount>([&](auto s) {
            const F64 out = madd(c[6 * s], in, z[2 * s]);
            z[2 * s] = madd(c[6 * s + 4], out, madd(c[6 * s + 1], in, z[2 * s + 1]));
            z[2 * s + 1] = madd(c[6 * s + 5], out, c[6 * s + 2] * in);
            in = out;
        });
        x[t * step] = in;
    }
    unroll<2 * kCount>([&](auto i) { state[i] = z[i]; });
}

// Up to a vector of columns. Idle lanes repeat the last column, and are never stored.
template <class T>
struct Recurring {
    static constexpr int kSide = kLanes<F64>;

    const Recursion& job;
    Index first, lanes;
    char *src[kSide], *dst[kSide];
    F64 state[2 * kMaxSections], tile[kTileSamples];

    Recurring(const Recursion& recursion, Index column, Index count) : job(recursion), first(column), lanes(count) {
        for (int lane = 0; lane < kSide; ++lane) {
            const Index c = first + least(lane, lanes - 1), outer = c / job.src.width, inner = c % job.src.width;
            src[lane] = job.src.data + outer * job.src.outer_stride + inner * job.src.width_stride;
            dst[lane] = job.dst.data + outer * job.dst.outer_stride + inner * job.dst.width_stride;
        }
    }

    // Beyond either end, the column is turned about that end's sample.
    F64 sample(Index t) const {
        const auto at = [&](Index row) {
            return generate<F64>([&](int lane) { return double(load<T>(src[lane] + row * job.src.row_stride)); });
        };
        const Index end = t < 0 ? 0 : least(t, job.src.rows - 1);
        return end == t ? at(t) : 2 * at(end) - at(2 * end - t);
    }

    [[gnu::flatten]] void load_tile(Index start, Index count) {
        for (Index i = 0; i < count;) {
            const Index t = start + i;
            if (job.src.row_stride != sizeof(T) || t < 0 || kSide > least(count - i, job.src.rows - t)) {
                tile[i++] = sample(t);
                continue;
            }
            F64 rows[kSide];
            unroll<kSide>([&](auto lane) { rows[lane] = load_doubles<T>(src[lane] + t * sizeof(T)); });
            transpose_square<kSide, kSide / 2>(rows);
            unroll<kSide>([&](auto row) { tile[i + row] = rows[row]; });
            i += kSide;
        }
    }

    [[gnu::flatten]] void store_tile(Index start, Index count) const {
        const Index stop = least(start + count, job.skip + job.dst.rows), stride = job.dst.row_stride;
        Index t = start < job.skip ? job.skip : start;
        for (; stride == sizeof(T) && t + kSide <= stop; t += kSide) {
            F64 rows[kSide];
            unroll<kSide>([&](auto row) { rows[row] = tile[t - start + row]; });
            transpose_square<kSide, kSide / 2>(rows);
            unroll<kSide>([&, offset = (t - job.skip) * stride, used = lanes](auto lane) {
                using Narrow = typename Vector<T, kSide>::Type;
                if (lane < used) store(dst[lane] + offset, __builtin_convertvector(rows[lane], Narrow));
            });
        }
        for (; t < stop; ++t)
            for (int lane = 0; lane < lanes; ++lane)
                store(dst[lane] + (t - job.skip) * stride, T(tile[t - start][lane]));
    }

    double& kept(Index lane, int way, Index i) const {
        return job.states[((first + least(lane, lanes - 1)) * job.ways + way) * 2 * job.sections + i];
    }

    void begin(int way, F64 level) {
        for (Index i = 0; i < 2 * job.sections; ++i)
            state[i] = job.is_given[way] ? generate<F64>([&](int lane) { return kept(lane, way, i); })
                                         : level * job.steady[i];
    }

    void end(int way) const {
        for (int lane = 0; job.states && lane < lanes; ++lane)
            for (Index i = 0; i < 2 * job.sections; ++i) kept(lane, way, i) = state[i][lane];
    }

    void filter_tile(F64* from, Index count, Index step) {
        for (Index s = 0; s < job.sections; s += kSectionsAtOnce)
            run_sections(job.sos + 6 * s, job.sections - s, state + 2 * s, from, count, step);
    }

    // A sample takes `lanes` doubles of the workspace. Whole vectors are moved, so each store overlaps the next.
    void run() {
        const Index stop = job.src.rows + job.after, pitch = lanes, skip = job.skip;
        double* const work = job.work;
        begin(0, sample(-job.before));
        for (Index start = -job.before; start < stop; start += kTileSamples) {
            const Index count = least(kTileSamples, stop - start);
            load_tile(start, count);
            filter_tile(tile, count, 1);
            if (job.ways == 1) store_tile(start, count);
            else
                for (Index t = start < skip ? skip : start; t < start + count; ++t)
                    store(work + (t - skip) * pitch, tile[t - start]);
        }
        end(0);
        if (job.ways == 1) return;
        begin(1, load<F64>(work + (stop - 1 - skip) * pitch));
        for (Index start = stop - 1 - (stop - 1 - skip) % kTileSamples; start >= skip; start -= kTileSamples) {
            const Index count = least(kTileSamples, stop - start);
            for (Index i = 0; i < count; ++i) tile[i] = load<F64>(work + (start + i - skip) * pitch);
            filter_tile(tile + count - 1, count, -1);
            store_tile(start, count);
        }
        end(1);
    }
};

template <class T>
void recur(const Recursion& job) {
    for (Index first = 0; first < job.src.columns; first += kLanes<F64>)
        Recurring<T>(job, first, least(kLanes<F64>, job.src.columns - first)).run();
}

}  // namespace paco::PACO_ISA
