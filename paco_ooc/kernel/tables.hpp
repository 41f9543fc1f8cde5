// What is worked out once and then only read: a length's schedule, a chirp's rows.
#pragma once

#include <map>
#include <vector>

#include "kernel.hpp"
#include "prime_tables.hpp"

namespace paco {

// exp(2πi exponent/order), in float, double or long double.
template <class T>
Complex<T> root(std::int64_t exponent, std::int64_t order);

template <class T>
class Tables {
public:
    // With `paired`, the n points stand for 2n real ones.
    Tables(Index n, bool paired);
    Tables(const Tables&) = delete;  // the schedule points into the vectors

    const Schedule<T>& schedule() const { return schedule_; }
    Index bytes() const;

    std::uint32_t slot(Index row) const {
        return std::uint32_t(row / schedule_.run * schedule_.pitch + row % schedule_.run);
    }

    // Row a of form A's output holds frequency out[a].
    void permutation(std::int64_t* out) const;

private:
    Schedule<T> schedule_{};
    std::vector<std::uint32_t> reversed_;
    std::vector<Complex<T>> twiddles_, mirror_;
    std::map<Index, PrimeTables<T>> primes_;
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

// sign·i·exp(sign·2πi k/order) for k = first + r step, as a row's factor times a column's.
class UntangleTables {
public:
    UntangleTables(std::int64_t order, Index rows, std::int64_t step, int sign);

    Index rows() const { return Index(row_factor_.size()); }

    // The result points into `phases` and into this object.
    Weights weights(const std::int64_t* first, const View& view, std::vector<std::int64_t>& phases) const;

private:
    std::int64_t order_;
    int sign_;
    std::vector<Complex<double>> row_factor_;
};

}  // namespace paco
