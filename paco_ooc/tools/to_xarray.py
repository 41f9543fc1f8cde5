"""`to_xarray`: an output as a lazy DataArray with its coordinates."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING

from ..errors import InputError
from ..jobs.calls import call
from ..jobs.options import Options

if TYPE_CHECKING:
    import xarray


def to_xarray(name: object) -> xarray.DataArray:
    """Return an output as a DataArray, of which only what is used is ever read.

    Its coordinates follow from its record, so it need not have been written with `coords=True`.

    Parameters
    ----------
    name : object
        the output's name, such as "out.h5" or "out.h5:/spectrum"

    Examples
    --------
    >>> import numpy as np, paco_ooc
    >>> report = paco_ooc.welch(np.random.default_rng(0).normal(size=8192), "psd.h5", sample_rate=1000)
    >>> result = paco_ooc.to_xarray("psd.h5").sel(frequency=slice(10, 100))
    """
    if find_spec("xarray") is None:
        raise InputError("to_xarray needs xarray, which is not installed; pip install 'paco-ooc[xarray]'")
    from ..formats.labelled.arrays import data_array

    with call(None, {}) as this:
        stored = this.open_stored(name, Options(), kinds=["any"])
        if (meta := stored.meta).history is None:
            cause = "has changed since its sidecar was written" if stored.lost_record else "has no record of paco-ooc"
            raise InputError(f"{stored.name} {cause}, so its axes are not known; name an output")
        for axis in meta.axes:
            if axis.contradiction and axis.coordinate is None and not (meta.matrix and stored.labels().coordinates):
                raise InputError(
                    f"{axis.contradiction}, so their places are not known; cut it after to_xarray, and not before"
                )
        labels = found if meta.matrix and (found := stored.labels()).coordinates else meta.labels()
        rising = [number for number, axis in enumerate(meta.axes) if axis.step and axis.step > 0]
        array = data_array(stored, labels, rising)
        this.warn()
        return array
