"""From an xarray dataset in zarr to its power density, and back into xarray with a frequency axis.

    python examples/zarr_xarray.py [gauges.zarr:/level density.zarr]

The variable needs a dimension named time. With no arguments it makes a year of sea level at three tide gauges.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

import paco_ooc


def make_gauges(store):
    time = np.arange("2025-01", "2026-01", np.timedelta64(10, "m"), "datetime64[ns]")
    hours = (time - time[0]) / np.timedelta64(1, "h")
    tides = np.sin(2 * np.pi * hours[:, None] / [12.4206, 23.9345, 12.0])  # M2, K1 and S2
    level = tides + np.random.default_rng(0).standard_normal(tides.shape)
    xr.Dataset({"level": (("time", "gauge"), level)}, {"time": time}).to_zarr(store, consolidated=False)
    return store


def analyse(level, store):
    # The time coordinate gives the axis and the sample rate. All channels go through together.
    paco_ooc.rfft(level, store, window="hann", detrend="mean", coords=True, memory="64MiB")
    paco_ooc.psd(f"{store}:/spectrum", store, coords=True)

    psd = paco_ooc.to_xarray(f"{store}:/psd")
    for channel, hertz in enumerate(psd.idxmax("frequency").values.flat):
        print(f"channel {channel}: the strongest period is {1 / hertz / 3600:.1f} hours")


if len(sys.argv) > 1:
    analyse(*sys.argv[1:])
else:
    with tempfile.TemporaryDirectory() as folder:
        analyse(make_gauges(Path(folder) / "gauges.zarr"), Path(folder) / "density.zarr")
