// The one convention that the tables and the leaves share.
#pragma once

namespace paco {

// The digit under which a leaf leaves its frequency k. Powers of two reverse their bits, so that a whole transform's
// layout is the base-2 reversal however its bits are grouped into leaves. Internal linkage: see kernel.hpp.
static constexpr int digit_of(int k, int radix) {
    if (radix & (radix - 1)) return k;
    int reversed = 0;
    for (; radix > 1; radix /= 2, k /= 2) reversed = 2 * reversed + k % 2;
    return reversed;
}

}  // namespace paco
