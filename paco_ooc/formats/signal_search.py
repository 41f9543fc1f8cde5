"""Looking through an HDF5 file or a zarr group: which array is the signal, and what to say if none is."""

from __future__ import annotations

import math
import posixpath
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from ..errors import InputError, Lines, MissingInputError
from .container import TIMES_BESIDE, Entry, tie_points

MOST_NAMES = 100_000
_LISTED = 20

# The signal's name in each known layout, and an array that must be there too.
_LAYOUTS = [
    (r"/strain/Strain", None),  # GWOSC
    (r"/rf_data", "/rf_data_index"),  # Digital RF
    (r"/acquisition/.+/data", None),  # NWB
    (r"/Acquisition/Raw\[\d+\]/RawData", None),  # PRODML
    (r"/DasRawData/RawData", None),  # DAS-RCN
    (r"/data", "/header/dt"),  # OptoDAS
    (r"/traces_seg\d+", None),  # SpikeInterface
]


def too_many_names(path: str) -> InputError:
    return InputError(
        f"{path} has more than {MOST_NAMES:,} arrays and groups, which is the limit for a search; "
        "add :/NAME to say which array is meant"
    )


def choose_signal(where: str, entries: Iterable[Entry]) -> str:
    """Return the known layout's signal, else the only array of numbers that is not a coordinate."""
    entries = list(entries)
    names = {entry.name for entry in entries}
    numeric = [entry for entry in entries if entry.item_dtype is not None or entry.obstacle]
    for pattern, witness in _LAYOUTS:
        known = [entry.name for entry in numeric if re.fullmatch(pattern, entry.name)]
        if len(known) == 1 and witness in {None, *names}:
            return known[0]

    by_name = {entry.name: entry for entry in entries}
    helpers = {name for entry in entries for name in _labels(entry, by_name)}
    data = [entry for entry in numeric if not entry.is_coordinate and entry.name not in helpers]
    candidates = [entry for entry in data if math.prod(entry.shape) > 1 or entry.obstacle] or data or numeric
    if len(candidates) > 1 and (framed := _among_its_axes(candidates)):
        return framed.name
    if len(candidates) == 1:
        return candidates[0].name
    if not candidates:
        raise InputError(_listing(f"{where} holds no array of numbers", "; it has", entries))
    raise InputError(_listing(f"{where} holds several arrays; add :/NAME to say which", "", candidates))


def _labels(entry: Entry, entries: Mapping[str, Entry]) -> Iterator[str]:
    """Return the arrays that it names as its coordinates."""
    named = f"{entry.attrs.get('coordinates')} {entry.attrs.get('bounds')}".split()
    yield from map(entry.beside, [*entry.dimensions, *named])
    for _, *names in tie_points(entry, lambda name: entries[name].attrs if name in entries else {}):
        yield from names


def _among_its_axes(entries: list[Entry]) -> Entry | None:
    """Return the array whose times are one of the others, if each of the rest lies along another of its axes."""
    signal = max(entries, key=lambda entry: (len(entry.shape), posixpath.basename(entry.name) not in TIMES_BESIDE))
    axes = [entry for entry in entries if entry is not signal]
    has_times = any(entry.name == signal.beside(name) for entry in axes for name in TIMES_BESIDE)
    fit = Counter(entry.shape for entry in axes) <= Counter((length,) for length in signal.shape)
    return signal if has_times and fit else None


def no_such_array(path: str, inner: str, entries: Iterable[Entry]) -> MissingInputError:
    numeric = [entry for entry in entries if entry.item_dtype is not None]
    return MissingInputError(_listing(f"{path} has no array {inner}", "; it has", numeric))


def _listing(message: str, lead: str, entries: list[Entry]) -> str:
    lines = [f"  {entry}" for entry in sorted(entries, key=lambda entry: -math.prod(entry.shape))[:_LISTED]]
    if len(entries) > _LISTED:
        lines.append(f"  and {len(entries) - _LISTED} more, which `paco-ooc info` lists")
    return Lines.of(f"{message}{lead}:", *lines) if lines else message
