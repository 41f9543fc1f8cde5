// The one convention that the tables and the leaves share.
#pragma once

#include "kernel.hpp"

namespace paco {

// The digit under which a leaf leaves its frequency k. Powers of two reverse their bits, so that a whole transform's
// layout is the base-2 reversal however its bits are grouped into leaves. Internal linkage: see kernel.hpp.
static constexpr int digit_of(int k, int radix) {
    static_assert(kMaxRadix == 16);
    return radix & (radix - 1) ? k : ((k & 1) << 3 | (k & 2) << 1 | (k & 4) >> 1 | (k & 8) >> 3) * radix / 16;
}

}  // namespace paco
