// Memory traffic spread over the arithmetic: while one strip is in the butterflies, the next is on its way.
#pragma once

#include "simd.hpp"

namespace paco::PACO_ISA {

// Walks over the columns that follow a strip, a few lines at a time. Past the view's edge it assumes that they go on
// as before, for a caller takes a tile's panels in order; a wrong guess is only a wasted prefetch.
class Lookahead {
public:
    // The strip has `count` columns, the first of which starts at `top`.
    Lookahead(const View& view, Index item, const char* top, Index count) {
        const Index column_stride = view.width > 1 ? view.width_stride : view.outer_stride;
        run_ = reinterpret_cast<std::uintptr_t>(top) + count * column_stride;
        if (column_stride == item) runs_left_ = view.rows, run_bytes_ = count * item, stride_ = view.row_stride;
        else if (view.row_stride == item) runs_left_ = count, run_bytes_ = view.rows * item, stride_ = column_stride;
    }

    void advance(int lines) {
        for (; lines > 0 && runs_left_ > 0; --lines) {
            // By its last byte: if a run is not aligned, its first line came with the strip before.
            offset_ += kLineBytes;
            __builtin_prefetch(reinterpret_cast<const void*>(run_ + offset_ - 1), 0, 2);
            if (offset_ >= run_bytes_) offset_ = 0, run_ += stride_, --runs_left_;
        }
    }

private:
    std::uintptr_t run_;
    Index offset_ = 0, run_bytes_ = 0, stride_ = 0, runs_left_ = 0;
};

}  // namespace paco::PACO_ISA
