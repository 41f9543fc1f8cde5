// A whole call: strip by strip of columns, load, transform, store.
//
// A strip is as many vectors of columns as the workspace has planes. The load and the store, which a strided view
// needs in any case, carry the digit reversal, the outer twiddle, the sign and the scale. The sign is a conjugation
// on both sides, so everything between them is a forward transform.
#pragma once

#include "columns.hpp"
#include "dot.hpp"
#include "roots.hpp"
#include "scheduler.hpp"

namespace paco::PACO_ISA {

template <class V>
class Strip {
    using T = Scalar<V>;

public:
    static constexpr Index kMaxPlanes = 16;

    // Odd, so that the same slot of different planes falls in different cache sets.
    static Index plane_size(const Schedule<T>& schedule, const Transform& job) {
        return (schedule.slots + Ramp<V>::table_size(spectrum_rows(job))) | 1;
    }

    Strip(const Schedule<T>& schedule, const Transform& job, Pack<V>* work, Index first, Index planes)
        : schedule_(schedule), job_(job), planes_(planes), scratch_(work),
          probe_circle_(job.probes ? job.probes->weights.order : 1) {
        const Circle circle(job.order);
        work += schedule.scratch;
        const View& probed = job.probes_dst ? job.dst : job.src;
        for (int i = 0; i < job.probe_count; ++i) sums_[i].start(probed, job.probes[i], first, planes);
        for (Index p = 0; p < planes; ++p, first += kLanes<V>, work += plane_size(schedule, job)) {
            plane_[p].slots = work;
            plane_[p].src = Columns<V>(job.src, first, paired(job.src));
            plane_[p].dst = Columns<V>(job.dst, first, paired(job.dst));
            // In place, the load fetches the lines; and a probe reads them back.
            if (job.dst.data != job.src.data && !job.probes_dst) plane_[p].dst.prefer_streaming();
            plane_[p].twiddles = job.turns ? Ramp<V>(work + schedule.slots, spectrum_rows(job), circle, nullptr,
                                                     job.turns + first, job.src.columns - first, -1)
                                           : Ramp<V>{};
        }
    }

    void run() {
        const bool a = job_.form == Form::a;
        job_.turns && !a ? load<true>() : load<false>();
        Lookahead next(job_.src, (job_.src.real ? 1 : 2) * sizeof(T), plane_[0].src.top(), planes_ * kLanes<V>);
        for (Index p = 0; p < planes_; ++p) a ? analyse(plane_[p].slots, next) : synthesise(plane_[p].slots, next);
        job_.turns && a ? store<true>() : store<false>();
    }

private:
    struct Plane {
        Pack<V>* slots;
        Columns<V> src, dst;
        Ramp<V> twiddles;
    };

    static Index spectrum_rows(const Transform& job) { return job.form == Form::a ? job.dst.rows : job.src.rows; }

    bool paired(const View& view) const { return view.real && schedule_.mirror; }

    T conjugation(const View& view) const { return job_.sign > 0 && !view.real ? -1 : 1; }

    // Calls move(plane, row, end, slots) for every block of rows and every plane; slots[r - row] is where row r goes.
    // If the probes are of this view, they follow a block behind.
    template <class Move>
    void for_blocks(const View& view, bool reversed, Move&& move) {
        const Index rows = paired(view) ? view.rows / 2 : view.rows;
        std::uint32_t natural[kBlockRows];
        Index slot = 0, run_left = schedule_.run;
        const int probes = job_.probes_dst == (&view == &job_.dst) ? job_.probe_count : 0, each = paired(view) ? 2 : 1;
        for (Index row = 0; row < rows; row += kBlockRows) {
            const Index end = least(row + kBlockRows, rows);
            for (Index r = row; r < end && !reversed; ++r) {
                natural[r - row] = std::uint32_t(slot++);
                if (--run_left == 0) run_left = schedule_.run, slot += schedule_.pitch - schedule_.run;
            }
            for (Index p = 0; p < planes_; ++p) {
                // No hardware foresees the reversed order.
                for (Index r = end, stop = least(end + kBlockRows, rows); r < stop && reversed; ++r)
                    prefetch_pack(plane_[p].slots + schedule_.reversed[r]);
                move(plane_[p], row, end, reversed ? schedule_.reversed + row : natural);
            }
            for (int i = 0; i < probes; ++i) sums_[i].add(probe_circle_, each * row, each * end);
        }
        for (int i = 0; i < probes; ++i) sums_[i].finish(probe_circle_);
    }

    template <bool twiddled>
    [[gnu::flatten, gnu::noinline]] void load() {
        const V im_factor = splat<V>(conjugation(job_.src));
        const bool reversed = job_.form == Form::b && !job_.lazy;
        for_blocks(job_.src, reversed, [&](const Plane& plane, Index row, Index end, const std::uint32_t* slots) {
            plane.src.read(row, end, [=, to = plane.slots, twiddles = plane.twiddles](Index r, Pack<V> x) {
                x.im *= im_factor;
                to[slots[r - row]] = twiddled ? x * twiddles[r] : x;
            });
        });
    }

    template <bool twiddled>
    [[gnu::flatten, gnu::noinline]] void store() {
        const T scale = T(paired(job_.src) ? job_.scale / 2 : job_.scale);
        const V re_factor = splat<V>(scale), im_factor = splat<V>(scale * conjugation(job_.dst));
        const bool reversed = job_.form == Form::a && !job_.lazy;
        for_blocks(job_.dst, reversed, [&](const Plane& plane, Index row, Index end, const std::uint32_t* slots) {
            plane.dst.write(row, end, [=, from = plane.slots, twiddles = plane.twiddles](Index r) {
                const Pack<V> x = twiddled ? from[slots[r - row]] * twiddles[r] : from[slots[r - row]];
                return Pack<V>{x.re * re_factor, x.im * im_factor};
            });
        });
    }

    void analyse(Pack<V>* slots, Lookahead& next) const {
        Scheduler<V, Form::a>{schedule_, scratch_, next}(slots);
        if (!schedule_.mirror) return;
        slots[schedule_.reversed[schedule_.n]] = slots[0];
        mix_mirrors<Form::a>(slots);
    }

    void synthesise(Pack<V>* slots, Lookahead& next) const {
        const Index n = schedule_.n;
        const std::uint32_t* reversed = schedule_.reversed;
        if (job_.dst.real) slots[0].im = V{};
        if (schedule_.mirror) {
            slots[reversed[n]].im = V{};
            mix_mirrors<Form::b>(slots);
        } else if (job_.dst.real) {
            for (Index k = 1; k <= n / 2; ++k) slots[reversed[n - k]] = conj(slots[reversed[k]]);
        }
        Scheduler<V, Form::b>{schedule_, scratch_, next}(slots);
    }

    // The butterfly between the spectrum of 2n real points and that of the n complex ones made by pairing them.
    // Form A's results are twice too large, which the store makes good.
    template <Form form>
    void mix_mirrors(Pack<V>* slots) const {
        for (Index k = 0, n = schedule_.n; k <= n / 2; ++k) {
            Pack<V>&low = slots[schedule_.reversed[k]], &high = slots[schedule_.reversed[n - k]];
            const Pack<V> even = low + conj(high), odd = times_minus_i((low - conj(high)) * schedule_.mirror[k]);
            low = form == Form::a ? even + odd : even - odd;
            high = conj(form == Form::a ? even - odd : even + odd);
        }
    }

    const Schedule<T>& schedule_;
    const Transform& job_;
    Index planes_;
    Pack<V>* scratch_;  // the planes take turns at it
    Plane plane_[kMaxPlanes];
    Circle probe_circle_;
    StripSums<V, kMaxPlanes> sums_[kMaxProbes];
};

template <class V>
bool transform(const Schedule<Scalar<V>>& schedule, const Transform& job) {
    const Index skip = -reinterpret_cast<std::uintptr_t>(job.work) % kLineBytes;
    const Index plane_bytes = Strip<V>::plane_size(schedule, job) * sizeof(Pack<V>);
    const Index room = job.work_bytes - skip - schedule.scratch * Index(sizeof(Pack<V>));
    const Index planes = least(room / plane_bytes, Strip<V>::kMaxPlanes);
    if (planes < 1) return false;
    auto* work = reinterpret_cast<Pack<V>*>(job.work + skip);
    for (Index first = 0; first < job.src.columns; first += planes * kLanes<V>) {
        const Index vectors_left = (job.src.columns - first + kLanes<V> - 1) / kLanes<V>;
        Strip<V>(schedule, job, work, first, least(planes, vectors_left)).run();
    }
    fence_streams();
    return true;
}

}  // namespace paco::PACO_ISA
