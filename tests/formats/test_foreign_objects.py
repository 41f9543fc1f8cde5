"""Objects of other libraries, and of the caller's own making, each against what its library says that it holds."""

import functools
import sqlite3
import threading
from pathlib import Path

import dask
import dask.array as da
import h5netcdf
import h5py
import makers
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from astropy import nddata, table, units
from astropy.utils.masked import Masked
from makers import load, noise
from running import DOUBLE, SINGLE, relative_error

import paco_ooc
from paco_ooc import CheckError, InputError
from paco_ooc.formats import open_stored
from paco_ooc.formats.objects.survey import Survey

pytestmark = [
    pytest.mark.usefixtures("here", "no_waiting_for_the_disk"),
    pytest.mark.filterwarnings("error::paco_ooc.PacoWarning"),
]
X, Z = noise(2048), noise(2048, "c16")
COUNTS = noise(2048, "i2") // 2
GAP = np.arange(2048) == 1500
SMALL = {"memory": "48KiB", "threads": 2}


def assert_transforms(src, values, bound=DOUBLE, **options):
    report = paco_ooc.fft(src, "out.npy", **SMALL, **options)
    assert relative_error(np.load("out.npy"), np.fft.fft(np.nan_to_num(values), axis=0)) <= bound
    assert report.nan_filled == np.isnan(values).sum()


class Own:
    """Gives what `take` makes of each slice, and notes the threads that touch it."""

    def __init__(self, x, take=lambda part: part):
        self.x, self.shape, self.dtype, self.ndim, self.take, self.threads = x, x.shape, x.dtype, x.ndim, take, []

    def __getitem__(self, index):
        self.threads.append(threading.get_ident())
        return self.take(self.x[index])

    def __setitem__(self, index, items):
        self.threads.append(threading.get_ident())
        self.x[index] = items


@pytest.mark.parametrize("wrap", [lambda own: own, lambda own: xr.DataArray(da.from_array(own, 100))])
def test_unknown_objects_are_touched_by_the_calling_thread_alone(wrap):
    a, b, dst = Own(X), Own(X[:500]), Own(np.zeros(2547))
    paco_ooc.convolve(wrap(a), wrap(b), dst, **SMALL)
    assert relative_error(dst.x, np.convolve(X, X[:500])) <= 2 * DOUBLE
    assert len(a.threads) > 2 and {*a.threads, *b.threads, *dst.threads} == {threading.get_ident()}


def test_an_object_that_is_bound_to_its_thread():
    database = sqlite3.connect(":memory:")
    database.execute("create table x (value real)").executemany("insert into x values (?)", zip(X.tolist()))

    class Column:
        shape, dtype = X.shape, X.dtype

        def __getitem__(self, part):
            rows = database.execute("select value from x limit ? offset ?", (part.stop - part.start, part.start))
            return [value for (value,) in rows]

    assert_transforms(Column(), X - X.mean(), detrend="mean")
    assert paco_ooc.verify(Column(), "out.npy")
    database.close()


def test_an_object_may_use_one_buffer_again():
    buffer = np.empty_like(X)
    stored = open_stored(Own(X, lambda part: np.positive(part, out=buffer[: len(part)])))
    first, _ = (stored.read_box((slice(start, start + 9),)) for start in (0, 9))
    assert np.array_equal(first, X[:9])


def test_an_objects_own_error_ends_the_job():
    with pytest.raises(ZeroDivisionError):
        paco_ooc.fft(Own(X, lambda part: part if len(part) == 1 else 1 // 0), "out.npy", **SMALL)


def test_what_is_known_to_be_safe_is_read_in_parallel():
    xr.Dataset({"x": ("time", X)}).to_zarr("in.zarr", consolidated=False)
    with h5py.File(makers.hdf5("in.h5", X).removesuffix(":/x")) as file:
        safe = [np.abs(da.from_array(X, 500)) * 2, da.from_array(file["x"]), da.from_zarr("in.zarr/x")]
        safe += [xr.open_zarr("in.zarr", chunks=chunks, consolidated=False).x for chunks in (None, {})]
        assert [Survey.of(obj).is_safe_in_threads for obj in safe] == [True] * 5
    with xr.open_dataset(netcdf_variable(X).group().filepath(), engine="netcdf4") as dataset:
        unsafe = [dataset.x, dataset.x.chunk(), da.from_array(X).map_blocks(lambda part: part), pd.Series(X)]
        assert [Survey.of(obj).is_safe_in_threads for obj in unsafe] == [False] * 4


def in_blocks(first, later):
    blocks = (da.from_delayed(dask.delayed(np.asanyarray)(x), x.shape, first.dtype) for x in (first, later))
    return da.concatenate(list(blocks))


@pytest.mark.parametrize(
    ("first", "later", "cause"),
    [
        (X, Z, "holds complex128"),
        (X.astype("f4"), X, "holds float64"),
        (COUNTS, X, "holds float64"),
        (COUNTS, COUNTS.astype("i4") << 9, "holds int32"),
        (X, X.astype(str), "holds <U"),
    ],
)
def test_a_later_part_is_never_cast_in_silence(first, later, cause):
    own = Own(np.arange(2048), lambda at: (later if at[-1] else first)[at])
    for src in (own, in_blocks(first[:5], later[5:])):
        with pytest.raises(InputError, match=cause):
            paco_ooc.fft(src, "out.npy")


def test_a_later_part_may_differ_where_nothing_is_lost():
    np.testing.assert_array_equal(load(in_blocks(X[:5], COUNTS[5:] + 0j)), np.r_[X[:5], COUNTS[5:]])
    z = np.r_[1, Z]
    np.testing.assert_array_equal(load(Own(z, np.real_if_close)), z)


def test_a_part_that_is_short_or_cannot_show_its_gaps_is_refused():
    with pytest.raises(InputError, match="slice by position"):
        load(Own(X, lambda part: part[:100]))
    with pytest.raises(InputError, match=r"is masked.*float"):
        load(Own(COUNTS, lambda part: np.ma.masked_equal(part, COUNTS[9]) if len(part) > 1 else part))


class Series(np.ndarray):
    """As gwpy's: a subclass whose slices have rules of their own."""

    def __getitem__(self, index):
        raise NotImplementedError


def netcdf_variable(x, name="in.nc", **attrs):
    file = netCDF4.Dataset(name, "w")
    file.createDimension("time", len(x))
    variable = file.createVariable("x", attrs.pop("packed", x.dtype), ("time",), zlib=True, chunksizes=(256,))
    variable.setncatts(attrs)
    variable[:] = x
    file.sync()
    return variable


def masked_only_where_needed(x):
    variable = netcdf_variable(x)
    variable.set_always_mask(False)
    return variable


def halves(x):
    return da.concatenate([da.from_array(x.data[:1000]), da.from_array(x[1000:], 300, asarray=False)])


WITH_GAPS = {
    "netCDF4": netcdf_variable,
    "netCDF4, plain at first": masked_only_where_needed,
    "h5netcdf": lambda x: (netcdf_variable(x).group().close(), file := h5netcdf.File("in.nc"), file["x"])[1:],
    "dask": halves,
    "dask, delayed": lambda x: in_blocks(x.data[:5], x[5:]),
    "xarray on dask": lambda x: xr.DataArray(halves(x)),
    "nullable": lambda x: pd.Series(x.data).convert_dtypes().mask(x.mask),
    "pandas array": lambda x: pd.Series(x.data).convert_dtypes().mask(x.mask).array,
    "categorical": lambda x: pd.Series(x.data, dtype="category").mask(x.mask),
    "masked column": lambda x: table.MaskedColumn(x),
    "astropy's Masked": lambda x: Masked(x.data, x.mask),
    "NDDataArray": lambda x: nddata.NDDataArray(x.data, mask=x.mask),
}


@pytest.mark.parametrize("x", [pytest.param(X, marks=pytest.mark.long), COUNTS], ids=["float", "int"])
@pytest.mark.parametrize("kind", WITH_GAPS)
def test_a_gap_after_the_first_sample(kind, x):
    made = WITH_GAPS[kind](np.ma.array(x, mask=GAP))
    src = made[1] if kind == "h5netcdf" else made
    bound = SINGLE if src.dtype == "float32" else DOUBLE  # xarray makes that of masked int16
    assert_transforms(src, np.where(GAP, np.nan, x), bound, nan="zero")


@pytest.mark.parametrize(
    ("src", "values"),
    [
        (pd.Series(X, index=np.arange(2048)[::-1] / 2), X),
        (pd.Series(X, index=[f"s{k}" for k in range(2048)]), X),
        (pd.Series(COUNTS, dtype=pd.SparseDtype("i2")), COUNTS),
        (pd.Series(X > 0, dtype="boolean"), X > 0),
        (pd.DataFrame({"chunks": COUNTS, "b": X, 3: pd.array(COUNTS, "Int32")}), np.c_[COUNTS, X, COUNTS]),
        (X.view(Series), X),
        (np.repeat(X, 2)[::2].view(Series), X),
        (np.c_[X, X].view(np.matrix)[:, 1], X),
        (table.Column(X), X),
        (X * units.one, X),
    ],
)
def test_arrays_with_rules_of_their_own(src, values):
    assert_transforms(src, values)


@pytest.mark.parametrize("src", [X * units.mV, Masked(X * units.mV), table.MaskedColumn(X, unit="mV")])
def test_a_quantity_gives_its_numbers_and_its_unit(src):
    assert_transforms(src, X)
    assert open_stored(src).units == "mV"


def test_a_column_that_is_no_signal_is_named():
    with pytest.raises(InputError, match="column 'when'"):
        open_stored(pd.DataFrame({"when": pd.date_range("2020", periods=4), "x": X[:4]}))


def test_a_netcdf4_variable_is_unpacked_once_and_keeps_its_labels():
    variable = netcdf_variable(X, packed="i2", scale_factor=0.001, add_offset=2.0, sample_rate=50.0)
    assert_transforms(variable, variable[:].data)
    stored = open_stored(variable)
    assert (stored.time.axis, stored.time.rate, stored.chunks) == (0, 50, (256,))
    variable.group().close()
    with pytest.raises(InputError, match="closed"):
        open_stored(variable)


def test_netcdf4_variables_on_both_sides():
    a, b = netcdf_variable(X), netcdf_variable(X[:300], "b.nc")
    dst = a.group().createVariable("y", "f8", ("time",), zlib=True)
    paco_ooc.convolve(a, b, dst, mode="same", **SMALL)
    assert relative_error(dst[:].data, np.convolve(X, X[:300], "same")) <= 2 * DOUBLE
    for src in (a, da.from_array(a, 500, inline_array=True)):
        with pytest.raises(InputError, match="overlaps the input"):
            paco_ooc.convolve(src, b, a, mode="same")


@pytest.mark.parametrize(
    "dst",
    [
        pd.Series(0 * Z, index=np.arange(2048)[::-1] / 2),
        pd.DataFrame({"y": 0 * Z}),
        np.zeros(4096, complex)[::2] << units.V,
        np.zeros((2048, 2), complex).view(np.matrix)[:, 0],
        np.ma.array(0 * Z, mask=GAP, hard_mask=True),
        Masked(0 * Z * units.V, GAP.copy()),
    ],
    ids=lambda dst: type(dst).__name__,
)
def test_destinations_with_rules_of_their_own(dst):
    paco_ooc.fft(Z, dst, **SMALL)
    assert relative_error(np.asarray(dst).ravel(), np.fft.fft(Z)) <= DOUBLE
    assert callable(mask := getattr(dst, "mask", False)) or not np.any(mask)


def test_a_result_too_small_for_its_destination():
    with pytest.raises(CheckError, match="underflows the ndarray"):
        paco_ooc.fft(Z * 1e-45, np.empty(2048, "c8"), **SMALL)
    tone, dst = np.exp(2j * np.pi * np.arange(2048) / 8) * 1e-33, np.empty(2048, "c8")
    paco_ooc.fft(tone, dst, **SMALL)  # only its rounding noise underflows
    assert relative_error(dst, np.fft.fft(tone)) <= SINGLE


def delayed(function, *arguments):
    return da.from_delayed(dask.delayed(function)(*arguments), Z.shape, Z.dtype)


READERS = {
    "inline": lambda x: da.from_array(x, 500, inline_array=True, name=False),
    "argument": lambda x: delayed(lambda array: array[...], x),
    "closure": lambda x: delayed(lambda: x[...]),
    "partial": lambda x: delayed(functools.partial(np.array, x)),
    "method": lambda x: delayed(Own(x).__getitem__, slice(None)),
    "own object": Own,
}


@pytest.mark.parametrize("reader", READERS)
def test_an_array_that_is_read_in_any_way_is_never_the_output(reader):
    with h5py.File("in.h5", "w") as file:
        dataset, array = file.create_dataset("x", data=Z), zarr.create_array("in.zarr", data=Z)
        for x, dst in [(dataset, dataset), (array, array)]:
            with pytest.raises(InputError, match="the input"):
                paco_ooc.fft(READERS[reader](x), dst, overwrite=True)
            assert np.array_equal(x[...], Z)
        paco_ooc.fft(READERS[reader](dataset), other := file.create_dataset("y", Z.shape, Z.dtype))
        assert relative_error(other[...], np.fft.fft(Z)) <= DOUBLE


def test_an_object_may_hold_the_output_beside_the_array_that_it_reads():
    own = Own(Z)
    own.result = np.empty_like(Z)
    paco_ooc.fft(own, own.result)
    assert relative_error(own.result, np.fft.fft(Z)) <= DOUBLE


def read_hdf5(path, name):
    with h5py.File(path) as file:
        return file[name][...]


@pytest.mark.long
def test_a_file_that_a_delayed_function_is_given_is_never_the_output():
    makers.npy("in.npy", Z), makers.hdf5("in.h5", Z), zarr.create_group("in.zarr").create_array("x", data=Z)
    for src, dst in [
        (delayed(np.load, Path("in.npy")), "in.npy"),
        (delayed(read_hdf5, "in.h5", "x"), "in.h5:/x"),
        (delayed(lambda path, name: zarr.open(path)[name][...], "in.zarr", "x"), "in.zarr:/x"),
    ]:
        with pytest.raises(InputError, match="input"):
            paco_ooc.fft(src, dst, overwrite=True)
        assert np.array_equal(load(dst), Z)
        for _ in range(2):
            paco_ooc.fft(src, dst.replace("/x", "/y").replace("in.npy", "y.npy"), overwrite=True)


def test_memory_that_pandas_shares_is_never_written():
    z = Z.copy()
    for src, dst in [(pd.Series(z, copy=False), z), (z, pd.Series(z, copy=False))]:
        with pytest.raises(InputError, match="overlaps the input"):
            paco_ooc.fft(src, dst)


def resident_kib(array):
    """Of the mapping that it lies in."""
    lines = iter(Path("/proc/self/smaps").read_text().splitlines())
    next(line for line in lines if line.endswith(str(array.filename)))
    return int(next(line for line in lines if line.startswith("Rss:")).split()[1])


def test_a_strided_memmap_leaves_no_pages_resident():
    x = noise((2048, 3, 64), "c16")
    src, dst = (np.load(makers.npy(name, x), "r+") for name in ("in.npy", "out.npy"))
    paco_ooc.fft(src[::-1, ::2, 5], dst[:, :2, 7], axis=0, **SMALL)
    assert resident_kib(src) == resident_kib(dst) == 0
    assert relative_error(dst[:, :2, 7], np.fft.fft(x[::-1, ::2, 5], axis=0)) <= DOUBLE
    assert np.array_equal(dst[:, 2], x[:, 2]) and np.array_equal(load(src[::-1, ::2].T), x[::-1, ::2].T)
