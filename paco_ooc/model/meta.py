"""Meta is all that is known of an array but its values. A reader makes one, and each operation maps it to another."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal, get_args

import numpy as np

from ..planning.boxes import box_shape, flat_indices
from ..system.arrays import Array, Box
from ..system.frozen import frozen
from .axes import Axis, FrequencyAxis
from .history import History
from .labels import TEXT, Coordinate, Labels, spellings

Kind = Literal["signal", "spectrum", "psd", "csd", "coherence", "spectrogram", "shells", "stft"]
KINDS: tuple[Kind, ...] = get_args(Kind)
OVER_FREQUENCY = ("spectrum", "psd", "csd", "coherence", "spectrogram", "stft")
IN_ROWS = ("spectrogram", "stft")
"""The kinds that have time on their main axis, and frequency on the next."""

CHANNEL_UNITS = "channel_units"
"""The name of the coordinate that holds each channel's unit, where those differ."""
SHELL_COLUMNS = ("k", "power", "count")


@frozen
class Auxiliary:
    """A coordinate that is no axis's own. It stays with an array for as long as all of `axes` do."""

    coordinate: Coordinate
    axes: tuple[Axis, ...]


@frozen(kw_only=True, eq=False)
class Meta:
    """An array's axes, the type and unit of its values, and how it was made."""

    axes: tuple[Axis, ...] = ()
    dtype: np.dtype[Any] = np.dtype(float)
    """The type of the values, once they are decoded."""
    unit: str = ""
    """The unit of the values. It is empty if that is not known."""
    kind: Kind = "signal"
    auxiliary: tuple[Auxiliary, ...] = ()
    main: int | None = None
    """The axis that the last operation worked along, which the next one takes unless it is told otherwise."""
    field_axes: tuple[int, ...] = ()
    """The axes that `--axes` has named, in this step or in those that it continues. A halved one is last."""
    matrix: tuple[int, int] | None = None
    """The shape in which its one axis is stored, row after row, if it is stored so."""
    history: History | None = None
    """It is None unless paco-ooc wrote the array."""
    left_out: tuple[str, ...] = ()
    """A warning for each coordinate of the input that no output can hold."""

    @classmethod
    def of(cls, shape: Sequence[int], dtype: np.dtype[Any], labels: Labels) -> Meta:
        """Make the Meta of an array of which only the labels are known."""
        names = labels.dimensions or ("",) * len(shape)
        own = [labels.of_dimension(axis) if labels.dimensions else None for axis in range(len(shape))]
        axes = tuple(
            Axis(length=length, name=name, coordinate=coordinate and replace(coordinate, along=(0,)))
            for length, name, coordinate in zip(shape, names, own, strict=True)
        )
        others = (each for each in labels.coordinates if not any(each is coordinate for coordinate in own))
        auxiliary = tuple(Auxiliary(each, tuple(axes[axis] for axis in each.along)) for each in others)
        return cls(axes=axes, dtype=dtype, auxiliary=auxiliary)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.matrix or tuple(axis.length for axis in self.axes)

    @property
    def main_axis(self) -> Axis:
        return self.axes[self.main or 0]

    @property
    def frequencies(self) -> dict[int, FrequencyAxis]:
        """The axes that hold the bins of a transform, by their numbers, with a real transform's halved one last."""
        numbers = self.field_axes if self.kind == "spectrum" and self.field_axes else range(len(self.axes))
        return {number: axis for number in numbers if isinstance(axis := self.axes[number], FrequencyAxis)}

    @property
    def sample_rate(self) -> float | None:
        """The rate of a signal along its main axis, or of the signal whose spectrum this is."""
        if self.main is None or (self.field_axes and self.kind != "signal"):
            return None
        return next((axis.source for axis in self.frequencies.values()), self.main_axis).rate

    @property
    def source_axes(self) -> tuple[Axis, ...]:
        """Its axes, with those that an inverse would bring back in place of a spectrum's bins."""
        bins = self.frequencies if self.kind in ("spectrum", "stft") else {}
        return tuple(bins[number].source if number in bins else axis for number, axis in enumerate(self.axes))

    def with_axis(self, number: int, *axes: Axis) -> Meta:
        """Put other places where an axis was. The coordinates that lay along it no longer label the array."""
        return replace(self, axes=(*self.axes[:number], *axes, *self.axes[number + 1 :]))

    def knowing(self, number: int, axis: Axis) -> Meta:
        """Say more of the same places. The coordinates that lie along them, or along their source, stay."""
        old = self.axes[number]
        successors = {old: axis}
        if isinstance(old, FrequencyAxis) and isinstance(axis, FrequencyAxis):
            successors[old.source] = axis.source
        auxiliary = (replace(each, axes=tuple(successors.get(on, on) for on in each.axes)) for each in self.auxiliary)
        return replace(self.with_axis(number, axis), auxiliary=tuple(auxiliary))

    def as_signal(self) -> Meta:
        """Return it as the input of an operation that does not continue the transforms that made it."""
        meta = self
        for number, axis in enumerate(self.axes):
            is_rows = (self.kind, self.main, axis.unit) == ("spectrogram", number, "s") and axis.step
            if is_rows:
                (signal,) = (bins.source for bins in self.frequencies.values()) if self.frequencies else (axis,)
                axis = replace(axis, rate=1 / abs(axis.spacing), origin=signal.counts_from)
            meta = meta.knowing(number, axis.plain())
        return replace(meta, kind="signal", field_axes=(), history=None)

    def along(self, number: int, channel: int = 0) -> Meta:
        """Keep one axis and one channel. Each coordinate of the other axes keeps the value that it has there."""
        kept, others = self.axes[number], [axis for each, axis in enumerate(self.axes) if each != number]
        places = np.unravel_index(channel, [axis.length for axis in others] or [1])
        place = {axis: int(at) for axis, at in zip(others, places, strict=False)}
        own = [Auxiliary(replace(axis.coordinate, name=axis.name), (axis,)) for axis in others if axis.coordinate]
        auxiliary = tuple(_at(each, place) for each in (*own, *self.auxiliary))
        meta = replace(self, axes=(kept,), auxiliary=auxiliary, main=0, field_axes=(0,) * (number in self.field_axes))
        if (units := meta.channel_units) and not units.axes:
            rest = tuple(each for each in auxiliary if each is not units)
            return replace(meta, unit=str(units.coordinate.whole()), auxiliary=rest)
        return meta

    def with_unit(self, arithmetic: Callable[[str, str], str], other: Meta) -> Meta:
        """Apply arithmetic to its unit and another array's, channel by channel if those differ in their units."""
        ours, theirs = self.channel_units, other.channel_units
        rest = tuple(each for each in self.auxiliary if each is not ours)
        if ours is None or (theirs and theirs.coordinate.shape != ours.coordinate.shape):
            return replace(self, unit=arithmetic(self.unit, other.unit), auxiliary=rest)

        def read(box: Box) -> Array:
            second = theirs.coordinate.read(box) if theirs else other.unit
            return np.asarray(np.frompyfunc(arithmetic, 2, 1)(ours.coordinate.read(box), second), TEXT)

        return replace(self, auxiliary=(*rest, replace(ours, coordinate=replace(ours.coordinate, read=read))))

    @property
    def channel_units(self) -> Auxiliary | None:
        named = (each for each in self.auxiliary if each.coordinate.name == CHANNEL_UNITS)
        return next((each for each in named if each.coordinate.dtype == TEXT), None)

    def auxiliary_on(self, axes: Sequence[Axis]) -> Iterator[Coordinate]:
        """Yield the auxiliary coordinates that lie along these axes alone, which are numbered in this order."""
        for each in self.auxiliary:
            if all(axis in axes for axis in each.axes):
                yield replace(each.coordinate, along=tuple(map(axes.index, each.axes)))

    @property
    def names(self) -> tuple[str, ...]:
        """A name for each axis, all different. Those that the input gave go first, and others make way for them."""
        given = [axis.name if axis.kind != "frequency" or axis.coordinate else "" for axis in self.axes]
        given = [name if name not in given[:number] else "" for number, name in enumerate(given)]
        taken = {*given, *(each.name for each in self.auxiliary_on(self.axes))}

        def free(name: str) -> str:
            taken.add(name := next(each for each in spellings(name) if each not in taken))
            return name

        return tuple(name or free(axis.name or axis.default_name) for name, axis in zip(given, self.axes, strict=True))

    def labels(self) -> Labels:
        """Name the dimensions and make the coordinates, as a file or xarray holds them."""
        names, made = self.names, [axis.labelled() for axis in self.axes]
        own = [replace(each, name=names[number], along=(number,)) for number, each in enumerate(made) if each]
        auxiliary = [each for each in self.auxiliary_on(self.axes) if each.name not in names]
        if self.matrix:
            folded = (_folded(each, self.matrix) if each.along else each for each in (*own, *auxiliary))
            return Labels(("row", "column"), tuple(folded))
        return Labels(names, (*own, *auxiliary))


def shell_axis(length: int, unit: str, bins: Fraction | Sequence[float]) -> Axis:
    """Make the axis of the shells' middles, from their width or their edges."""
    axis = Axis(length=length, name="shell", kind="frequency", unit=unit)
    if isinstance(bins, Fraction):
        return replace(axis, start=Fraction(0), step=bins)
    middles, attrs = np.convolve(bins, [0.5, 0.5], "valid"), {"units": unit} if unit else {}
    return replace(axis, length=len(middles), coordinate=Coordinate.holding("shell", (0,), middles, attrs))


def shell_columns() -> Axis:
    """Make the last axis of a table of shells."""
    names = Coordinate.holding("column", (0,), np.array(SHELL_COLUMNS, TEXT), {})
    return Axis(length=len(SHELL_COLUMNS), name="column", coordinate=names)


def _at(auxiliary: Auxiliary, place: dict[Axis, int]) -> Auxiliary:
    """Take one place on each of those axes that the coordinate lies along."""
    whole, axes = auxiliary.coordinate, auxiliary.axes
    left = tuple(axis for axis in axes if axis not in place)

    def read(box: Box) -> Array:
        sides = (slice(place[axis], place[axis] + 1) if axis in place else box[left.index(axis)] for axis in axes)
        return whole.read(tuple(sides)).reshape(box_shape(box))

    shape = tuple(length for axis, length in zip(axes, whole.shape, strict=True) if axis in left)
    return Auxiliary(replace(whole, shape=shape, read=read), left)


def _folded(coordinate: Coordinate, matrix: tuple[int, int]) -> Coordinate:
    def read(box: Box) -> Array:
        if math.prod(box_shape(box)) == 0:
            return np.zeros(box_shape(box), coordinate.dtype)
        starts = flat_indices(matrix, (box[0], slice(box[1].start, box[1].start + 1))).tolist()
        width = box[1].stop - box[1].start
        runs = [(starts[0], starts[-1] + width)] if width == matrix[1] else [(at, at + width) for at in starts]
        return np.concatenate([coordinate.read((slice(*run),)) for run in runs]).reshape(box_shape(box))

    return replace(coordinate, along=(0, 1), shape=matrix, read=read)
