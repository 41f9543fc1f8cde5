"""What a job adds up as it goes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import astuple, dataclass, field
from fractions import Fraction
from typing import Any

from .checks import Checksum
from .sums import ExactSums


@dataclass
class Totals:
    """What the stages have added up over some pieces of a pass."""

    checksums: dict[str, Checksum] = field(default_factory=dict)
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
        for name, checksum in other.checksums.items():
            self.add_checksum(name, checksum)
        self.gaps += other.gaps
        self.peak = max(self.peak, other.peak)
        for key, sums in other.sums.items():
            own = self.sums.setdefault(key, type(sums)(sums.shape))
            for part in sums.parts:
                own.add(part)
        if other.error is not None:
            self.error = max(self.error or 0.0, other.error)

    def add_checksum(self, name: str, checksum: Checksum) -> None:
        self.checksums[name] = self.checksums[name] + checksum if name in self.checksums else checksum

    def to_json(self) -> dict[str, Any]:
        checksums = {name: [str(part) for part in astuple(checksum)] for name, checksum in self.checksums.items()}
        sums = {key: each.to_json() for key, each in self.sums.items()}
        return {"tallies": checksums, "gaps": self.gaps, "peak": self.peak, "sums": sums, "error": self.error}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Totals:
        checksums = {name: Checksum(*map(Fraction, parts)) for name, parts in stored["tallies"].items()}
        sums = {key: ExactSums.from_json(each) for key, each in stored.get("sums", {}).items()}
        return cls(checksums, stored["gaps"], tuple(stored["peak"]), sums, stored.get("error"))
