"""Sums that do not depend on the order of their terms, and so not on the ranks, the budget or a resume."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from ..system.arrays import Array, Box
from ..system.ranks import Ranks


def key_of(name: str, box: Box) -> str:
    """For the sums of one box of an array."""
    return f"{name} at " + ",".join(f"{side.start}:{side.stop}" for side in box)


def assembled(found: Mapping[str, Array], name: str, shape: tuple[int, ...]) -> Array:
    """The array, from the sums that an earlier pass found for its boxes."""
    whole = np.zeros(shape)
    for key, sums in found.items():
        own, _, sides = key.partition(" at ")
        if own == name:
            box = tuple(slice(*map(int, side.split(":"))) for side in sides.split(",") if side)
            whole[box] = sums.reshape(np.shape(whole[box]))
    return whole


def combined(ranks: Ranks, own: Array, join: np.ufunc) -> Array:
    """Collective. Join every rank's array into `own`, a part at a time so that no rank holds them all."""
    step = -(-len(own) // ranks.size)
    for start in range(0, len(own) if ranks.size > 1 else 0, step):
        own[start : start + step] = reduce(join, ranks.gather(own[start : start + step]))
    return own


class ExactSums:
    """An array of sums of doubles, each kept as a few doubles that add up to it with no rounding."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.parts: list[Array] = [np.zeros(shape)]

    def add(self, terms: Array, where: slice | Array = slice(None)) -> None:
        """Knuth's two-sum: each part takes what it can, and hands its rounding error to the next."""
        for part in self.parts:
            before = part[where].copy()
            part[where] = after = before + terms
            taken = after - before
            terms = (before - (after - taken)) + (terms - taken)
            if not np.isfinite(terms).all():  # NaN and infinity have no rounding error
                terms = np.where(np.isfinite(after), terms, 0)
            if not terms.any():
                return
        self.parts.append(np.zeros(self.shape))
        self.parts[-1][where] = terms

    def rounded(self) -> Array:
        """Correctly, so that the order of the terms leaves no trace. One addition of two doubles is that already."""
        return self.parts[0] + self.parts[1] if len(self.parts) == 2 else self.divided(np.ones(1))

    def to_json(self) -> dict[str, Any]:
        parts = [base64.b64encode(part.tobytes()).decode() for part in self.parts]
        return {"shape": self.shape, "parts": parts} | ({"largest": True} if isinstance(self, Maxima) else {})

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> ExactSums:
        sums = (Maxima if stored.get("largest") else cls)(tuple(stored["shape"]))
        sums.parts = [np.frombuffer(base64.b64decode(part)).reshape(sums.shape).copy() for part in stored["parts"]]
        return sums

    def divided(self, by: Array) -> Array:
        """Correctly rounded. Long doubles decide that for nearly all, and fractions for the rest."""
        if len(self.parts) == 1:
            return self.parts[0] / by
        wide, by = np.array(self.parts, np.longdouble), np.broadcast_to(by, self.shape)
        doubt = 4 * len(wide) * np.finfo(np.longdouble).eps * np.abs(wide).sum(axis=0)
        low, high = (((wide.sum(axis=0) + side * doubt) / by).astype(float) for side in (-1, 1))
        for place in map(tuple, np.argwhere((low != high) & np.isfinite(low))):
            low[place] = sum(Fraction(part[place]) for part in self.parts) / int(by[place])
        quotients: Array = np.where(np.isfinite(self.parts[0]), low, self.parts[0])
        return quotients


class Maxima(ExactSums):
    """The largest of the terms, in place of their sum."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.parts = shape, [np.full(shape, -np.inf)]

    def add(self, terms: Array, where: slice | Array = slice(None)) -> None:
        self.parts[0][where] = np.maximum(self.parts[0][where], terms)
