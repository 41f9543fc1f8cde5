"""A digest of what labels some arrays, which shows a resumed job that a coordinate has changed."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence

from .labels import TEXT, Coordinate
from .meta import Meta

_MOST_VALUES = 1 << 20
"""Of a longer coordinate, about so many values are read, in blocks that are spread along it."""


def digest_of(metas: Sequence[Meta]) -> str | None:
    """Return None if nothing labels them. Journals and records keep the digest, so what it covers must not change."""
    digest, is_labelled = hashlib.sha256(), False
    for meta in metas:
        for fact in _facts(meta):
            digest.update(fact)
            is_labelled = True
    return digest.hexdigest()[:24] if is_labelled else None


def _facts(meta: Meta) -> Iterator[bytes]:
    if meta.unit:
        yield meta.unit.encode(errors="backslashreplace")
    for number, axis in enumerate(meta.source_axes):
        if axis.start or axis.center or len(axis.gaps):
            yield f"{number} {axis.start} {axis.calendar} {axis.center}".encode()
            yield axis.gaps.at.tobytes() + axis.gaps.missing.tobytes()
        if axis.coordinate:
            yield from _of_a_coordinate(axis.coordinate)
    for each in meta.auxiliary_on(meta.axes):
        yield from _of_a_coordinate(each)


def _of_a_coordinate(coordinate: Coordinate) -> Iterator[bytes]:
    yield ascii((coordinate.name, *coordinate.meaning)).encode()
    for _, values in coordinate.blocks(_MOST_VALUES):
        yield ascii(values.tolist()).encode() if coordinate.dtype == TEXT else values.tobytes()
