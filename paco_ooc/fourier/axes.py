"""A transform and a response on several axes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ..planning.passes import Scratch
from ..planning.plans import Placement, Recipe
from ..planning.problem import Problem
from ..signals.field_points import FieldPoints
from ..system.arrays import Array
from .legs import Chirped, Leg, Slab
from .products import RESPONSE, PutGains
from .routes import OnAxes, Route
from .stages.decode import Crop
from .stages.field_checks import FieldIdentity, FieldProbe
from .stages.multiply import Multiply
from .stages.probe import Checked

FieldGains = Callable[[Sequence[Array]], Array]
"""From the bins on each transformed axis, which broadcast, to the factors that a response multiplies the modes by."""


@dataclass(frozen=True)
class AxesTransform(OnAxes):
    def sides(self, problem: Problem) -> tuple[Checked, Checked]:
        return FieldIdentity.sides(problem.operands[0].signal, self.modes, problem.inverse, problem.scale)

    def along(self, problem: Problem, legs: list[Leg], placement: Placement) -> Recipe:
        given, made = self.sides(problem)
        ordered = legs[::-1] if problem.real and problem.inverse else legs
        first, *later = _directed(ordered, problem.inverse, problem.scale)
        route = Route.reading(problem, placement, first, given).through(later)
        return route.transform(problem.result).probe(made).finish()


@dataclass(frozen=True)
class AxesResponse(OnAxes):
    """The legs there and back. If a slab is where they meet, the spectrum is in that pass and nowhere else."""

    gains: FieldGains

    def along(self, problem: Problem, legs: list[Leg], placement: Placement) -> Recipe:
        modes, result = self.modes, problem.result
        given, spectrum = FieldIdentity.sides(problem.operands[0].signal, modes, False, 1.0)
        product, made = FieldIdentity.sides(result.name, modes, True, 1 / modes.n)
        back = _directed(legs[::-1], True, 1 / modes.n)
        route = Route.reading(problem, placement, legs[0], given).through(legs[1:])
        between = None if isinstance(route.leg, Slab) else route.between()
        route = self._respond(route.transform(between).probe(spectrum)).probe(product)
        route = route.hand_over(back[0], between) if between else replace(route, leg=back[0])
        return route.through(back[1:]).transform(result).probe(made).finish()

    def _respond(self, route: Route) -> Route:
        bins, shape = route.leg.after, self.modes.spectrum_shape
        gains = Scratch("gains", bins.rows, route.problem.dtype)
        padding = [Crop(gains, bins, shape[bins.axes.start])] * isinstance(route.leg, Chirped)
        # The gains have no other side to be checked against. Their tally only tells one response from another.
        checked, _ = FieldIdentity.sides(RESPONSE, replace(self.modes, shape=shape, half=None), False, 1.0)
        tally = FieldProbe(checked, gains, bins, signal=RESPONSE)
        return route.then(PutGains(self._put, gains, bins), *padding, tally, Multiply(route.flow.values, gains))

    def _put(self, view: Array, points: FieldPoints) -> None:
        points.unfolded(view)[...] = self.gains([points.along(axis) for axis in self.modes.axes])


def _directed(legs: list[Leg], inverse: bool, scale: float) -> list[Leg]:
    return [replace(leg, inverse=inverse, scale=scale if leg is legs[-1] else 1.0) for leg in legs]
