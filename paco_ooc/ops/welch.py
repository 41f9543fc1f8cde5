"""`welch`, `csd`, `coherence` and `spectrogram`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

from ..analysis.spectrum import warn_of_hertz
from ..jobs.arguments import choice, option
from ..jobs.opening import as_signal
from ..jobs.tasks import Task
from ..model.meta import Kind
from ..signals.stored import Stored
from ..system.units import format_count, format_frequency, parse_length
from .op import Step
from .timeseries.pairs import as_pair
from .timeseries.series import frequency_range, unit_in
from .timeseries.welch_task import Request, estimate_task


class _Estimate(Request):
    kind: ClassVar[Kind]
    example = "nperseg=1024"

    def lower(self, step: Step, first: Stored, second: Stored | None = None) -> Task:
        signals = as_pair(first, second, step.options) if second else (as_signal(first, step.options),)
        warn_of_hertz(frequency_range(signals[0], real=True)[2], band=self.given["band"])
        return estimate_task(self.name, self.kind, signals, self, step.dst, step.options)

    def told(self, task: Task) -> Mapping[str, Any]:
        (bins,) = task.meta.frequencies.values()
        return {"segments": task.history.segments, "f0": bins.first_frequency, "df": bins.df}

    @staticmethod
    def summary(report: Mapping[str, Any]) -> str:
        first = f"{format_frequency(report['f0'], report['df'])} {unit_in(report)}"
        return f"{format_count(report['segments'], 'segment')}, with bins from {first} in steps of {report['df']:g}"


class Welch(_Estimate):
    """Estimate a signal's power density by averaging over segments, as scipy.signal.welch.

    The result is in float64.
    """

    name = "welch"
    kind: ClassVar[Kind] = "psd"

    average: str = choice("mean", ("mean", "median"), "of the segments; a median ignores bursts (default: mean)")

    @property
    def is_median(self) -> bool:
        return self.average == "median"


class Csd(Welch):
    """Estimate the cross density of two signals, as scipy.signal.csd.

    That is the mean of conj(A)·B over the segments, in complex128.
    """

    name, kind, inputs = "csd", "csd", ("a", "b")
    selects = 2


class Coherence(_Estimate):
    """Estimate the magnitude-squared coherence of two signals, as scipy.signal.coherence.

    The result is in float64, and `scaling` does not change it.
    """

    name, kind, inputs = "coherence", "coherence", ("a", "b")
    selects = 2


class Spectrogram(_Estimate):
    """Take the power density of each segment, with (time, frequency) where the time axis was."""

    name, kind = "spectrogram", "spectrogram"
    example = "nperseg=256, average=4"

    average: int | None = option(
        None, parse_length, "K", "make each row the mean of K segments, and drop any left over"
    )

    @property
    def segments_a_row(self) -> int:
        return self.average or 1
