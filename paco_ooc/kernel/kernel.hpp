// What passes between the portable code and the code that is compiled once for each instruction set.
// Plain data only: an inline function defined here could be linked from a build that the machine cannot run.
#pragma once

#include <cstddef>
#include <cstdint>

namespace paco {

using Index = std::ptrdiff_t;

constexpr int kMaxDigits = 16;  // of a length below 2^33
constexpr int kMaxRadix = 16;   // of a leaf that is unrolled
constexpr int kMaxSummedPrime = 47;
constexpr int kMaxProbes = 2;

template <class T>
struct Complex {
    T re, im;
};

// view[r, o, w], with strides in bytes. Column c is (o, w) = (c / width, c % width).
struct View {
    char* data;
    Index rows, columns, width;
    Index row_stride, outer_stride, width_stride;
    bool real;
};

template <class T>
struct Schedule;

// A prime radix p above kMaxRadix. Up to kMaxSummedPrime it is summed directly, and only has weights.
template <class T>
struct Prime {
    const Complex<T>* weights;       // exp(-2πi jk/p) for j, k = 1 to p/2; or the filter, in form A's order
    const Schedule<T>* convolution;  // of p - 1 points, or of at least 2p - 3
    const std::uint32_t* slot;       // of point j in the convolution's plane; for j = 0, where the padding starts
};

template <class T>
struct Digit {
    int radix;
    Index stride;           // in slots of a plane
    Index twiddles;         // where its entries start in Schedule::twiddles
    const Prime<T>* prime;  // null up to kMaxRadix
};

// A length as a string of digits, most significant first, and where its rows lie in a plane of the workspace.
template <class T>
struct Schedule {
    Index n;
    int digits;
    Digit<T> digit[kMaxDigits];
    Index run, pitch;               // row p lies in slot p / run * pitch + p % run
    Index slots;                    // in a plane; the last is spare
    Index scratch;                  // the slots that its longest convolution needs besides
    const std::uint32_t* reversed;  // the slot of frequency k; for k = n, the spare one
    const Complex<T>* twiddles;     // for each later digit and each value of the digits before it, radix - 1 roots
    const Complex<T>* mirror;       // exp(-iπk/n), k <= n/2, if the n points stand for 2n real ones; else null
};

// A = PΩ leaves its digits reversed; its transpose B = ΩP consumes them.
enum class Form { a, b };

// Row r of column c is weighed by exp(2πi (start[c] + r turn[c]) / order) * row_factor[r].
struct Weights {
    std::int64_t order;
    const std::int64_t* start;
    const std::int64_t* turn;
    const Complex<double>* row_factor;
};

// Each column's weighted sum and its norm.
struct Probe {
    Weights weights;
    Complex<double>* dots;
    double* norms;
};

struct Transform {
    View src, dst;
    Form form;
    bool lazy;  // the spectrum is stored with its digits reversed
    int sign;
    double scale;
    const std::int64_t* turns;  // one a column, or null
    std::int64_t order;
    char* work;
    Index work_bytes;
    // Taken of src as it is loaded, or of dst as it is stored, while the rows are in the nearest cache.
    const Probe* probes = nullptr;
    int probe_count = 0;
    bool probes_dst = false;
};

constexpr Index kBankChunkBytes = 64;

// `count` outputs for each of some rows, from just the samples that they need. Strides and the pitch are in scalars.
struct Polyphase {
    Index up, down, reach, width;
    // A row of whole chunks for each phase. Its last chunk meets the last samples, with zeros for those already met.
    const void* bank;
    Index pitch;
    const double* running;  // running[t] = taps[t] + running[t - down], up to a multiple of down
    Index running_size;
    Index phase, slack;  // of the first output, whose first sample meets tap 2 reach - slack
    Index rows, samples, count;
    const void* src;
    void* dst;
    Index src_stride, dst_stride;
    bool real;
};

struct PolyphaseSums {
    Complex<double> gap;  // the outputs' sum, less what the samples foretell
    double energy;        // of the samples
};

enum class Item { uint8, int16, int32, float32, float64 };

// dst[r, c] = src[r, c], with strides in bytes. It is quickest if src is stored by rows and dst by columns.
struct Transposition {
    const char* src;
    char* dst;
    Item item;  // of src
    Index rows, columns;
    Index src_row, src_column, dst_row, dst_column;
};

constexpr Index kMaxSections = 256;
constexpr Index kMostLanes = 8;  // of doubles

// Each real column of src goes through the sections forwards, and if there are two ways, then backwards.
struct Recursion {
    View src, dst;  // dst takes the results from row `skip` on, and the way back ends at that row
    Index skip;
    Index before, after;  // the samples of odd padding, which are fewer than src has
    const double* sos;    // b0, b1, b2, 1, a1, a2 for each section
    const double* steady;  // the state that a constant input of 1 leads to
    Index sections;
    int ways;
    double* states;    // [column][way][2 sections], or null. Each way leaves its last state here,
    bool is_given[2];  // and starts from here if that is given; else as if its first sample had always been
    // For two ways: kMostLanes doubles, and for each of up to kMostLanes columns, the samples from `skip` on.
    double* work;
};

// dst[t] is the median of src[rows[r] * stride + t] over r < count, or without a workspace, the mean.
struct Across {
    const void* src;
    void* dst;
    const std::int64_t* rows;
    Index count, stride, length;
    char* work;  // of 128 count bytes
};

template <class T>
struct Routines {
    // False, with nothing done, if the workspace cannot hold one vector of columns.
    bool (*transform)(const Schedule<T>&, const Transform&);
    void (*multiply)(const View&, const Weights&);
    void (*dot)(const View&, const Weights&, Complex<double>* dots, double* norms);
    // Takes every turn as zero, and reads none.
    void (*untangle)(const View& low, const View& high, const Weights&);
    // Of a complex view of one line: out[r * out_stride + c].
    void (*power)(const View&, double* out, Index out_stride);
    double (*energy)(const View&);
    // Of contiguous columns. With a ramp, whose mean is 0 and whose norm is 1, the trend is a line and not a constant.
    void (*taper)(const View& src, const View& dst, const void* window, bool detrends, const void* ramp);
    PolyphaseSums (*polyphase)(const Polyphase&);
    void (*transpose)(const Transposition&);
    void (*recur)(const Recursion&);
    void (*across)(const Across&);
};

struct InstructionSet {
    Routines<float> f32;
    Routines<double> f64;
};

}  // namespace paco
