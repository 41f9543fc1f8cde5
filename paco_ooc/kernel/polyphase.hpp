// A polyphase filter's outputs, and the sums that check them.
//
// Here the lanes run along an output's taps. Every output's terms are added in the same order, so its bits do not
// depend on its neighbours. A complex sample is kParts = 2 scalars, and the bank then holds each tap twice.
#pragma once

#include "simd.hpp"

namespace paco::PACO_ISA {

constexpr int kOutputsAtOnce = 4;  // enough to hide the latency of a multiply-add
constexpr Index kTermsInOrder = 64;
constexpr Index kSummedRun = 512;

// The outputs that are under way: where the samples and the taps of each begin.
template <class V, bool kOnePhase>
struct Windows {
    const Scalar<V>*samples[kOutputsAtOnce], *taps[kOutputsAtOnce];

    // Adds the products of so many scalars to each output's sum.
    void add(V* sums, Index sample, Index tap, Index scalars) const {
        for (Index at = 0; at < scalars; at += kLanes<V>)
            unroll<kOutputsAtOnce>([&](auto i) {
                sums[i] = madd(load<V>(samples[i] + sample + at), load<V>(taps[kOnePhase ? 0 : i] + tap + at), sums[i]);
            });
    }

    // The same by halves, which keeps the error of a filter of millions of taps small.
    [[gnu::noinline, gnu::flatten]] void add_by_halves(V* sums, Index first, Index scalars) const {
        V own[kOutputsAtOnce] = {};
        if (scalars <= kTermsInOrder * kLanes<V>) {
            V run[kOutputsAtOnce] = {};  // stays in registers, as its address goes nowhere
            add(run, first, first, scalars);
            unroll<kOutputsAtOnce>([&](auto i) { own[i] = run[i]; });
        } else {
            const Index half = scalars / kLanes<V> / 2 * kLanes<V>;
            add_by_halves(own, first, half);
            add_by_halves(own, first + half, scalars - half);
        }
        unroll<kOutputsAtOnce>([&](auto i) { sums[i] += own[i]; });
    }
};

// Adds up neighbouring items of kCount vectors laid end to end, until each run of kItems has become one.
template <int kParts, int kCount, int kItems, class V>
inline void add_neighbours(V* sums) {
    if constexpr (kItems > 1) {
        unroll<kCount / 2>([&](auto i) {
            const V a = sums[2 * i], b = sums[2 * i + 1];
            sums[i] = shuffle<EveryOther<kParts, 0>>(a, b) + shuffle<EveryOther<kParts, 1>>(a, b);
        });
        add_neighbours<kParts, kCount / 2, kItems / 2>(sums);
    }
}

// Walks along the outputs of one row.
template <class V, int kParts, bool kLong>
struct Filter {
    using T = Scalar<V>;
    static constexpr int kItems = kLanes<V> / kParts, kGroup = kItems > kOutputsAtOnce ? kItems : kOutputsAtOnce;
    static constexpr Index kChunk = kBankChunkBytes / sizeof(T), kItemBytes = kParts * sizeof(T);

    const Index up, down, pitch, last_chunk, step, excess;
    const T* const bank;
    const T* samples;  // of the next output, like the phase and the slack
    Index phase, slack;

    Filter(const Polyphase& job, const T* row)
        : up(job.up), down(job.down), pitch(job.pitch), last_chunk(job.width * kParts - kChunk),
          step(down / up * kParts), excess(down % up), bank(static_cast<const T*>(job.bank)), samples(row),
          phase(job.phase), slack(job.slack) {}

    void advance() {
        const Index carry = -Index(slack < excess);
        slack += (up & carry) - excess, samples += step + (kParts & carry);
        phase = phase + 1 == up ? 0 : phase + 1;
    }

    // kGroup outputs, side by side. For each in turn, next(samples, taps) says where they begin.
    template <bool kOnePhase, class F>
    void group(T* out, F&& next) {
        V sums[kGroup];
        unroll<kGroup / kOutputsAtOnce>([&](auto some) {
            Windows<V, kOnePhase> windows;
            unroll<kOutputsAtOnce>([&](auto i) { next(windows.samples[i], windows.taps[i]); });
            V own[kOutputsAtOnce] = {};
            if (kLong) windows.add_by_halves(own, 0, pitch - kChunk);
            else windows.add(own, 0, 0, pitch - kChunk);
            windows.add(own, last_chunk, pitch - kChunk, kChunk);
            unroll<kOutputsAtOnce>([&](auto i) { sums[some * kOutputsAtOnce + i] = own[i]; });
        });
        add_neighbours<kParts, kGroup, kItems>(sums);
        unroll<kGroup / kItems>([&](auto i) { store(out + i * kLanes<V>, sums[i]); });
    }

    // Outputs a period apart share their taps, so those make the groups for as long as there are enough.
    [[gnu::noinline, gnu::flatten]] void run(T* out, Index count) {
        T made[kGroup * kParts];
        for (; count >= kGroup * up; count -= kGroup * up, out += kGroup * up * kParts) {
            for (Index place = 0; place < up; ++place, advance()) {
                const T *next = samples, *const shared = bank + phase * pitch;
                group<true>(up == 1 ? out : made, [&](const T*& first, const T*& taps) {
                    first = next, taps = shared, next += down * kParts;
                    asm("" : "+r"(next));  // or GCC keeps every multiple of the stride, on the stack
                });
                for (Index i = 0; up > 1 && i < kGroup; ++i)
                    std::memcpy(out + (place + i * up) * kParts, made + i * kParts, kItemBytes);
            }
            samples += (kGroup - 1) * down * kParts;
        }
        for (; count > 0; out += kGroup * kParts) {
            const Index wanted = least(count, kGroup);
            group<false>(made, [&](const T*& first, const T*& taps) {
                first = samples, taps = bank + phase * pitch;
                if (--count > 0) advance();  // spare lanes repeat the last output
            });
            std::memcpy(out, made, wanted * kItemBytes);
        }
    }
};

// Sums of short runs, each taken in double precision. The even and the odd scalars are kept apart.
struct RunSums {
    long double weighed[2] = {}, squares = 0;

    // Without weights, each is 1.
    template <class T>
    [[gnu::flatten]] void add(const T* values, const double* weights, Index scalars) {
        constexpr int lanes = kLanes<F64>;
        F64 sum[2] = {}, square[2] = {};
        Index at = 0;
        for (; at + 2 * lanes <= scalars; at += 2 * lanes)
            unroll<2>([&](auto i) {
                const F64 x = load_as<double, lanes, T>(values + at + i * lanes);
                sum[i] = weights ? madd(x, load<F64>(weights + at + i * lanes), sum[i]) : sum[i] + x;
                square[i] = madd(x, x, square[i]);
            });
        double parts[2] = {}, energy = 0;
        unroll<lanes>([&](auto l) { parts[l % 2] += (sum[0] + sum[1])[+l], energy += (square[0] + square[1])[+l]; });
        for (; at < scalars; ++at) {
            const double x = values[at];
            parts[at % 2] += weights ? x * weights[at] : x, energy += x * x;
        }
        weighed[0] += parts[0], weighed[1] += parts[1], squares += energy;
    }
};

// Weighs each sample by the sum of the taps that it meets in these outputs: a difference of two running sums.
template <class T, int kParts>
RunSums weigh_samples(const Polyphase& job) {
    const Index up = job.up, down = job.down, taps = 2 * job.reach + 1, last_row = job.running_size - down;
    const auto summed = [&](Index tap) {
        return tap < 0 ? 0 : job.running[tap < job.running_size ? tap : last_row + tap % down];
    };
    // Whole periods, so that one run's weights serve the next while no output is missing from either.
    const Index run = down <= kSummedRun ? kSummedRun / down * down : kSummedRun, back = up % down;
    double weights[kSummedRun * kParts];
    bool is_reusable = false;
    RunSums sums;
    for (Index first = 0; first < job.samples; first += run) {
        const Index count = least(run, job.samples - first);
        // The taps that the run's first sample would meet in the output before the first, and in the last.
        const Index before = taps - 1 - job.slack - down - first * up, last = before + job.count * down;
        const bool is_inside = before < 0 && last - (count - 1) * up + down >= taps;
        if (!is_inside)
            for (Index j = 0; j < count * kParts; ++j)
                weights[j] = summed(last - j / kParts * up) - summed(before - j / kParts * up);
        else if (!is_reusable)
            for (Index j = 0, tap = last % down; j < count; ++j, tap += tap < back ? down - back : -back)
                unroll<kParts>([&](auto part) { weights[j * kParts + part] = job.running[last_row + tap]; });
        is_reusable = is_inside && down <= kSummedRun;
        for (Index row = 0; row < job.rows; ++row)
            sums.add(static_cast<const T*>(job.src) + row * job.src_stride + first * kParts, weights, count * kParts);
    }
    return sums;
}

template <class V, int kParts>
PolyphaseSums filter_rows(const Polyphase& job) {
    using T = Scalar<V>;
    RunSums made;
    for (Index row = 0, scalars = job.count * kParts; row < job.rows; ++row) {
        T* const out = static_cast<T*>(job.dst) + row * job.dst_stride;
        const T* const samples = static_cast<const T*>(job.src) + row * job.src_stride;
        if (job.pitch > kTermsInOrder * kLanes<V>) Filter<V, kParts, true>(job, samples).run(out, job.count);
        else Filter<V, kParts, false>(job, samples).run(out, job.count);
        for (Index at = 0; at < scalars; at += kSummedRun) made.add(out + at, nullptr, least(kSummedRun, scalars - at));
    }
    const RunSums given = weigh_samples<T, kParts>(job);
    const long double even = made.weighed[0] - given.weighed[0], odd = made.weighed[1] - given.weighed[1];
    return {{double(kParts == 1 ? even + odd : even), double(kParts == 1 ? 0 : odd)}, double(given.squares)};
}

template <class V>
PolyphaseSums polyphase(const Polyphase& job) {
    return job.real ? filter_rows<V, 1>(job) : filter_rows<V, 2>(job);
}

}  // namespace paco::PACO_ISA
