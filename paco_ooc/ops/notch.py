"""`notch`: a narrow line taken out, with its harmonics."""

from __future__ import annotations

import numpy as np

from ..analysis.spectrum import warn_of_hertz
from ..errors import InputError
from ..jobs.arguments import REQUIRED, option, positive, positive_frequency
from ..jobs.tasks import Task
from ..signals.sections import MOST_SECTIONS, Sections
from ..signals.stored import Stored
from ..system.units import parse_length
from .op import Op, Step
from .read import signal_in
from .timeseries.recursive import sections_task
from .timeseries.series import frequency_range


class Notch(Op):
    """Take out a line such as the mains' hum, with no delay.

    It is scipy.signal.sosfiltfilt, with a section from scipy.signal.iirnotch for each multiple of the frequency.
    """

    name = "notch"
    positional = ("at",)
    example = "at=60, harmonics=3"

    at: float = option(REQUIRED, positive_frequency, "HZ", "the frequency of the line, such as 60, 1.5kHz or 1/day")
    q: float = option(30.0, positive, "Q", "each notch's frequency over its width (default: 30)")
    harmonics: int = option(1, parse_length, "K", "how many multiples of the frequency to take out (default: 1)")

    def check(self) -> None:
        if self.harmonics > MOST_SECTIONS:
            raise InputError(f"give {MOST_SECTIONS} --harmonics at most")

    def lower(self, step: Step, stored: Stored) -> Task:
        signal, highest = signal_in(step, stored), self.at * self.harmonics
        if signal.source.dtype.kind == "c":
            raise InputError(
                f"{stored.name} is complex, and a notch would take out the line's mirror image too; use filter --stop"
            )
        unit = frequency_range(signal.input.signal, True)[2]
        warn_of_hertz(unit, at=self.given["at"])
        if not highest < (rate := signal.stored.sample_rate or 1.0) / 2:
            cure = (
                "--harmonics"
                if self.at < rate / 2
                else "--at"
                if signal.stored.sample_rate
                else "--at, or give --sample-rate"
            )
            raise InputError(
                f"a notch at {highest:.10g} {unit} is not below half the rate of {stored.name}, which is "
                f"{rate / 2:.10g}; lower {cure}"
            )
        if highest / self.q >= rate / 2:
            raise InputError(f"a notch of --q {self.q:g} is wider than all that {stored.name} holds; raise --q")
        from scipy.signal import iirnotch  # which takes longer to import than all the rest

        sos = [np.concatenate(iirnotch(self.at * (number + 1), self.q, rate)) for number in range(self.harmonics)]
        sections = Sections(np.array(sos), False, "lower --q, or raise --at")
        return sections_task(self.name, step, signal, sections, at=self.at / rate, q=self.q, harmonics=self.harmonics)
