"""A lazy Array beside what NumPy and SciPy make of the same steps, and the inputs that a chain begins with."""

from dataclasses import dataclass, replace
from typing import Any

import makers
import numpy as np
import xarray as xr

import paco_ooc

START = np.datetime64("2021-03-04T05:06:07", "ns")


@dataclass(frozen=True, eq=False)
class Twin:
    lazy: Any
    exact: np.ndarray
    """Its values, in double precision."""
    rough: np.ndarray
    """The same, had each step been off by as much as it may be. The distance between the two is the tolerance."""
    places: tuple
    """The coordinate of each axis, or None where the input gave it none. Times are in seconds from the first sample."""
    kind: str
    """ "signal", "spectrum", "modes" (of several axes), or "other"."""
    axis: int | None
    """The axis of time or frequency."""
    rate: float
    single: bool
    made_from: Any = None
    """Of a spectrum: the places of its signal, the axes that were transformed, whether by rfft, and the norm."""
    reads_all: bool = True
    """Whether every sample of the input goes into it."""
    story: str = "x"

    @property
    def times(self):
        return self.places[self.axis]

    @property
    def length(self):
        return self.exact.shape[self.axis]

    @property
    def is_real(self):
        return self.exact.dtype.kind != "c"

    @property
    def gaps(self):
        """The samples that follow a gap."""
        return (np.flatnonzero(np.diff(self.times) * self.rate > 1 + 1e-6) + 1).tolist()

    def with_places(self, axis, *places):
        return (*self.places[:axis], *places, *self.places[axis + 1 :])

    def regridded(self, length, first=0, up=1, down=1):
        """The places of a result whose sample j lies at sample first + j·down/up of this one, and never in a gap."""
        at = first * up + np.arange(length) * down
        before = np.minimum(at // up, self.length - 1)
        return self.with_places(self.axis, self.times[before] + (at - before * up) / up / self.rate)

    def then(self, words, lazy, work, *others, floor=0.0, **changes):
        """Take one more step, which `work` does to arrays. Its rounding is relative to its result, or to `floor`."""
        twins = (self, *others)
        with np.errstate(all="ignore"):
            exact, rough = (np.asarray(work(*(getattr(each, side) for each in twins))) for side in ("exact", "rough"))
        off = (1e-5 if self.single else 1e-11) * max(rms(exact), floor)
        rough = rough + off * np.random.default_rng(len(self.story)).choice([-1, 1], exact.shape)
        changes["reads_all"] = changes.get("reads_all", True) and any(each.reads_all for each in twins)
        return replace(self, lazy=lazy, exact=exact, rough=rough, story=f"{self.story} ! {words}", **changes)


def rms(values):
    return np.linalg.norm(np.nan_to_num(values)) / np.sqrt(values.size)


def drawn_input(case):
    """Return the twin of an input, and how many of its samples are NaN and become zeros."""
    n = case.pick(case.between(40, 400), case.between(400, 6000), case.between(400, 6000), 4096)
    shape, axis = case.pick(((n,), 0), ((n, 3), 0), ((n, 8), 0), ((4, n), 1), ((2, n, 3), 1), ((n, 2, 2), 0))
    form = case.pick("npy", "raw", "hdf5", "zarr", "netcdf", "netcdf", "array")
    dtype = case.pick("int16", "float32", "float64", "float64", *["complex64", "complex128"] * (form != "netcdf"))
    values = makers.noise(shape, dtype, case.between(0, 999))
    values[values == -32767] = 0  # netCDF's mark of a missing count
    rate = case.pick(1000.0, 250.0, 0.5)
    options = case.some(0.15, precision=["single", "double"])
    if dtype != "int16" and case.chance(0.3):
        options["nan"] = case.pick("zero", "zero", "keep")
        count = case.between(1, 40 if options["nan"] == "zero" else 2)
        values.flat[case.rng.choice(values.size, count, replace=False)] = np.nan
    exact = values.astype(np.result_type(values, float))
    filled = int(np.isnan(exact).sum()) if options.get("nan") == "zero" else None
    exact = np.where(np.isnan(exact), 0, exact) if filled else exact
    ticks, places = np.arange(n), [None] * len(shape)
    chunks = tuple(case.between(max(1, size // 12), size) for size in shape)
    if form == "netcdf":
        if case.chance(0.5):
            options["gaps"] = case.pick("join", "zero")
            ticks = ticks + sum(case.between(1, 50) * (ticks >= case.between(8, n - 8)) for _ in range(2))
        places = [10 + 2.0 * np.arange(size) for size in shape]
        dates = START + ticks * np.timedelta64(round(1e9 / rate), "ns")
        coordinates = [("time", dates) if at == axis else ("abc"[at], each) for at, each in enumerate(places)]
        how = {"x": {"chunksizes": chunks}} if case.chance(0.5) else {}
        case.once(
            xr.DataArray(values, coordinates, name="x").to_netcdf, src := "in.nc", engine="h5netcdf", encoding=how
        )
        if options.get("gaps") == "zero":
            spread = np.zeros((*shape[:axis], ticks[-1] + 1, *shape[axis + 1 :]))
            np.moveaxis(spread, axis, 0)[ticks] = np.moveaxis(exact, axis, 0)
            exact, ticks = spread, np.arange(ticks[-1] + 1)
    else:
        options |= {"sample_rate": rate, "axis": axis} | ({"dtype": dtype, "shape": shape} if form == "raw" else {})
        src = values if form == "array" else case.once(_stored, form, values, chunks)
    places[axis] = ticks / rate
    single = options.get("precision", "single" if dtype in ("float32", "complex64") else "double") == "single"
    case.story.append(f"x = open(<{form} {dtype} {shape}, chunks {chunks}>, {options}) at {rate} Hz")
    twin = Twin(paco_ooc.open(src, **options), exact, exact, tuple(places), "signal", axis, rate, single)
    return replace(twin.then("", twin.lazy, np.asarray), story="x"), filled


def _stored(form, values, chunks):
    if form == "hdf5":
        makers.hdf5("in.h5", values, chunks=chunks, compression="lzf")
    elif form == "zarr":
        makers.zarr("in.zarr", values, chunks=chunks)
    else:
        return makers.npy("in.npy", values) if form == "npy" else makers.raw("in.bin", values)
    return "in.h5" if form == "hdf5" else "in.zarr"
