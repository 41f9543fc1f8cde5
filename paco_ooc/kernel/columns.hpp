// Rows of a view, to and from packs: the only code that knows how the caller's memory is laid out.
#pragma once

#include "simd.hpp"

namespace paco::PACO_ISA {

// Rows move in blocks of this many, so that a strip's vectors share each visit to a row's page.
constexpr Index kBlockRows = 32;

// One vector of a view's columns. Lanes past the last column repeat it: they read what it reads, compute what it
// computes and write the same bytes again, so a ragged edge needs no mask.
template <class V>
class Columns {
    using T = Scalar<V>;
    static constexpr int kWidth = kLanes<V>, kHalf = kWidth / 2;
    static constexpr Index kItem = 2 * sizeof(T);
    static constexpr bool kItemIsLane = kItem == sizeof(double);  // so it can move whole, in a vector of doubles

public:
    Columns() = default;

    // With `paired`, rows 2r and 2r + 1 of a real view are the two parts of row r.
    Columns(const View& view, Index first, bool paired = false)
        : row_stride_(paired ? 2 * view.row_stride : view.row_stride),
          imag_(paired ? view.row_stride : Index(sizeof(T))),
          has_imag_(paired || !view.real),
          streaming_(false) {
        bool adjacent = true;
        Index o = first / view.width, w = first % view.width;
        for (int c = 0; c < kWidth; ++c) {
            top_[c] = view.data + o * view.outer_stride + w * view.width_stride;
            if (first + c + 1 < view.columns && ++w == view.width) w = 0, ++o;
            adjacent &= top_[c] - top_[0] == c * (view.real ? kItem / 2 : kItem);
        }
        flip_ = kWidth % view.width ? 0 : kWidth - int(view.width);
        bool backward = flip_ && !view.real;
        for (int c = 0; c < kWidth && backward; ++c) backward = top_[c] - top_[flip_] == (c ^ flip_) * kItem;
        if (adjacent) layout_ = view.real ? Layout::real_rows : Layout::rows;
        else if (backward) layout_ = Layout::backward_rows;
        else layout_ = interleaved() && row_stride_ == kItem ? Layout::columns : Layout::scattered;
    }

    const char* top() const { return top_[0]; }

    // Writes will pass the cache by, if they are all of whole lines. The caller then owes a fence_streams().
    void prefer_streaming() {
        const auto aligned = [](const char* at) { return reinterpret_cast<std::uintptr_t>(at) % kLineBytes == 0; };
        streaming_ = kCanStream && layout_ == Layout::columns;
        for (const char* top : top_) streaming_ &= aligned(top);
        streaming_ |= kCanStream && layout_ == Layout::rows && aligned(top_[0]) && row_stride_ % kLineBytes == 0;
    }

    // Calls take(r, pack) for r in [row, end), in order.
    template <class Take>
    [[gnu::always_inline]] void read(Index row, Index end, Take&& take) const {
        const char* const top = top_[0];
        const Index stride = row_stride_;
        if (layout_ == Layout::rows) {
            for (; row < end; ++row) {
                const char* at = top + row * stride;
                prefetch(at, kBlockRows * stride);
                take(row, part(load<V>(at), load<V>(at + sizeof(V))));
            }
        } else if (layout_ == Layout::real_rows) {
            for (; row < end; ++row) {
                const char* at = top + row * stride;
                prefetch(at, kBlockRows * stride);
                const V re = load<V>(at), im = has_imag_ ? load<V>(at + imag_) : V{};
                take(row, Pack<V>{shuffle<ToLanes>(re, re), shuffle<ToLanes>(im, im)});
            }
        } else if (layout_ == Layout::columns) {
            for (; row + kHalf <= end; row += kHalf) {
                if (row * kItem % kLineBytes == 0)
                    unroll<kWidth>([&](auto c) { prefetch(top_[c] + row * kItem, kBlockRows * kItem); });
                V left[kHalf], right[kHalf];
                unroll<kHalf>([&](auto c) {
                    left[c] = load<V>(top_[c] + row * kItem);
                    right[c] = load<V>(top_[kHalf + c] + row * kItem);
                });
                transpose(left);
                transpose(right);
                unroll<kHalf>([&](auto r) { take(row + r, part(left[r], right[r])); });
            }
        }
        for (; row < end; ++row) take(row, gather(row * stride));
    }

    // Stores give(r) for r in [row, end), in order; `row` starts a block.
    template <class Give>
    [[gnu::always_inline]] void write(Index row, Index end, Give&& give) const {
        char* const top = top_[0];
        const Index stride = row_stride_;
        const auto put = [streaming = kCanStream && streaming_](char* at, V x) {
            streaming ? stream(at, F64(x)) : store(at, x);
        };
        if (layout_ == Layout::rows) {
            for (const bool fetch = !streaming_; row < end; ++row) {
                char* at = top + row * stride;
                if (fetch) prefetch(at, kBlockRows * stride);
                const Pack<V> x = give(row);
                put(at, shuffle<Join<0>>(x.re, x.im));
                put(at + sizeof(V), shuffle<Join<1>>(x.re, x.im));
            }
        } else if (layout_ == Layout::real_rows) {
            for (; row < end; ++row) {
                char* at = top + row * stride;
                prefetch(at, kBlockRows * stride);
                const Pack<V> x = give(row);
                store(at, shuffle<ToColumns>(x.re, x.re));
                if (has_imag_) store(at + imag_, shuffle<ToColumns>(x.im, x.im));
            }
        } else if (layout_ == Layout::columns) {
            constexpr int kSquares = kLineBytes / sizeof(V);  // enough to fill a line of each column
            for (; row + kSquares * kHalf <= end; row += kSquares * kHalf) {
                V square[2][kSquares][kHalf];
                unroll<kSquares>([&](auto s) {
                    unroll<kHalf>([&](auto r) {
                        const Pack<V> x = give(row + s * kHalf + r);
                        square[0][s][r] = shuffle<Join<0>>(x.re, x.im);
                        square[1][s][r] = shuffle<Join<1>>(x.re, x.im);
                    });
                    transpose(square[0][s]);
                    transpose(square[1][s]);
                });
                unroll<kWidth>([&](auto c) {
                    char* line = top_[c] + row * kItem;
                    unroll<kSquares>([&](auto s) { put(line + s * sizeof(V), square[c / kHalf][s][c % kHalf]); });
                });
            }
        }
        for (; row < end; ++row) scatter(row * stride, give(row));
    }

    // One row at a time, for a caller that goes along the rows.
    [[gnu::always_inline]] Pack<V> get(Index row) const {
        const Index offset = row * row_stride_;
        if (layout_ == Layout::rows) return part(load<V>(top_[0] + offset), load<V>(top_[kHalf] + offset));
        if (layout_ != Layout::backward_rows) return gather(offset);
        return flipped(part(load<V>(top_[flip_] + offset), load<V>(top_[flip_ ^ kHalf] + offset)));
    }

    [[gnu::always_inline]] void put(Index row, Pack<V> x) const {
        const bool backward = layout_ == Layout::backward_rows;
        if (layout_ != Layout::rows && !backward) return scatter(row * row_stride_, x);
        if (backward) x = flipped(x);
        char* at = top_[backward ? flip_ : 0] + row * row_stride_;
        store(at, shuffle<Join<0>>(x.re, x.im));
        store(at + sizeof(V), shuffle<Join<1>>(x.re, x.im));
    }

    // The row may lie past the view's last.
    [[gnu::always_inline]] void foresee(Index row) const {
        prefetch(top_[0], row * row_stride_);
        if (sizeof(Pack<V>) > kLineBytes) prefetch(top_[kHalf], row * row_stride_);
    }

private:
    enum class Layout { rows, backward_rows, real_rows, columns, scattered };  // what is contiguous

    template <int Imag>
    struct Part {
        static constexpr int from(int lane) { return 2 * column_of<V>(lane) + Imag; }
    };
    template <int Half>
    struct Join {
        static constexpr int from(int i) { return lane_of<V>(Half * kHalf + i / 2) + i % 2 * kWidth; }
    };
    struct ToLanes {
        static constexpr int from(int lane) { return column_of<V>(lane); }
    };
    struct ToColumns {
        static constexpr int from(int column) { return lane_of<V>(column); }
    };
    template <int Mask>
    struct Flip {
        static constexpr int from(int lane) { return lane_of<V>(column_of<V>(lane) ^ Mask); }
    };
    template <int Block, int Odd>
    struct Blocks {  // the even or the odd blocks of both vectors, alternating
        static constexpr int from(int i) { return (i & Block ? kWidth + i - Block : i) + Odd * Block; }
    };

    static Pack<V> part(V left, V right) { return {shuffle<Part<0>>(left, right), shuffle<Part<1>>(left, right)}; }

    template <int Width = 1>
    Pack<V> flipped(Pack<V> x) const {
        if constexpr (Width < kHalf)
            if (flip_ != kWidth - Width) return flipped<2 * Width>(x);
        return {shuffle<Flip<kWidth - Width>>(x.re, x.re), shuffle<Flip<kWidth - Width>>(x.im, x.im)};
    }

    // Transposes a square of complex items.
    template <int Items = 1>
    static void transpose(V (&square)[kHalf]) {
        if constexpr (Items < kHalf) {
            unroll<kHalf>([&](auto i) {
                if constexpr (!(decltype(i)::value & Items)) {
                    const V a = square[i], b = square[i + Items];
                    square[i] = shuffle<Blocks<2 * Items, 0>>(a, b);
                    square[i + Items] = shuffle<Blocks<2 * Items, 1>>(a, b);
                }
            });
            transpose<2 * Items>(square);
        }
    }

    // The address may lie outside the view, so it is formed as an integer.
    static void prefetch(const char* at, Index ahead) {
        __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(at) + ahead));
    }

    bool interleaved() const { return has_imag_ && imag_ == sizeof(T); }

    Pack<V> gather(Index offset) const {
        if (kItemIsLane && interleaved()) {
            const auto items = [&](int first) {
                return V(generate<F64>([&](int c) { return load<double>(top_[first + c] + offset); }));
            };
            return part(items(0), items(kHalf));
        }
        const auto parts = [&](Index at) {
            return generate<V>([&](int lane) { return load<T>(top_[column_of<V>(lane)] + at); });
        };
        return {parts(offset), has_imag_ ? parts(offset + imag_) : V{}};
    }

    void scatter(Index offset, Pack<V> x) const {
        if (kItemIsLane && interleaved()) {
            const F64 half[2]{F64(shuffle<Join<0>>(x.re, x.im)), F64(shuffle<Join<1>>(x.re, x.im))};
            return unroll<kWidth>([&](auto c) { store<double>(top_[c] + offset, half[c / kHalf][c % kHalf]); });
        }
        const Index imag = imag_;
        unroll<kWidth>([&](auto l) { store<T>(top_[column_of<V>(l)] + offset, x.re[+l]); });
        if (has_imag_) unroll<kWidth>([&](auto l) { store<T>(top_[column_of<V>(l)] + offset + imag, x.im[+l]); });
    }

    char* top_[kWidth];
    Index row_stride_, imag_;
    int flip_;  // in backward rows, o runs back and w forward, so column c is item c ^ flip_ of a contiguous row
    bool has_imag_, streaming_;
    Layout layout_;
};

}  // namespace paco::PACO_ISA
