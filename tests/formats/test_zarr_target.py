"""Writing zarr, and what a kill at any step of it leaves."""

import math

import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st
from interruptions import RECORD, kill_states, run, work_of
from makers import SIGNAL, fill, noise, target_for

import paco_ooc
from paco_ooc.errors import InputError
from paco_ooc.formats import grid, open_stored
from paco_ooc.formats.zarr import target as zarr_target

pytestmark = [
    pytest.mark.usefixtures("no_waiting_for_the_disk"),
    pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:Object at .*partial"),
]
X = noise(300, "c8")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out.zarr"


@pytest.mark.long
@given(st.lists(st.integers(1, 40), min_size=1, max_size=3).map(tuple), st.integers(8, 100_000))
def test_slab_chunks_are_runs_of_the_array(shape, size):
    chunks = grid.slab_chunks(shape, 8, size)
    assert math.prod(chunks) * 8 <= min(size, math.prod(shape) * 8)
    x = np.arange(math.prod(shape)).reshape(shape)
    pieces = grid.scatter(tuple(slice(0, length) for length in shape), x, chunks, x.dtype)
    cut = [piece.ravel()[: n // 8] for (_, piece), n in zip(pieces, grid.slab_lengths(shape, chunks, 8), strict=True)]
    np.testing.assert_array_equal(np.concatenate(cut), x.ravel())


def test_default_chunks_are_whole_pages(path):
    target = target_for(path, np.broadcast_to(X[0], (10**9, 3)))
    size = math.prod(target.chunk_shape) * X.itemsize
    assert size % (64 << 10) == 0
    assert 60 << 20 < size <= 64 << 20


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("codec", ["none", "zstd", "gzip:1", "blosc", "lz4"])
def test_output_opens_in_zarr_and_xarray(path, codec, zarr_format):
    x = (X if codec != "lz4" else X.real).reshape(100, 3).copy()
    x[:50] = 0
    record = {"one": [3], "yes": True, "null": None, "text": "é"}
    run(path, x, record, compress=codec, chunk_bytes=500, zarr_format=zarr_format)
    array = zarr.open_group(path)["signal"]
    assert (array.metadata.zarr_format, bool(array.compressors)) == (zarr_format, codec != "none")
    assert array.nchunks_initialized == array.nchunks > 1
    opened = xr.open_zarr(path, consolidated=False, chunks=None)["signal"]
    assert opened.dims == ("time", "channel")
    np.testing.assert_array_equal(opened, x)
    assert open_stored(path).attrs == RECORD | record


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_lost_chunk_of_an_output_is_not_read_as_zeros(path, zarr_format):
    run(path, X, chunk_bytes=800, zarr_format=zarr_format)
    next(path.rglob("1")).unlink()
    with pytest.raises(InputError, match="lost its chunk"):
        open_stored(path)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_consolidated_group_gains_arrays(path, zarr_format):
    xr.Dataset({"x": (("time", "channel"), noise((7, 2)))}).to_zarr(path, zarr_format=zarr_format)
    run(path, X[:5])
    run(path, X.reshape(100, 3), overwrite=True)
    run(f"{path}:/a/b/c", X)
    opened = xr.open_zarr(path, consolidated=True, chunks=None)
    assert opened.sizes == {"time": 7, "channel": 2, "time_1": 100, "channel_1": 3}
    np.testing.assert_array_equal(zarr.open_consolidated(path)["a/b/c"][...], X)
    with pytest.raises(InputError, match=f"format {zarr_format}"):
        run(f"{path}:/y", X, zarr_format=5 - zarr_format)


def test_what_is_never_replaced(path, tmp_path):
    run(f"{path}:/group/x", X)
    (path / "notes").mkdir()
    (path / "notes/today").touch()
    (tmp_path / "alias").symlink_to(path / "group/x")
    (tmp_path / "file.zarr").touch()
    for name, cause in [
        (f"{path}:/group", "not an array"),
        (f"{path}:/notes", "not an array"),
        (f"{path}:/notes/y", "not a zarr group"),
        (f"{path}:/group/x/y", "not a group"),
        (f"{path}:/zarr.json", "keeps that name"),
        (f"{path}:/group/x", "is the input"),
        (tmp_path / "file.zarr", "not a zarr group"),
    ]:
        with pytest.raises(InputError, match=cause):
            run(name, X, overwrite=True, sources=(open_stored(tmp_path / "alias"),))


def test_a_group_of_another_format_that_appears_voids_the_draft(path):
    target = target_for(path, X)
    fill(target, work_of(target), X)
    zarr.create_group(path, zarr_format=2)
    with pytest.raises(LookupError):
        target.reopen(work_of(target))
    with pytest.raises(InputError, match="format"):
        target.publish(work_of(target), RECORD)


def test_a_replaced_array_is_not_taken_for_the_draft(path):
    run(path, X)
    target = target_for(path, X, overwrite=True)
    fill(target, work_of(target), 2 * X)
    target.publish(work_of(target), RECORD)
    with pytest.raises(LookupError):
        target.reopen(work_of(target))


@pytest.mark.parametrize(("existing", "can_exchange"), [(None, True), (2, True), (3, True), (3, False)])
def test_a_kill_at_any_step(tmp_path, monkeypatch, existing, can_exchange):
    (home := tmp_path / "home").mkdir()
    old = {"x": noise(50).tobytes(), "y": noise(40).tobytes()} if existing else {}
    if existing:
        variables = {name: (f"along_{name}", np.frombuffer(data)) for name, data in old.items()}
        xr.Dataset(variables).to_zarr(home / "out.zarr", zarr_format=existing)
    if not can_exchange:
        monkeypatch.setattr(zarr_target.moves, "exchange", lambda *_: False)
    new, options = {**old, "y": X.tobytes()}, {"overwrite": True, "chunk_bytes": 1000}

    def contents(path, **how):
        arrays = zarr.open_group(path, mode="r", **how).arrays() if path.exists() else ()
        return {name: array[...].tobytes() for name, array in arrays}

    for state, was_filled in kill_states(home, "out.zarr:/y", X, **options):
        target = target_for(state / "out.zarr:/y", X, **options)
        assert contents(target.path) in (old, new, {"x": old.get("x")})
        if not target.is_published(RECORD["job"]):
            target.discard(work_of(target))
            assert contents(target.path) == old
            if was_filled:
                target.reopen(work_of(target))
            else:
                fill(target, work_of(target), X)
            target.publish(work_of(target), RECORD)
        assert contents(target.path) == new


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_what_zarr_adds_to_a_default_output_is_seen(path, zarr_format):
    run(path, X, zarr_format=zarr_format)
    zarr.open_group(path, mode="a").create_array("notes", data=np.arange(3))
    assert zarr.open_group(path, mode="r")["notes"][...].tolist() == [0, 1, 2]


def test_a_zarr_output_that_cannot_fit_takes_no_space_first(here):
    with pytest.raises(OSError, match=r"it needs 1.06 PiB"):
        paco_ooc.transform(SIGNAL, "out.zarr", n=2**46, memory="1GiB")
    assert not list(here.iterdir())
