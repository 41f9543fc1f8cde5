"""`select`: a stretch of time, and some of the channels."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..errors import InputError
from ..jobs.arguments import each, flag, integer, number_or_name, option
from ..jobs.tasks import Task
from ..model.arithmetic import continued
from ..model.axes import Axis, meant
from ..model.clocks import DAY, date_text, seconds_in, since_1970
from ..model.labels import TEXT
from ..model.meta import CHANNEL_UNITS, Meta
from ..model.parts import part_of, places_between, seconds_along
from ..signals.stored import Stored
from ..stream.picking import picked
from ..system import warn
from ..system.arrays import Array
from ..system.units import parse_length
from .op import Op, Step
from .read import task_of, values_in

Moment = Fraction | int | str | None
"""Seconds, a date, or an open end. Text that is only digits may be seconds or a date, and the input decides."""

_DATE = r"\d{4}-\d\d(?:-\d\d(?:[T ]\d\d(?::\d\d(?::\d\d(?:\.\d+)?)?)?(?:Z|[-+]\d\d(?::?\d\d)?)?)?)?"
_DIGITS = r"(\d{4})(\d\d)?(\d\d)?"
_HOUR, _YEAR = 3600, 365 * DAY
_SECONDS = r"([-+]?(?:\d{1,40}\.?\d{0,40}|\.\d{1,40})(?:e[-+]?\d\d?)?) *([a-zµμ]*)"


def _moment(value: Any) -> Moment:
    if value is None or str(value) in ("", "inf", "-inf"):
        return None
    if isinstance(value, timedelta | np.timedelta64):
        return Fraction(int(np.timedelta64(value, "ns").astype(np.int64)), 10**9)
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        exact = value if isinstance(value, Fraction) else meant(float(str(value)))
        return int(exact) if isinstance(value, Integral) else exact
    if isinstance(value, np.datetime64):  # a year alone would look like seconds
        value = value + np.timedelta64(0, "D")
    text = value.isoformat() if isinstance(value, date) else str(value).strip()
    if re.fullmatch(f"{_DATE}|{_DIGITS}", text):
        return text
    if (parts := re.fullmatch(_SECONDS, text)) and (unit := seconds_in(parts[2] or "s")):
        return Fraction(parts[1]) * unit
    raise InputError(
        f"{value!r} is no time; give seconds from the start, like 2.5 or 10min, or a date, like 2020-01-31"
    )


def _times(value: str | slice | Sequence[Any]) -> tuple[Moment, Moment]:
    """In text, a colon may be a date's own. The ends are then taken to be spelled alike."""
    ends: Any = (value.start, value.stop) if isinstance(value, slice) and value.step is None else value
    if isinstance(value, str):
        end = rf"({_DATE}|\d{{4,8}}|[-+]?[\d.]+[a-z]+)?"
        dates = re.fullmatch(f"{end}:{end}", value.strip())
        ends = dates.groups() if dates else () if re.search(r"\d{4}-\d\d", value) else value.split(":")
    if not (isinstance(ends, Sequence | np.ndarray) and len(ends) == 2):
        raise InputError(f"{value!r} is no stretch of time; write T0:T1, like 10:70, 2min: or 2020-01-01:2020-02-01")
    return _moment(ends[0]), _moment(ends[1])


def times_in_words(value: Any) -> str:
    """Spell a stretch of time so that the flag means what the keyword did."""
    if isinstance(value, str):
        return value
    ends = _times(value)
    has_a_date = any(isinstance(end, str) and "-" in end for end in ends)

    def spelled(end: Moment) -> str:
        if end is None or isinstance(end, str):
            return end or ""
        text = np.format_float_positional(float(end), trim="-")
        return text + "s" * bool(has_a_date or re.fullmatch(_DIGITS, text))

    return ":".join(map(spelled, ends))


def _index(value: Any) -> int | None:
    if value is None or (text := str(value).strip()) == "":
        return None
    with suppress(InputError):
        return -parse_length(text[1:]) if text[0] == "-" else parse_length(text)
    return integer(value)


def _slice(value: str | slice | range | Sequence[int | None]) -> slice:
    parts: Any = value.split(":") if isinstance(value, str) else value
    parts = (value.start, value.stop, value.step) if isinstance(value, slice | range) else parts
    if not (isinstance(parts, Sequence) and len(parts) in (2, 3)) or (parts[2:] and _index(parts[2]) == 0):
        raise InputError(f"{value!r} is no range; write I:J, like 0:384 or 1000:, in which J is left out")
    return slice(*map(_index, parts))


def _samples(value: str | slice | range | Sequence[int | None]) -> slice:
    if (found := _slice(value)).step not in (None, 1):
        raise InputError("a step would alias the signal; leave it out, and then use resample --down")
    return found


def channels_of(value: str | int | slice | Sequence[int | str]) -> slice | tuple[int | str, ...]:
    if isinstance(value, slice) or (isinstance(value, str) and re.fullmatch(r"[-+\d\s]*(:[-+\d\s]*){1,2}", value)):
        return _slice(value)
    if any(isinstance(item, bool | np.bool_) for item in np.ravel(np.array(value, object))):
        raise InputError("give the channels' numbers, and not truth values; numpy.flatnonzero finds them")
    return each(number_or_name)(value.split(",") if isinstance(value, str) else value)


class Select(Op):
    """Take a stretch of time, or some of the channels.

    A range leaves out its end, and either end may be open. Only what is taken is read. The result keeps its times, its
    gaps and the labels of its channels.
    """

    name = "select"
    example = "time=(1, 3)"
    selects = 0

    time: tuple[Moment, Moment] | None = option(
        None, _times, "T0:T1", "seconds from the first sample, like 10:70 or 2min:, or dates where the input has them"
    )
    samples: slice | None = option(None, _samples, "I:J", "the samples by their numbers, as a slice in Python")
    channels: slice | tuple[int | str, ...] | None = option(
        None, channels_of, "0:384|1,5,7|NAME,NAME", "a range of channels, or their numbers from 0, or their names"
    )

    def check(self) -> None:
        if self.time and self.samples:
            raise InputError("--time and --samples both choose the samples; give one of them")

    def lower(self, step: Step, stored: Stored) -> Task:
        array = values_in(step, stored)
        source, meta, name = array.source, continued(array.meta), stored.name
        chosen: dict[int, range | Array] = {}
        if self.time or self.samples:
            number = _time_axis(meta, name)
            if self.time:
                span = _between(meta, self.time, name)
            else:
                span = _within(meta.axes[number], self.samples or slice(None), "samples", name)
            if meta.history and meta.history.segments_a_row:
                meta = replace(meta, history=replace(meta.history, segments=len(span) * meta.history.segments_a_row))
            chosen[number] = span
        if self.channels is not None:
            number = channel_axis(meta, name)
            chosen[number] = chosen_channels(meta, number, self.channels, name)
        for number, places in chosen.items():
            source, meta = picked(source, number, places), part_of(meta, number, places)
        times = self.time and ":".join("" if end is None else str(end) for end in self.time)
        return task_of(self.name, [array], source, meta, time=times, samples=self.samples, channels=self.channels)


def _time_axis(meta: Meta, name: str) -> int:
    if meta.matrix or meta.main is None:
        cure = "it is a matrix, so write it --layout flat" if meta.matrix else "say which axis is time with --axis"
        raise InputError(f"{name} has shape {meta.shape}; {cure}")
    if meta.main_axis.kind == "frequency":
        raise InputError(f"{name} lies along frequency, and has no time; select from the signal that it was made from")
    return meta.main


def _between(meta: Meta, ends: tuple[Moment, Moment], name: str) -> range:
    axis = meta.main_axis.measured()
    if axis.step is None or not (axis.rate or axis.unit == "s" or (axis.coordinate and axis.coordinate.clock)):
        raise InputError(f"{name} does not say when its samples were taken; give --sample-rate, or use --samples")
    if axis.step < 0 or (axis.gaps.missing < 0).any():
        raise InputError(f"the times of {name} do not rise throughout; use --samples")
    # Lags count from 0, and the rows of a spectrogram from the start of its signal.
    signal = next((bins.source for bins in meta.frequencies.values()), axis)
    lead, last = (axis.start or 0) - signal.counts_from, seconds_along(axis)(axis.length - 1)

    def seconds(end: Moment) -> Fraction | None:
        if not isinstance(end, str):
            return None if end is None else Fraction(end - lead)
        if axis.calendar is None or axis.start is None:
            raise InputError(f"{name} has no dates; give --time in seconds from its start")
        if (since := since_1970(end, axis.calendar)) is None:
            raise InputError(f"--time: {end} is no date in the {axis.calendar} calendar")
        return since - axis.start

    first, stop = map(seconds, _settled(ends, axis, last, name))
    places = places_between(axis, first, stop)
    held = f"the samples of {name} lie from {float(lead):.10g} to {float(lead + last):.10g} s"
    held += f", and begin at {date_text(math.floor(axis.start or 0), axis.calendar)}" if axis.calendar else ""
    if not places:
        raise InputError(f"no sample lies in that --time, whose end is left out: {held}")
    reach = 2 * last / max(axis.length - 1, 1)
    if signal is axis and axis.origin is None and ((first or 0) < -reach or (stop or 0) > last + reach):
        warn.later(f"--time reaches beyond the signal: {held}")
    return places


def _settled(ends: tuple[Moment, Moment], axis: Axis, span: Fraction, name: str) -> list[Moment]:
    """Make seconds or a date of digits such as 2003 and 20030101. They can be a date only near the input's own."""
    is_coarse, calendar = (axis.step or 0) >= _HOUR, axis.calendar
    reach = _YEAR * (100 if is_coarse or span > _YEAR else 1)

    def as_date(end: Moment) -> str | None:
        if not (calendar and isinstance(end, str | int) and (parts := re.fullmatch(_DIGITS, str(end)))):
            return None
        since = since_1970(text := "-".join(parts.groups("01")), calendar)
        return text if since is not None and -reach <= since - (axis.start or 0) <= span + reach else None

    digits = [end for end in ends if isinstance(end, str) and end.isdigit()]
    dates = {end: text for end in digits if (text := as_date(end))}
    for end in ends:
        if isinstance(end, int) and is_coarse and (text := as_date(end)):
            warn.later(f"the number {end} is taken as seconds from the start of {name}; for a date, write '{text}'")
    for end, text in dates.items():
        others = [each for each in ends if each is not None and each not in dates]
        has_seconds = any(not isinstance(each, str) or each in digits for each in others)
        if has_seconds or not (others or is_coarse or int(end) > span):
            raise InputError(f"--time: {end} may be seconds or a date in {name}; write {end}s or {text}")
    return [dates.get(end, Fraction(end)) if isinstance(end, str) and end in digits else end for end in ends]


def _within(axis: Axis, side: slice, what: str, name: str) -> range:
    if not (places := range(axis.length)[side]):
        raise InputError(f"{flag(what)} takes none of the {axis.length} {what} of {name}; its end is left out")
    if any(abs(end or 0) > axis.length for end in (side.start, side.stop)):
        warn.later(f"{flag(what)} reaches beyond the {axis.length} {what} of {name}")
    return places


def channel_axis(meta: Meta, name: str) -> int:
    if meta.main is None and len(meta.axes) > 1 and not meta.frequencies:
        _time_axis(meta, name)
    count = (meta.main or 0) if meta.kind == "shells" else len(meta.axes)
    others = [number for number in range(count) if number != meta.main and number not in meta.frequencies]
    long = [number for number in others if meta.axes[number].length > 1] or others[:1]
    if len(long) != 1:
        where = f"channels along several axes, {', '.join(meta.names[at] for at in long)}" if long else "no channels"
        raise InputError(f"{name} has {where}, and --channels chooses along one axis; leave it out")
    return long[0]


def chosen_channels(meta: Meta, number: int, channels: slice | tuple[int | str, ...], name: str) -> range | Array:
    axis = meta.axes[number]
    if isinstance(channels, slice):
        return _within(axis, channels, "channels", name)
    labels = [axis.coordinate, *(each for each in meta.auxiliary_on([axis]) if each.along)]
    texts = [each.whole().tolist() for each in labels if each and each.dtype == TEXT and each.name != CHANNEL_UNITS]

    def place(channel: int | str) -> int:
        named = ([at for at, text in enumerate(each) if text.strip() == str(channel).strip()] for each in texts)
        found: list[int] = next(filter(None, named), [])
        if isinstance(channel, Integral):
            if not -axis.length <= channel < axis.length:
                raise InputError(f"{name} has no channel {channel}; its channels are 0 to {axis.length - 1}")
            if found and found != [channel]:
                warn.later(f"channel {channel} is counted from 0, and is not the one that {name} calls '{channel}'")
            return int(channel) % axis.length
        if len(found) != 1:
            known = f"they are {', '.join(texts[0][:12])}{', …' * (axis.length > 12)}" if texts else "give numbers"
            raise InputError(f"{name} has {'several channels' if found else 'no channel'} named {channel!r}; {known}")
        return found[0]

    places = [place(channel) for channel in channels]
    return span if list(span := range(places[0], places[0] + len(places))) == places else np.array(places)
