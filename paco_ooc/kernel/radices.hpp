// How a length is taken apart, and what that costs. It is the same on every machine.
#pragma once

#include <vector>

#include "kernel.hpp"

namespace paco {

// In ascending order: leaves of at most kMaxRadix points, then each prime above that. None for n = 1.
std::vector<Index> radices(Index n);

// The length of the convolution by which Rader's algorithm takes this radix, or zero if it is summed directly.
// No radix of that length needs a convolution in turn.
Index convolution_length(Index radix);

// The arithmetic for each point of a transform of length n, in rough tenths of a vector instruction's time.
Index effort(Index n);

// With their repeats, in ascending order.
std::vector<Index> prime_factors(Index n);

}  // namespace paco
