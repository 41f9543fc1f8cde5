"""A file of named channels, each with a rate of its own. Those that are read together must tick together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from ...errors import InputError, MissingInputError
from ...signals.signal import channel_among
from ...signals.stored import Stored
from ...system import doubts
from .. import names

_MOST_NAMED = 6


@dataclass(frozen=True)
class Channel:
    name: str
    """From the root, as in /Fp1 or /group/channel."""
    length: int
    rate: float | None
    unit: str

    @property
    def rate_name(self) -> str | None:
        return f"/{self.rate:g}Hz" if self.rate else None


C = TypeVar("C", bound=Channel)


@dataclass(frozen=True)
class Recording(Generic[C]):
    path: str
    channels: Sequence[C]
    together: Callable[[Sequence[C]], Stored]
    """Channels of one rate and length as an array: (time,) or (time, channel)."""

    def open(self, inner: str | None, number: int | None) -> Stored:
        """`number` is the user's --channel. It chooses here only among channels that make no array."""
        chosen = self._named(inner)
        if _tick_together(chosen):
            if number is None and chosen[1:] and chosen[0].name == inner:
                doubts.note(
                    f"{len(chosen)} channels of {self.path} are called {inner}, and all are taken; --channel chooses"
                )
            return self._stored(chosen, inner)
        if (number := channel_among(len(chosen), number, self.path)) is None:
            raise self._unlike(chosen)
        return replace(self._stored([chosen[number]], chosen[number].name), channel=number)

    def arrays(self, inner: str | None) -> list[Stored]:
        """One if they make one, else each channel."""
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

    def _stored(self, chosen: Sequence[C], inner: str | None) -> Stored:
        attrs = {"channels": [each.name[1:] for each in chosen], "channel_units": [each.unit for each in chosen]}
        return replace(self.together(chosen), name=names.join(self.path, inner), inner=inner, attrs=attrs)

    def _unlike(self, chosen: Sequence[C]) -> InputError:
        first = chosen[0]
        is_a_set = first.rate and _tick_together([each for each in self.channels if each.rate_name == first.rate_name])
        return InputError(
            f"the channels of {self.path} differ in rate or length: {_listed(chosen)}; choose one with --channel or as "
            f"{self.path}:{first.name}" + (f", or all of one rate as {self.path}:{first.rate_name}" if is_a_set else "")
        )


def _tick_together(channels: Sequence[Channel]) -> bool:
    return len({(channel.length, channel.rate) for channel in channels}) == 1


def _listed(channels: Sequence[Channel]) -> str:
    words = [
        f"{each.name} ({each.length} samples{f' at {each.rate:g} Hz' if each.rate else ''})"
        for each in channels[:_MOST_NAMED]
    ]
    return ", ".join(words) + (" and more, which `paco-ooc info` lists" if channels[_MOST_NAMED:] else "")
