// The leaves for a prime radix above kMaxRadix, whose length is known only at run time.
//
// Each takes input j from get(j) and hands output k to put(k, x), with every get before the first put.
#pragma once

#include "simd.hpp"

namespace paco::PACO_ISA {

// The symmetric form of odd_prime_dft. Its sums have at most kMaxSummedPrime / 2 terms, which keeps them accurate.
template <class V>
class SummedDft {
    // Pairs of outputs that are summed together, each in four registers. This has no bearing on the bits.
    static constexpr int kPairs = sizeof(V) == 64 ? 4 : 3;

public:
    SummedDft(int p, const Prime<Scalar<V>>& prime) : p_(p), half_(p / 2), roots_(prime.weights) {}

    template <class Get, class Put>
    void operator()(Get&& get, Put&& put) {
        first_ = get(0);
        Pack<V> total = first_;
        for (int j = 0; j < half_; ++j) {
            const Pack<V> a = get(j + 1), b = get(p_ - 1 - j);
            sum_[j] = a + b;
            difference_[j] = a - b;
            total = total + (a + b);
        }
        put(0, total);
        int k = 0;
        for (; k + kPairs <= half_; k += kPairs) outputs<kPairs>(k, put);
        unroll<kPairs - 1>([&](auto i) {
            if (half_ - k == i + 1) outputs<decltype(i)::value + 1>(k, put);
        });
    }

private:
    // Outputs k + 1 to k + Pairs, and their mirrors.
    template <int Pairs, class Put>
    void outputs(int k, Put&& put) const {
        Pack<V> even[Pairs], odd[Pairs];
        unroll<Pairs>([&](auto i) { even[i] = first_, odd[i] = {V{}, V{}}; });
        const auto* root = roots_ + k;
        for (int j = 0; j < half_; ++j, root += half_) {
            const auto add = [](Pack<V>& to, Pack<V> x, V w) { to = {madd(x.re, w, to.re), madd(x.im, w, to.im)}; };
            const Pack<V> sum = sum_[j];
            unroll<Pairs>([&](auto i) { add(even[i], sum, splat<V>(root[i].re)); });
            const Pack<V> difference = difference_[j];
            unroll<Pairs>([&](auto i) { add(odd[i], difference, splat<V>(root[i].im)); });
        }
        unroll<Pairs>([&](auto i) {
            put(k + i + 1, even[i] - times_minus_i(odd[i]));
            put(p_ - 1 - k - i, even[i] + times_minus_i(odd[i]));
        });
    }

    int p_, half_;
    const Complex<Scalar<V>>* roots_;
    Pack<V> first_, sum_[kMaxSummedPrime / 2], difference_[kMaxSummedPrime / 2];
};

// Rader's algorithm: in the order of a generator's powers, all points but the first are a convolution. It runs in a
// plane of its own, as form A, a product and form B, so its digit reversal is never undone.
template <class V, class Get, class Put, class FormA, class FormB>
inline void convolved_dft(Index p, const Prime<Scalar<V>>& prime, Pack<V>* plane, Get&& get, Put&& put,
                          FormA&& form_a, FormB&& form_b) {
    constexpr Index kAhead = 16;
    const Schedule<Scalar<V>>& schedule = *prime.convolution;
    const std::uint32_t* slot = prime.slot;
    const auto foresee = [&](Index j) {
        if (j + kAhead < p) prefetch_pack(plane + slot[j + kAhead]);
    };
    const Pack<V> first = get(0);
    for (Index j = 1; j < p; ++j) foresee(j), plane[slot[j]] = get(j);
    for (Index s = slot[0], end = schedule.slots; s < end; ++s) plane[s] = {V{}, V{}};
    form_a(plane);
    put(0, first + plane[0]);
    const auto* weight = prime.weights;
    for (Pack<V>* run = plane; weight != prime.weights + schedule.n; run += schedule.pitch)
        for (Pack<V>*at = run, *end = run + schedule.run; at != end; ++at) *at = *at * *weight++;
    plane[0] = plane[0] + first;
    form_b(plane);
    for (Index k = 1; k < p; ++k) foresee(k), put(k, plane[slot[k]]);
}

}  // namespace paco::PACO_ISA
