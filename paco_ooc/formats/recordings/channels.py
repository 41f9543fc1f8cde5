"""A file of named channels, each with a rate of its own. Those that are read together must tick together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Generic, TypeVar

from ...errors import InputError, MissingInputError
from ...model.labels import Labels
from ...model.times import Gaps, TimeAxis
from ...signals.signal import channel_among
from ...signals.stored import Stored
from ...system import warn
from ...system.frozen import frozen
from .. import names
from ..channel_labels import common_unit, named_channels

_MOST_NAMED = 6


@frozen
class Channel:
    name: str
    """Its name from the root, as in /Fp1 or /group/channel."""
    length: int
    rate: float | None
    unit: str
    """The unit of its values as they are read."""
    label: str
    """Its name without its group's."""

    @property
    def rate_name(self) -> str | None:
        return f"/{self.rate:g}Hz" if self.rate else None


C = TypeVar("C", bound=Channel)


@frozen
class Recording(Generic[C]):
    path: str
    channels: Sequence[C]
    together: Callable[[Sequence[C]], Stored]
    """Channels of one rate and length as an array: (time,) or (time, channel)."""
    time_of: Callable[[C], TimeAxis]
    labels_of: Callable[[Sequence[C]], Labels] = lambda chosen: labels_by_name(chosen)

    def open(self, inner: str | None, number: int | None) -> Stored:
        """Open the named channels. `number` is --channel, which chooses here only among channels that make no array."""
        chosen = self._named(inner)
        if _tick_together(chosen):
            if number is None and chosen[1:] and chosen[0].name == inner:
                warn.later(
                    f"{len(chosen)} channels of {self.path} are called {inner}, and all are taken; --channel chooses"
                )
            return self._stored(chosen, inner, number)
        if (number := channel_among(len(chosen), number, self.path)) is None:
            raise self._unlike(chosen)
        return replace(self._stored([chosen[number]], chosen[number].name), channel=number)

    def arrays(self, inner: str | None) -> list[Stored]:
        """Return the named channels as one array if they make one, and otherwise as an array each."""
        chosen = self._named(inner)
        if _tick_together(chosen):
            return [self._stored(chosen, inner)]
        return [self._stored([channel], channel.name) for channel in chosen]

    def _named(self, inner: str | None) -> list[C]:
        if not self.channels:
            raise InputError(f"{self.path} has no channel of samples; there is nothing to transform")
        found = [each for each in self.channels if f"{each.name}/".startswith(f"{inner or ''}/")]
        found = [each for each in found if each.name == inner] or found
        if not (found := found or [each for each in self.channels if each.rate_name == inner]):
            raise MissingInputError(f"{self.path} has no channel {inner}; it has {_listed(self.channels)}")
        return found

    def _stored(self, chosen: Sequence[C], inner: str | None, number: int | None = None) -> Stored:
        """The array has the time and the unit of the channel `number`, if a job is to take only that one from it."""
        attrs = {"channels": [each.name[1:] for each in chosen], "channel_units": [each.unit for each in chosen]}
        meant = [chosen[number]] if number is not None and -len(chosen) <= number < len(chosen) else chosen
        return replace(
            self.together(chosen),
            name=names.join(self.path, inner),
            inner=inner,
            attrs=attrs,
            time=self._shared_time(meant),
            units=common_unit([each.unit for each in meant]),
            labels=partial(self.labels_of, chosen),
        )

    def _shared_time(self, chosen: Sequence[C]) -> TimeAxis:
        """Return the first channel's time, and say where another's differs."""
        first, time = chosen[0], self.time_of(chosen[0])
        others = [(each.name, own) for each in chosen[1:] if (own := self.time_of(each)) is not time]
        if apart := next((f"{name} {how}" for name, own in others if (how := _starts_apart(own, time))), None):
            warn.later(
                f"the channels of {self.path} do not start together: {apart} {first.name}, whose start is taken for "
                "all; --channel takes one with its own"
            )
        for name, own in others:
            if own.uneven and not time.uneven:
                return replace(time, uneven=f"in {name}, {own.uneven}")
            if (own.gaps.at.tolist(), own.gaps.missing.tolist()) != (time.gaps.at.tolist(), time.gaps.missing.tolist()):
                cause = f"{first.name} and {name} differ in their gaps, which --channel keeps for each"
                return replace(time, gaps=Gaps(), uneven=cause)
        return time

    def _unlike(self, chosen: Sequence[C]) -> InputError:
        first = chosen[0]
        is_a_set = first.rate and _tick_together([each for each in self.channels if each.rate_name == first.rate_name])
        return InputError(
            f"the channels of {self.path} differ in rate or length: {_listed(chosen)}; choose one with --channel or as "
            f"{self.path}:{first.name}" + (f", or all of one rate as {self.path}:{first.rate_name}" if is_a_set else "")
        )


def labels_by_name(chosen: Sequence[Channel]) -> Labels:
    """A group's name is part of a channel's only if they are of several groups."""
    is_one_group = len({each.name.removesuffix(each.label) for each in chosen}) == 1
    called = [each.label if is_one_group else each.name[1:] for each in chosen]
    return named_channels(called, [each.unit for each in chosen])


def _starts_apart(own: TimeAxis, first: TimeAxis) -> str | None:
    """Return how one start lies to the first, in words that go between their channels' names."""
    if own.calendar != first.calendar:
        return "has a date, unlike" if own.calendar else "has no date, unlike"
    late = float((own.start or 0) - (first.start or 0))
    return f"starts {abs(late):.9g} s {'after' if late > 0 else 'before'}" if abs(late) > own.slack else None


def _tick_together(channels: Sequence[Channel]) -> bool:
    return len({(channel.length, channel.rate) for channel in channels}) == 1


def _listed(channels: Sequence[Channel]) -> str:
    words = [
        f"{each.name} ({each.length} samples{f' at {each.rate:g} Hz' if each.rate else ''})"
        for each in channels[:_MOST_NAMED]
    ]
    return ", ".join(words) + (" and more, which `paco-ooc info` lists" if channels[_MOST_NAMED:] else "")
