"""`anomaly`: each channel less its mean seasonal cycle."""

from __future__ import annotations

from dataclasses import replace

from ..jobs.arguments import choice
from ..jobs.tasks import Task
from ..model.seasons import Seasons
from ..signals.stored import Stored
from ..stream.seasonal import Anomalies
from ..system import warn
from .op import Op, Step
from .read import signal_in, task_of


class Anomaly(Op):
    """Take off each sample its channel's mean for that month, or for that day of the year.

    That is xarray's `x.groupby("time.month") - x.groupby("time.month").mean()`, in the input's own calendar. A missing
    sample stays NaN, and has no part in a mean. With `nan="keep"` its whole channel comes out as NaN.
    """

    name = "anomaly"
    positional = ("by",)
    example, example_input = 'by="month"', "dated"

    by: str = choice("month", ("month", "dayofyear"), "the seasons that each have a mean (default: month)")

    def lower(self, step: Step, stored: Stored) -> Task:
        signal = signal_in(step, stored, joins_gaps=False, refuses_nan=False)
        source, axis = signal.source, signal.meta.main_axis
        seasons = Seasons.of(axis, self.by, stored.name)
        if not seasons.repeats:
            warn.later(f"no {self.by} recurs in {stored.name}, so each mean is of one year, and is no seasonal cycle")
        meta = signal.meta.knowing(source.along, replace(axis, band=None))
        return task_of(self.name, [signal], Anomalies(source, seasons), meta, by=self.by)
