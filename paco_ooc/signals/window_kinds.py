"""SciPy's kinds of window: their names, their parameters, and the text that stands for one in a record."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from ..errors import InputError
from ..system.frozen import frozen
from . import window_shapes as shapes
from .window_shapes import CosineSum, Plain, Shape

_LARGEST_BETA = 700
"""Past this, I0(β) is too large for a double."""
_MOST_DECIBELS = 3000
_MOST_TERMS = 400
_LARGEST_TERM = 1e100


def _number(text: str, least: float = -math.inf, most: float = math.inf) -> float:
    if not (math.isfinite(number := float(text)) and least <= number <= most):
        raise ValueError(text)
    return number


def _count(text: str) -> int:
    if not (number := _number(text, 1, _MOST_TERMS)).is_integer():
        raise ValueError(text)
    return int(number)


def _width(text: str) -> float:
    if not (number := _number(text)):
        raise ValueError(text)
    return number


def _truth(text: str) -> bool:
    return text == "true" or (text not in ("false", "none") and bool(_number(text)))


def _terms(text: str) -> tuple[float, ...]:
    if len(terms := text.strip("[]()").rstrip(",").split(",")) > _MOST_TERMS:
        raise ValueError(text)
    return tuple(map(_term, terms))


_term = partial(_number, least=-_LARGEST_TERM, most=_LARGEST_TERM)
_beta = partial(_number, least=-_LARGEST_BETA, most=_LARGEST_BETA)
_positive = partial(_number, least=math.ulp(0))


@frozen
class _Kind:
    shape: Callable[..., Shape | None]
    """Makes the shape from the size and the parameters, or None if that is flat."""
    parameters: tuple[Callable[[str], Any], ...] = ()
    """Each reads one parameter from its text, or raises ValueError."""
    defaults: tuple[str, ...] = ()
    """All the parameters have one, or none has."""
    takes: str = "no parameter, unlike, say, kaiser:8.6"


def _cosine_sum(*terms: float) -> _Kind:
    return _Kind(partial(CosineSum.centred, terms=terms))


def _plain(formula: Callable[..., Any]) -> _Kind:
    return _Kind(partial(Plain, formula=formula))


_TAKES_BETA = f"its β, a number up to {_LARGEST_BETA}, as in "
_KINDS_BY_NAMES = {
    "boxcar box ones rect rectangular": _Kind(lambda size: None),
    "hann han": _cosine_sum(0.5, 0.5),
    "hamming hamm ham": _cosine_sum(0.54, 0.46),
    "blackman black blk": _cosine_sum(0.42, 0.5, 0.08),
    "blackmanharris blackharr bkh": _cosine_sum(0.35875, 0.48829, 0.14128, 0.01168),
    "nuttall nutl nut": _cosine_sum(0.3635819, 0.4891775, 0.1365995, 0.0106411),
    "flattop flat flt": _cosine_sum(0.21557895, 0.41663158, 0.277263158, 0.083578947, 0.006947368),
    "bartlett bart brt": _plain(shapes.bartlett),
    "triang triangle tri": _plain(shapes.triangle),
    "barthann brthan bth": _plain(shapes.barthann),
    "bohman bman bmn": _plain(shapes.bohman),
    "parzen parz par": _plain(shapes.parzen),
    "cosine halfcosine": _plain(shapes.half_cosine),
    "lanczos sinc": _plain(shapes.lanczos),
    "tukey tuk": _Kind(
        lambda size, alpha: CosineSum(size, (0.5, -0.5), min(alpha, 1.0)) if alpha > 0 else None,
        (_number,),
        ("0.5",),
        "the share of it that is tapered, as in tukey:0.25",
    ),
    "kaiser ksr": _Kind(shapes.Kaiser, (_beta,), takes=_TAKES_BETA + "kaiser:8.6"),
    "kaiser_bessel_derived kbd": _Kind(shapes.kaiser_bessel_derived, (_beta,), takes=_TAKES_BETA + "kbd_symmetric:4"),
    "gaussian gauss gss": _Kind(
        lambda size, sigma: shapes.gaussian(size, 1, sigma),
        (_width,),
        takes="its standard deviation in samples, other than 0, as in gaussian:40",
    ),
    "general_gaussian general_gauss ggs": _Kind(
        shapes.gaussian,
        (partial(_number, least=0), _width),
        takes="a power that is not negative and a width in samples, as in general_gaussian:1.5:40",
    ),
    "general_hamming": _Kind(
        lambda size, alpha: CosineSum.centred(size, (alpha, 1 - alpha)),
        (_term,),
        takes="its α, as in general_hamming:0.6",
    ),
    "general_cosine": _Kind(
        CosineSum.centred, (_terms,), takes=f"up to {_MOST_TERMS} coefficients, as in general_cosine:1,0.5"
    ),
    "exponential poisson": _Kind(
        shapes.Exponential,
        (lambda text: None if text == "none" else _number(text), _width),
        ("none", "1"),
        "its centre, or none for the middle, and its decay in samples, as in exponential:none:30",
    ),
    "taylor taylorwin": _Kind(
        shapes.taylor,
        (_count, partial(_number, least=0, most=_MOST_DECIBELS), _truth),
        ("4", "30", "true"),
        f"up to {_MOST_TERMS} sidelobes, their level up to {_MOST_DECIBELS} dB, and whether its peak is 1, "
        "as in taylor:4:30:true",
    ),
    "chebwin cheb": _Kind(
        shapes.DolphChebyshev,
        (partial(_number, least=-_MOST_DECIBELS, most=_MOST_DECIBELS),),
        takes=f"its attenuation, up to {_MOST_DECIBELS} dB, as in chebwin:80",
    ),
    "dpss": _Kind(shapes.slepian, (_positive,), takes="its NW, a number above 0, as in dpss:3"),
}
_KINDS = {name: kind for names, kind in _KINDS_BY_NAMES.items() for name in names.split()}


@frozen
class Formula:
    """A window of any length."""

    kind: _Kind
    parameters: tuple[Any, ...]
    is_symmetric: bool

    @classmethod
    def named(cls, name: str) -> Formula:
        """Read text such as "hann", "kaiser:8.6", "exponential:none:30" or "hann_symmetric"."""
        word, *given = (part.strip() for part in name.removesuffix(":").split(":"))
        is_symmetric = word.endswith("_symmetric")
        word = word.removesuffix("_symmetric" if is_symmetric else "_periodic").replace(" ", "_")
        if not (kind := _KINDS.get(word)):
            raise InputError(
                f"there is no window {name!r}; use one of scipy.signal.get_window's, with any parameters after "
                "colons: hann, flattop or, say, tukey:0.25 or kaiser:8.6"
            )
        texts = (*given, *kind.defaults[len(given) :])
        try:
            parameters = tuple(read(text) for read, text in zip(kind.parameters, texts, strict=True))
        except ValueError:
            raise InputError(f"there is no window {name!r}: {word} takes {kind.takes}") from None
        if kind.shape is shapes.kaiser_bessel_derived and not is_symmetric:
            raise InputError(f"the window {word} has no periodic form; use {word}_symmetric:{given[0]}")
        if kind.shape is shapes.Exponential and is_symmetric and parameters[0] is not None:
            raise InputError(f"the window {name!r} is symmetric, so it takes no centre; give none in its place")
        return cls(kind, parameters, is_symmetric)

    def shape(self, length: int) -> Shape | None:
        """Return None if the window is flat, as every window of one sample is."""
        return self.kind.shape(length + (not self.is_symmetric), *self.parameters) if length > 1 else None
