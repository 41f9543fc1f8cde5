"""`to_xarray`: an output as a lazy DataArray with its coordinates."""

from __future__ import annotations

from dataclasses import replace
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ..errors import InputError
from ..jobs.calls import call
from ..jobs.options import Options
from ..model.axes import OutputAxis, axes_of, recorded_lengths
from ..model.labels import Labels, output_labels
from ..signals.record import record_of
from ..signals.stored import Stored

if TYPE_CHECKING:
    import xarray


def to_xarray(name: object) -> xarray.DataArray:
    """The output of that name, of which only what is used is ever read.

    Its `frequency` or `time` follows from its record, so it need not have been written with `coords=True`; if it was,
    it has the coordinates of its other axes too.
    """
    if find_spec("xarray") is None:
        raise InputError("to_xarray needs xarray, which is not installed; pip install 'paco-ooc[xarray]'")
    from ..labelled.arrays import data_array

    with call(None, {}) as this:
        stored = this.open_stored(name, Options(), kinds=["any"])
        if "kind" not in (record := record_of(stored)):
            cause = "has changed since its sidecar was written" if stored.lost_record else "has no record of paco-ooc"
            raise InputError(f"{stored.name} {cause}, so its axes are not known; name an output")
        axes = axes_of(record, stored.shape)
        array = data_array(stored, _labels(stored, axes), [axis.along[0] for axis in axes if axis.step > 0])
        this.warn()
        return array


def _labels(stored: Stored, axes: list[OutputAxis]) -> Labels:
    """Stored coordinates win: they, unlike the record, stay true when the array is cut or sorted."""
    record, found = record_of(stored), stored.labels()
    own = {along for axis in axes for along in axis.along}
    if own <= {axis for each in found.coordinates for axis in each.along} and all(found.dimensions):
        return found
    for axis, made in zip(axes, recorded_lengths(record), strict=False):
        if (length := axis.length) != made:
            raise InputError(
                f"{stored.name} has {length} items along an axis where its record has {made}, so their places are "
                "not known; cut it after to_xarray, and not before"
            )
    # PRESTO keeps the rate in the .inf.
    rate = {"sample_rate": stored.sample_rate} if stored.format == "presto" and stored.sample_rate else {}
    others = found.without(own | {len(stored.shape) - 1} if "columns" in record else own)
    return output_labels(
        {**rate, **record}, stored.shape, others if others.coordinates else replace(others, dimensions=())
    )
