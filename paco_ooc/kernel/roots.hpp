// Roots of unity of any order up to 2^51, a different one in each lane.
//
// Exponents are integers below 2^53 held in doubles, so that all arithmetic on them is exact. Every root is computed
// from its own exponent, in double precision: no error passes from one to the next.
#pragma once

#include "simd.hpp"

namespace paco::PACO_ISA {

constexpr double inverse_factorial(int n) {
    long double factorial = 1;
    for (int i = 2; i <= n; ++i) factorial *= i;
    return double(1 / factorial);
}

// 1/First! - z/(First + 2)! + z²/(First + 4)! - ..., as far as matters for z <= (π/4)².
template <int First>
inline F64 taylor_tail(F64 z) {
    constexpr double coefficient = inverse_factorial(First);
    if constexpr (First >= 16) return splat<F64>(coefficient);
    else return madd(-z, taylor_tail<First + 2>(z), splat<F64>(coefficient));
}

class Circle {
public:
    explicit Circle(std::int64_t order) : order_(order), quarters_(4.0 / double(order)) {
        const long double unit = 1.570796326794896619231321691640L / order;
        unit_ = double(unit);
        unit_rest_ = double(unit - unit_);
    }

    std::int64_t order() const { return order_; }

    std::int64_t reduce(std::int64_t exponent) const {
        exponent %= order_;
        return exponent < 0 ? exponent + order_ : exponent;
    }

    // exp(2πi e/order) for 0 <= e < order.
    Pack<F64> root(F64 e) const {
        constexpr double kRounder = 0x1.8p52;
        const F64 quarter = (e * quarters_ + kRounder) - kRounder;
        const F64 rest = e * 4.0 - quarter * double(order_);
        const F64 x = madd(rest, splat<F64>(unit_), rest * unit_rest_), z = x * x;
        const F64 c = madd(-z, taylor_tail<2>(z), splat<F64>(1)), s = madd(-z * x, taylor_tail<3>(z), x);
        // i^quarter = a + ib, where one of a and b is zero and the other ±1.
        const F64 a = magnitude(quarter - 2.0) - 1.0, b = magnitude(magnitude(quarter - 1.0) - 2.0) - 1.0;
        return Pack<F64>{c, s} * Pack<F64>{a, b};
    }

    F64 add(F64 e, F64 step) const {
        const F64 sum = e + step, wrapped = sum - double(order_);
        return wrapped < 0.0 ? sum : wrapped;
    }

private:
    std::int64_t order_;
    double quarters_, unit_, unit_rest_;
};

// The roots with exponents start, start + step, start + 2 step, ...
template <class V>
class Progression {
    static constexpr int kParts = kLanes<V> / kLanes<F64>;

public:
    Progression() = default;

    // Column c has start[c] (zero if null) and steps by turn[c] * multiple. `count` columns are there.
    Progression(const Circle& circle, const std::int64_t* start, const std::int64_t* turn, Index count,
                Index multiple) {
        for (int lane = 0; lane < kLanes<V>; ++lane) {
            const Index c = least(column_of<V>(lane), count - 1);
            const auto step = std::int64_t(__int128(turn[c]) * multiple % circle.order());
            exponent_[lane / kLanes<F64>][lane % kLanes<F64>] = start ? double(circle.reduce(start[c])) : 0;
            step_[lane / kLanes<F64>][lane % kLanes<F64>] = double(step < 0 ? step + circle.order() : step);
        }
    }

    [[gnu::flatten]] Pack<V> next(const Circle& circle) {
        Pack<F64> root[kParts];
        unroll<kParts>([&](auto part) {
            root[part] = circle.root(exponent_[part]);
            exponent_[part] = circle.add(exponent_[part], step_[part]);
        });
        if constexpr (kParts == 1) return root[0];
        else return {narrow(root[0].re, root[1].re), narrow(root[0].im, root[1].im)};
    }

private:
    F64 exponent_[kParts], step_[kParts];
};

// The same roots for every k below a limit, as coarse[k / K] * fine[k % K] with K near the limit's square root.
template <class V>
class Ramp {
public:
    Ramp() = default;

    static Index table_size(Index limit) { return (Index(1) << bits(limit)) + ((limit - 1) >> bits(limit)) + 1; }

    Ramp(Pack<V>* table, Index limit, const Circle& circle, const std::int64_t* start, const std::int64_t* turn,
         Index count, int sign)
        : bits_(bits(limit)), fine_(table), coarse_(table + (Index(1) << bits_)) {
        Progression<V> fine(circle, nullptr, turn, count, sign);
        Progression<V> coarse(circle, start, turn, count, sign * (coarse_ - fine_));
        for (Pack<V>* end = table + table_size(limit); table != end; ++table)
            *table = (table < coarse_ ? fine : coarse).next(circle);
    }

    Pack<V> operator[](Index k) const { return coarse_[k >> bits_] * fine_[k & ((Index(1) << bits_) - 1)]; }

private:
    static int bits(Index limit) {
        int bits = 0;
        while (Index(2) << 2 * bits < limit) ++bits;
        return bits;
    }

    int bits_;
    const Pack<V>*fine_, *coarse_;
};

}  // namespace paco::PACO_ISA
