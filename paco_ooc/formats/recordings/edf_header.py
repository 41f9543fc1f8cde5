"""The header of EDF and BDF: fields of text, first for the file and then for every signal in turn."""

from __future__ import annotations

import itertools
import os
import re
from contextlib import suppress
from datetime import UTC, date, datetime
from fractions import Fraction

from ...errors import InputError
from ...system import warn
from ...system.frozen import frozen
from ..channel_labels import unit_from
from ..times.starts import tell_unread

_BLOCK = 256
_OF_THE_FILE = {
    "version": 8,
    "patient": 80,
    "recording": 80,
    "start": 16,
    "header size": 8,
    "kind": 44,
    "number of records": 8,
    "record duration": 8,
    "number of signals": 4,
}
"""Each field's width. The last one's limits the header to 2.5 MB."""
_LIMITS = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")
_OF_A_SIGNAL = {"label": 16, "sensor": 80, "unit": 8, **dict.fromkeys(_LIMITS, 8), "filter": 80, "samples a record": 8}
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?0*[0-9]{1,2})?")
_HEADER = rb".{160}[ -~]{16}([ 0-9]{8}).{60}([ 0-9]{4})"
"""What follows the version in a header, with the header's size and its number of signals."""
_SEARCHED_BYTES, _SEARCH_STEP = 1 << 30, 1 << 20
_FIRST_YEAR = 1985
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


@frozen
class Track:
    """One signal's part of every record."""

    label: str
    unit: str
    """It is empty if there is no calibration, as the values are then counts."""
    at: int
    """The bytes before it in a record."""
    count: int
    calibration: tuple[float, float] | None
    """The gain and the offset from counts to `unit`, if its limits give them."""

    @property
    def is_text(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")


@frozen
class Header:
    size: int
    width: int
    """The bytes of a sample."""
    records: int
    record_bytes: int
    record_seconds: Fraction
    start: int | None
    """The start of the recording, in seconds since 1970 by the local clock."""
    is_discontinuous: bool
    tracks: list[Track]

    @classmethod
    def read(cls, path: str) -> Header:
        def whole(fields: dict[str, str], name: str, least: int) -> int:
            if (value := _number(fields[name])) is None or value.denominator != 1 or not least <= value < 10**8:
                raise _damaged(path, f"its {name} is {fields[name]!r}")
            return int(value)

        with open(path, "rb") as file:
            (own,) = _fields(file.read(_BLOCK), _OF_THE_FILE, 1)
            count = whole(own, "number of signals", 1)
            size, found = _BLOCK * (count + 1), os.fstat(file.fileno()).st_size
            if not whole(own, "header size", 0) == size <= found:
                raise _damaged(path, f"{count} signals need a header of {size} bytes")
            signals = _fields(file.read(size - _BLOCK), _OF_A_SIGNAL, count)
        width = 3 if own["version"].endswith("BIOSEMI") else 2
        counts = [whole(fields, "samples a record", 0) for fields in signals]
        *places, record_bytes = itertools.accumulate((width * each for each in counts), initial=0)
        if (seconds := _number(own["record duration"])) is None or seconds < 0 or not record_bytes:
            raise _damaged(path, f"its records take {record_bytes} bytes and last {own['record duration']!r}")
        tracks = list(map(_track, signals, places, counts))
        records = _records(path, whole(own, "number of records", -1), size, found, record_bytes)
        return cls(size, width, records, record_bytes, seconds, _start(path, own), own["kind"][3:5] == "+D", tracks)


def _fields(data: bytes, widths: dict[str, int], count: int) -> list[dict[str, str]]:
    text, starts = data.decode("latin-1"), [0, *itertools.accumulate(count * width for width in widths.values())]
    places = list(zip(widths, starts, widths.values(), strict=False))
    return [
        {name: text[at + index * width : at + (index + 1) * width].strip(" \0") for name, at, width in places}
        for index in range(count)
    ]


def _number(text: str) -> Fraction | None:
    return Fraction(text) if _NUMBER.fullmatch(text := text.replace(",", ".")) else None


def _damaged(path: str, cause: str) -> InputError:
    return InputError(f"{path} has a truncated or damaged EDF header: {cause}; copy or export it again")


def _calibration(fields: dict[str, str]) -> tuple[float, float] | None:
    low, high, least, greatest = (_number(fields[name]) for name in _LIMITS)
    if low is None or high is None or least is None or greatest is None or low == high or least == greatest:
        return None
    gain = (high - low) / (greatest - least)
    return float(gain), float(low - gain * least)


def _records(path: str, stated: int, start: int, end: int, record_bytes: int) -> int:
    """A recorder states -1, or 0, until it closes the file."""
    found = (end - start) // record_bytes
    if stated > found:
        raise InputError(f"{path} is truncated: it should have {stated} records and has {found}; copy it again")
    if stated <= 0 < found and (second := _next_header(path, start, end)) is not None:
        found = (second - start) // record_bytes
        warn.later(
            f"{path} was not closed, and a second recording begins at byte {second}; only the {found} whole records "
            "before that are read. Split the file there to read the rest"
        )
        return found
    if stated <= 0 < found:
        warn.later(f"{path} does not state its length, so it was not closed; its {found} whole records are read")
        return found
    if stated < found:
        warn.later(f"{path} has room for {found} records, and only the {stated} that its header states are read")
    return max(stated, 0)


def _next_header(path: str, start: int, end: int) -> int | None:
    """Return where another header begins. A recorder may be killed within a record, so that can be at any byte."""
    with open(path, "rb") as file:
        header = re.compile(re.escape(file.read(_OF_THE_FILE["version"])) + _HEADER, re.DOTALL)
        for place in range(start, min(end, _SEARCHED_BYTES), _SEARCH_STEP):
            for found in header.finditer(os.pread(file.fileno(), _SEARCH_STEP + _BLOCK, place)):
                size, count = (_number(field.decode().strip()) for field in found.groups())
                if count and size == _BLOCK * (count + 1):
                    return place + found.start()
    return None


def _track(fields: dict[str, str], at: int, count: int) -> Track:
    calibration = _calibration(fields)
    return Track(fields["label"], _unit(fields["unit"]) if calibration else "", at, count, calibration)


def _unit(text: str) -> str:
    """The standard allows only ASCII, but µ and ° are common, in Latin-1 or in UTF-8."""
    with suppress(UnicodeDecodeError):
        text = text.encode("latin-1").decode()
    return unit_from(text)


def _start(path: str, fields: dict[str, str]) -> int | None:
    """The header's own date has a year of two digits. EDF+ gives the date again with four, and that one is taken."""
    text, short, full = fields["start"], None, None
    with suppress(ValueError):
        day, month, year = (int(text[at : at + 2]) for at in (0, 3, 6))
        short = date(_FIRST_YEAR + (year - _FIRST_YEAR) % 100, month, day)
    if (spelled := re.match(r"STARTDATE +(\S+)", fields["recording"].upper())) and spelled[1] != "X":
        with suppress(ValueError):
            days, name, years = spelled[1].split("-")
            full = date(int(years), _MONTHS.index(name) + 1, int(days)) if len(years) == 4 else None
        if full is None:
            tell_unread(f"the Startdate of {path}", spelled[1], "a date like 02-AUG-1951")
    # A writer puts the first day of 1985 in place of a date that two digits cannot give.
    if full and short and short != date(_FIRST_YEAR, 1, 1) and f"{full:%d%m%y}" != f"{short:%d%m%y}":
        warn.later(f"{path} is dated both {short} and {full}; the second, its Startdate, is taken")
    if taken := full or short:
        with suppress(ValueError):
            hour, minute, second = (int(text[at : at + 2]) for at in (8, 11, 14))
            return int(datetime(taken.year, taken.month, taken.day, hour, minute, second, tzinfo=UTC).timestamp())
    if text.strip("0.: "):
        tell_unread(f"the start of {path}", text, "dd.mm.yy and hh.mm.ss")
    return None
