"""The order of files that carry no times, and a warning where their names can be read in two ways."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from ...system import warn
from ..names import natural

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = re.compile(rf"(?<![a-z])({'|'.join(_MONTHS)})[a-z]{{0,6}}(?![a-z])")
_YEAR = re.compile(r"[0-9]{0,4}(?:19|20)[0-9]{2}")
_DECIMAL = re.compile(r"(?<![0-9.])([0-9]+)\.([0-9]+)(?!\.?[0-9])")
_DATE_FORMATS = {4: ["%H%M"], 6: ["%H%M%S", "%Y%m", "%y%m%d"], 7: ["%Y%j"], 8: ["%Y%m%d"], 10: ["%Y%m%d%H"]}
_DATE_FORMATS |= {12: ["%Y%m%d%H%M"], 14: ["%Y%m%d%H%M%S"]}


def in_order(pattern: str, paths: Sequence[str]) -> list[str]:
    """Order `paths`, which are in natural order. Warn if they could be read another way, or if their numbers skip."""
    as_parts, as_decimals = sorted(paths, key=_stem_first), sorted(paths, key=_decimals)
    are_distinct = len({repr(_decimals(path)) for path in paths}) == len(paths)
    chosen = as_decimals if are_distinct and _skip(as_parts) else as_parts
    rivals = [list(paths), as_parts, *([as_decimals] if are_distinct else [])]
    rivals += [sorted(chosen, key=key) for key in (_day_last, _months, _hours, _signed, _exponents, _hexadecimal)]
    rivals += _years_first(chosen)
    if len(set(map(len, paths))) == 1:  # counters of a fixed width, in whatever base
        rivals.append(sorted(paths))
    if rival := next((order for order in rivals if order != chosen), None):
        taken, other = next(pair for pair in zip(chosen, rival, strict=True) if pair[0] != pair[1])
        warn.later(
            f"the files of {pattern} carry no times, and their names can be ordered two ways; {taken} is put before "
            f"{other}. `paco-ooc info` shows the order, and a list of names sets it"
        )
    elif worded := _ordered_by_words(chosen):
        warn.later(
            f"the files of {pattern} carry no times, and their names differ in more than a count; {worded[0]} is put "
            f"before {worded[1]}. `paco-ooc info` shows the order, and a list of names sets it"
        )
    elif skip := _skip(chosen):
        warn.later(
            f"the numbers in the names skip from {skip[0]} to {skip[1]}, so a file may be missing; "
            "the files carry no times, and are joined as they are"
        )
    return chosen


def _stem_first(path: str) -> Any:
    """Return a key by which a name comes before those that continue it: c.npy, c-01.npy."""
    stem, suffix = os.path.splitext(path)
    return natural(path if suffix[1:].isdigit() else stem)[0]


def _rewritten(pattern: str | re.Pattern[str], to: Callable[[re.Match[str]], str]) -> Callable[[str], Any]:
    return lambda path: _stem_first(re.sub(pattern, to, path))


_decimals = _rewritten(_DECIMAL, lambda found: f"{found[1]}.{found[2]:0<20}")
_day_last = _rewritten(
    r"(?<![0-9])([0-3][0-9])([-_.]?)([0-3][0-9])\2((?:19|20)[0-9]{2})(?![0-9])",
    lambda found: "-".join(found.group(4, 3, 1)),
)
_hours = _rewritten(
    r"(?i)(?<![0-9])([01]?[0-9])((?:[-_.:h]?[0-5][0-9]){0,2})[-_ ]?([ap])m(?![a-z])",
    lambda found: f"{int(found[1]) % 12 + 12 * (found[3] in 'pP')}_{found[2]}",
)
_signed = _rewritten(
    r"(?<=[_=])(-?[0-9]{1,18})(?![0-9])",
    lambda found: str(int(found[1]) + 10**18),
)
_exponents = _rewritten(
    r"(?<![0-9a-f.])[0-9]+(?:\.[0-9]+)?[eE][-+]?[0-9]{1,2}(?![0-9a-f])",
    lambda found: f"{float(found[0]):.30f}",
)
_hexadecimal = _rewritten(
    r"(?<=[-_])(?=[a-f]*[0-9])[0-9a-f]{2,8}(?=\.[^.]*$)",
    lambda found: str(int(found[0], 16)),
)
_months = _rewritten(re.compile(_MONTH.pattern, re.IGNORECASE), lambda found: f"m{_MONTHS.index(found[1].lower())}")


def _years_first(paths: Sequence[str]) -> Iterator[list[str]]:
    """Yield the order of the paths by each number that ends like a year in all of them."""
    for numbers in zip(*(re.findall(r"[0-9]+", path) for path in paths), strict=False):
        if all(_YEAR.fullmatch(digits) for digits in numbers):
            years = dict(zip(paths, (digits[-4:] for digits in numbers), strict=True))
            yield sorted(paths, key=years.__getitem__)


def _ordered_by_words(paths: Sequence[str]) -> tuple[str, str] | None:
    """Return the first two neighbours whose order rests on text, unless its letters count up: a, b or xaz, xba."""
    for pair in itertools.pairwise(paths):
        pieces = zip(*(re.split(r"([0-9]+)", os.path.splitext(path)[0]) for path in pair), strict=False)
        differing = ((index % 2, one, other) for index, (one, other) in enumerate(pieces) if one != other)
        is_number, one, other = next(differing, (1, "", ""))
        if not (is_number or _follows(one.lower(), other.lower())):
            return pair
    return None


def _follows(one: str, other: str) -> bool:
    """Tell whether the first letter in which they differ is the next one, and those after it wrap around or stay."""
    changes = [a + b for a, b in zip(one, other, strict=False) if a != b]
    if len(one) != len(other) or not changes:
        return False
    return ord(changes[0][1]) - ord(changes[0][0]) == 1 and set(changes[1:]) <= {"za"}


def _skip(paths: Sequence[str]) -> tuple[str, str] | None:
    """Return the first two neighbours whose numbers lie further apart than those of others, all else being the same."""
    pieces = [re.split(r"([0-9]+)", path) for path in paths]
    varying = [index for index, column in enumerate(zip(*pieces, strict=False)) if index % 2 and len(set(column)) > 1]
    if not varying:
        return None
    last = varying[-1]
    pairs = [
        (index, one[last], other[last])
        for index, (one, other) in enumerate(itertools.pairwise(pieces))
        if one[:last] == other[:last] and one[last + 1 :] == other[last + 1 :]
    ]
    widths = {len(digits) for _, *both in pairs for digits in both}
    readings = [[int(later) - int(earlier) for _, earlier, later in pairs]]
    for form in _DATE_FORMATS.get(widths.pop(), ()) if len(widths) == 1 else ():
        with suppress(ValueError):
            dates = [[datetime.strptime(digits, form) for digits in both] for _, *both in pairs]
            readings.append([int((later - earlier).total_seconds()) for earlier, later in dates])
    skips = [_wide(steps) for steps in readings]
    if not all(skips):
        return None
    index = pairs[min(skips, key=len)[0]][0]
    return paths[index], paths[index + 1]


def _wide(steps: Sequence[int]) -> list[int]:
    least = min((step for step in steps if step > 0), default=0)
    return [index for index, step in enumerate(steps) if 2 * step > 3 * least]
