"""A convolution or a correlation over several axes, as a chain: two transforms, their product, its inverse, a crop."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...errors import InputError
from ...formats.matching import with_axes_like
from ...jobs import fields
from ...jobs.inputs import complex_type, precision_of
from ...jobs.options import Options
from ...jobs.pending import pending
from ...jobs.tasks import Task
from ...model import units
from ...model.axes import Axis
from ...model.meta import OVER_FREQUENCY, Meta
from ...model.regridding import regridded
from ...planning.factors import next_smooth
from ...planning.spans import moved, overlap
from ...signals.stored import Stored
from ...stream.elementwise import Broadcast, Elementwise
from ...stream.picking import picked
from ...stream.source import Source
from ..op import Step
from ..read import Values, task_of, values_in
from ..timeseries.pairs import paired
from .field_task import field_task


def field_pair_task(name: str, a: Stored, b: Stored, step: Step, max_lag: int | None = None) -> Task:
    """Make the last task of the chain. As in SciPy, the axes that are not named broadcast."""
    options, correlates = step.options, name == "correlate"
    axes, b = fields.chosen_axes(a, options), with_axes_like(b, a)
    _refuse_misfits(a, b, axes, options.mode)
    b = paired(b, a, axes) if np.array_equal(np.delete(a.shape, axes), np.delete(b.shape, axes)) else b
    first, second = (fields.as_field(each, axes, options) for each in (a, b))
    a, b, meta = first.stored, second.stored, first.stored.meta.as_signal()
    real, precision = (
        not (a.samples.is_complex or b.samples.is_complex),
        precision_of(complex_type(options, None, first, second)),
    )
    lengths = tuple(next_smooth(a.shape[axis] + b.shape[axis] - 1) for axis in axes)
    there = replace(options, axes=axes, s=lengths, real=real, precision=precision)
    back = replace(there, inverse=True, window=None, detrend=None, gaps=None, spacing=None)

    def transformed(stored: Stored, how: Options) -> Stored:
        return pending(replace(field_task(fields.as_field(stored, axes, how), None, how), options=how))

    def values(stored: Stored, key: str = "input") -> Values:
        return values_in(Step(Options(nan=options.nan)), stored, key)

    def plain(does: str, arrays: list[Values], result: Source) -> Stored:
        bare = Meta(axes=tuple(Axis(length=size) for size in result.shape))
        return pending(replace(task_of(does, arrays, result, bare), options=Options()))

    spectra = [values(transformed(a, there)), values(transformed(b, there), "second input")]
    shape = np.broadcast_shapes(*(each.source.shape for each in spectra))
    operands = [Broadcast(each.source, range(len(shape)), shape, int(np.argmax(shape))) for each in spectra]
    if correlates:
        operands[1:] = [Elementwise(np.conjugate, "conjugate", operands[1:], operands[1].dtype)]  # type: ignore[list-item]
    product = plain("multiply", spectra, Elementwise(np.multiply, "multiply", operands, operands[0].dtype))
    whole = values(transformed(product, back))
    result, theirs = whole.source, b.meta.as_signal()
    for axis, (one, other) in enumerate(zip(meta.axes, theirs.axes, strict=True)):
        if axis in axes:
            _refuse_other_steps(one, other, a.name, b.name)
            kept = _kept(one.length, other.length, options.mode)
            if correlates:
                kept = moved(kept, 1 - other.length)
                if max_lag is not None and not (kept := overlap(kept, range(-max_lag, max_lag + 1))):
                    raise InputError(
                        f"--mode {options.mode} has no lag within {max_lag} of 0; leave it out, or --max-lag"
                    )
            new = _lags(one, kept) if correlates else regridded(one, len(kept), kept.start * (options.mode == "valid"))
            places = np.arange(kept.start, kept.stop) % result.shape[axis] if kept.start < 0 else kept
            result, meta = picked(result, axis, places), meta.with_axis(axis, new)
        elif one.length < other.length and options.mode == "same":
            raise InputError(
                f"--mode same keeps the shape of {a.name}, which would drop channels of {b.name}; swap them"
            )
        elif one.length < other.length:
            meta = meta.with_axis(axis, other)
    meta = replace(
        meta.with_unit(units.product if correlates else units.filtered, theirs), main=fields.timed_axis(meta)
    )
    task = task_of(name, [whole], result, meta, max_lag=max_lag)
    return task.noting(source=a.name, second_source=b.name, mode=options.mode)


def _refuse_misfits(a: Stored, b: Stored, axes: tuple[int, ...], mode: str) -> None:
    if mode == "circular":
        raise InputError("--mode circular is for one axis; give --axis, or another mode")
    for each in (a, b):
        if each.meta.kind in OVER_FREQUENCY:
            raise InputError(f"{each.name} is a {each.meta.kind}; name the field that it was made from")
    shapes = f"{a.name} has shape {a.shape} and {b.name} {b.shape}"
    long = {
        axis: one - other
        for axis, (one, other) in enumerate(zip(a.shape, b.shape, strict=False))
        if min(one, other) > 1
    }
    if len(a.shape) != len(b.shape) or any(excess for axis, excess in long.items() if axis not in axes):
        raise InputError(
            f"{shapes}; they need as many axes, and each that --axes leaves out must be alike or of length 1"
        )
    if mode == "valid" and min(long.values(), default=0) < 0 < max(long.values()):
        raise InputError(f"{shapes}; for --mode valid, one must be at least as long as the other on every axis")


def _refuse_other_steps(one: Axis, other: Axis, *names: str) -> None:
    a, b = one.measured(), other.measured()
    are_placed = all(each.step and (each.rate or each.is_numbered or each.step != 1) for each in (a, b))
    if are_placed and not math.isclose(a.spacing, b.spacing, rel_tol=1e-3):
        raise InputError(f"{names[0]} has steps of {a.spacing:g} and {names[1]} of {b.spacing:g}; put them on one grid")


def _kept(one: int, other: int, mode: str) -> range:
    """Return the places of the full convolution that a mode keeps."""
    if mode == "same":
        return moved(range(one), (other - 1) // 2)
    return range(min(one, other) - 1, max(one, other)) if mode == "valid" else range(one + other - 1)


def _lags(axis: Axis, lags: range) -> Axis:
    """Make the axis of these lags, in the unit of the places."""
    if axis.rate or (grid := axis.measured()).step is None:
        return replace(axis.lags(lags.start, len(lags), False), name=axis.name or ("" if axis.rate else "lag"))
    step: Fraction = grid.step
    return Axis(length=len(lags), name=axis.name, unit=grid.unit, start=lags.start * step, step=step)
