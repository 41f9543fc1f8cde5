"""`mean`, `sum`, `std`, `min` and `max`: one value for all the places along some axes."""

from __future__ import annotations

import math
from dataclasses import replace

from ..errors import InputError
from ..jobs.arguments import each, length_or_zero, number_or_name, option
from ..jobs.tasks import Task
from ..model.arithmetic import continued, distorted
from ..model.axes import Axis
from ..model.meta import Meta
from ..model.parts import SCALAR, unfolded, without_axis
from ..signals.axis_names import axis_number
from ..signals.stored import Stored
from ..stream.reducing import reduced
from ..stream.views import reshaped
from ..system import warn
from .op import Op, Step
from .read import task_of, values_in


class _Reduction(Op):
    positional = ("dim",)
    example = "dim=0"
    example_input = "field"

    dim: tuple[int | str, ...] | None = option(
        None,
        each(number_or_name),
        "DIM",
        "the dimension by its name or its number, or several with commas between (default: all)",
        accepts="int | str | Sequence[int | str]",
    )

    def lower(self, step: Step, stored: Stored) -> Task:
        array = values_in(step, stored)
        meta, ddof = unfolded(array.meta), getattr(self, "ddof", 0)
        named = replace(array.stored, meta=meta, shape=meta.shape, time=replace(stored.time, axis=meta.main))
        axes = [axis_number(named, dim, "--dim") for dim in self.dim or range(len(meta.axes))]
        if self.dim is None and step.given.get("axis") is not None and len(axes) > 1:
            warn.later(f"--axis only says which axis is time, so {self.name} is over all axes; --dim chooses some")
        if len(set(axes)) < len(axes):
            raise InputError(f"--dim names an axis of {stored.name} twice; name each once")
        for dim, number in zip(self.dim or (), axes, strict=False):
            if dim == "time" and meta.axes[number].kind == "frequency":
                raise InputError(f"{stored.name} has no axis 'time'; give --dim as one of {', '.join(meta.names)}")
        if self.name in ("min", "max") and meta.dtype.kind == "c":
            raise InputError(f"the values of {stored.name} are complex, and have no order; take their abs first")
        if ddof >= (count := math.prod(meta.shape[axis] for axis in axes)):
            raise InputError(f"--ddof {ddof} leaves none of the {count} values; give a smaller one")
        result = reduced(array.source, self.name, axes, ddof)
        meta = self._described(meta, axes)
        result = reshaped(result, meta.shape, meta.main)
        return task_of(self.name, [array], result, meta, dim=sorted(axes), ddof=ddof)

    def _described(self, meta: Meta, axes: list[int]) -> Meta:
        """A mean or a sum of channels is still a signal, a spectrum or a density. So is the mean of a spectrogram."""
        own = {*meta.frequencies, *meta.field_axes} if meta.kind != "signal" else set()
        if self.name == "mean" and meta.kind == "spectrogram" and meta.history and meta.main in axes:
            history = replace(meta.history, segments_a_row=None)
            meta = replace(meta, kind="psd", main=next(iter(meta.frequencies)), history=history)
        is_a_mixture = self.name == "mean" or (self.name == "sum" and meta.kind != "coherence")
        if meta.kind == "shells" or {meta.main, *own} & set(axes):
            meta = meta.as_signal()
        meta = (
            continued(meta) if is_a_mixture else distorted(meta.as_signal(), meta.dtype.type(0).real.dtype, self.name)
        )
        for number in sorted(axes, reverse=True):
            meta = without_axis(meta, number)
        return meta if meta.axes else replace(meta, axes=(Axis(length=1, name=SCALAR),))


class Mean(_Reduction):
    """Take the mean over a dimension, as numpy.mean does, with sums in double precision."""

    name = "mean"


class Sum(_Reduction):
    """Take the sum over a dimension, as numpy.sum does, in double precision."""

    name = "sum"


class Std(_Reduction):
    """Take the standard deviation over a dimension, as numpy.std does, from one read."""

    name = "std"

    ddof: int = option(0, length_or_zero, "D", "divide by the count less this (default: 0)")


class Min(_Reduction):
    """Take the least value over a dimension, as numpy.min does."""

    name = "min"


class Max(_Reduction):
    """Take the greatest value over a dimension, as numpy.max does."""

    name = "max"
