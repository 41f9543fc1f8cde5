"""Reading zarr 2 and 3."""

import json
import pickle
import shutil

import makers
import numcodecs
import numpy as np
import pytest
import xarray as xr
import zarr
from makers import load, noise
from zarr.codecs import BytesCodec, Crc32cCodec, GzipCodec, TransposeCodec

from paco_ooc.errors import InputError, MissingInputError
from paco_ooc.formats import describe, open_stored

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:The data type")
RAW = {"compressors": None}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.zarr"


def check(name, expected, *, has_extents):
    stored = open_stored(name)
    assert (stored.extents is not None) == has_extents
    np.testing.assert_array_equal(load(name), expected)
    box = tuple(slice(length // 3, length) for length in stored.shape)
    items = stored.read_box(box)
    assert items.dtype == stored.samples.dtype
    np.testing.assert_array_equal(makers.decoded(stored, items), expected[box])


@pytest.mark.parametrize(
    ("options", "has_extents"),
    [
        ({"chunks": (7, 6), **RAW}, True),
        ({"chunks": (1, 4), **RAW, "chunk_key_encoding": {"name": "v2", "separator": "."}}, True),
        ({"chunks": (7, 6), **RAW, "serializer": BytesCodec(endian="big")}, True),
        ({"chunks": (7, 4), **RAW}, False),
        ({"chunks": (7, 6), **RAW, "filters": TransposeCodec(order=(1, 0))}, False),
        ({"chunks": (7, 6), **RAW, "shards": (14, 6)}, False),
        ({"chunks": (7, 4)}, False),
        ({"chunks": (7, 4), "compressors": [GzipCodec(), Crc32cCodec()]}, False),
        ({"zarr_format": 2, "chunks": (7, 6), **RAW}, True),
        ({"zarr_format": 2, "chunks": (20, 4), **RAW, "order": "F"}, True),
        ({"zarr_format": 2, "chunks": (7, 6), **RAW, "order": "F"}, False),
        ({"zarr_format": 2, "chunks": (7, 4), "compressors": numcodecs.Blosc(), "order": "F"}, False),
        ({"zarr_format": 2, "chunks": (7, 4), "compressors": numcodecs.LZ4()}, False),
        ({"zarr_format": 2, "chunks": (7, 6), **RAW, "filters": numcodecs.Delta(">i4")}, False),
    ],
)
def test_storage_with_absent_chunks(path, options, has_extents):
    x = noise((20, 6), ">i4")
    x[7:14] = 5
    check(makers.zarr(path, x, fill_value=5, **options), x, has_extents=has_extents)


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("options", [RAW, {}])
def test_complex_pairs(path, zarr_format, options):
    items = noise(40, "i2").view([("real", "i2"), ("imag", "i2")])
    name = makers.zarr(path, items, chunks=(7,), zarr_format=zarr_format, **options)
    check(name, items["real"] + 1j * items["imag"], has_extents=bool(options))


def test_big_endian_pairs_whose_order_only_the_callers_array_knows(path):
    items = noise(40, ">i2").view([("r", ">i2"), ("i", ">i2")])
    array = zarr.create_array(path, shape=items.shape, dtype=items.dtype, chunks=(7,), **RAW)
    array[...] = items
    check(array, items["r"] + 1j * items["i"], has_extents=True)


def dataset(x):
    times = np.datetime64("2020-01-01") + np.arange(x.shape[1]) * np.timedelta64(4, "ms")
    return xr.Dataset({"v": (("station", "time"), x)}, {"time": times, "height": ("station", np.arange(len(x)))})


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize(
    "encoding",
    [{}, {"_FillValue": -999.0}, {"dtype": "i2", "scale_factor": 0.5, "add_offset": 1.0, "_FillValue": -99}],
)
def test_as_xarray_writes_it(path, zarr_format, encoding):
    x = np.array([[0, 1, np.nan, 2.5, 0], [1, 1, 1, 0, -3]])
    dataset(x).to_zarr(path, zarr_format=zarr_format, encoding={"v": encoding})
    for name in (path, path / "v", f"{path}:/v"):
        stored = open_stored(name)
        assert (stored.inner, stored.time_axis, stored.sample_rate) == ("/v", 1, pytest.approx(250))
        np.testing.assert_array_equal(load(name), x)
    json.dumps(describe(path), allow_nan=False)


def test_a_default_fill_of_zero_is_no_gap(path):
    name = makers.zarr(path, np.arange(4), {"_ARRAY_DIMENSIONS": ["time"]}, zarr_format=2)
    np.testing.assert_array_equal(load(name), np.arange(4))


def test_stale_consolidated_metadata_is_ignored(path):
    group = zarr.create_group(path, attributes={"sampling_frequency": 30000})
    group["traces_seg0"], group["channel_ids"] = noise((4, 2)), np.arange(2)
    zarr.consolidate_metadata(path)
    group["traces_seg0"] = noise((9, 2))
    stored = open_stored(path)
    assert (stored.shape, stored.time_axis, stored.sample_rate) == ((9, 2), 0, 30000)
    with pytest.raises(MissingInputError, match=r"(?s)no array /y.*/traces_seg0"):
        open_stored(f"{path}:/y")


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_zip_files_and_urls(path, tmp_path, zarr_format):
    x, url = noise((2, 9)), f"memory://{tmp_path.name}/in.zarr"
    for place in (path, url):
        dataset(x).to_zarr(place, zarr_format=zarr_format)
    flat = shutil.make_archive(tmp_path / "flat", "zip", path)
    nested = shutil.make_archive(tmp_path / "nested", "zip", tmp_path, path.name)
    for name in (flat, nested, f"{nested}:/v", url, f"{url}/v", f"file://{path}"):
        check(name, x, has_extents=False)
    assert str(path / "v") in open_stored(f"file://{path}").files[0]
    with pytest.raises(MissingInputError):
        open_stored(f"{url}-not")


@pytest.mark.parametrize("options", [RAW, {}, {"shards": (10,)}])
def test_a_truncated_chunk(path, options):
    makers.zarr(path, noise(20), chunks=(5,), **options)
    (path / "c/1").write_bytes((path / "c/1").read_bytes()[:-8])
    with pytest.raises(InputError, match="damaged"):
        load(path)


def test_a_chunk_behind_a_broken_link_is_not_taken_for_absent(path):
    makers.zarr(path, noise(20), chunks=(5,))
    (path / "c/1").unlink()
    (path / "c/1").symlink_to("elsewhere")
    with pytest.raises(InputError, match="c/1 is a link"):
        open_stored(path)


def test_no_pickle_is_loaded(path, monkeypatch):
    group = zarr.create_group(path, zarr_format=2)
    group["x"], group["fs"] = noise(4), np.array([10.0])
    document = json.loads((path / "fs/.zarray").read_text())
    (path / "fs/.zarray").write_text(json.dumps(document | {"compressor": {"id": "pickle"}}))
    (path / "fs/0").write_bytes(pickle.dumps(np.array([10.0])))
    monkeypatch.setattr(numcodecs.Pickle, "decode", lambda *_: pytest.fail("a pickle was loaded"))
    assert open_stored(f"{path}:/x").sample_rate is None
    for name in (f"{path}:/fs", path):
        with pytest.raises(InputError, match="pickle"):
            open_stored(name)
    assert [dataset["name"] for dataset in describe(path)["datasets"]] == ["/fs", "/x"]


def test_what_is_no_signal(path):
    path.mkdir()
    with pytest.raises(InputError, match="not a zarr array or group"):
        open_stored(path)
    zarr.create_array(path, shape=(3,), dtype=str)
    with pytest.raises(InputError, match="text"):
        open_stored(path)
    (path / "zarr.json").write_text("{")
    with pytest.raises(InputError, match="damaged"):
        open_stored(path)
