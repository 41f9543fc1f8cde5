"""The self-check on several axes. It sums against the product of one chirp for each, whose transform is another."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from ... import kernel
from ...engine.checks import Checksum, Domain, Identity, Meter, channel_phases
from ...local import Chirp, Sums
from ...planning.passes import Cost
from ...signals.field_points import FieldPoints
from ...signals.modes import Modes
from ...signals.points import Points
from ...system.arrays import Array
from ...system.frozen import frozen
from .axes import FieldIndexing
from .checksums import Checked, TakeChecksum

_BYTES_A_LINE = 160
"""Its sums, weights and indices."""


@frozen(kw_only=True)
class FieldIdentity(Identity):
    """Without `has_norm`, the spectrum is one that irfftn is given: only its symmetric part counts."""

    modes: Modes

    @classmethod
    def sides(cls, name: str, modes: Modes, inverse: bool, scale: float) -> tuple[Checked, Checked]:
        """A transform's input, and its result."""
        from_half = inverse and modes.half is not None
        plain = Identity.of(modes.n, modes.half is not None, inverse, scale)
        identity = cls(plain.n, plain.sign, plain.scale, plain.half, has_norm=not from_half, modes=modes)
        signal, spectrum = Checked(name, identity, "signal"), Checked(name, identity, "spectrum")
        return (spectrum, signal) if from_half else (signal, spectrum)

    def on(self, axis: int) -> Identity:
        return Identity(self.modes.shape[axis], self.sign, 1.0, False)

    @property
    def phase(self) -> complex:
        return math.prod(self.on(axis).phase for axis in self.modes.axes)

    def meter(self, domain: Domain, rows: int, step: int) -> Meter:
        return _FieldMeter(self, domain)


class _FieldMeter(Meter):
    """The kernel sums each line against its own axis's chirp, and the other axes' chirps weigh the lines."""

    def __init__(self, identity: FieldIdentity, domain: Domain) -> None:
        self._modes, self._is_symmetrised = identity.modes, not identity.has_norm
        self._half = identity.modes.half if domain == "spectrum" else None

        @cache
        def chirp(axis: int, sign: int, rows: int, step: int) -> Chirp:
            a, b = identity.on(axis).chirp(domain)
            return Chirp(2 * self._modes.shape[axis], sign * a, b, rows, step)

        self._chirp = chirp

    def sums(self, points: Points) -> list[Sums]:
        return []

    def __call__(self, view: Array, points: Points, taken: Sequence[Sums] = ()) -> Checksum:
        assert isinstance(points, FieldPoints)
        parts = (part for line, (sheet,) in points.sheets(view) for part in self._apart(sheet, line))
        return sum((self._checksum(*part) for part in parts), Checksum())

    def _apart(self, view: Array, line: FieldPoints) -> Iterator[tuple[Array, FieldPoints]]:
        """Cut so that in each column either all the modes have a mirror image that is not held, or none."""
        if self._half is None or self._half not in line.axes:
            yield view, line
            return
        (own,) = self._modes.is_own_mirror(line.along(self._half).ravel()).nonzero()
        for start, stop in pairwise(sorted({0, len(view), *own.tolist(), *(own + 1).tolist()})):
            place = [index + start * (axis == self._half) for axis, index in enumerate(line.place)]
            yield view[start:stop], replace(line, first=place[self._half], place=tuple(place))

    def _checksum(self, view: Array, line: FieldPoints) -> Checksum:
        dots, norms = self._dots(view, line, +1)
        if self._half is None:
            return Checksum.of(dots * channel_phases(line), norms)
        own, mirrors = self._modes.is_own_mirror(line.place[self._half]), self._dots(view, line, -1)[0].conj()
        dots = np.where(own, (dots + mirrors) / 2 if self._is_symmetrised else dots, dots + mirrors)
        return Checksum.of(dots * channel_phases(line), norms, 2 - own)

    def _dots(self, view: Array, line: FieldPoints, sign: int) -> tuple[Array, Array]:
        (down,) = line.axes
        dots, norms = self._chirp(down, sign, len(view), line.step).dot(view, line.first)
        for axis in (axis for axis in self._modes.axes if axis != down):
            self._chirp(axis, sign, 1, 1).multiply(dots[None], line.place[axis])
        return dots, norms


@frozen(eq=False)
class TakeFieldChecksum(TakeChecksum):
    points: FieldIndexing

    @property
    def cost(self) -> Cost:
        line = self.points.longest
        lines = self.points.rows // line
        return Cost(super().cost.seconds, (lines - 1) * _BYTES_A_LINE, 2 * kernel.chirp_bytes(line))
