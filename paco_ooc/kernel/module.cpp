// The Python face of the kernel: picks an instruction set, checks every array, releases the GIL.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <complex>
#include <stdexcept>

#include "radices.hpp"
#include "tables.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace paco {

namespace baseline { extern const InstructionSet routines; }
namespace avx2 { extern const InstructionSet routines; }
namespace avx512 { extern const InstructionSet routines; }

namespace {

using Source = nb::ndarray<nb::ro, nb::ndim<3>, nb::device::cpu>;
using Target = nb::ndarray<nb::ndim<3>, nb::device::cpu>;
template <class X, int Dimensions>
using Dense = nb::ndarray<X, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;
using PerColumn = Dense<const std::int64_t, 2>;

void require(bool condition, const char* message) {
    if (!condition) throw std::invalid_argument(message);
}

struct Choice {
    std::string name;
    const InstructionSet* routines;
    const InstructionSet* narrower;  // rounds alike, so neither a workspace's size nor a view's changes a result
};

const std::vector<Choice>& choices() {
    static const std::vector<Choice> found = [] {
        std::vector<Choice> list{{"baseline", &baseline::routines, &baseline::routines}};
#if defined(__x86_64__)
        if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
            list.push_back({"avx2", &avx2::routines, &avx2::routines});
            if (__builtin_cpu_supports("avx512f")) list.push_back({"avx512", &avx512::routines, &avx2::routines});
        }
#endif
        return list;
    }();
    return found;
}

const Choice& choose(const std::string& isa) {
    for (const Choice& choice : choices())
        if (choice.name == isa) return choice;
    throw std::invalid_argument("this machine has no instruction set named " + isa);
}

template <class T>
const Routines<T>& routines(const InstructionSet* set) {
    if constexpr (std::is_same_v<T, float>) return set->f32;
    else return set->f64;
}

template <class T, class Array>
bool has_precision(const Array& array) {
    const nb::dlpack::dtype complex{std::uint8_t(nb::dlpack::dtype_code::Complex), 16 * sizeof(T), 1};
    return array.dtype() == nb::dtype<T>() || array.dtype() == complex;
}

template <class Array>
View view_of(const Array& array) {
    require(has_precision<float>(array) || has_precision<double>(array),
            "a view must be float32, float64, complex64 or complex128");
    const Index item = array.itemsize(), rows = array.shape(0), outer = array.shape(1), width = array.shape(2);
    return {static_cast<char*>(const_cast<void*>(array.data())),
            rows, outer * width, width,
            array.stride(0) * item, array.stride(1) * item, array.stride(2) * item,
            array.dtype().code == std::uint8_t(nb::dlpack::dtype_code::Float)};
}

// The narrower vectors, if one of them holds all the columns.
template <class Array>
const InstructionSet* choose(const std::string& isa, const Array& view) {
    const std::size_t scalar_bytes = view.itemsize() / (view_of(view).real ? 1 : 2);
    return view.shape(1) * view.shape(2) * scalar_bytes <= 32 ? choose(isa).narrower : choose(isa).routines;
}

template <class Values, class Array>
auto* per_column(const Values& values, const Array& view) {
    require(values.shape(0) == view.shape(1) && values.shape(1) == view.shape(2),
            "a per-column array must have the view's shape (o, w)");
    return values.data();
}

std::int64_t checked_order(std::int64_t order) {
    require(order >= 1 && order <= std::int64_t(1) << 51, "the order of a root must be from 1 to 2**51");
    return order;
}

template <class Array>
Weights chirp_weights(const ChirpTables& chirp, const Array& view, const PerColumn& first,
                      std::vector<std::int64_t>& phases) {
    require(Index(view.shape(0)) <= chirp.rows(), "the view has more rows than the chirp");
    return chirp.weights(per_column(first, view), view_of(view), phases);
}

// A chirp, the first index of each column, and the arrays for their dots and norms.
using Sums = std::tuple<const ChirpTables*, PerColumn, Dense<std::complex<double>, 2>, Dense<double, 2>>;

template <class Array>
Probe probe_of(const Sums& sums, const Array& view, std::vector<std::int64_t>& phases) {
    const auto& [chirp, first, dots, norms] = sums;
    require(chirp, "sums need a chirp");
    return {chirp_weights(*chirp, view, first, phases), reinterpret_cast<Complex<double>*>(per_column(dots, view)),
            per_column(norms, view)};
}

template <class T>
void transform(const Tables<T>& tables, const std::string& isa, Form form, bool lazy, const Source& src,
               const Target& dst, const Dense<std::uint8_t, 1>& work, int sign, double scale, const PerColumn& turns,
               std::int64_t order, const std::vector<Sums>& sums, bool of_dst) {
    const Schedule<T>& schedule = tables.schedule();
    require(sums.size() <= kMaxProbes, "a transform takes at most two sums");
    Probe probes[kMaxProbes];
    std::vector<std::int64_t> phases[kMaxProbes];
    for (std::size_t i = 0; i < sums.size(); ++i) {
        probes[i] = of_dst ? probe_of(sums[i], dst, phases[i]) : probe_of(sums[i], src, phases[i]);
        require(probes[i].weights.order == probes[0].weights.order, "the sums' chirps must have one order");
    }
    const Transform job{view_of(src), view_of(dst), form, lazy, sign, scale,
                        turns.is_valid() ? per_column(turns, src) : nullptr, checked_order(order),
                        reinterpret_cast<char*>(work.data()), Index(work.size()),
                        sums.empty() ? nullptr : probes, int(sums.size()), of_dst};
    const View &signal = form == Form::a ? job.src : job.dst, &spectrum = form == Form::a ? job.dst : job.src;
    const Index n = schedule.mirror ? 2 * schedule.n : schedule.n;
    const bool may_be_half = signal.real && !lazy && (schedule.mirror || n % 2);
    const bool may_be_whole = !schedule.mirror && !job.dst.real;
    require(has_precision<T>(src) && has_precision<T>(dst), "src and dst must have the transform's precision");
    require(src.shape(1) == dst.shape(1) && src.shape(2) == dst.shape(2), "src and dst must have the same columns");
    require(sign == 1 || sign == -1, "sign must be -1 or +1");
    require(!spectrum.real, "the spectrum must be complex");
    require(signal.rows == n, "the signal must have n rows");
    require((may_be_whole && spectrum.rows == n) || (may_be_half && spectrum.rows == n / 2 + 1),
            "the spectrum must have n rows, or n//2 + 1 for a real signal");
    const InstructionSet *set = choose(isa, src), *narrower = choose(isa).narrower;
    nb::gil_scoped_release released;
    require(routines<T>(set).transform(schedule, job) || routines<T>(narrower).transform(schedule, job),
            "the workspace is smaller than work_bytes");
}

void multiply(const ChirpTables& chirp, const std::string& isa, const Target& array, const PerColumn& first) {
    std::vector<std::int64_t> phases;
    const Weights weights = chirp_weights(chirp, array, first, phases);
    const View view = view_of(array);
    require(!view.real, "the view must be complex");
    if (view.rows == 0) return;
    const InstructionSet* set = choose(isa, array);
    const auto run = has_precision<float>(array) ? set->f32.multiply : set->f64.multiply;
    nb::gil_scoped_release released;
    run(view, weights);
}

void dot(const std::string& isa, const Source& array, const Sums& sums) {
    std::vector<std::int64_t> phases;
    const Probe probe = probe_of(sums, array, phases);
    const View view = view_of(array);
    const InstructionSet* set = choose(isa, array);
    const auto run = has_precision<float>(array) ? set->f32.dot : set->f64.dot;
    nb::gil_scoped_release released;
    run(view, probe.weights, probe.dots, probe.norms);
}

void untangle(const UntangleTables& tables, const std::string& isa, const Target& low, const Target& high,
              const PerColumn& first) {
    const View lows = view_of(low), highs = view_of(high);
    require(!lows.real && low.dtype() == high.dtype(), "low and high must be complex, and of one precision");
    require(lows.rows == highs.rows && low.shape(1) == high.shape(1) && lows.width == highs.width,
            "low and high must have the same shape");
    require(lows.rows <= tables.rows(), "the views have more rows than the untangler");
    const std::int64_t* firsts = per_column(first, low);
    require(std::all_of(firsts, firsts + lows.columns, [](auto k) { return k >= 0; }), "first must not be negative");
    std::vector<std::int64_t> phases;
    const Weights weights = tables.weights(firsts, lows, phases);
    const InstructionSet* set = choose(isa, low);
    const auto run = has_precision<float>(low) ? set->f32.untangle : set->f64.untangle;
    nb::gil_scoped_release released;
    run(lows, highs, weights);
}

// Each prime factor of n above kMaxRadix, and the length of its convolution or zero.
std::map<Index, Index> large_primes(Index n) {
    std::map<Index, Index> found;
    for (Index prime : prime_factors(n))
        if (prime > kMaxRadix) found[prime] = convolution_length(prime);
    return found;
}

void power(const std::string& isa, const Source& array, const nb::ndarray<double, nb::ndim<2>, nb::device::cpu>& out) {
    const View view = view_of(array);
    require(!view.real && array.shape(1) == 1, "the view must be complex, and one line wide");
    require(Index(out.shape(0)) == view.rows && Index(out.shape(1)) == view.columns, "out must have the view's shape");
    require(view.columns < 2 || out.stride(1) == 1, "the rows of out must be contiguous");
    const InstructionSet* set = choose(isa).routines;
    const auto run = has_precision<float>(array) ? set->f32.power : set->f64.power;
    nb::gil_scoped_release released;
    run(view, out.data(), out.stride(0));
}

double energy(const std::string& isa, const Source& array) {
    const View view = view_of(array);
    const InstructionSet* set = choose(isa).routines;
    const auto run = has_precision<float>(array) ? set->f32.energy : set->f64.energy;
    if (array.size() < 4096) return run(view);  // less work than winning the GIL back
    nb::gil_scoped_release released;
    return run(view);
}

// Each row's Σ words[j] (2 (first + j) + 1), modulo 2^64.
void weigh_words(const nb::ndarray<const std::uint32_t, nb::ndim<2>, nb::device::cpu>& words, std::uint64_t first,
                 const Dense<std::uint64_t, 1>& out) {
    const std::size_t count = words.shape(1);
    require(out.size() == words.shape(0), "out must have an item for each row");
    require(count < 2 || words.stride(1) == 1, "the rows must be contiguous");
    nb::gil_scoped_release released;
    for (Index row = 0; row < Index(out.size()); ++row) {
        const std::uint32_t* const word = words.data() + row * words.stride(0);
        std::uint64_t sum = 0, sum_of_sums = 0;  // which counts word j count - j times
        for (std::size_t j = 0; j < count; ++j) sum_of_sums += sum += word[j];
        out.data()[row] = (2 * (first + count) + 1) * sum - 2 * sum_of_sums;
    }
}

using Line = nb::ndarray<nb::ro, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

void taper(const std::string& isa, const Source& src, const Target& dst, const Line& window, bool detrends,
           const Line& ramp) {
    const View given = view_of(src), made = view_of(dst);
    const bool single = has_precision<float>(src);
    const auto fits = [&](const Line& line) {
        return line.dtype() == (single ? nb::dtype<float>() : nb::dtype<double>()) && Index(line.size()) == given.rows;
    };
    require(src.dtype() == dst.dtype() && std::equal(src.shape_ptr(), src.shape_ptr() + 3, dst.shape_ptr()),
            "src and dst must have one type and shape");
    require(given.rows == 1 || (given.rows && src.stride(0) == 1 && dst.stride(0) == 1),
            "the columns must be contiguous");
    require(fits(window) && (!ramp.is_valid() || fits(ramp)), "the window and the ramp must be real, and fit a column");
    const InstructionSet* set = choose(isa).routines;
    nb::gil_scoped_release released;
    (single ? set->f32.taper : set->f64.taper)(given, made, window.data(), detrends, ramp.data());
}

template <class... Marks>
using Rows = nb::ndarray<Marks..., nb::ndim<2>, nb::device::cpu>;

// The gap's two parts, and the samples' energy.
std::tuple<double, double, double> polyphase(const std::string& isa, Index down, Index reach,
                                             const Rows<nb::ro, nb::c_contig>& bank,
                                             const Dense<const double, 1>& running, Index first,
                                             const Rows<nb::ro>& src, const Rows<>& dst) {
    const bool single = bank.dtype() == nb::dtype<float>(), real = src.dtype() == bank.dtype();
    require(single ? has_precision<float>(src) : bank.dtype() == nb::dtype<double>() && has_precision<double>(src),
            "the bank must be real, and of the samples' precision");
    require(src.dtype() == dst.dtype() && src.shape(0) == dst.shape(0), "src and dst must have one type and height");
    const Index up = bank.shape(0), count = dst.shape(1), parts = real ? 1 : 2, taps = 2 * reach + 1;
    require(up > 0 && down > 0 && count > 0 && first >= 0, "the ratio and the range of outputs must be positive");
    require(src.stride(1) == 1 && (count == 1 || dst.stride(1) == 1), "the rows must be contiguous");
    const Index width = 2 * reach / up + 1, chunk = kBankChunkBytes / bank.itemsize(), pitch = bank.shape(1);
    require(width * parts >= chunk && pitch == (width * parts + chunk - 1) / chunk * chunk,
            "a phase must fill one chunk at least, and its row of the bank must be whole chunks");
    require(Index(running.size()) == (taps + down - 1) / down * down, "the running sums must be whole periods");
    const Index phase = first % up, slack = ((reach - phase * down) % up + up) % up;
    const Index samples = ((count - 1) * down - slack + up - 1) / up + width;
    require(Index(src.shape(1)) == samples, "src must have just the samples that the outputs need");
    const Polyphase job{up, down, reach, width, bank.data(), pitch, running.data(), Index(running.size()), phase, slack,
                        Index(src.shape(0)), samples, count, src.data(), dst.data(),
                        src.stride(0) * parts, dst.stride(0) * parts, real};
    const InstructionSet* set = choose(isa).routines;
    nb::gil_scoped_release released;
    const PolyphaseSums sums = (single ? set->f32.polyphase : set->f64.polyphase)(job);
    return {sums.gap.re, sums.gap.im, sums.energy};
}

void recur(const std::string& isa, const Dense<const double, 2>& sos, const Dense<const double, 2>& steady, int ways,
           const Source& src, const Target& dst, Index skip, Index before, Index after, const Dense<double, 4>& states,
           bool is_first_given, bool is_last_given, const Dense<double, 1>& work) {
    const Index sections = sos.shape(0);
    const Recursion job{view_of(src), view_of(dst), skip, before, after, sos.data(), steady.data(), sections, ways,
                        states.data(), {is_first_given, is_last_given}, work.data()};
    const Index rows = job.src.rows;
    require(sections <= kMaxSections && sos.shape(1) == 6 && Index(steady.size()) == 2 * sections,
            "there may be 256 sections, each with six coefficients and two steady states");
    require(job.src.real && src.dtype() == dst.dtype() && src.shape(1) == dst.shape(1) && src.shape(2) == dst.shape(2),
            "src and dst must have one real type, and the same columns");
    require(std::min({skip, before, after}) >= 0 && std::max({skip, before, after}) < rows &&
                skip + job.dst.rows <= rows,
            "dst must lie within src, and the padding be shorter than src");
    require(states.is_valid() ? Index(states.size()) == job.src.columns * ways * 2 * sections
                              : !is_first_given && !is_last_given,
            "each column needs two states for each way and section");
    const Index needed = kMostLanes + std::min(kMostLanes, job.src.columns) * (rows + after - skip);
    require(ways == 1 || (ways == 2 && Index(work.size()) >= needed), "there is one way, or two with a workspace");
    const InstructionSet* set = job.src.columns <= kMostLanes / 2 ? choose(isa).narrower : choose(isa).routines;
    const auto run = has_precision<float>(src) ? set->f32.recur : set->f64.recur;
    nb::gil_scoped_release released;
    run(job);
}

void across(const std::string& isa, const Rows<nb::ro>& src, const Dense<const std::int64_t, 1>& rows, bool is_median,
            const nb::ndarray<nb::ndim<1>, nb::c_contig, nb::device::cpu>& dst) {
    const bool single = src.dtype() == nb::dtype<float>();
    const Index count = rows.size(), length = dst.size(), height = src.shape(0);
    require((single || src.dtype() == nb::dtype<double>()) && src.dtype() == dst.dtype(),
            "src and dst must have one real type");
    require(Index(src.shape(1)) == length && (length < 2 || src.stride(1) == 1),
            "the rows must be contiguous, and as long as dst");
    require(count && std::all_of(rows.data(), rows.data() + count, [=](auto row) { return 0 <= row && row < height; }),
            "the rows must be some of src's");
    std::vector<char> work(is_median ? 128 * count : 0);
    const InstructionSet* set = choose(isa).routines;
    nb::gil_scoped_release released;
    (single ? set->f32.across : set->f64.across)(
        {src.data(), dst.data(), rows.data(), count, src.stride(0), length, is_median ? work.data() : nullptr});
}

struct Axis {
    Index size, src, dst;  // the strides are in bytes
};

void transpose_each(void (*run)(const Transposition&), Transposition job, const Axis* outer, const Axis* end) {
    if (outer == end) return run(job);
    for (Index i = 0; i < outer->size; ++i, job.src += outer->src, job.dst += outer->dst)
        transpose_each(run, job, outer + 1, end);
}

// False, with nothing done, for types that it lacks, and if the same axis is the innermost of both.
bool transpose(const std::string& isa, const nb::ndarray<nb::ro, nb::device::cpu>& src,
               const nb::ndarray<nb::device::cpu>& dst) {
    require(src.ndim() == dst.ndim() && std::equal(src.shape_ptr(), src.shape_ptr() + src.ndim(), dst.shape_ptr()),
            "src and dst must have the same shape");
    // A move keeps every bit, so complex64 may go as float64. NumPy moves complex128 as fast as anything.
    const bool as_doubles = src.dtype() == dst.dtype() && has_precision<float>(dst) && dst.itemsize() == 8;
    const auto from = as_doubles ? nb::dtype<double>() : src.dtype(), to = as_doubles ? from : dst.dtype();
    const nb::dlpack::dtype types[] = {nb::dtype<std::uint8_t>(), nb::dtype<std::int16_t>(), nb::dtype<std::int32_t>(),
                                       nb::dtype<float>(), nb::dtype<double>()};  // in Item's order
    const auto found = std::find(std::begin(types), std::end(types), from);
    const bool single = to == nb::dtype<float>();
    if (found == std::end(types) || !(single || to == nb::dtype<double>())) return false;
    std::vector<Axis> axes;
    for (std::size_t i = 0; i < src.ndim(); ++i)
        if (src.shape(i) != 1)
            axes.push_back({Index(src.shape(i)), src.stride(i) * Index(src.itemsize()),
                            dst.stride(i) * Index(dst.itemsize())});
    std::sort(axes.begin(), axes.end(), [](Axis a, Axis b) { return std::abs(a.dst) > std::abs(b.dst); });
    for (std::size_t i = axes.size(); i-- > 1;)
        if (axes[i - 1].src == axes[i].src * axes[i].size && axes[i - 1].dst == axes[i].dst * axes[i].size) {
            axes[i].size *= axes[i - 1].size;  // two axes that both arrays run through as one
            axes.erase(axes.begin() + i - 1);
        }
    const auto inner = std::min_element(axes.begin(), axes.end(),
                                        [](Axis a, Axis b) { return std::abs(a.src) < std::abs(b.src); });
    if (axes.end() - inner < 2 || dst.size() == 0) return false;
    const Axis rows = axes.back(), columns = *inner;
    axes.erase(inner);
    const Transposition job{static_cast<const char*>(src.data()), static_cast<char*>(dst.data()),
                            Item(found - types), rows.size, columns.size, rows.src, columns.src, rows.dst, columns.dst};
    const InstructionSet* set = choose(isa).routines;
    nb::gil_scoped_release released;
    transpose_each(single ? set->f32.transpose : set->f64.transpose, job, axes.data(), &axes.back());
    return true;
}

template <class T>
void bind_tables(nb::module_& module, const char* name) {
    nb::class_<Tables<T>>(module, name)
        .def(nb::init<Index, bool>(), "n"_a, "paired"_a)
        .def_prop_ro("nbytes", &Tables<T>::bytes)
        .def("transform", &transform<T>, "isa"_a, "form"_a, "lazy"_a, "src"_a.noconvert(), "dst"_a.noconvert(),
             "work"_a.noconvert(), "sign"_a, "scale"_a, "turns"_a.none(), "order"_a, "sums"_a, "of_dst"_a)
        .def("permutation", [](const Tables<T>& tables, const Dense<std::int64_t, 1>& out) {
            require(Index(out.size()) == tables.schedule().n, "out must have n items");
            tables.permutation(out.data());
        }, "out"_a.noconvert());
}

}  // namespace
}  // namespace paco

NB_MODULE(_native, module) {
    using namespace paco;
    module.def("isas", [] {
        std::vector<std::string> names;
        for (const Choice& choice : choices()) names.push_back(choice.name);
        return names;
    });
    module.def("large_primes", &large_primes, "n"_a);
    module.def("effort", &effort, "n"_a);
    module.def("power", &power, "isa"_a, "view"_a.noconvert(), "out"_a.noconvert());
    module.def("dot", &dot, "isa"_a, "view"_a.noconvert(), "sums"_a);
    module.def("energy", &energy, "isa"_a, "view"_a.noconvert());
    module.def("weigh_words", &weigh_words, "words"_a.noconvert(), "first"_a, "out"_a.noconvert());
    module.def("taper", &taper, "isa"_a, "src"_a.noconvert(), "dst"_a.noconvert(), "window"_a.noconvert(), "detrends"_a,
               "ramp"_a.noconvert().none());
    module.def("polyphase", &polyphase, "isa"_a, "down"_a, "reach"_a, "bank"_a.noconvert(), "running"_a.noconvert(),
               "first"_a, "src"_a.noconvert(), "dst"_a.noconvert());
    module.def("transpose", &transpose, "isa"_a, "src"_a.noconvert(), "dst"_a.noconvert());
    module.def("recur", &recur, "isa"_a, "sos"_a, "steady"_a, "ways"_a, "src"_a.noconvert(), "dst"_a.noconvert(),
               "skip"_a, "before"_a, "after"_a, "states"_a.noconvert().none(), "is_first_given"_a, "is_last_given"_a,
               "work"_a.noconvert());
    module.def("across", &across, "isa"_a, "src"_a.noconvert(), "rows"_a, "is_median"_a, "dst"_a.noconvert());
    nb::enum_<Form>(module, "Form").value("A", Form::a).value("B", Form::b);
    bind_tables<float>(module, "SingleTables");
    bind_tables<double>(module, "DoubleTables");
    nb::class_<ChirpTables>(module, "ChirpTables")
        .def("__init__", [](ChirpTables* self, std::int64_t order, std::int64_t a, std::int64_t b, Index rows,
                            std::int64_t step) {
            require(rows >= 0, "the number of rows must not be negative");
            new (self) ChirpTables(checked_order(order), a, b, rows, step);
        }, "order"_a, "a"_a, "b"_a, "rows"_a, "step"_a)
        .def("multiply", &multiply, "isa"_a, "view"_a.noconvert(), "first"_a);
    nb::class_<UntangleTables>(module, "UntangleTables")
        .def("__init__", [](UntangleTables* self, std::int64_t order, Index rows, std::int64_t step, int sign) {
            require(rows >= 0 && step >= 0, "the number of rows and the step must not be negative");
            require(sign == 1 || sign == -1, "sign must be -1 or +1");
            new (self) UntangleTables(checked_order(order), rows, step, sign);
        }, "order"_a, "rows"_a, "step"_a, "sign"_a)
        .def("untangle", &untangle, "isa"_a, "low"_a.noconvert(), "high"_a.noconvert(), "first"_a);
}
