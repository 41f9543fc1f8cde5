"""A fast path that is wrong is noticed and not used, and looking costs little."""

import zlib
from dataclasses import replace

import h5py
import makers
import numpy as np
import pytest
import zarr
from makers import load, noise
from old_hdf5 import if_chunks_are_listed
from running import on_ranks

import paco_ooc
from paco_ooc.formats import grid, guard, open_stored
from paco_ooc.formats.hdf5 import chunks as hdf5_chunks
from paco_ooc.formats.zarr.chunks import ChunkFiles
from paco_ooc.formats.zarr.folder import Folder
from paco_ooc.system import warn

X = noise((3, 1000))
INPUTS = {
    "hdf5 extents": lambda stem: makers.hdf5(f"{stem}.h5", X, chunks=(1, 100)),
    "hdf5 decoded": lambda stem: makers.hdf5(f"{stem}.h5", X, chunks=(1, 100), compression="gzip"),
    "zarr extents": lambda stem: makers.zarr(f"{stem}.zarr", X, chunks=(1, 100), compressors=None),
    "zarr decoded": lambda stem: makers.zarr(f"{stem}.zarr", X, chunks=(1, 100)),
}
MISTAKES = {
    "axes swapped": lambda numbers: numbers % 3 * 10 + numbers // 3,
    "one channel for all": lambda numbers: numbers % 10,
    "last chunk": lambda numbers: np.minimum(numbers, 28),
}


def misplace_chunks(patch, mistake=MISTAKES["axes swapped"]):
    """Each fast path takes the chunk `mistake(n)` of X for chunk n."""

    def wrong_pieces(*arguments, right=grid.slab_pieces):
        *rest, written, file, offset = arguments
        return right(*rest, written, file[mistake(written)], offset[mistake(written)])

    def wrong_load(right):
        return lambda self, cell: right(self, divmod(int(mistake(10 * cell[0] + cell[1])), 10))

    patch.setattr(grid, "slab_pieces", wrong_pieces)
    for decoder in (hdf5_chunks._Decoder, ChunkFiles):
        patch.setattr(decoder, "_load", wrong_load(decoder._load))


def loaded(source, **options):
    with warn.collected() as noted:
        return load(source, **options), noted


@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=[if_chunks_are_listed] * (kind == "hdf5 extents")) for kind in INPUTS]
)
def test_misplaced_chunks_are_noticed(here, kind):
    name = INPUTS[kind]("in")
    assert not loaded(name)[1]
    for mistake in MISTAKES.values():
        with pytest.MonkeyPatch.context() as patch:
            misplace_chunks(patch, mistake)
            values, (message,) = loaded(name)
        np.testing.assert_array_equal(values, X)
        assert f"so {'h5py' if 'hdf5' in kind else 'zarr'} reads it" in message


@pytest.mark.parametrize("lost", [1, 7, 16, 28])
@pytest.mark.parametrize("kind", ["zarr extents", "zarr decoded"])
def test_one_chunk_that_is_taken_for_absent_is_noticed(here, monkeypatch, kind, lost):
    def overlook(self, *arguments, init=Folder.__init__):
        init(self, *arguments)
        self.listed -= {str(here / "in.zarr/c/{}/{}".format(*divmod(lost, 10)))}

    name = INPUTS[kind]("in")
    monkeypatch.setattr(Folder, "__init__", overlook)
    values, noted = loaded(name)
    np.testing.assert_array_equal(values, X)
    assert len(noted) == 1


def test_contiguous_bytes_at_a_wrong_address_are_noticed(here, monkeypatch):
    name, single = makers.hdf5("in.h5", X), guard.Extents.single
    monkeypatch.setattr(guard.Extents, "single", lambda *where: replace(single(*where), offset=np.array([8])))
    values, noted = loaded(name)
    np.testing.assert_array_equal(values, X)
    assert len(noted) == 1


def test_a_store_that_does_more_than_hold_files(here):
    class Negating(zarr.storage.LocalStore):
        async def get(self, key, prototype=None, byte_range=None):
            data = await super().get(key, prototype, byte_range)
            return type(data).from_bytes((-data.as_numpy_array().view("f8")).tobytes()) if key[0] == "c" else data

    values, noted = loaded(zarr.open_array(Negating(INPUTS["zarr extents"]("in")), mode="r+"))
    np.testing.assert_array_equal(values, -X)
    assert len(noted) == 1


@if_chunks_are_listed
def test_jobs_and_verify_warn_and_are_right(here, monkeypatch):
    name = INPUTS["hdf5 extents"]("in")
    misplace_chunks(monkeypatch)
    with h5py.File("in.h5") as file, pytest.warns(paco_ooc.PacoWarning, match="differ on"):
        report = paco_ooc.fft(file["x"], "out.npy", axis=1)
    assert len(report["warnings"]) == 1
    np.testing.assert_allclose(np.load("out.npy"), np.fft.fft(X), atol=1e-11)
    with pytest.warns(paco_ooc.PacoWarning, match="differ on"):
        assert paco_ooc.verify(name, "out.npy")["ok"]


def transform_misread(comm):
    misplace_chunks(pytest.MonkeyPatch())
    with pytest.warns(paco_ooc.PacoWarning, match="differ on") as caught:
        paco_ooc.fft("in.h5", "out.npy", axis=1, comm=comm)
    assert len(caught) == 1  # ranks that compared different boxes would each name their own


@pytest.mark.long
@if_chunks_are_listed
def test_ranks_decide_alike(here):
    INPUTS["hdf5 extents"]("in")
    on_ranks(2, transform_misread)
    np.testing.assert_allclose(np.load("out.npy"), np.fft.fft(X), atol=1e-11)


def test_a_pattern_warns_once_and_checks_each_make(here, monkeypatch):
    for part in range(2):
        makers.hdf5(f"{part}.h5", X)
    for part in range(2, 7):
        INPUTS["hdf5 decoded"](part)
    misplace_chunks(monkeypatch)
    values, (message,) = loaded("*.h5", axis=1)
    np.testing.assert_array_equal(values, np.tile(X, 7))
    assert "2.h5" in message


@pytest.fixture
def inflated(monkeypatch):
    """The size of each chunk that the fast path has inflated."""
    sizes, decompress = [], zlib.decompress
    monkeypatch.setattr(zlib, "decompress", lambda data, bufsize: sizes.append(bufsize) or decompress(data))
    return sizes


def test_few_large_chunks_are_decoded_and_no_huge_one(here, inflated, monkeypatch):
    name = makers.hdf5("in.h5", np.ones(12 << 20, "u1"), chunks=(3 << 20,), compression=1)
    open_stored(name)
    assert len(inflated) == 2
    monkeypatch.setattr(guard, "LARGEST_CHUNK_BYTES", 2 << 20)
    assert open_stored(name).read_box((slice(5, 7),)).tolist() == [1, 1]
    assert len(inflated) == 2


def test_the_files_of_a_pattern_are_not_all_decoded_twice(here, inflated):
    for part in range(20):
        makers.hdf5(f"{part}.h5", np.ones(1 << 17, "u1"), chunks=(1 << 17,), compression=1)
    open_stored("*.h5")
    assert len(inflated) == 5


@pytest.mark.parametrize("kind", ["hdf5", "zarr"])
def test_damage_in_a_part_that_is_not_read_stops_nothing(here, kind):
    name = INPUTS[f"{kind} decoded"]("in")
    if kind == "zarr":
        (here / "in.zarr/c/2/9").write_bytes(b"damage")
    else:
        with h5py.File("in.h5", "r+") as file:
            file["x"].id.write_direct_chunk((2, 900), b"damage")
    assert not paco_ooc.fft(name, "out.npy", axis=1, n=500)["warnings"]
    np.testing.assert_allclose(np.load("out.npy"), np.fft.fft(X[:, :500]), atol=1e-11)
