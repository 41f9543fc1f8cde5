"""However a file was made, what is read from it is what its own library reads, and the guard has nothing to say."""

import ctypes
import math
import random

import h5py
import makers
import numcodecs
import numpy as np
import pytest
import zarr
from makers import noise
from zarr.codecs import BloscCodec, BytesCodec, Crc32cCodec, GzipCodec, TransposeCodec, ZstdCodec

from paco_ooc.formats import open_stored
from paco_ooc.system import warn

pytestmark = pytest.mark.filterwarnings("ignore:The data type", "ignore:Numcodecs codecs")
TYPES = ["u1", "i2", "i4", "u8", "f2", "f4", "f8", "c8", "c16"]


def seeds(short, long):
    """Batches of seeds. A failure names its own."""
    batches = (range(start, start + 250) for start in range(short, long, 250))
    return [range(short), *(pytest.param(batch, marks=pytest.mark.long) for batch in batches)]


def some_box(rng, shape):
    return tuple(slice(*sorted(rng.sample(range(length + 1), 2))) for length in shape)


def some_type(rng):
    order = rng.choice("<>")
    pair = [("r", f"{order}i2"), ("i", f"{order}i2")]
    return np.dtype(pair if rng.random() < 0.1 else order + rng.choice(TYPES))


def some_items(rng, shape, dtype):
    seed = rng.randrange(1 << 30)
    return noise(shape, "u4", seed).view(dtype) if dtype.names else noise(shape, dtype, seed)


def some_grid(rng):
    """More than half have chunks that are runs of the array."""
    shape = tuple(rng.randint(1, most) for most in rng.choice([(40,), (4, 14), (12, 5), (3, 4, 6)]))
    chunks = tuple(rng.randint(1 + length // 6, length + 1) for length in shape)
    axis = rng.randrange(len(shape))
    return shape, (*[1] * axis, chunks[axis], *shape[axis + 1 :]) if rng.random() < 0.5 else chunks


def write_some(rng, array):
    boxes = [some_box(rng, array.shape) for _ in range(rng.randint(1, 3))]
    for box in boxes if rng.random() < 0.6 else [tuple(slice(0, length) for length in array.shape)]:
        array[box] = some_items(rng, [side.stop - side.start for side in box], array.dtype)


def assert_read_as(source, items, rng):
    expected = items["r"] + 1j * items["i"] if items.dtype.names else items.astype(np.result_type(items, float))
    with warn.collected() as noted:
        stored = open_stored(source)
    assert not noted
    for box in (tuple(slice(0, length) for length in items.shape), some_box(rng, items.shape)):
        np.testing.assert_array_equal(makers.decoded(stored, stored.read_box(box)), expected[box])
    stored.close()
    if stored.extents:
        np.testing.assert_array_equal(makers.through_extents(stored), expected)
    return stored.extents is not None


def keep_edges_unfiltered(plist):
    """h5py does not wrap this call, but its extension modules are linked to the library that has it."""
    assert ctypes.CDLL(h5py.h5p.__file__).H5Pset_chunk_opts(ctypes.c_int64(plist.id), 2) >= 0


def some_properties(rng, chunks, dtype, is_latest):
    plist = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    if chunks:
        plist.set_chunk(chunks)
        filters = rng.choice([""] * 6 + ["d", "d", "sd", "sd", "ds", "s", "sdf", "fd", "dd"])
        for letter in filters:
            {"d": plist.set_deflate, "s": plist.set_shuffle, "f": plist.set_fletcher32}[letter]()
        if is_latest and rng.random() < 0.3:
            keep_edges_unfiltered(plist)
    if rng.random() < 0.5:
        plist.set_fill_value(some_items(rng, (1,), dtype))
    plist.set_fill_time(rng.choice([h5py.h5d.FILL_TIME_IFSET, h5py.h5d.FILL_TIME_ALLOC, h5py.h5d.FILL_TIME_NEVER]))
    if rng.random() < 0.2:
        plist.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    return plist


def make_hdf5(rng, path):
    (shape, chunks), dtype = some_grid(rng), some_type(rng)
    libver = rng.choice(["earliest", "v108", "v110", "latest", "latest"])
    is_latest, is_chunked = libver in ("v110", "latest"), rng.random() < 0.9
    largest = [rng.choice([max(sizes), max(sizes) + 5, None]) for sizes in zip(shape, chunks, strict=True)]
    space = h5py.h5s.create_simple(shape, tuple(most or h5py.h5s.UNLIMITED for most in largest) if is_chunked else None)
    with h5py.File(path, "w", libver=libver, userblock_size=rng.choice([0, 0, 512, 4096])) as file:
        plist = some_properties(rng, chunks if is_chunked else None, dtype, is_latest)
        dataset = h5py.Dataset(h5py.h5d.create(file.id, b"x", h5py.h5t.py_create(dtype), space, plist))
        if is_latest and rng.random() < 0.3:
            file.swmr_mode = True
        for _ in range(rng.randint(0, 2) if is_chunked else 0):
            write_some(rng, dataset)
            sizes = zip(shape, largest, strict=True)
            dataset.resize([rng.choice([length, rng.randint(1, most or 2 * length)]) for length, most in sizes])
        write_some(rng, dataset)


@pytest.mark.parametrize("batch", seeds(150, 3000), ids=str)
def test_hdf5_however_it_was_made(tmp_path, batch):
    path, flat = tmp_path / "in.h5", 0
    for seed in batch:
        print("seed", seed)
        make_hdf5(rng := random.Random(seed), path)
        with h5py.File(path) as file:
            items = file["x"][...]
            if seed % 4 == 0:
                assert_read_as(file["x"], items, rng)
        flat += assert_read_as(path, items, rng)
    assert flat > len(batch) // 20  # the fast path has not agreed by standing aside


def zarr_2_options(rng, shape, chunks, dtype):
    compressors = [numcodecs.Zstd(), numcodecs.Zlib(), numcodecs.GZip(), numcodecs.Blosc(), numcodecs.LZ4()]
    filters = [numcodecs.Shuffle(dtype.itemsize), numcodecs.Zlib(), numcodecs.CRC32()]
    order = rng.choice("CF")
    return {
        "shape": shape[:: 1 if order == "C" else -1],
        "chunks": chunks[:: 1 if order == "C" else -1],
        "order": order,
        "compressors": rng.choice([None] * 6 + compressors + [numcodecs.BZ2()]),
        "filters": rng.choice([None] * 12 + filters),
        "chunk_key_encoding": {"name": "v2", "separator": rng.choice("./")},
    }


def zarr_3_options(rng, shape, chunks, dtype):
    compressors = [[ZstdCodec(checksum=True)], [GzipCodec()], [BloscCodec()], [Crc32cCodec()]]
    is_sharded = rng.random() < 0.15 and not dtype.names  # zarr cannot write pairs into shards
    transpose = TransposeCodec(order=rng.sample(range(len(shape)), len(shape)))
    return {
        "shape": shape,
        "chunks": chunks,
        "shards": tuple(size * rng.randint(1, 3) for size in chunks) if is_sharded else None,
        "filters": [transpose] if rng.random() < 0.15 else None,
        "serializer": BytesCodec(endian=rng.choice(["little", "big"])),
        "compressors": rng.choice([None] * 5 + compressors + [[GzipCodec(), Crc32cCodec()]]),
        "chunk_key_encoding": {"name": rng.choice(["default", "v2"]), "separator": rng.choice("./")},
        "config": {"order": rng.choice("CF"), "write_empty_chunks": rng.random() < 0.5},
    }


def make_zarr(rng, path):
    dtype, zarr_format = some_type(rng), rng.choice([2, 3])
    options = (zarr_2_options if zarr_format == 2 else zarr_3_options)(rng, *some_grid(rng), dtype)
    fill = rng.choice([None, some_items(rng, (1,), dtype)[0], *[math.nan] * (dtype.kind == "f")])
    array = zarr.create_array(path, dtype=dtype, zarr_format=zarr_format, fill_value=fill, overwrite=True, **options)
    write_some(rng, array)
    if rng.random() < 0.4:
        array.resize([rng.choice([length, rng.randint(1, length + 5)]) for length in array.shape])
    files = sorted(file for file in path.rglob("*[0-9]") if file.is_file())
    if files and rng.random() < 0.3:
        lost = rng.choice(files)
        lost.rename(f"{lost}.0123.partial")  # as a writer that was killed leaves it
    return array


@pytest.mark.parametrize("batch", seeds(40, 1500), ids=str)
def test_zarr_however_it_was_made(tmp_path, batch):
    path, flat = tmp_path / "in.zarr", 0
    for seed in batch:
        print("seed", seed)
        array = make_zarr(rng := random.Random(seed), path)
        source, reference = (array, array) if seed % 4 == 0 else (path, zarr.open_array(path, mode="r"))
        flat += assert_read_as(source, reference[...], rng)
    assert flat > len(batch) // 20
