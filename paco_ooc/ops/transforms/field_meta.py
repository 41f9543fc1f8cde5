"""The axes of a field's transform. It may go a few axes at a time, there and back, and knows of all of them so far."""

from __future__ import annotations

from dataclasses import replace

from ...jobs import fields
from ...jobs.options import Options
from ...model.axes import FrequencyAxis
from ...model.meta import Meta
from ...signals.fields import Field
from ...signals.modes import Modes
from ...system import warn
from .one_axis import samples_of, taken_from


def spectrum_meta(field: Field, modes: Modes, options: Options, norm: str) -> Meta:
    """A spectrum that is transformed on further axes becomes a spectrum of them all."""
    earlier, own = field.stored.meta, fields.halved_last(modes)
    if _is_continued(field, norm):
        meta, before = earlier, earlier.field_axes or tuple(earlier.frequencies)
        for number, bins in earlier.frequencies.items():
            meta = meta.knowing(number, bins.with_source(bins.source.measured(), of_field=True))
    else:
        meta, before = earlier.as_signal(), ()
    for number in own:
        n = modes.shape[number]
        bins = FrequencyAxis.of_field(taken_from(meta.axes[number], n), n, number == modes.half, options.window)
        meta = meta.with_axis(number, bins.in_order("shifted") if number in modes.shifted else bins)
    numbers = (*(number for number in own if number not in before), *before)
    return replace(meta, kind="spectrum", field_axes=numbers, main=own[-1] if not before else _last_bins(meta, numbers))


def _is_continued(field: Field, norm: str) -> bool:
    earlier = field.stored.meta
    done = list(earlier.frequencies)
    if earlier.kind != "spectrum" or not done or any(earlier.axes[number].kind == "frequency" for number in field.axes):
        return False
    made_with = earlier.history and earlier.history.norm
    is_whole = all(bins.is_whole for bins in earlier.frequencies.values())
    is_whole = is_whole and not any(axis.contradiction for axis in earlier.axes)
    if not is_whole or made_with != norm:
        why = f"was made with the norm {made_with}" if is_whole else "is only part of a spectrum"
        name = field.stored.name
        warn.later(f"{name} {why}, so the result will not record that its axes {done} hold frequencies too")
    return is_whole and made_with == norm


def inverse_meta(field: Field, modes: Modes, options: Options) -> Meta:
    """The result is a signal, unless some axes are left for a later inverse."""
    meta = earlier = field.stored.meta
    for number in modes.axes:
        meta = meta.with_axis(number, samples_of(earlier.axes[number], modes.shape[number], bool(options.spacing)))
    own, before = fields.halved_last(modes), earlier.field_axes if earlier.kind == "spectrum" else ()
    numbers = (*(number for number in own if number not in before), *before)
    if any(isinstance(meta.axes[number], FrequencyAxis) for number in before):
        return replace(meta, field_axes=numbers, main=_last_bins(meta, numbers))
    meta = meta.as_signal()
    return replace(meta, field_axes=own if set(own) == set(numbers) else numbers, main=fields.timed_axis(meta))


def _last_bins(meta: Meta, numbers: tuple[int, ...]) -> int:
    return [number for number in numbers if isinstance(meta.axes[number], FrequencyAxis)][-1]
