// What is worked out once and then only read: a length's schedule, a chirp's rows.
#pragma once

#include <vector>

#include "kernel.hpp"

namespace paco {

template <class T>
class Tables {
public:
    // With `paired`, the n points stand for 2n real ones. Throws std::invalid_argument if n has no radices.
    Tables(Index n, bool paired);
    Tables(const Tables&) = delete;  // the schedule points into the vectors

    const Schedule<T>& schedule() const { return schedule_; }
    Index bytes() const;

    // Row a of form A's output holds frequency out[a].
    void permutation(std::int64_t* out) const;

private:
    Schedule<T> schedule_{};
    std::vector<std::uint32_t> reversed_;
    std::vector<Complex<T>> twiddles_, mirror_;
};

// exp(2πi (a j² + b j) / order) for j = first + r step, as a row's factor times a column's linear phase.
class ChirpTables {
public:
    ChirpTables(std::int64_t order, std::int64_t a, std::int64_t b, Index rows, std::int64_t step);

    Index rows() const { return Index(row_factor_.size()); }

    // The result points into `phases` and into this object.
    Weights weights(const std::int64_t* first, const View& view, std::vector<std::int64_t>& phases) const;

private:
    std::int64_t product(std::int64_t x, std::int64_t y) const { return std::int64_t(__int128(x) * y % order_); }

    std::int64_t order_, a_, b_, step_;
    std::vector<Complex<double>> row_factor_;
};

}  // namespace paco
