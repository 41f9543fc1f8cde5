"""What a transform along one axis and one over several have in common, before they part."""

from __future__ import annotations

from dataclasses import replace

from ..errors import InputError
from ..jobs.calls import Call
from ..jobs.opening import as_signal
from ..jobs.options import Options
from ..signals.record import record_of
from ..signals.signal import Signal
from ..signals.stored import Stored


def open_on_axes(this: Call, src: object, dst: object, options: Options) -> tuple[Signal, Options]:
    """Collective."""
    return on_its_axes(this.open_stored(src, options, dst, ("spectrum",) if options.inverse else ()), options)


def on_its_axes(stored: Stored, options: Options) -> tuple[Signal, Options]:
    """A Field if several axes are meant; else a signal along one, and the options as they then read."""
    record = record_of(stored)
    undoes = options.inverse and options.axis is None and record.get("kind") == "spectrum" and "axes" in record
    if options.axes is None and options.s is None and not undoes:
        if options.spacing:
            raise InputError("--spacing goes with --axes; along the time axis alone, give --sample-rate")
        return as_signal(stored, options), options
    from ..jobs import fields

    axes = fields.axes_of(stored, options)
    if len(axes) > 1:
        return fields.as_field(stored, axes, options), options
    options = fields.along_one(stored, axes[0], replace(options, axes=axes))
    return as_signal(stored, options), options


def refuse_misfits(stored: Stored, options: Options, real: bool, inverse: bool) -> None:
    if real and not inverse and stored.samples.is_complex:
        raise InputError(f"a real transform needs real samples, and those of {stored.name} are complex")
    if inverse and (options.window or options.detrend):
        raise InputError("--window and --detrend apply to a signal, not to a spectrum; leave them out of an inverse")
