"""What a job adds up as it goes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import astuple, dataclass, field
from fractions import Fraction
from typing import Any

from .checks import Tally
from .sums import ExactSums


@dataclass
class Totals:
    """What the stages have added up over some pieces of a pass."""

    tallies: dict[str, Tally] = field(default_factory=dict)
    gaps: int = 0
    peak: tuple[float, int] = (0.0, 0)
    """The result's largest magnitude and, negated so that the first of equals wins, its index."""
    sums: dict[str, ExactSums] = field(default_factory=dict)
    """A reduction that is journalled piece by piece. Later passes find what it came to under the same keys."""
    error: float | None = None
    """The largest that a stage found, if it checks each panel on the spot."""

    @classmethod
    def of(cls, parts: Iterable[Totals]) -> Totals:
        totals = cls()
        for part in parts:
            totals.add(part)
        return totals

    def add(self, other: Totals) -> None:
        for name, tally in other.tallies.items():
            self.add_tally(name, tally)
        self.gaps += other.gaps
        self.peak = max(self.peak, other.peak)
        for key, sums in other.sums.items():
            own = self.sums.setdefault(key, type(sums)(sums.shape))
            for part in sums.parts:
                own.add(part)
        if other.error is not None:
            self.error = max(self.error or 0.0, other.error)

    def add_tally(self, name: str, tally: Tally) -> None:
        self.tallies[name] = self.tallies[name] + tally if name in self.tallies else tally

    def to_json(self) -> dict[str, Any]:
        tallies = {name: [str(part) for part in astuple(tally)] for name, tally in self.tallies.items()}
        sums = {key: each.to_json() for key, each in self.sums.items()}
        return {"tallies": tallies, "gaps": self.gaps, "peak": self.peak, "sums": sums, "error": self.error}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Totals:
        tallies = {name: Tally(*map(Fraction, parts)) for name, parts in stored["tallies"].items()}
        sums = {key: ExactSums.from_json(each) for key, each in stored.get("sums", {}).items()}
        return cls(tallies, stored["gaps"], tuple(stored["peak"]), sums, stored.get("error"))
