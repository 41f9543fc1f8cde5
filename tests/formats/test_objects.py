"""Arrays that a library caller holds, as input and as output."""

import io
import os

import dask.array as da
import h5py
import makers
import numpy as np
import pytest
import xarray as xr
import zarr
from makers import SIGNAL, load, noise, spectrum_of, target_for
from running import DOUBLE, relative_error

import paco_ooc
from paco_ooc.errors import InputError
from paco_ooc.formats import open_stored

X = noise((12, 5), "c16")


def mapped(path, x=X, mode="r+"):
    makers.raw(path, x, header=b"h" * 4112)
    return np.memmap(path, x.dtype, mode, 4112, x.shape)


class Sliceable:
    """Declares one type and gives another, as a variable that unpacks itself does."""

    def __init__(self, x):
        self.x, self.shape, self.dtype, self.items_read = x, x.shape, np.dtype("i2"), 0

    def __getitem__(self, index):
        self.items_read += self.x[index].size
        return self.x[index]


def test_numpy_is_used_in_place_if_it_is_contiguous():
    assert np.shares_memory(open_stored(X).memory, X)
    assert open_stored(X.T).memory is None
    np.testing.assert_array_equal(load(X.T[::-1]), X.T[::-1])


@pytest.mark.parametrize(
    ("view", "has_extents"),
    [(lambda m: m, True), (lambda m: np.asarray(m)[3:9], True), (lambda m: m[2:].T, True), (lambda m: m[::2], False)],
)
def test_views_of_a_memmap(tmp_path, view, has_extents):
    array = view(mapped(tmp_path / "a b", mode="r"))
    assert (open_stored(array).extents is not None) == has_extents
    np.testing.assert_array_equal(load(array), view(X))


def test_a_memmap_that_is_not_its_file(tmp_path):
    private = mapped(tmp_path / "private", mode="c")
    private[0] = 0
    assert not load(private)[0].any()
    orphan = mapped(tmp_path / "replaced")
    os.replace(makers.raw(tmp_path / "other", np.zeros(9999)), tmp_path / "replaced")
    np.testing.assert_array_equal(load(orphan), X)


@pytest.mark.parametrize("wrap", [lambda x: x, da.from_array, Sliceable])
def test_masked_samples_are_gaps(wrap):
    np.testing.assert_array_equal(load(wrap(np.ma.array([1, 2, 3], mask=[0, 1, 0]))), [1, np.nan, 3])


def test_lazy_arrays_stay_lazy():
    source = Sliceable(X)
    source.dtype = X.dtype
    lazy = da.from_array(source, chunks=(4, 5), meta=X[:0, :0])
    for obj in (source, lazy, xr.DataArray(lazy)):
        source.items_read = 0
        stored = open_stored(obj)
        assert source.items_read < X.size
        assert stored.chunks == (None if obj is source else (4, 5))
        np.testing.assert_array_equal(load(obj), X)


def test_xarray_says_which_axis_is_time(tmp_path):
    times = np.datetime64("2020-01-01") + np.arange(5) * np.timedelta64(20, "ms")
    array = xr.DataArray(X, {"time": times}, ("station", "time"), name="v")
    array.to_zarr(tmp_path / "v.zarr", consolidated=False)
    lazy = xr.open_zarr(tmp_path / "v.zarr", chunks=None, consolidated=False)["v"]
    for obj in (array, lazy):
        stored = open_stored(obj)
        assert (stored.time_axis, stored.sample_rate) == (1, pytest.approx(50))
        np.testing.assert_array_equal(load(obj), X)
    assert not lazy._in_memory


@pytest.mark.parametrize("options", [{}, {"chunks": (4, 5)}, {"compression": "gzip"}])
@pytest.mark.parametrize("driver", [None, "core", "fileobj"])
def test_h5py_with_unflushed_writes(tmp_path, driver, options):
    with h5py.File(io.BytesIO() if driver == "fileobj" else tmp_path / "a.h5", "w", driver=driver) as file:
        dataset = file.create_dataset("x", X.shape, X.dtype, **options)
        for row in range(len(X)):
            dataset[row] = X[row]
        np.testing.assert_array_equal(load(dataset), X)
        assert dataset
    with pytest.raises(InputError, match="closed"):
        open_stored(dataset)


def test_zarr_arrays(tmp_path):
    for store in ({}, tmp_path / "a.zarr"):
        array = zarr.create_group(store, attributes={"fs": 5}).create_array("x", data=X, compressors=None)
        np.testing.assert_array_equal(load(array), X)
        assert open_stored(array).sample_rate == 5


@pytest.mark.parametrize("obj", [["a.h5"], np.array(["a"]), np.empty(0), np.array(1.0), da.ones(4)[da.ones(4) > 0]])
def test_what_is_no_signal(obj):
    with pytest.raises(InputError):
        open_stored(obj)


def write(dst, x, tmp_path, **options):
    target = target_for(dst, x, **options)
    target.check()
    if target.memory is not None:
        target.memory[...] = x
    else:
        makers.fill(target, tmp_path, x)
    target.publish(tmp_path, {"job": "this job"})
    return target


@pytest.mark.parametrize(
    ("make", "writers"),
    [
        (lambda _: np.zeros_like(X), "one process"),
        (lambda _: np.zeros((12, 1, 5), ">c16", order="F"), "one process"),
        (lambda _: np.ma.masked_all(X.shape, X.dtype), "one process"),
        (lambda _: xr.DataArray(np.zeros_like(X)), "one process"),
        (lambda path: mapped(path, np.zeros((14, 5), "c16"))[2:], "all ranks"),
        (lambda path: mapped(path, 0 * X, "c"), "one process"),
        (lambda path: h5py.File(path, "w").create_dataset("y", (1, 12, 5), "c16", compression="gzip"), "one process"),
        (lambda _: zarr.create_array({}, shape=X.shape, dtype="c16"), "one process"),
        (lambda path: zarr.create_array(path, shape=X.shape, dtype="c16", chunks=(2, 5), shards=(4, 5)), "all ranks"),
    ],
)
def test_destinations(tmp_path, make, writers):
    dst = make(tmp_path / "dst")
    target = write(dst, X, tmp_path)
    assert target.writers == writers
    assert target.near == (tmp_path if writers == "all ranks" or isinstance(dst, h5py.Dataset) else None)
    np.testing.assert_array_equal(load(dst).reshape(X.shape), X)
    assert not hasattr(dst, "attrs") or dst.attrs["job"] == "this job"
    with pytest.raises(InputError, match="overlaps the input"):
        write(dst, X, tmp_path, sources=(open_stored(dst),))


def test_a_shard_has_one_writer():
    dst = zarr.create_array({}, shape=(1, 12, 5), dtype="c16", chunks=(1, 2, 5), shards=(1, 4, 5))
    assert target_for(dst, X).chunks == (4, 5)


@pytest.mark.parametrize(
    ("dst", "cause"),
    [
        (np.zeros((5, 12), "c16"), "shape"),
        (np.zeros(X.shape), "cannot hold"),
        (np.broadcast_to(0j, X.shape), "read-only"),
        (da.zeros_like(X), "lazy"),
        (xr.DataArray(da.zeros_like(X)), "lazy"),
    ],
)
def test_destinations_that_are_refused(tmp_path, dst, cause):
    with pytest.raises(InputError, match=cause):
        write(dst, X, tmp_path)


def test_overlap_is_found_through_views_and_names(tmp_path):
    both = np.zeros((24, 5), "c16")
    write(both[::2], X, tmp_path, sources=(open_stored(both[1::2]),))
    first = mapped(tmp_path / "both", both)
    second = np.memmap(tmp_path / "both", "c16", "r+", 4112, both.shape)
    write(first[:12], X, tmp_path, sources=(open_stored(second[12:]),))
    with h5py.File(makers.hdf5(tmp_path / "a.h5", X).removesuffix(":/x"), "r+") as file:
        write(file.create_dataset("y", X.shape, X.dtype), X, tmp_path, sources=(open_stored(file["x"]),))
        for dst, src in [(both[:12], both[11::2]), (first[:12], second[11:]), (file["x"], tmp_path / "a.h5:/x")]:
            with pytest.raises(InputError, match="overlaps the input"):
                write(dst, X, tmp_path, sources=(open_stored(src),))


@pytest.mark.parametrize("compressors", [None, "auto"])
def test_an_open_zarr_array_that_was_created_big_endian(here, compressors):
    counts = makers.noise(1000, ">i2")
    array = zarr.create_array("in.zarr", shape=(1000,), chunks=(250,), dtype=">i2", compressors=compressors)
    array[...] = counts
    assert relative_error(spectrum_of(array)[0], np.fft.fft(counts)) <= DOUBLE


@pytest.mark.parametrize("library", ["h5py", "zarr"])
def test_a_destination_that_is_used_again_loses_its_record(here, library):
    make = h5py.File("out.h5", "w").create_dataset if library == "h5py" else zarr.open_group("out.zarr").create_array
    dst = make("y", shape=(501,), dtype=complex)
    dst.attrs["mine"] = 1
    paco_ooc.rfft(SIGNAL, dst, window="hann", detrend="mean", sample_rate=100)
    paco_ooc.rfft(SIGNAL, dst)
    assert not {"window", "sample_rate", "mean_real"} & set(dst.attrs)
    assert paco_ooc.verify(SIGNAL, dst)
    with pytest.raises(paco_ooc.InputError, match="NaN"):
        paco_ooc.rfft(SIGNAL * np.nan, dst)
    assert set(dst.attrs) == {"mine"}


def test_a_cut_does_not_hide_a_large_chunk_from_the_budget(here):
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("x", (2**25,), "f8", chunks=(2**25,), compression="gzip").id.write_direct_chunk((0,), b"x")
    with pytest.raises(paco_ooc.InputError, match="too small"):
        paco_ooc.plan("in.h5", n=1000, memory="1MiB")
