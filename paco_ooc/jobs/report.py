"""What the library tells its caller: progress while a job runs, and a report of a job done or planned."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import field, fields
from typing import Any

from ..system.frozen import frozen


class Fields(Mapping[str, Any]):
    """A dataclass that also reads as the object that `--json` prints."""

    def __getitem__(self, name: str) -> Any:
        if name not in list(self):
            raise KeyError(name)
        return getattr(self, name)

    def __iter__(self) -> Iterator[str]:
        return (each.name for each in fields(self))  # type: ignore[arg-type]

    def __len__(self) -> int:
        return len(list(iter(self)))


@frozen
class Answer(Fields):
    """What a public call returns."""

    warnings: list[str] = field(default_factory=list, kw_only=True, compare=False)
    """Each was raised as a PacoWarning too."""


@frozen
class Progress:
    """How far a job has come, as `progress` is told about ten times a second."""

    step: int
    """From 1."""
    steps: int
    done: int
    """Bytes of work, of all ranks and steps together."""
    total: int


OnProgress = Callable[[Progress], object]


def reporter(progress: OnProgress | None, step_bytes: Sequence[int]) -> Callable[[int, float], None]:
    """A function of a step's number, from 0, and the fraction of it that is done."""

    def report(number: int, fraction: float) -> None:
        if progress:
            done = sum(step_bytes[:number]) + round(fraction * step_bytes[number])
            progress(Progress(number + 1, len(step_bytes), done, sum(step_bytes)))

    return report


@frozen(kw_only=True)
class Report(Answer):
    """A finished job as it was counted, or from `plan`, as it is predicted."""

    output: str | None
    outputs: list[str] = field(default_factory=list)
    """The names of all that the job writes. The other fields that tell of an output tell of the first."""
    shape: list[int] | None = None
    """The output's."""
    sample_rate: float | None = None
    sample_rate_from: str | None = None
    frequency_unit: str | None = None
    """Of its frequencies, and so of `sample_rate`, if that is known. As a rule it is "Hz"."""
    n: int
    N1: int
    N2: int
    factors: list[int]
    """One for each LocalFFT. For Bluestein or a convolution, their product is the padded length."""
    bluestein: bool
    algorithm: str = "direct"
    """With the factors, it decides every bit of the result."""
    passes: int
    """How many times the data is read from storage."""
    ranks: int
    threads: int
    memory: int
    """The most of its budget that a rank uses."""
    disk: int
    """The space needed, for the output and any temporary files."""
    io: str
    exchange: str
    kernel: str
    seconds: float
    bytes_read: int
    bytes_written: int
    redistributions: int
    items_sent: list[int]
    team_bytes: int = 0
    """What members of teams sent each other, to move their pooled tiles."""
    steps: list[dict[str, Any]]
    """For each step: what it does, its stages, factor, tile and team, its shortest runs and the bytes that it moves."""
    disk_rate: int | None = None
    """The bytes a second that `plan` took the storage to move."""
    suggested_n: int | None = None
    """A slightly longer length that would be much quicker."""
    peak_rss: list[int] | None = None
    check_error: float | None = None
    """What the self-check found, as a share of the spectrum's norm."""
    nan_filled: int | None = None
    missing_channels: int | None = None
    """With `nan="keep"`, how many lacked a sample and came out as NaN."""
    suspected_gaps: int | None = None
    """Samples that were taken as counts, though the recorder also writes that value for a gap."""
    resumed: bool | None = None
    lag: int | None = None
    """Of a correlation's largest magnitude, in samples."""
    lag_seconds: float | None = None
    segments: int | None = None
    """Of a Welch estimate or a spectrogram, in each channel."""
    f0: float | None = None
    df: float | None = None
    """The frequency of its first bin, and the step to the next."""
    taps: int | None = None
    attenuation: float | None = None
    """The least in a filter's stop band, in dB."""
    transition: float | None = None
