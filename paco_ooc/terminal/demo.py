"""`paco-ooc demo`: bury a tone in noise, transform it out of core, check the result, and find the tone again."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..analysis.plot import can_draw
from ..analysis.sinusoids import Peak
from ..calls import peaks, plot, rfft, verify
from ..errors import CheckError, InputError, OutputExistsError
from ..formats.flat.sidecar import fingerprint
from ..fourier.staging import Copying
from ..jobs import job
from ..jobs.calls import Call, call
from ..jobs.command import Command
from ..jobs.inputs import Input
from ..jobs.options import Options
from ..jobs.report import Fields, OnProgress, Report
from ..jobs.tasks import Task
from ..model.axes import Axis
from ..model.meta import Meta
from ..model.samples import Samples
from ..model.times import TimeAxis
from ..planning.boxes import Chunking
from ..planning.problem import Problem, Result, along_time
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system.arrays import Array, Box
from ..system.files import storage_errors, write_atomically
from ..system.frozen import frozen
from ..tools.verify import Verdict

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

T = TypeVar("T")

_FILES = ("signal.h5", "spectrum.h5", "spectrum.png")
_RATE, _PITCH = 48000.0, 440.0
_SAMPLE = np.dtype(np.float32)
_DEFAULT_LENGTH, _SHORTEST = 1 << 24, 1 << 12
_BUDGETS_IN_THE_SIGNAL, _LEAST_BUDGET, _MOST_BUDGET = 8, 64 << 10, 1 << 30
_SNR = 200
"""Of the tone's bin. The highest of n bins of noise has about ln n."""
_MAKING_BYTES = 16
"""For each sample, in each of the copies that the budget allows a box."""


@frozen
class Demo(Fields):
    signal: str
    signal_bytes: int
    memory: int
    frequency: float
    """Of the tone that was planted."""
    decibels: float
    """Its power, against that of the noise."""
    transform: Report
    verify: Verdict
    peak: Peak
    plot: str | None
    """None without matplotlib."""


def demo(
    dir: str | os.PathLike[str] | None = None,
    *,
    comm: Intracomm | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Demo:
    """Leaves signal.h5, spectrum.h5 and spectrum.png in `dir`. The keywords are `n`, `memory` and `threads`."""
    with call(comm, options, Demonstrate.shared) as this:
        n = this.options.n or _DEFAULT_LENGTH
        if not isinstance(n, int) or n < _SHORTEST:
            raise InputError(f"the demo needs a length of {_SHORTEST} or more to hide a tone in; try --n 2**24")
        nbytes = n * _SAMPLE.itemsize
        memory = this.options.memory or min(_MOST_BUDGET, max(_LEAST_BUDGET, nbytes // _BUDGETS_IN_THE_SIGNAL))
        this.options = replace(this.options, memory=memory)
        how: dict[str, Any] = {"memory": memory, "threads": this.options.threads, "comm": comm, "progress": progress}
        folder = _Folder(Path("demo" if dir is None else dir), this)
        signal, spectrum, picture = (folder.path / name for name in _FILES)
        tone = _Tone(n, round(n * _PITCH / _RATE), math.sqrt(4 * _SNR / n))

        folder.making(signal, lambda: _write_signal(signal, tone, this, progress))
        report = folder.making(spectrum, lambda: rfft(signal, spectrum, **how))
        if not (verdict := verify(signal, spectrum, **how)):
            raise CheckError(f"{spectrum} is not the transform of {signal}: {verdict.reason}; suspect the storage")
        (peak,) = peaks(spectrum, top=1, **how).peaks
        if peak.bin != tone.bin:
            raise CheckError(f"the tone is in bin {tone.bin}, but the strongest bin is {peak.bin}; please report this")
        drawn = None
        if this.ranks.first(can_draw):
            drawn = folder.making(picture, lambda: plot(spectrum, picture, band=(20, None), top=1, **how)).output
        planted = tone.bin * _RATE / n, 10 * math.log10(tone.amplitude**2 / 2)
        return this.answer(Demo(str(signal), nbytes, memory, *planted, report, verdict, peak, drawn))


class Demonstrate(Command):
    """Make a signal, transform it out of core, check it, and find the tone hidden in it."""

    name = "demo"
    inputs, output, optional = ("dir",), "", ("dir",)
    shared = ("n", "memory", "threads")
    reworded = {
        "dir": "where its files go (default: a folder named demo)",
        "n": "the signal's length (default: 2**24)",
        "memory": "each rank's budget (default: an eighth of the signal)",
    }
    example_files = ()
    run = staticmethod(demo)


@frozen
class _Tone:
    n: int
    bin: int
    amplitude: float

    def in_noise(self, box: Box) -> Array:
        """The noise has unit power. It takes one draw a sample, so any part of it can be made alone."""
        (part,) = box
        draws = np.random.Generator(np.random.PCG64(0).advance(part.start)).random(part.stop - part.start)
        turns = part.start * self.bin % self.n / self.n + np.arange(len(draws)) * (self.bin / self.n)
        samples: Array = math.sqrt(12) * (draws - 0.5) + self.amplitude * np.cos(2 * np.pi * turns)
        return samples.astype(_SAMPLE)


def _write_signal(path: Path, tone: _Tone, this: Call, progress: OnProgress | None) -> None:
    """As a job whose input is computed where another's is read."""
    stored = Stored("the demo's signal", "array", (tone.n,), Samples(_SAMPLE), read_box=tone.in_noise)
    source = Input.of("input", Signal.of(stored, 0, None), Options(), _SAMPLE)
    operand = replace(source.operand, chunking=Chunking((tone.n,), (1,), _MAKING_BYTES))
    problem = Problem(
        along_time(1, tone.n, 1), np.dtype(complex), (operand,), Result(dtype=_SAMPLE, shape=operand.shape)
    )
    meta = Meta(axes=(Axis(length=tone.n).timed(TimeAxis(rate=_RATE), None),), main=0)
    task = Task("demo", problem, Copying(), (source,), meta, notices_changes=False)
    job.run(this, task, path, progress)


class _Folder:
    """The demo notes the fingerprint of each file that it makes, and removes no file but one that still has it."""

    def __init__(self, path: Path, this: Call) -> None:
        """Collective. Clears away what an earlier demo made."""
        self.path, self._ranks, self._notes = path, this.ranks, path / ".paco-demo.json"
        self._made: dict[str, object] = {}
        self._ranks.first(self._clear)

    def making(self, file: Path, make: Callable[[], T]) -> T:
        """Collective."""
        result = make()
        self._ranks.first(lambda: self._note(file))
        return result

    def _note(self, file: Path) -> None:
        self._made[file.name] = fingerprint(file)
        write_atomically(self._notes, json.dumps(self._made).encode())

    def _clear(self) -> None:
        with storage_errors("write in", self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            try:
                earlier = dict(json.loads(self._notes.read_bytes()))
            except (FileNotFoundError, TypeError, ValueError):
                earlier = {}
            present = [file for name in _FILES if os.path.lexists(file := self.path / name)]
            for file in present:
                if not file.is_file() or earlier.get(file.name) != fingerprint(file):
                    raise OutputExistsError(f"{file} is not as a demo left it; move it away, or name another folder")
            for file in present:
                file.unlink()
