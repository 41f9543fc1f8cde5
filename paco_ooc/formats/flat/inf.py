"""PRESTO's .inf files. Programs label the lines differently, so a line is known by its place."""

from __future__ import annotations

import re

from ...errors import InputError
from ...system.frozen import frozen
from ..container import finite_number
from .text import read_text

LIMIT = 1 << 16
_EQUALS_COLUMN = 40
_EPOCH_LINE = 7
_ARTIFICIAL = "None (Artificial Data Set)"
_RATE_UNKNOWN = "The sample rate is unknown; the width above is a stand-in."
_NOT_FOR = "This does not describe the {} file of the same name."


@frozen
class Inf:
    lines: tuple[str, ...]

    @classmethod
    def read(cls, path: str) -> Inf:
        inf = cls(tuple(line.rstrip() for line in read_text(path, LIMIT).strip("\n").split("\n")))
        for index, what in ((inf._length_line, "number of bins"), (inf._length_line + 1, "width of a bin")):
            value = finite_number(inf._value(index)) or 0
            if not 1e-300 < value < 1e300 or (index == inf._length_line and value % 1):
                found = f"is {inf.lines[index].strip()[:80]!r}" if index < len(inf.lines) else "is missing"
                raise InputError(f"line {index + 1} of {path} should give the {what}, and {found}; correct it")
        return inf

    @classmethod
    def artificial(cls) -> Inf:
        """Return the short form, for data that no telescope made."""
        fields = {
            "Data file name without suffix": "",
            "Telescope used": _ARTIFICIAL,
            "Number of bins in the time series": "1",
            "Width of each time series bin (sec)": "1",
            "Any breaks in the data? (1 yes, 0 no)": "0",
            "Data analyzed by": "paco-ooc",
        }
        notes = (" Any additional notes:", f"    {_RATE_UNKNOWN}")
        return cls((*(_line(f" {label}", value) for label, value in fields.items()), *notes))

    @property
    def _length_line(self) -> int:
        return 2 if self._value(1) == _ARTIFICIAL else 9

    def _value(self, index: int) -> str:
        return _split(self.lines[index])[1] if index < len(self.lines) else ""

    def _has_note(self, note: str) -> bool:
        return any(line.strip() == note for line in self.lines)

    @property
    def length(self) -> int:
        return int(float(self._value(self._length_line)))

    @property
    def sample_rate(self) -> float | None:
        width = float(self._value(self._length_line + 1))
        return None if width == 1 and self._has_note(_RATE_UNKNOWN) else 1 / width

    @property
    def epoch(self) -> str | None:
        """The modified Julian date of the first sample, as it is written. The short form has none."""
        return None if self._value(1) == _ARTIFICIAL else self._value(_EPOCH_LINE) or None

    def describes(self, suffix: str) -> bool:
        return not self._has_note(_NOT_FOR.format(suffix))

    def for_output(self, name: str, length: int, sample_rate: float | None, not_for: str | None) -> Inf:
        """Return the observation under another name and length. `not_for` is the suffix of a namesake to disown."""
        lines, first = list(self.lines), self._length_line
        values = {0: " ".join(name.splitlines()), first: str(length)}
        stale_notes = {_NOT_FOR.format(".dat"), _NOT_FOR.format(".fft")}
        if sample_rate is not None and sample_rate != self.sample_rate:
            values[first + 1] = repr(1 / float(sample_rate))
            stale_notes.add(_RATE_UNKNOWN)
        if length != self.length and (spans := self._spans()):
            kept = _fit(spans, length)
            pairs = (_line(f" On/Off bin pair #{i:3d}", f"{on}, {off}") for i, (on, off) in enumerate(kept, 1))
            lines[first + 3 : first + 3 + len(spans)] = pairs
        for index, value in values.items():
            lines[index] = _line(_split(lines[index])[0], value)
        notes = [f"    {_NOT_FOR.format(not_for)}"] if not_for else []
        return Inf((*(line for line in lines if line.strip() not in stale_notes), *notes))

    def _spans(self) -> list[tuple[int, int]]:
        """Return the on/off pairs: first and last bins of each stretch of real data between breaks."""
        spans: list[tuple[int, int]] = []
        while match := re.fullmatch(r"(\d{1,19})[ ,]+(\d{1,19})", self._value(self._length_line + 3 + len(spans))):
            spans.append((int(match[1]), int(match[2])))
        return spans

    def encode(self) -> bytes:
        return "\n".join((*self.lines, "")).encode(errors="replace")


def _fit(spans: list[tuple[int, int]], length: int) -> list[tuple[int, int]]:
    """PRESTO reads pairs until one ends at the last bin; an empty pair there marks padding."""
    last = length - 1
    kept = [(on, min(off, last)) for on, off in spans if on <= last and on < off]
    return kept if kept and kept[-1][1] == last else [*kept, (last, last)]


def _split(line: str) -> tuple[str, str]:
    """Label and value. Either may hold an equals sign, so the one in the standard column comes first."""
    column = _EQUALS_COLUMN if line.startswith("=", _EQUALS_COLUMN) else line.rfind("=")
    return (line[:column], line[column + 1 :].strip()) if column >= 0 else (line, "")


def _line(label: str, value: str) -> str:
    return f"{label:{_EQUALS_COLUMN}}=  {value}"
