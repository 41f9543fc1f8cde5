#include "radices.hpp"

#include <cmath>
#include <limits>
#include <numeric>

namespace paco {
namespace {

Index sum(const std::vector<Index>& terms) { return std::accumulate(terms.begin(), terms.end(), Index(0)); }

// The fewest radices of at most `largest` whose product is n, and of those the most even, in ascending order.
// Empty if there are none, or if it takes more than `most`.
std::vector<Index> fewest_radices(Index n, Index largest, int most) {
    if (n <= largest) return {n};
    std::vector<Index> best;
    const auto cost = [](const std::vector<Index>& r) { return std::pair(r.size(), sum(r)); };
    for (Index radix = largest; radix > 1 && std::pow(radix, most) >= double(n); --radix) {
        if (n % radix) continue;
        std::vector<Index> found = fewest_radices(n / radix, radix, most - 1);
        if (found.empty()) continue;
        found.push_back(radix);
        if (best.empty() || cost(found) < cost(best)) best = found;
        most = int(best.size());
    }
    return best;
}

// The lengths in [least, most] that have no prime factor above 7.
std::vector<Index> round_lengths(Index least, Index most) {
    std::vector<Index> lengths;
    for (Index sevens = 1; sevens <= most; sevens *= 7)
        for (Index fives = sevens; fives <= most; fives *= 5)
            for (Index threes = fives; threes <= most; threes *= 3) {
                Index length = threes;
                while (length < least) length *= 2;
                if (length <= most) lengths.push_back(length);
            }
    return lengths;
}

struct Method {
    Index convolution, effort;
};

Method cheapest_method(Index radix) {
    if (radix <= kMaxRadix) return {0, 40 + 7 * sum(prime_factors(radix))};
    if (radix <= kMaxSummedPrime) return {0, 50 + 10 * radix};
    Method best{0, std::numeric_limits<Index>::max()};
    // The convolution is cyclic in radix - 1 points, or else padded. Round lengths above 100 are never 1/14 apart.
    const Index padded = 2 * radix - 3;
    std::vector<Index> lengths = round_lengths(padded, padded + padded / 14);
    if (prime_factors(radix - 1).back() <= kMaxSummedPrime) lengths.push_back(radix - 1);
    for (Index length : lengths) {
        const Index each = 80 + (3000 + length * (2 * effort(length) + 40)) / radix;
        if (each < best.effort) best = {length, each};
    }
    return best;
}

}  // namespace

std::vector<Index> prime_factors(Index n) {
    std::vector<Index> primes;
    for (Index d = 2; d * d <= n; ++d)
        for (; n % d == 0; n /= d) primes.push_back(d);
    if (n > 1) primes.push_back(n);
    return primes;
}

std::vector<Index> radices(Index n) {
    const std::vector<Index> primes = prime_factors(n);
    auto large = primes.end();
    while (large != primes.begin() && large[-1] > kMaxRadix) n /= *--large;
    std::vector<Index> all = n > 1 ? fewest_radices(n, kMaxRadix, int(primes.size())) : std::vector<Index>{};
    all.insert(all.end(), large, primes.end());
    return all;
}

Index convolution_length(Index radix) { return cheapest_method(radix).convolution; }

Index effort(Index n) {
    Index total = 0;
    for (Index radix : radices(n)) total += cheapest_method(radix).effort;
    return total;
}

}  // namespace paco
