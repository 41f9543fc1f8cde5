// The median or the mean of some rows at each instant. The lanes run along the rows, so a sorting network, which
// never branches on a value, sorts a whole vector of instants at once.
#pragma once

#include "simd.hpp"

namespace paco::PACO_ISA {

constexpr int kStagesAtOnce = 3;  // whose items stay in registers

// Some stages of a bitonic merge of each block of `size` items that begins from `first` up to `stop`. The first stage
// of a merge pairs each item with its mirror image, so that every comparison puts the lesser item first.
template <bool kMirrors, int kStages = kStagesAtOnce, class V>
[[gnu::flatten]] void merge_stages(V* items, Index first, Index stop, Index size) {
    constexpr int kCount = 1 << kStages;
    if constexpr (kStages > 1)
        if (size < kCount) return merge_stages<kMirrors, kStages - 1>(items, first, stop, size);
    const Index step = size / kCount;
    for (Index block = first; block < stop; block += size)
        for (Index low = block, high = block + step - 1; high >= block; ++low, --high) {
            const auto place = [=](int j) { return items + j * step + (kMirrors && 2 * j >= kCount ? high : low); };
            V x[kCount];
            unroll<kCount>([&](auto j) { x[j] = *place(j); });
            unroll<kStages * kCount>([&](auto at) {
                constexpr int stage = at / kCount, j = at % kCount;
                constexpr int other = j ^ (kMirrors && !stage ? kCount - 1 : kCount / 2 >> stage);
                if constexpr (j < other) {
                    const V a = x[j], b = x[other];
                    x[j] = a < b ? a : b, x[other] = b < a ? a : b;
                }
            });
            unroll<kCount>([&](auto j) { *place(j) = x[j]; });
        }
}

// Sorts n items just so far that those in the middle are in place. Infinities follow them, up to a power of two.
template <class V>
void sort_middle(V* items, Index n) {
    for (Index size = 2; size < 2 * n; size *= 2) {
        const bool is_last = size >= n;
        const Index stop = is_last ? n / 2 + 1 : (n - size / 2 + size - 1) & -size;  // any later block is in order
        merge_stages<true>(items, 0, stop, size);
        for (Index part = size >> kStagesAtOnce; part > 1; part >>= kStagesAtOnce)
            merge_stages<false>(items, is_last ? (n - 1) / 2 & -part : 0, least(stop, n), part);
    }
}

template <class V>
void across(const Across& job) {
    using T = Scalar<V>;
    const T* const src = static_cast<const T*>(job.src);
    T* const dst = static_cast<T*>(job.dst);
    if (!job.work) {
        constexpr Index kRun = 256;
        for (Index at = 0; at < job.length; at += kRun) {
            const Index count = least(kRun, job.length - at), whole = count - count % kLanes<F64>;
            double sums[kRun] = {};
            for (Index r = 0; r < job.count; ++r) {
                const T* const row = src + job.rows[r] * job.stride + at;
                for (Index t = 0; t < whole; t += kLanes<F64>)
                    store(sums + t, load<F64>(sums + t) + load_doubles<T>(row + t));
                for (Index t = whole; t < count; ++t) sums[t] += row[t];
            }
            for (Index t = 0; t < count; ++t) dst[at + t] = T(sums[t] / job.count);
        }
        return;
    }
    V* const items = reinterpret_cast<V*>(job.work + -reinterpret_cast<std::uintptr_t>(job.work) % kLineBytes);
    for (Index r = job.count; r & (r - 1); ++r) items[r] = splat<V>(__builtin_inf());
    for (Index at = 0; at < job.length; at += kLanes<V>) {
        const Index count = least(kLanes<V>, job.length - at);
        for (Index r = 0; r < job.count; ++r) {
            const T* const row = src + job.rows[r] * job.stride + at;
            __builtin_prefetch(row + least(2 * kLineBytes / sizeof(T), job.length - at), 0, 2);
            if (count == kLanes<V>) items[r] = load<V>(row);
            else items[r] = generate<V>([=](int lane) { return row[least(lane, count - 1)]; });
        }
        sort_middle(items, job.count);
        const V upper = items[job.count / 2], middle = job.count % 2 ? upper : (items[job.count / 2 - 1] + upper) / 2;
        std::memcpy(dst + at, &middle, count * sizeof(T));
    }
}

}  // namespace paco::PACO_ISA
