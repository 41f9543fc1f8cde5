// What cache_misses.py runs under cachegrind: `cache_misses kernel|iterative|nothing n columns cache_bytes` transforms
// one complex128 panel in place, from a cold cache. `nothing` does only the set-up, whose misses are then subtracted.
#include <algorithm>
#include <complex>
#include <string>
#include <vector>

#include "tables.hpp"
#include "transform.hpp"

using namespace paco;
using Item = std::complex<double>;

// The textbook's radix-2 transform: reverse the rows, then sweep the panel once for each bit.
static void iterative(Item* x, Index n, Index columns, const std::vector<Item>& roots) {
    for (Index row = 0; row < n; ++row) {
        Index reversed = 0;
        for (Index bit = 1; bit < n; bit *= 2) reversed = 2 * reversed + (row & bit ? 1 : 0);
        if (row < reversed) std::swap_ranges(x + row * columns, x + (row + 1) * columns, x + reversed * columns);
    }
    for (Index half = 1; half < n; half *= 2)
        for (Index start = 0; start < n; start += 2 * half)
            for (Index k = 0; k < half; ++k)
                for (Item *a = x + (start + k) * columns, *end = a + columns; a != end; ++a) {
                    const Item b = a[half * columns] * roots[k * (n / half / 2)];
                    a[half * columns] = *a - b;
                    *a += b;
                }
}

int main(int argc, char** argv) {
    if (argc != 5) return 2;
    const std::string what = argv[1];
    const Index n = std::stol(argv[2]), columns = std::stol(argv[3]);
    const Tables<double> tables(n, false);
    std::vector<Item> roots(n / 2), storage(n * columns + 4);
    for (Index k = 0; k < n / 2; ++k) roots[k] = std::polar(1.0, -2 * M_PI * k / n);
    std::vector<char> work(128 * (n + 4 * Index(std::sqrt(n)) + 8));

    // Every column is an impulse at row 1, so row 1 of its transform is the first root.
    Item* x = storage.data() + -reinterpret_cast<std::uintptr_t>(storage.data()) % 64 / sizeof(Item);
    std::fill_n(x + columns, columns, 1);
    const View view{reinterpret_cast<char*>(x), n, columns, columns, columns * 16, 0, 16, false};
    const Transform job{view, view, Form::a, false, -1, 1, nullptr, 1, work.data(), Index(work.size())};
    std::vector<char> evictor(2 * std::stol(argv[4]));
    for (std::size_t i = 0; i < evictor.size(); i += 64) static_cast<volatile char&>(evictor[i]) = 1;
    if (what == "nothing") return 0;
    if (what == "kernel") PACO_ISA::transform<PACO_ISA::F64>(tables.schedule(), job);
    else iterative(x, n, columns, roots);
    return std::abs(x[2 * columns - 1] - roots[1]) < 1e-14 ? 0 : 1;
}
