"""Chunks that are not read cost nothing, and counts past a limit fall back on the library or are refused."""

import signal
import tracemalloc

import h5py
import makers
import numpy as np
import pytest
import zarr
from makers import load, noise
from old_hdf5 import if_chunks_are_listed

import paco_ooc
from paco_ooc.errors import InputError, MissingInputError
from paco_ooc.formats import describe, grid, open_stored
from paco_ooc.formats.hdf5 import reader as hdf5_reader
from paco_ooc.formats.hdf5 import storage
from paco_ooc.formats.zarr import reader as zarr_reader

X = noise(1000)


def assert_start_is_cheap(name):
    tracemalloc.start()
    try:
        open_stored(name).close()
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()
    assert not paco_ooc.fft(name, "out.npy", n=1000, memory="16MiB")["warnings"]
    np.testing.assert_allclose(np.load("out.npy"), np.fft.fft(X), atol=1e-11)


@pytest.mark.parametrize("compression", [None, "gzip"])
@pytest.mark.parametrize(
    ("points", "libver", "maxshape"),
    [(2**50, "earliest", None), (2**40, "latest", None), (2**42, "latest", (None,))],
)
def test_hdf5_chunks_that_are_only_declared(here, points, libver, maxshape, compression):
    options = {"shape": (points,), "dtype": "f8", "chunks": (4096,), "maxshape": maxshape, "compression": compression}
    with h5py.File("in.h5", "w", libver=libver) as file:
        file.create_dataset("unwritten", **options)
        file.create_dataset("x", **options)[:1000] = X
        file["x"][-1] = 1
    assert_start_is_cheap("in.h5:/x")
    with pytest.raises(InputError, match="never written"):
        open_stored("in.h5:/unwritten")


@pytest.mark.parametrize("options", [{"compressors": None}, {}, {"shards": (1024,)}, {"zarr_format": 2}])
def test_zarr_chunks_that_are_only_declared(here, options):
    array = zarr.create_array("in.zarr", shape=(2**50,), dtype="f8", chunks=(256,), **options)
    array[:1000] = X
    assert_start_is_cheap("in.zarr")


@pytest.fixture
def few_listed(monkeypatch):
    monkeypatch.setattr(grid, "MOST_SMALL_LISTED", 5)


def test_hdf5_chunks_past_the_limit_are_read_by_h5py_a_few_at_a_time(here, few_listed, monkeypatch):
    x, asked, read = noise((40, 30)), [], h5py.Dataset.__getitem__
    name = makers.hdf5("in.h5", x, chunks=(1, 2))
    monkeypatch.setattr(h5py.Dataset, "__getitem__", lambda *request: asked.append(read(*request)) or asked[-1])
    np.testing.assert_array_equal(load(name), x)
    assert 0 < max(items.size for items in asked) <= 2 * 256


@if_chunks_are_listed
def test_neighbouring_chunks_are_one_extent(here):
    assert len(open_stored(makers.hdf5("in.h5", X, chunks=(25,))).extents.length) == 1


@if_chunks_are_listed
def test_extents_are_put_together_a_few_chunks_at_a_time(here, monkeypatch):
    monkeypatch.setattr(grid, "_SLABS_AT_ONCE", 3)
    with h5py.File("in.h5", "w") as file:
        x = file.create_dataset("x", X.shape, X.dtype, chunks=(30,), fillvalue=2)
        for part in (slice(700, 900), slice(40, 120), slice(300, 500)):
            x[part] = X[part]
        expected = x[...]
    np.testing.assert_array_equal(makers.through_extents(open_stored("in.h5")), expected)


@pytest.mark.parametrize("options", [{"compressors": None}, {}, {"shards": (2, 50)}])
def test_zarr_files_past_the_limit_are_checked_as_they_are_read(here, few_listed, options):
    x = X.reshape(20, 50).copy()
    x[4:6] = 0
    name = makers.zarr("in.zarr", x, chunks=(2, 25), **options)
    assert open_stored(name).files == [str(here / name), str(here / name / "zarr.json")]
    np.testing.assert_array_equal(load(name), x)
    stored = open_stored(name)
    (here / name / "c/2").symlink_to("elsewhere")
    with pytest.raises(InputError, match="c/2 is a link"):
        stored.read_box((slice(0, 20), slice(0, 50)))


def test_an_input_past_the_limit_is_still_never_written(here, few_listed):
    zarr.create_group("in.zarr").create_array("x", data=X, chunks=(100,))
    with pytest.raises(InputError, match="input"):
        paco_ooc.fft("in.zarr:/x", "in.zarr:/x", overwrite=True)


def test_a_change_to_an_input_past_the_limit_is_not_resumed_over(here, few_listed):
    name = makers.zarr("in.zarr", noise(1 << 15, "c16"), chunks=(1 << 12,))

    def interrupt(progress):
        if progress.step > 1 and not sent:
            sent.append(signal.raise_signal(signal.SIGINT))

    sent = []
    with pytest.raises(KeyboardInterrupt):
        paco_ooc.fft(name, "out.npy", memory="256KiB", progress=interrupt)
    zarr.open_array(name)[5000] = 100
    with pytest.raises(InputError, match="has changed"):
        paco_ooc.fft(name, "out.npy", memory="256KiB", resume=True)


def test_an_output_past_the_limit_may_still_not_lose_a_chunk(here, few_listed):
    paco_ooc.fft(X, "out.zarr", out_chunk=1024)
    (here / "out.zarr/spectrum/c/6").unlink()
    with pytest.raises(InputError, match=r"lost its chunk .*c/6"):
        load("out.zarr")


def nest(depth, ways):
    """/0 holds X, and each further dataset maps the one before it in `ways` parts."""
    with h5py.File("in.h5", "w") as file:
        file["0"], size = X, len(X) // ways
        for level in range(depth):
            layout, source = h5py.VirtualLayout(X.shape, X.dtype), h5py.VirtualSource(".", str(level), X.shape)
            for start in range(0, len(X), size):
                layout[start : start + size] = source[start : start + size]
            file.create_virtual_dataset(str(level + 1), layout)


def test_virtual_sources_are_counted_once_and_limited(here, monkeypatch):
    nest(33, 2)
    assert open_stored("in.h5:/32").shape == X.shape  # by 2^32 paths
    with pytest.raises(InputError, match="nested 32 deep"):
        open_stored("in.h5:/33")
    monkeypatch.setattr(storage, "MOST_MAPPINGS", 7)
    np.testing.assert_array_equal(load("in.h5:/3"), X)
    with pytest.raises(InputError, match="limit of 7 mappings"):
        open_stored("in.h5:/4")


@pytest.mark.parametrize("path", ["in.h5", "in.zarr"])
def test_too_many_arrays_are_not_searched_but_can_be_named(here, monkeypatch, path):
    root = h5py.File(path, "w") if path == "in.h5" else zarr.create_group(path)
    for name in ("a/x", "a/y", "b/x", "b/y"):
        root[name] = X
    getattr(root, "close", lambda: None)()
    for reader in (hdf5_reader, zarr_reader):
        monkeypatch.setattr(reader, "MOST_NAMES", 4)
    for look in (open_stored, describe):
        with pytest.raises(InputError, match=r"more than 100,000 arrays.*add :/NAME"):
            look(path)
    np.testing.assert_array_equal(load(f"{path}:/b/x"), X)
    assert [array["name"] for array in describe(f"{path}:/b")["datasets"]] == ["/b/x", "/b/y"]
    assert [array["name"] for array in describe(f"{path}:/b/y")["datasets"]] == ["/b/y"]
    with pytest.raises(MissingInputError, match="no array /c"):
        open_stored(f"{path}:/c")
