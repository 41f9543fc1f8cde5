// One build of the kernel against sums in long double, without Python, so that it can run sanitised or emulated.
// Every buffer has its exact size, which lets AddressSanitizer see a step past any edge.
#include <cmath>
#include <complex>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <limits>
#include <memory>
#include <random>
#include <vector>

#include "tables.hpp"

namespace paco::PACO_ISA {
extern const InstructionSet routines;
}

namespace {

using namespace paco;
using Exact = std::complex<long double>;
using Matrix = std::vector<Exact>;  // [row * kColumns + column]

constexpr Index kColumns = 19;  // more than the widest vector, and ragged for all
constexpr std::int64_t kOrder = (std::int64_t(1) << 50) - 27;

enum class Layout { rows, columns, aligned_rows, aligned_columns, scattered };
constexpr Layout kLayouts[] = {Layout::rows, Layout::columns, Layout::aligned_rows, Layout::aligned_columns,
                               Layout::scattered};

std::mt19937_64 generator;
int checks = 0, failures = 0;

void expect(bool holds, const char* what, Index n, std::size_t scalar_bytes) {
    ++checks;
    if (holds) return;
    ++failures;
    std::printf("FAILED: %s, n = %td, %zu-bit\n", what, n, 8 * scalar_bytes);
}

Exact root(__int128 exponent, std::int64_t order) {
    return std::polar(1.0L, 2 * std::acos(-1.0L) * std::int64_t(exponent % order) / order);
}

Matrix noise(Index rows, bool real) {
    std::normal_distribution<float> normal;
    Matrix x(rows * kColumns);
    for (Exact& item : x) item = {normal(generator), real ? 0 : normal(generator)};
    return x;
}

std::vector<std::int64_t> per_column(std::int64_t limit) {
    std::vector<std::int64_t> values(kColumns);
    for (std::int64_t& value : values) value = std::int64_t(generator() % limit);
    return values;
}

template <class T>
bool close(const Matrix& got, const Matrix& want) {
    long double error = 0, size = 0;
    for (std::size_t i = 0; i < got.size(); ++i) error += std::norm(got[i] - want[i]), size += std::norm(want[i]);
    return std::sqrt(error / size) < 2.5 * std::numeric_limits<T>::epsilon();
}

class Bytes {
public:
    Bytes(Index size, Index misalignment) : misalignment_(misalignment) {
        void* block = nullptr;
        if (posix_memalign(&block, 64, size + misalignment)) std::abort();
        block_.reset(static_cast<char*>(block));
    }

    char* data() const { return block_.get() + misalignment_; }

private:
    std::unique_ptr<char, decltype(&std::free)> block_{nullptr, std::free};
    Index misalignment_;
};

template <class T>
class Array {
public:
    Array(const Matrix& x, bool real, Layout layout)
        : view(shape(Index(x.size()) / kColumns, real, layout)),
          bytes_(offset(Index(x.size()) - 1) + item_bytes(real),
                 layout == Layout::aligned_rows || layout == Layout::aligned_columns ? 0 : 1) {
        view.data = bytes_.data();
        for (Index i = 0; i < Index(x.size()); ++i) {
            const T item[2] = {T(x[i].real()), T(x[i].imag())};
            std::memcpy(view.data + offset(i), item, item_bytes(real));
        }
    }

    Matrix values() const {
        Matrix x(view.rows * kColumns);
        for (Index i = 0; i < Index(x.size()); ++i) {
            T item[2] = {};
            std::memcpy(item, view.data + offset(i), item_bytes(view.real));
            x[i] = {item[0], item[1]};
        }
        return x;
    }

    View view;

private:
    static Index item_bytes(bool real) { return (real ? 1 : 2) * sizeof(T); }

    static View shape(Index rows, bool real, Layout layout) {
        const Index item = item_bytes(real);
        const auto strided = [&](Index row, Index column) {
            return View{nullptr, rows, kColumns, 1, row, column, 0, real};
        };
        switch (layout) {
            case Layout::rows: return strided(kColumns * item, item);
            case Layout::columns: return strided(item, rows * item);
            case Layout::aligned_rows: return strided((kColumns * item + 63) / 64 * 64, item);
            case Layout::aligned_columns: return strided(item, (rows * item + 63) / 64 * 64);
            default: return strided(3 * item, 3 * rows * item);
        }
    }

    Index offset(Index i) const { return i / kColumns * view.row_stride + i % kColumns * view.outer_stride; }

    Bytes bytes_;
};

Matrix dft(const Matrix& x, int sign) {
    const Index n = Index(x.size()) / kColumns;
    Matrix roots(n), y(x.size());
    for (Index k = 0; k < n; ++k) roots[k] = root(sign * k, n);
    for (Index k = 0; k < n; ++k)
        for (Index j = 0; j < n; ++j)
            for (Index c = 0; c < kColumns; ++c) y[k * kColumns + c] += x[j * kColumns + c] * roots[j * k % n];
    return y;
}

// The first layout must be right, and every other must give the same bits. The workspace grows as they go.
template <class T>
void check_transform(const Routines<T>& routines, const char* what, const Tables<T>& tables, Transform job,
                     const Matrix& x, const Matrix& want) {
    const Index n = tables.schedule().mirror ? 2 * tables.schedule().n : tables.schedule().n;
    const Index plane_bytes = 2 * PACO_VECTOR_BYTES * (n + 4 * Index(std::sqrt(n)) + 8);
    job.work_bytes = 2 * PACO_VECTOR_BYTES * tables.schedule().scratch;
    Matrix first;
    for (Layout layout : kLayouts) {
        const Array<T> src(x, job.src.real, layout), dst(Matrix(want.size()), job.dst.real, layout);
        const Bytes work(job.work_bytes += plane_bytes, 1);
        job.src = src.view, job.dst = dst.view, job.work = work.data();
        const bool ran = routines.transform(tables.schedule(), job);
        if (first.empty()) first = dst.values();
        expect(ran && (layout == kLayouts[0] ? close<T>(first, want) : dst.values() == first), what, n, sizeof(T));
    }
}

// A signal, its spectrum, and the transforms that take each to the other.
struct Pair {
    Index n;
    bool real;
    int sign;
    std::vector<std::int64_t> turns;
    Matrix signal, spectrum, twiddled;

    Pair(Index n, bool real)
        : n(n), real(real), sign(generator() % 2 ? 1 : -1), turns(per_column(kOrder / n)), signal(noise(n, real)),
          spectrum(dft(signal, sign)), twiddled((real ? n / 2 + 1 : n) * kColumns) {
        for (Index i = 0; i < Index(twiddled.size()); ++i)
            twiddled[i] = spectrum[i] * root(sign * (i / kColumns) * turns[i % kColumns], kOrder) / (long double)n;
    }

    template <class T>
    void check(const Routines<T>& routines) const {
        const bool paired = real && n % 2 == 0;
        const Tables<T> tables(paired ? n / 2 : n, paired);
        const View complex_side{}, signal_side{nullptr, 0, 0, 0, 0, 0, 0, real};
        check_transform(routines, "analyse", tables,
                        {signal_side, complex_side, Form::a, false, sign, 1.0 / n, turns.data(), kOrder, nullptr, 0},
                        signal, twiddled);
        check_transform(routines, "synthesise", tables,
                        {complex_side, signal_side, Form::b, false, -sign, 1, turns.data(), kOrder, nullptr, 0},
                        twiddled, signal);
        if (real) return;
        std::vector<std::int64_t> frequency(n);
        tables.permutation(frequency.data());
        Matrix lazy(spectrum.size());
        for (Index i = 0; i < n * kColumns; ++i) lazy[i] = spectrum[frequency[i / kColumns] * kColumns + i % kColumns];
        check_transform(routines, "form A", tables, {{}, {}, Form::a, true, sign, 1, nullptr, 1, nullptr, 0},
                        signal, lazy);
        check_transform(routines, "form B", tables, {{}, {}, Form::b, true, -sign, 1.0 / n, nullptr, 1, nullptr, 0},
                        lazy, signal);
    }
};

template <class T>
void check_chirp(const Routines<T>& routines, Index n, bool real, long double size) {
    const std::int64_t a = 1234567890123, b = -987654321098, step = (std::int64_t(1) << 33) + 1;
    const std::vector<std::int64_t> first = per_column(kOrder);
    const ChirpTables chirp(kOrder, a, b, n, step);
    Matrix x = noise(n, real), product(x.size()), sums(kColumns), energies(kColumns);
    for (Index i = 0; i < n * kColumns; ++i) {
        const __int128 j = first[i % kColumns] + i / kColumns * step;
        product[i] = (x[i] *= size) * root((a * j + b) % kOrder * j, kOrder);
        sums[i % kColumns] += product[i];
        energies[i % kColumns] += std::norm(x[i]);
    }
    for (Layout layout : kLayouts) {
        const Array<T> array(x, real, layout);
        std::vector<std::int64_t> phases;
        const Weights weights = chirp.weights(first.data(), array.view, phases);
        std::vector<Complex<double>> dots(kColumns);
        std::vector<double> norms(kColumns);
        routines.dot(array.view, weights, dots.data(), norms.data());
        for (Index c = 0; c < kColumns; ++c) {
            const long double norm = std::sqrt(energies[c].real()), unit = norm * std::numeric_limits<T>::epsilon();
            expect(std::abs(Exact(dots[c].re, dots[c].im) - sums[c]) < 6 * unit, "dot", n, sizeof(T));
            expect(std::abs(norms[c] - norm) < 2 * unit, "norm", n, sizeof(T));
        }
        if (real) continue;
        View line = array.view;
        line.columns = line.width;
        std::vector<double> powers(line.rows * line.width);
        routines.power(line, powers.data(), line.width);
        for (Index i = 0; i < Index(powers.size()); ++i) {
            const double exact = std::norm(x[i / line.width * kColumns + i % line.width]);  // may be 0 or infinite
            expect(powers[i] == exact || std::abs(powers[i] / exact - 1) <= 4 * std::numeric_limits<T>::epsilon(),
                   "power", n, sizeof(T));
        }
        routines.multiply(array.view, weights);
        expect(close<T>(array.values(), product), "multiply", n, sizeof(T));
    }
}

// `high` runs backwards over its rows and its columns, as it does in a tile.
template <class T>
void check_untangle(const Routines<T>& routines, Index n, int sign) {
    const std::int64_t step = (std::int64_t(1) << 33) + 1;
    const std::vector<std::int64_t> first = per_column(kOrder);
    const UntangleTables tables(kOrder, n, step, sign);
    const Matrix low = noise(n, false), high = noise(n, false);
    Matrix want_low(low.size()), want_high(low.size()), first_low, first_high;
    for (Index i = 0, mirror = n * kColumns - 1; mirror >= 0; ++i, --mirror) {
        const Exact turn = Exact(0, sign) * root(sign * (first[i % kColumns] + i / kColumns * step), kOrder);
        const Exact even = low[i] + std::conj(high[mirror]), odd = (low[i] - std::conj(high[mirror])) * turn;
        want_low[i] = even + odd, want_high[mirror] = std::conj(even - odd);
    }
    for (Layout layout : kLayouts) {
        const Array<T> lows(low, false, layout), highs(high, false, layout);
        View backwards = highs.view;
        backwards.data += (n - 1) * backwards.row_stride + (kColumns - 1) * backwards.outer_stride;
        backwards.row_stride *= -1, backwards.outer_stride *= -1;
        std::vector<std::int64_t> phases;
        routines.untangle(lows.view, backwards, tables.weights(first.data(), lows.view, phases));
        if (first_low.empty()) first_low = lows.values(), first_high = highs.values();
        expect(close<T>(first_low, want_low) && close<T>(first_high, want_high), "untangle", n, sizeof(T));
        expect(lows.values() == first_low && highs.values() == first_high, "untangle's bits", n, sizeof(T));
    }
}

}  // namespace

int main() {
    const InstructionSet& set = PACO_ISA::routines;
    // Each radix alone, each that can be after another, then three digits.
    std::vector<Index> lengths{1, 18, 20, 26, 28, 60, 330, 512};
    for (Index radix = 2; radix <= kMaxRadix; ++radix) lengths.insert(lengths.end(), {radix, radix * radix});
    // Primes that are summed, with each remainder of a block; then convolved: cyclic, padded, and with a sum inside.
    lengths.insert(lengths.end(), {17, 19, 23, 29, 47, 6 * 31, 17 * 19, 53, 107, 137, 4 * 59, 3 * 61});
    for (int sign : {-1, 1}) {
        check_untangle(set.f32, 37, sign);
        check_untangle(set.f64, 37, sign);
    }
    for (bool real : {false, true}) {
        for (Index n : lengths) {
            const Pair pair(n, real);
            pair.check(set.f32);
            pair.check(set.f64);
        }
        for (Index n : {1, 32, 77, 1100})
            for (int range : {-1, 0, 1}) {
                check_chirp(set.f32, n, real, std::ldexp(1.0L, 80 * range));
                check_chirp(set.f64, n, real, std::ldexp(1.0L, 700 * range));
            }
    }
    std::printf("%d checks, %d failed\n", checks, failures);
    return failures != 0;
}
