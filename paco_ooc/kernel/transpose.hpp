// Copies between two matrices of which one is stored by rows and the other by columns, with a change of type.
#pragma once

#include "simd.hpp"

namespace paco::PACO_ISA {

constexpr Index kTransposedSide = 64;  // of a block, whose lines stay in the nearest cache until they are used up

// Two rows of a square trade the blocks of kBlock lanes that lie off its diagonal.
template <int kSide, int kBlock, int kSecond>
struct Traded {
    static constexpr int from(int lane) { return (lane & kBlock ? kSide + lane - kBlock : lane) + kSecond * kBlock; }
};

template <int kSide, int kBlock, class V>
inline void transpose_square(V* rows) {
    if constexpr (kBlock > 0) {
        unroll<kSide / 2>([&](auto pair) {
            constexpr int upper = pair / kBlock * 2 * kBlock + pair % kBlock;
            const V a = rows[upper], b = rows[upper + kBlock];
            rows[upper] = shuffle<Traded<kSide, kBlock, 0>>(a, b, std::make_integer_sequence<int, kSide>{});
            rows[upper + kBlock] = shuffle<Traded<kSide, kBlock, 1>>(a, b, std::make_integer_sequence<int, kSide>{});
        });
        transpose_square<kSide, kBlock / 2>(rows);
    }
}

// Calls move(src, dst) for a line of squares over so many items. If they are ragged, the last overlaps the one before.
template <int kSide, class F>
inline void for_line(const char* src, char* dst, Index items, Index src_step, Index dst_step, F move) {
    for (; items > 0; items -= kSide, src += kSide * src_step, dst += kSide * dst_step) {
        if (kSide > 1 && items < kSide) src -= (kSide - items) * src_step, dst -= (kSide - items) * dst_step;
        move(src, dst);
    }
}

// The same for the whole matrix, in blocks.
template <int kSide, class F>
inline void for_squares(Transposition job, F move) {
    if (job.rows < least(job.columns, kTransposedSide))  // the lines should be long
        job = {job.src, job.dst, job.item, job.columns, job.rows,
               job.src_column, job.src_row, job.dst_column, job.dst_row};
    const Index depth = kTransposedSide * (kTransposedSide / least(job.columns, kTransposedSide));
    for (Index top = 0; top < job.rows; top += depth)
        for (Index left = 0; left < job.columns; left += kSide) {
            const Index c = least(left, job.columns - kSide);
            for_line<kSide>(job.src + top * job.src_row + c * job.src_column,
                            job.dst + top * job.dst_row + c * job.dst_column, least(depth, job.rows - top),
                            job.src_row, job.dst_row, move);
        }
}

// Lane by lane from the first or the second halves of two vectors.
template <int kSide, int kSecond>
struct Zipped {
    static constexpr int from(int lane) { return lane / 2 + lane % 2 * kSide + kSecond * kSide / 2; }
};

// Two channels, which no square of a useful size covers. False, with nothing done, for any other layout.
template <class From, class To, int kSide>
inline bool transpose_two(const Transposition job) {
    constexpr Index from = sizeof(From), to = sizeof(To);
    const bool parts = job.columns == 2 && job.src_row == 2 * from, joins = job.rows == 2 && job.dst_column == 2 * to;
    const Index length = parts ? job.rows : job.columns;
    if (!(parts || joins) || length < kSide || job.src_column != from || job.dst_row != to) return false;
    for (Index next = 0; next < length; next += kSide) {
        const Index at = least(next, length - kSide);
        const char* const src = job.src + at * (parts ? 2 : 1) * from;
        char* const dst = job.dst + at * (parts ? 1 : 2) * to;
        const auto a = load_as<To, kSide, From>(src);
        const auto b = load_as<To, kSide, From>(src + (parts ? kSide * from : job.src_row));
        store(dst, parts ? shuffle<EveryOther<1, 0>>(a, b) : shuffle<Zipped<kSide, 0>>(a, b));
        store(dst + (parts ? job.dst_column : kSide * to),
              parts ? shuffle<EveryOther<1, 1>>(a, b) : shuffle<Zipped<kSide, 1>>(a, b));
    }
    return true;
}

// By the largest squares that fit, if the items of src's rows and of dst's columns are adjacent. Else item by item.
template <class From, class To, int kSide = PACO_VECTOR_BYTES / sizeof(To)>
[[gnu::flatten]] void transpose_as(const Transposition& job) {
    if constexpr (kSide > 1 && kSide * sizeof(To) == PACO_VECTOR_BYTES)
        if (transpose_two<From, To, kSide>(job)) return;
    if constexpr (kSide == 1 || (kSide == 2 && std::is_integral_v<From>)) {
        for_squares<1>(job, [](const char* src, char* dst) { store(dst, To(load<From>(src))); });
    } else if (least(job.rows, job.columns) < kSide || job.src_column != sizeof(From) || job.dst_row != sizeof(To)) {
        transpose_as<From, To, kSide / 2>(job);
    } else {
        for_squares<kSide>(job, [down = job.src_row, across = job.dst_column](const char* src, char* dst) {
            typename Vector<To, kSide>::Type rows[kSide];
            unroll<kSide>([&](auto i) { rows[i] = load_as<To, kSide, From>(src + i * down); });
            transpose_square<kSide, kSide / 2>(rows);
            unroll<kSide>([&](auto i) { store(dst + i * across, rows[i]); });
        });
    }
}

template <class T>
void transpose(const Transposition& job) {
    switch (job.item) {
        case Item::uint8: return transpose_as<std::uint8_t, T>(job);
        case Item::int16: return transpose_as<std::int16_t, T>(job);
        case Item::int32: return transpose_as<std::int32_t, T>(job);
        case Item::float32: return transpose_as<float, T>(job);
        case Item::float64: return transpose_as<double, T>(job);
    }
}

}  // namespace paco::PACO_ISA
