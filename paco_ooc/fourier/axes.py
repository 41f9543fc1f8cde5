"""A transform and a response on several axes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from ..planning.passes import Scratch
from ..planning.plans import Placement, Recipe
from ..planning.problem import Problem
from ..signals.field_points import FieldPoints
from ..system.arrays import Array
from ..system.frozen import frozen
from .axis_groups import AxisGroup, Chirped, Slab
from .fields import FieldPasses, OnAxes
from .products import RESPONSE, PutGains
from .stages.checksums import Checked
from .stages.decode import Crop
from .stages.field_checks import FieldIdentity, TakeFieldChecksum
from .stages.multiply import Multiply

FieldGains = Callable[[Sequence[Array]], Array]
"""From the bins on each transformed axis, which broadcast, to the factors that a response multiplies the modes by."""


@frozen
class AxesTransform(OnAxes):
    def sides(self, problem: Problem) -> tuple[Checked, Checked]:
        return FieldIdentity.sides(problem.operands[0].signal, self.modes, problem.inverse, problem.scale)

    def along(self, problem: Problem, groups: list[AxisGroup], placement: Placement) -> Recipe:
        given, made = self.sides(problem)
        ordered = groups[::-1] if problem.real and problem.inverse else groups
        first, *later = _directed(ordered, problem.inverse, problem.scale)
        way = FieldPasses.reading(problem, placement, first, given).through(later)
        return way.transform(problem.result).checked(made).finish()


@frozen
class AxesResponse(OnAxes):
    """The axis groups there and back. If they meet in a slab, the spectrum is in that pass and nowhere else."""

    gains: FieldGains

    def along(self, problem: Problem, groups: list[AxisGroup], placement: Placement) -> Recipe:
        modes, result = self.modes, problem.result
        given, spectrum = FieldIdentity.sides(problem.operands[0].signal, modes, False, 1.0)
        product, made = FieldIdentity.sides(result.name, modes, True, 1 / modes.n)
        back = _directed(groups[::-1], True, 1 / modes.n)
        way = FieldPasses.reading(problem, placement, groups[0], given).through(groups[1:])
        between = None if isinstance(way.group, Slab) else way.between()
        way = self._respond(way.transform(between).checked(spectrum)).checked(product)
        way = way.hand_over(back[0], between) if between else replace(way, group=back[0])
        return way.through(back[1:]).transform(result).checked(made).finish()

    def _respond(self, way: FieldPasses) -> FieldPasses:
        bins, shape = way.group.after, self.modes.spectrum_shape
        gains = Scratch("gains", bins.rows, way.problem.dtype)
        padding = [Crop(gains, bins, shape[bins.axes.start])] * isinstance(way.group, Chirped)
        # The gains have no other side to be checked against. Their checksum only tells one response from another.
        checked, _ = FieldIdentity.sides(RESPONSE, replace(self.modes, shape=shape, half=None), False, 1.0)
        checksum = TakeFieldChecksum(checked, gains, bins, signal=RESPONSE)
        return way.then(PutGains(self._put, gains, bins), *padding, checksum, Multiply(way.flow.values, gains))

    def _put(self, view: Array, points: FieldPoints) -> None:
        points.unfolded(view)[...] = self.gains([points.along(axis) for axis in self.modes.axes])


def _directed(groups: list[AxisGroup], inverse: bool, scale: float) -> list[AxisGroup]:
    return [replace(group, inverse=inverse, scale=scale if group is groups[-1] else 1.0) for group in groups]
