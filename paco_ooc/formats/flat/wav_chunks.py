"""What the other chunks of a WAV file say of its samples: their start, rate and tuning, and the channels' names."""

from __future__ import annotations

import html
import re
import struct
from dataclasses import replace
from fractions import Fraction
from functools import partial

from ...model.clocks import DAY
from ...signals.stored import Stored
from ...system import warn
from ..channel_labels import named_channels
from ..container import finite_number, legible
from ..times.starts import from_date, to_nanosecond
from .riff import Riff

_FIRST_CHUNK = 12
_LONGEST_TEXT = 1 << 20
_BEXT = struct.Struct("<320x10s8sQ")
"""Broadcast WAV's date, its time, and its count of samples since midnight."""
_AUXI = struct.Struct("<8H16xI")
"""The start, as Windows counts it, and the tuning in Hz that radio programs write."""
_CLOCKS_AGREE = 60

Start = tuple[Fraction, float]
"""The seconds since 1970, and by how many they may have been rounded."""


def described(stored: Stored, riff: Riff) -> Stored:
    """Return `stored` with all that those chunks say."""
    bext, auxi, guano, ixml = riff.contents((b"bext", b"auxi", b"guan", b"iXML"), _FIRST_CHUNK, _LONGEST_TEXT).values()
    radio_start, centre = _radio(auxi, riff.path)
    if start := _guano_start(guano, riff.path) or radio_start or _broadcast_start(bext, stored):
        stored = replace(stored, time=replace(stored.time, start=start[0], calendar="standard", slack=start[1]))
    if warning := _guano_rate_warning(guano, stored.sample_rate):
        stored = replace(stored, time=replace(stored.time, rate_warning=warning))
    if names := _track_names(ixml, stored.shape[1] if stored.shape[1:] else 1):
        stored = replace(stored, labels=partial(named_channels, names))
    return replace(stored, center_frequency=centre if stored.samples.is_complex else None)


def _broadcast_start(chunk: bytes, stored: Stored) -> Start | None:
    if len(chunk) < _BEXT.size:
        return None
    date, clock, count = _BEXT.unpack_from(chunk)
    # The standard allows any separator.
    day, hour = (
        re.sub(r"[-_:/. ]", mark, text.decode("latin-1").strip(" \0")) for text, mark in ((date, "-"), (clock, ":"))
    )
    elapsed = to_nanosecond(count / Fraction(stored.sample_rate)) if count and stored.sample_rate else None
    what = f"the origination date of {stored.name}"
    if not day.strip("0-") or (midnight := from_date(day, what)) is None:
        return None
    made = from_date(f"{day} {hour}", what) if hour else None
    if elapsed is None:
        return None if made is None else (made, 0.5)
    start = midnight + elapsed
    if made is not None and elapsed >= DAY:  # the count has run on past midnight, and the date may have as well
        start -= round((start - made) / DAY) * DAY
    rate = stored.sample_rate or 1
    if made not in (None, midnight) and abs(start - (made or 0)) > stored.shape[0] / rate + _CLOCKS_AGREE:
        warn.later(f"the time reference of {stored.name} is far from its origination time, {hour}, and is its start")
    return start, 0.5 / rate


def _radio(chunk: bytes, path: str) -> tuple[Start | None, float | None]:
    if len(chunk) < _AUXI.size:
        return None, None
    year, month, _, day, hour, minute, second, millisecond, centre = _AUXI.unpack_from(chunk)
    if month > 12:  # some programs put XML there
        warn.later(f"the auxi chunk of {path} is not understood, so its start and its tuning are passed over")
        return None, None
    date = f"{year:04}-{month}-{day} {hour}:{minute}:{second}.{millisecond:03}"
    start = from_date(date, f"the start in the auxi chunk of {path}") if year else None
    return None if start is None else (start, 0.5e-3 if millisecond else 0.5), float(centre) or None


def _guano_field(chunk: bytes, key: str) -> str | None:
    """GUANO is the text in which bat detectors describe a recording."""
    found = re.search(rf"^[ \t]*{key}[ \t]*:([^\n\0]*)", legible(chunk), re.MULTILINE)
    return found[1].strip() if found else None


def _guano_rate_warning(chunk: bytes, rate: float | None) -> str | None:
    """A time-expanded recording has in its header the rate at which it is played, and in GUANO the true one."""
    factor, stated = (finite_number(_guano_field(chunk, key)) for key in ("TE", "Samplerate"))
    if stated and stated > 0 and stated != rate:
        claim, true = f"a Samplerate of {stated:.12g} Hz", stated
    elif rate and factor and factor > 0 and factor != 1:
        claim, true = f"a time expansion of {factor:g}", rate * factor
    else:
        return None
    taken = f"the header's {rate:.12g} Hz is taken" if rate else "the header has no rate"
    return f"{taken}, but its GUANO chunk states {claim}, by which the true frequencies need --sample-rate {true:.12g}"


def _guano_start(chunk: bytes, path: str) -> Start | None:
    start = from_date(_guano_field(chunk, "Timestamp"), f"the GUANO timestamp of {path}")
    return None if start is None else (start, 0.5)


def _track_names(chunk: bytes, channels: int) -> list[str]:
    """Return the names in iXML's list of tracks, if it has one for each channel."""
    names = {}
    for number, track in enumerate(legible(chunk).split("<TRACK>")[1:], 1):
        fields = dict(re.findall(r"<(NAME|INTERLEAVE_INDEX)>([^<]*)<", track.partition("</TRACK>")[0]))
        names[fields.get("INTERLEAVE_INDEX", str(number)).strip()] = html.unescape(fields.get("NAME", "")).strip()
    places = [str(number) for number in range(1, channels + 1)]
    return [names[place] or place for place in places] if set(names) == set(places) and any(names.values()) else []
