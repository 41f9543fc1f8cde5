// One build of the kernel against sums in long double, without Python, so that it can run sanitised or emulated.
// Every buffer has its exact size, which lets AddressSanitizer see a step past any edge.
#include <algorithm>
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

template <class T>
std::vector<T> scalars(Index count) {
    std::vector<T> values(count);
    for (T& value : values) value = T(std::normal_distribution<float>(0, 20)(generator) + 128);
    return values;
}

// Two rows of `count` outputs from the one numbered `first`, through a filter of noise.
template <class T>
void check_polyphase(const Routines<T>& routines, Index up, Index down, Index first, Index count, Index parts) {
    const Index reach = 10 * std::max(up, down), width = 2 * reach / up + 1, chunk = kBankChunkBytes / sizeof(T);
    const Index pitch = (width * parts + chunk - 1) / chunk * chunk, spare = pitch - width * parts;
    const auto slack_of = [&](Index output) { return ((reach - output * down) % up + up) % up; };
    const auto start_of = [&](Index output) { return (output * down + slack_of(output) - reach) / up; };
    const Index length = start_of(first + count - 1) - start_of(first) + width;
    const std::vector<T> taps = scalars<T>(2 * reach + 1), src = scalars<T>(2 * length * parts);
    const auto tap_of = [&](Index output, Index j) {
        const Index tap = 2 * reach - slack_of(output) - j * up;
        return tap < 0 ? 0 : taps[tap];
    };
    std::vector<T> bank(up * pitch), dst(2 * count * parts);
    for (Index phase = 0; phase < up; ++phase)
        for (Index at = 0; at < width * parts; ++at)
            bank[phase * pitch + at + (at < pitch - chunk ? 0 : spare)] = tap_of(phase, at / parts);
    std::vector<double> running((2 * reach + down) / down * down);
    for (Index t = 0; t < Index(running.size()); ++t)
        running[t] = (t <= 2 * reach ? taps[t] : 0) + (t < down ? 0 : running[t - down]);
    const PolyphaseSums sums = routines.polyphase(
        {up, down, reach, width, bank.data(), pitch, running.data(), Index(running.size()), first % up, slack_of(first),
         2, length, count, src.data(), dst.data(), length * parts, count * parts, parts == 1});
    Matrix want(dst.size());
    long double total = 0, energy = 0;
    for (Index at = 0; at < Index(dst.size()); ++at) {
        const Index output = first + at / parts % count, row = at / parts / count;
        const T* samples = &src[(row * length + start_of(output) - start_of(first)) * parts + at % parts];
        for (Index j = 0; j < width; ++j) want[at] += static_cast<long double>(samples[j * parts]) * tap_of(output, j);
        total += want[at].real();
    }
    for (long double sample : src) energy += sample * sample;
    const bool adds_up = std::hypot(sums.gap.re, sums.gap.im) < 8 * std::numeric_limits<T>::epsilon() * total;
    expect(close<T>(Matrix(dst.begin(), dst.end()), want), "polyphase", down, sizeof(T));
    expect(adds_up && std::abs(sums.energy / energy - 1) < 1e-14, "polyphase's sums", down, sizeof(T));
}

template <class From, class T>
void check_transpose(const Routines<T>& routines, Item item) {
    const Index from = sizeof(From), to = sizeof(T);
    for (Index rows : {2, 3, 7, 16, 131})
        for (Index columns : {2, 3, 9, 70}) {
            const std::vector<From> src = scalars<From>(rows * columns);
            std::vector<T> dst(src.size()), want(src.size());
            for (Index at = 0; at < Index(src.size()); ++at) want[at % columns * rows + at / columns] = T(src[at]);
            routines.transpose({reinterpret_cast<const char*>(src.data()), reinterpret_cast<char*>(dst.data()), item,
                                rows, columns, columns * from, from, to, rows * to});
            expect(dst == want, "transpose", rows * columns, sizeof(T));
        }
}

// One column, with a ramp of noise. Then its energy, and its powers if it is complex.
template <class T>
void check_taper(const Routines<T>& routines, Index n, Index parts) {
    std::vector<T> src = scalars<T>(n * parts), dst(src.size()), ramp = scalars<T>(n);
    const std::vector<T> window = scalars<T>(n);
    for (T& value : ramp) value = (value - 128) / 4096;
    const Index item = parts * sizeof(T);
    const auto column = [&](T* data) { return View{reinterpret_cast<char*>(data), n, 1, 1, item, 0, 0, parts == 1}; };
    routines.taper(column(src.data()), column(dst.data()), window.data(), true, ramp.data());
    long double mean[2] = {}, slope[2] = {};
    Matrix want(src.size());
    for (Index at = 0; at < n * parts; ++at) mean[at % parts] += src[at] / static_cast<long double>(n);
    for (Index at = 0; at < n * parts; ++at) slope[at % parts] += (src[at] - mean[at % parts]) * ramp[at / parts];
    for (Index at = 0; at < n * parts; ++at)
        want[at] = (src[at] - mean[at % parts] - slope[at % parts] * ramp[at / parts]) * window[at / parts];
    expect(close<T>(Matrix(dst.begin(), dst.end()), want), "taper", n, sizeof(T));
    long double energy = 0;
    for (long double scalar : src) energy += scalar * scalar;
    expect(close<T>({routines.energy(column(src.data()))}, {energy}), "energy", n, sizeof(T));
    if (parts == 1) return;
    std::vector<double> powers(n), squares(n);
    routines.power({reinterpret_cast<char*>(src.data()), 1, n, n, 0, 0, item, false}, powers.data(), 0);
    for (Index at = 0; at < 2 * n; ++at) squares[at / 2] += double(src[at]) * src[at];
    expect(powers == squares, "power", n, sizeof(T));
}

// Seven like sections, both ways, with odd padding and from rest.
template <class T>
void check_recur(const Routines<T>& routines, Index columns, Index n) {
    constexpr Index sections = 7, pad = 5, skip = 3, item = sizeof(T);
    std::vector<double> sos, steady(2 * sections), work(kMostLanes + std::min(kMostLanes, columns) * (n + pad - skip));
    for (Index s = 0; s < sections; ++s) sos.insert(sos.end(), {0.5, 0.25, 0.125, 1, -0.25, 0.125});
    std::vector<T> src = scalars<T>(columns * n), dst(columns * (n - skip));
    std::vector<double> states(columns * 4 * sections);
    const auto view = [&](T* data, Index rows) {
        return View{reinterpret_cast<char*>(data), rows, columns, 1, item, rows * item, 0, true};
    };
    routines.recur({view(src.data(), n), view(dst.data(), n - skip), skip, pad, pad, sos.data(), steady.data(),
                    sections, 2, states.data(), {true, false}, work.data()});
    Matrix want;
    for (const T* x = src.data(); x < src.data() + src.size(); x += n) {
        std::vector<long double> y;
        for (Index t = -pad; t < n + pad; ++t)
            y.push_back(t < 0 ? 2.0L * x[0] - x[-t] : t < n ? x[t] : 2.0L * x[n - 1] - x[2 * n - 2 - t]);
        for (Index s = 0; s < 2 * sections; ++s) {
            long double x1 = 0, x2 = 0, y1 = 0, y2 = 0;
            for (long double& value : y) {
                const long double out = value / 2 + x1 / 4 + x2 / 8 + y1 / 4 - y2 / 8;
                x2 = x1, x1 = value, y2 = y1, y1 = value = out;
            }
            if (s % sections == sections - 1) std::reverse(y.begin(), y.end());
        }
        want.insert(want.end(), y.begin() + pad + skip, y.end() - pad);
    }
    expect(close<T>(Matrix(dst.begin(), dst.end()), want), "recur", n, sizeof(T));
}

template <class T>
void check_across(const Routines<T>& routines, Index count, Index n) {
    std::vector<T> src = scalars<T>(count * n), medians(n), means(n);
    std::vector<std::int64_t> rows(count);
    for (Index r = 0; r < count; ++r) rows[r] = count - 1 - r;
    std::vector<char> work(128 * count);
    routines.across({src.data(), medians.data(), rows.data(), count, n, n, work.data()});
    routines.across({src.data(), means.data(), rows.data(), count, n, n, nullptr});
    Matrix middles, sums(n);
    for (Index t = 0; t < n; ++t) {
        std::vector<long double> all;
        for (Index r = 0; r < count; ++r) sums[t] += all.emplace_back(src[r * n + t]) / count;
        std::sort(all.begin(), all.end());
        middles.push_back((all[(count - 1) / 2] + all[count / 2]) / 2);
    }
    expect(close<T>(Matrix(medians.begin(), medians.end()), middles), "median", count, sizeof(T));
    expect(close<T>(Matrix(means.begin(), means.end()), sums), "mean", count, sizeof(T));
}

template <class T>
void check_streams(const Routines<T>& routines) {
    for (Index columns : {1, 3, 19})
        for (Index n : {6, 126, 301}) check_recur(routines, columns, n), check_across(routines, columns + 1, n);
    const Index ratios[][2] = {{1, 2}, {1, 130}, {3, 1}, {3, 2}, {5, 521}};
    for (Index parts : {1, 2}) {
        for (const auto& [up, down] : ratios)
            for (Index count : {1, 16, 100}) check_polyphase(routines, up, down, count + 1, count, parts);
        for (Index n : {7, 32, 601}) check_taper(routines, n, parts);
    }
    check_transpose<std::uint8_t>(routines, Item::uint8);
    check_transpose<std::int16_t>(routines, Item::int16);
    check_transpose<std::int32_t>(routines, Item::int32);
    check_transpose<float>(routines, Item::float32);
    check_transpose<double>(routines, Item::float64);
}

}  // namespace

int main() {
    const InstructionSet& set = PACO_ISA::routines;
    // Each radix alone, each that can be after another, then three digits.
    std::vector<Index> lengths{1, 18, 20, 26, 28, 60, 330, 512};
    for (Index radix = 2; radix <= kMaxRadix; ++radix) lengths.insert(lengths.end(), {radix, radix * radix});
    // Primes that are summed, with each remainder of a block; then convolved: cyclic, padded, and with a sum inside.
    lengths.insert(lengths.end(), {17, 19, 23, 29, 47, 6 * 31, 17 * 19, 53, 107, 137, 4 * 59, 3 * 61});
    check_streams(set.f32);
    check_streams(set.f64);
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
