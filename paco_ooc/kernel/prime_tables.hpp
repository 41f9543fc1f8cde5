// What the leaves of one prime radix above kMaxRadix read.
#pragma once

#include <memory>
#include <vector>

#include "kernel.hpp"

namespace paco {

template <class T>
class Tables;

template <class T>
class PrimeTables {
public:
    explicit PrimeTables(Index p);
    ~PrimeTables();

    const Prime<T>& prime() const { return prime_; }
    Index bytes() const;

private:
    void tabulate_sums(Index p);
    void tabulate_convolution(Index p, Index length);

    Prime<T> prime_{};
    std::vector<Complex<T>> weights_;
    std::vector<std::uint32_t> slot_;
    std::unique_ptr<Tables<T>> convolution_;
};

}  // namespace paco
