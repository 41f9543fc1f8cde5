"""`resample`."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..fourier.rebinning import Rebinning
from ..jobs.calls import call
from ..jobs.inputs import Input, complex_type
from ..jobs.opening import as_signal
from ..jobs.report import OnProgress, Report
from ..model.regridding import regridded
from ..planning.factors import LONGEST
from ..planning.plans import Method
from ..signals.signal import Signal
from ..stream.polyphase import Polyphase, Ratio
from ..system import warn
from ..system.units import parse_rate
from .habits import doubting_a_lone_third
from .new_rate import warn_of_lost_band
from .padtype import Padding
from .series import KEYWORDS, carry_out, count_of, require_series, settings, signal_task, source_of

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_MOST_DOWN = 1 << 16
_LARGEST_FACTOR = 1 << 31
"""The filter has 20 taps for each unit of the larger factor, so beyond this no machine holds them."""


@doubting_a_lone_third(
    "the third argument of resample is the factor up, not SciPy's num; "
    "write num={value} for that many samples, or up={value} for that many times the rate",
    unless=("down",),
)
def resample(
    src: object,
    dst: object,
    up: int | str | None = None,
    down: int | str | None = None,
    *,
    rate: float | str | None = None,
    num: int | str | None = None,
    padtype: str | None = None,
    cval: complex | str | None = None,
    comm: Intracomm | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Report:
    """Write the signal at `up`/`down` times its rate, or at `rate` hertz, as scipy.signal.resample_poly.

    `padtype` and `cval` are SciPy's too: they say what lies beyond the ends, which by default is zeros.

    With `num` it has that many samples, as from scipy.signal.resample, which takes it to be periodic.
    """
    with call(comm, options, *KEYWORDS) as this:
        more, fewer, count = (count_of(this, *each) for each in {"up": up, "down": down, "num": num}.items())
        hertz = this.optional("rate", parse_rate, rate)
        if sum(map(bool, (more or fewer, hertz, count))) != 1:
            raise InputError("say how to resample, in one way: by --up and --down, or --rate, or --num")
        padding = Padding.of(this, padtype, cval)
        if count and padding.padtype:
            raise InputError(
                "--num takes the signal to be periodic, so nothing pads it; leave out --padtype and --cval"
            )
        stored = this.open_stored(src, this.options, dst)
        signal = require_series(as_signal(stored, this.options))
        if hertz:
            ratio = _ratio_for(signal, hertz)
        else:
            ratio = Fraction(count, signal.length) if count else Fraction(more or 1, fewer or 1)
        _refuse_absurd(signal, ratio, "--num" if count else "--rate" if hertz else "--up and --down")
        warn_of_lost_band(signal, stored.meta.sample_rate, ratio)

        dtype, length = complex_type(this.options, dst, signal), math.ceil(signal.length * ratio)
        values = signal.stored.samples.value_dtype(dtype)
        source = Input.of("input", signal, this.options, values)
        phases = Ratio(ratio.numerator, ratio.denominator)
        method: Method = Rebinning()
        if not count:
            ends = padding.ends(this, signal, phases.samples_reached)
            method = Polyphase(source_of(source, values), phases, ends)
        axis = regridded(signal.meta.main_axis, length, every=1 / ratio)
        task = signal_task("resample", method, signal.length, (source,), values.kind == "f", dtype, this.options, axis)
        task = replace(task, identity=settings(up=phases.up, down=phases.down, num=count))
        task = padding.noted_in(task.noting(up=phases.up, down=phases.down))
        return carry_out(this, task, dst, progress, taps=None if count else 2 * phases.reach + 1)


def _refuse_absurd(signal: Signal, ratio: Fraction, flags: str) -> None:
    if signal.groups * signal.channels * signal.length * ratio > LONGEST:
        raise InputError(f"the result would have more samples than the most that are supported, 2**49; check {flags}")
    if flags != "--num" and max(ratio.numerator, ratio.denominator) > _LARGEST_FACTOR:
        raise InputError(
            f"the ratio of the rates has a term above 2**31, and its filter would be too long to hold; check {flags}, "
            "or resample in two steps"
        )


def _ratio_for(signal: Signal, hertz: float) -> Fraction:
    if not (own := signal.stored.sample_rate):
        raise InputError(f"{signal.stored.name} does not say its own rate; give --sample-rate, or --up and --down")
    exact = Fraction(hertz) / Fraction(own)
    ratio = exact.limit_denominator(max(_MOST_DOWN, math.ceil(1 / exact)))
    if not math.isclose(ratio, exact, rel_tol=1e-12):
        warn.later(
            f"{hertz:.12g} Hz is no simple ratio of {own:.12g} Hz; the rate is {ratio} of that, {own * ratio:.12g} Hz"
        )
    return ratio
