"""What arithmetic leaves of an array's meaning: its unit, its kind, its band and its centre frequency.

A later step relies on each of these, so each stays only where it is certain to hold still.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..system import warn
from . import units
from .axes import FrequencyAxis
from .history import History
from .meta import Meta
from .times import Gaps

_OF_BINS = """direction norm real axes lengths summed source_real source_length window
    nperseg noverlap scaling segments segments_a_row averaged_by boundary volume edges angular""".split()  # noqa: SIM905
"""The fields of a History that tell how to read the values of a spectrum or a density."""
_SUMS = ("add", "subtract")
_SIGNS = ("positive", "negative")
_EXTREMES = ("maximum", "minimum", "fmax", "fmin")
_IN_THE_SAME_UNIT = (*_SUMS, *_SIGNS, *_EXTREMES, "absolute", "fabs", "conjugate", "real", "imag", "hypot")


def continued(meta: Meta) -> Meta:
    """Return it as the result of a step that keeps what its values mean. Only that much of its history stays."""
    if meta.kind == "signal":
        return replace(meta, field_axes=(), history=History())
    return replace(meta, history=History(**{key: getattr(meta.history or History(), key) for key in _OF_BINS}))


def distorted(meta: Meta, dtype: np.dtype[Any], step: str) -> Meta:
    """Return it as the result of a step that is not linear, and gives values of this type.

    A density becomes plain values over frequency. A spectrum can still be inverted, but to no particular time.
    """
    if meta.kind == "spectrum":
        for number, bins in meta.frequencies.items():
            source = replace(bins.source, coordinate=None, start=None, calendar=None, gaps=Gaps(), stray=0.0)
            meta = meta.knowing(number, replace(bins, source=source)) if bins.source.start else meta
        return _of_any_signal(continued(meta))
    if meta.kind == "stft" and dtype.kind == "c":
        return continued(meta)
    meta = continued(meta.as_signal())
    if dtype.kind == "c" and any(axis.center for axis in meta.axes):
        warn.later(f"{step} may move or mix frequencies, so its result has no centre frequency")
    return _forgetting(meta, range(len(meta.axes)), band=None, center=None)


def without_unit(meta: Meta) -> Meta:
    others = tuple(each for each in meta.auxiliary if each is not meta.channel_units)
    return replace(meta, unit="", auxiliary=others)


def after_ufunc(name: str, operands: Sequence[Any], meta: Meta, dtype: np.dtype[Any]) -> Meta:
    """Return the Meta of a ufunc's result, whose axes are those of `meta`.

    Each operand is a number, a NumPy array that has as many axes as `meta`, or a Meta that has been put on its axes.
    """
    meta = _with_unit(name, operands, meta)
    if dtype.kind == "c" != meta.dtype.kind:  # a real signal's band leaves out its mirror image
        meta = _forgetting(meta, range(len(meta.axes)), band=None)
    arrays = [each for each in operands if isinstance(each, Meta)]
    if len({_segments_of(each) for each in arrays if each.kind == "stft"}) > 1:
        warn.later(f"the inputs of {name} were made by stft in different ways, so istft cannot bring the result back")
        return distorted(meta.as_signal(), dtype, name)
    if len({each.history and each.history.norm for each in arrays if each.kind == meta.kind == "spectrum"}) > 1:
        warn.later(f"the spectra given to {name} differ in their norm, so the result records none, nor its signal")
        return distorted(meta.as_signal(), dtype, name)
    made = _with_meaning(name, operands, meta, dtype)
    if made.kind == "signal" or len({_windows(each) for each in arrays if each.kind == made.kind}) < 2:
        return made
    warn.later(f"the spectra given to {name} differ in their window, so the result is taken as if it had none")
    for number, bins in made.frequencies.items():
        made = made.knowing(number, replace(bins, window=None))
    return replace(
        made, history=replace(made.history or History(), window=None if made.kind == "spectrum" else "boxcar")
    )


def _windows(meta: Meta) -> frozenset[str]:
    named = (meta.history and meta.history.window, *(bins.window for bins in meta.frequencies.values()))
    return frozenset(str(each) for each in named if each and each != "boxcar")


def _with_meaning(name: str, operands: Sequence[Any], meta: Meta, dtype: np.dtype[Any]) -> Meta:
    carriers = [each for each in operands if isinstance(each, Meta) and _carries(each, meta)]
    factors = [each for each in operands if not any(each is carrier for carrier in carriers)]
    is_scaled = name == "multiply" or (name == "divide" and carriers[:1] == [operands[0]])
    if name in (*_SIGNS, *_SUMS) and not factors and _are_summable(name, carriers):
        return _summed(carriers, continued(meta))
    if is_scaled and len(carriers) == 1 and _is_scalable(meta, factors[0]):
        return _scaled(continued(meta), factors[0])
    if name in _SUMS and meta.kind == "signal" and len(carriers) == 1:  # an offset adds a line at the centre
        return _forgetting(continued(meta), range(len(meta.axes)), band=None)
    return distorted(meta, dtype, name)


def _segments_of(meta: Meta) -> object:
    return (made := meta.history) and (made.nperseg, made.window, made.scaling, made.boundary)


def _carries(operand: Meta, meta: Meta) -> bool:
    """Tell whether an operand is one of the signals or spectra that are worked on, and not a weight or an offset."""
    is_complex = operand.dtype.kind == "c"
    is_along = meta.main is None or _varies(operand, meta.main)
    return (
        operand.kind == meta.kind and is_along and operand.dtype.kind != "b" and is_complex == (meta.dtype.kind == "c")
    )


def _varies(operand: Any, number: int) -> bool:
    if isinstance(operand, Meta):
        return operand.axes[number].length > 1
    return np.ndim(operand) > 0 and operand.shape[number] > 1


def _is_complex(operand: Any) -> bool:
    return bool(np.iscomplexobj(operand))


def _are_summable(name: str, terms: Sequence[Meta]) -> bool:
    kind = terms[0].kind
    if kind in ("psd", "spectrogram"):
        scalings = {each.history and each.history.scaling == "spectrum" for each in terms}
        return name in ("add", "positive") and len(scalings) == 1
    starts = {tuple(axis.start or 0 for axis in each.source_axes if axis.length > 1) for each in terms}
    centres = {tuple(axis.center for axis in each.axes if axis.center) for each in terms}
    return kind in ("signal", "spectrum", "csd") and len(centres) == 1 and (kind != "spectrum" or len(starts) == 1)


def _summed(terms: Sequence[Meta], meta: Meta) -> Meta:
    unlike = [number for number, axis in enumerate(meta.axes) if any(t.axes[number].band != axis.band for t in terms)]
    meta = _forgetting(meta, unlike, band=None)
    return meta if all(each.history and each.history.source_real for each in terms) else _of_any_signal(meta)


def _is_scalable(meta: Meta, factor: Any) -> bool:
    if meta.kind in ("psd", "spectrogram"):
        return not (isinstance(factor, Meta) or _is_complex(factor)) and bool(np.all(factor >= 0))
    is_mixed = meta.kind == "signal" and _is_complex(factor) and meta.main is not None and _varies(factor, meta.main)
    return meta.kind in ("signal", "spectrum", "csd", "stft") and not is_mixed


def _scaled(meta: Meta, factor: Any) -> Meta:
    varying = [number for number in range(len(meta.axes)) if _varies(factor, number)]
    is_symmetric = not (_is_complex(factor) or set(varying) & set(meta.frequencies))
    return _forgetting(meta if is_symmetric else _of_any_signal(meta), varying, band=None)


def _of_any_signal(meta: Meta) -> Meta:
    """Forget that a whole spectrum is of a real signal, as its two sides may no longer mirror each other."""
    if meta.kind != "spectrum" or meta.history is None or any(bins.real for bins in meta.frequencies.values()):
        return meta
    return replace(meta, history=replace(meta.history, source_real=False))


def _forgetting(meta: Meta, numbers: Sequence[int], **facts: Any) -> Meta:
    for number in numbers:
        axis = meta.axes[number]
        if not isinstance(axis, FrequencyAxis) and any(getattr(axis, key) is not None for key in facts):
            meta = meta.knowing(number, replace(axis, **facts))
    return meta


def _with_unit(name: str, operands: Sequence[Any], meta: Meta) -> Meta:
    """Numbers and truth values have no unit: they leave it alone as factors, and only 0 can be added to it."""
    measured = [each for each in operands if isinstance(each, Meta) and each.dtype.kind != "b"]
    bare = [each for each in operands if not any(each is other for other in measured)]
    if name in ("power", "float_power") and bare and bare[0] is operands[1] and np.ndim(bare[0]) == 0:
        name, bare = {1: "positive", 2: "square"}.get(np.asarray(bare[0]).item(), name), []
    rules: dict[str, Callable[[str, str], str]] = {"multiply": units.product, "square": units.product}
    rule = (rules | {"divide": units.quotient} | dict.fromkeys(_IN_THE_SAME_UNIT, _shared)).get(name)
    if not (rule and measured) or (rule is _shared and any(isinstance(each, Meta) or np.any(each) for each in bare)):
        return without_unit(meta)
    one, other = measured[0], measured[-1]
    if rule is _shared and one.unit and other.unit and not _shared(one.unit, other.unit):
        warn.later(f"{name} is given values in {one.unit} and in {other.unit}, and converts neither")
    if bare and rule is not _shared:
        number = Meta(unit=units.ONE)
        one, other = (one, number) if one is operands[0] else (number, one)
    if one.channel_units is None and other.channel_units:
        made = other.with_unit(lambda second, first: rule(first, second), one)
    else:
        made = one.with_unit(rule, other)
    meta, each = without_unit(meta), made.channel_units
    return replace(meta, unit=made.unit, auxiliary=(*meta.auxiliary, *[each] * bool(each)))  # type: ignore[arg-type]


def _shared(one: str, other: str) -> str:
    return one if units.are_alike(one, other) else ""
