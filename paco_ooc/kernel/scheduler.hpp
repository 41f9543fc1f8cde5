// The cache-oblivious scheduler: forms A and B, in place, on one plane.
//
// Form A takes the digits from first to last, and a leaf multiplies by its twiddles as it loads. They depend only on
// the frequency that the digits before it stand for, so a whole run of adjacent slots shares them. Form B is the
// transpose: the same leaves in the opposite order, multiplying as they store.
#pragma once

#include "butterflies.hpp"
#include "digits.hpp"
#include "lookahead.hpp"
#include "primes.hpp"

namespace paco::PACO_ISA {

// `groups` runs of `run` adjacent slots, each slot being the first row of a transform.
template <class V>
struct Batch {
    Pack<V>* at;
    Index run;
    Index groups, group_stride;
    Index prefix, prefix_step;  // the value of the digits before the transform's own, and its change between groups
};

template <class V, Form form, bool twiddled, int R>
[[gnu::flatten]] void leaves(const Batch<V>& batch, Index stride, const Complex<Scalar<V>>* twiddles,
                             Lookahead& lookahead, int lines) {
    using T = Scalar<V>;
    // Local copies, which no store to a slot can be thought to change.
    const Batch<V> b = batch;
    Lookahead ahead = lookahead;
    for (Index group = 0; group < b.groups; ++group) {
        const auto* w = twiddles + (b.prefix + group * b.prefix_step) * (R - 1);
        Pack<V>* at = b.at + group * b.group_stride;
        for (Pack<V>* end = at + b.run; at != end; ++at) {
            ahead.advance(lines);
            const auto twiddle = [&](Pack<V> x, int j) {
                if (!twiddled || j == 0) return x;
                // Read as bytes, or the compiler hoists them out of the loop, only to spill them.
                return x * Complex<T>{load<T>(&w[j - 1].re), load<T>(&w[j - 1].im)};
            };
            if constexpr (form == Form::a)
                dft<R, V>([&](int j) { return twiddle(at[j * stride], j); },
                          [&](int k, Pack<V> x) { at[digit_of(k, R) * stride] = x; });
            else
                dft<R, V>([&](int j) { return at[digit_of(j, R) * stride]; },
                          [&](int k, Pack<V> x) { at[k * stride] = twiddle(x, k); });
        }
    }
    lookahead = ahead;
}

// The same sweep for a radix that is known only at run time: dft(get, put) is one leaf.
template <Form form, class V, class Dft>
inline void prime_leaves(const Batch<V> b, Index radix, Index stride, const Complex<Scalar<V>>* twiddles, Dft&& dft) {
    for (Index group = 0; group < b.groups; ++group) {
        const Index prefix = b.prefix + group * b.prefix_step;
        const auto* w = prefix ? twiddles + prefix * (radix - 1) : nullptr;  // the first prefix's are all one
        Pack<V>* at = b.at + group * b.group_stride;
        for (Pack<V>* end = at + b.run; at != end; ++at)
            dft([=](Index j) { return form == Form::a && w && j ? at[j * stride] * w[j - 1] : at[j * stride]; },
                [=](Index k, Pack<V> x) { at[k * stride] = form == Form::b && w && k ? x * w[k - 1] : x; });
    }
}

template <class V, Form form>
class Scheduler {
    using T = Scalar<V>;

public:
    // `scratch` has schedule.scratch slots.
    Scheduler(const Schedule<T>& schedule, Pack<V>* scratch, Lookahead& lookahead)
        : schedule_(schedule), scratch_(scratch), lookahead_(lookahead) {}

    void operator()(Pack<V>* plane) const {
        if (schedule_.digits) transform(0, schedule_.digits, {plane, 1, 1, 0, 0, 0});
    }

private:
    // Transforms the digits [first, last) of every member of the batch.
    void transform(int first, int last, const Batch<V>& batch) const {
        if (last - first == 1) return leaf(schedule_.digit[first], batch);
        if (batch.groups > 1) return split_groups(first, last, batch);
        if (batch.run >= length(first, last)) return split_run(first, last, batch);
        split_transform(first, last, batch);
    }

    void split_groups(int first, int last, const Batch<V>& b) const {
        for (Index group = 0; group < b.groups; ++group)
            transform(first, last, {b.at + group * b.group_stride, b.run, 1, 0, b.prefix + group * b.prefix_step, 0});
    }

    void split_run(int first, int last, const Batch<V>& b) const {
        const Index half = b.run / 2;
        transform(first, last, {b.at, half, 1, 0, b.prefix, 0});
        transform(first, last, {b.at + half, b.run - half, 1, 0, b.prefix, 0});
    }

    // Each child's batch is the other child's digits. Nothing moves: only the view changes.
    void split_transform(int first, int last, const Batch<V>& b) const {
        const int middle = (first + last) / 2;
        const Index n1 = length(first, middle), n2 = length(middle, last);
        const Index low_stride = schedule_.digit[last - 1].stride;
        const Batch<V> high = low_stride == b.run ? Batch<V>{b.at, b.run * n2, 1, 0, b.prefix, 0}
                                                  : Batch<V>{b.at, b.run, n2, low_stride, b.prefix, 0};
        const Batch<V> low{b.at, b.run, n1, schedule_.digit[middle - 1].stride, b.prefix * n1, 1};
        if (form == Form::a) transform(first, middle, high);
        transform(middle, last, low);
        if (form == Form::b) transform(first, middle, high);
    }

    void leaf(const Digit<T>& digit, const Batch<V>& batch) const {
        const auto* twiddles = schedule_.twiddles + digit.twiddles;
        // A plane's leaves, between them, fetch as many bytes as the plane holds.
        const int lines = int((digit.radix * sizeof(Pack<V>) - 1) / (schedule_.digits * kLineBytes) + 1);
        if (digit.prime && digit.prime->convolution) return convolved_leaves(digit, batch, twiddles);
        if (digit.prime) return summed_leaves(digit, batch, twiddles, lines);
        unroll<kMaxRadix - 1>([&](auto i) {
            constexpr int R = decltype(i)::value + 2;
            if (digit.radix != R) return;
            if (&digit == schedule_.digit) leaves<V, form, false, R>(batch, digit.stride, twiddles, lookahead_, lines);
            else leaves<V, form, true, R>(batch, digit.stride, twiddles, lookahead_, lines);
        });
    }

    [[gnu::flatten, gnu::noinline]] void summed_leaves(const Digit<T>& digit, const Batch<V>& batch,
                                                       const Complex<T>* twiddles, int lines) const {
        SummedDft<V> dft(digit.radix, *digit.prime);
        prime_leaves<form>(batch, digit.radix, digit.stride, twiddles, [&](auto get, auto put) {
            lookahead_.advance(lines);
            dft(get, put);
        });
    }

    [[gnu::noinline]] void convolved_leaves(const Digit<T>& digit, const Batch<V>& batch,
                                            const Complex<T>* twiddles) const {
        const Scheduler<V, Form::a> form_a(*digit.prime->convolution, nullptr, lookahead_);
        const Scheduler<V, Form::b> form_b(*digit.prime->convolution, nullptr, lookahead_);
        prime_leaves<form>(batch, digit.radix, digit.stride, twiddles, [&](auto get, auto put) {
            convolved_dft(digit.radix, *digit.prime, scratch_, get, put, form_a, form_b);
        });
    }

    Index length(int first, int last) const {
        Index n = 1;
        for (int d = first; d < last; ++d) n *= schedule_.digit[d].radix;
        return n;
    }

    const Schedule<T>& schedule_;
    Pack<V>* scratch_;
    Lookahead& lookahead_;
};

}  // namespace paco::PACO_ISA
