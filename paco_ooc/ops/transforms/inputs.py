"""A transform's input: a Signal if it runs along one axis, or a Field if over several."""

from __future__ import annotations

from ...errors import InputError
from ...jobs.calls import Call
from ...jobs.opening import as_signal
from ...jobs.options import OF_ONE_AXIS, Options
from ...signals.signal import Signal
from ...signals.stored import Stored


def open_on_axes(this: Call, src: object, dst: object, options: Options) -> tuple[Signal, Options]:
    """Collective."""
    return on_its_axes(this.open_stored(src, options, dst, kinds_for(options)), options)


def on_its_axes(stored: Stored, options: Options) -> tuple[Signal, Options]:
    """A Field if axes are named or recorded, unless they are time alone; and the options as they then read."""
    if options.axes is None and options.s is None and not _undoes_a_field(stored, options):
        if options.spacing:
            raise InputError("--spacing goes with --axes; along the time axis alone, give --sample-rate")
        return as_signal(stored, options), options
    from ...jobs import fields

    axes = fields.chosen_axes(stored, options)
    if series := fields.as_series(stored, axes, options):
        return as_signal(stored, series), series
    return fields.as_field(stored, axes, options), options


def kinds_for(options: Options) -> tuple[str, ...]:
    """Among a file's arrays, an inverse looks for a spectrum."""
    return ("spectrum",) if options.inverse else ()


def _undoes_a_field(stored: Stored, options: Options) -> bool:
    meta = stored.meta
    if not (options.inverse and meta.kind == "spectrum" and meta.field_axes):
        return False
    return len(meta.field_axes) > 1 or all(getattr(options, name) is None for name in OF_ONE_AXIS)


def refuse_misfits(stored: Stored, options: Options, real: bool, inverse: bool) -> None:
    if real and not inverse and stored.samples.is_complex:
        raise InputError(f"a real transform needs real samples, and those of {stored.name} are complex")
    if inverse and (options.window or options.detrend):
        raise InputError("--window and --detrend apply to a signal, not to a spectrum; leave them out of an inverse")
