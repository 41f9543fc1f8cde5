"""Reading HDF5: every kind of storage, and every way in which HDF5 would give zeros instead of an error."""

import errno
import json
import resource
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import h5py
import makers
import numpy as np
import pytest
from makers import load, noise
from old_hdf5 import LISTS_CHUNKS

from paco_ooc.errors import InputError, MissingInputError
from paco_ooc.formats import open_stored
from paco_ooc.formats.hdf5 import reader as hdf5
from paco_ooc.formats.hdf5 import storage as hdf5_storage
from paco_ooc.formats.hdf5.file import H5PY_LOCK


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.h5"


def check(name, expected, *, has_extents):
    stored = open_stored(name)
    assert (stored.extents is not None) == (has_extents and (LISTS_CHUNKS or not stored.chunks))
    np.testing.assert_array_equal(load(name), expected)
    box = tuple(slice(length // 3, length) for length in stored.shape)
    items = stored.read_box(box)
    stored.close()
    assert items.dtype == stored.samples.dtype
    np.testing.assert_array_equal(makers.decoded(stored, items), expected[box])


@pytest.mark.parametrize("user_block", [0, 1024])
@pytest.mark.parametrize(
    ("options", "has_extents"),
    [
        ({}, True),
        ({"chunks": (7, 6)}, True),
        ({"chunks": (1, 4)}, True),
        ({"chunks": (7, 4)}, False),
        ({"chunks": (7, 8), "maxshape": (None, None)}, False),
        ({"chunks": (7, 4), "compression": "gzip"}, False),
        ({"chunks": (7, 6), "compression": "gzip", "shuffle": True}, False),
        ({"compression": "lzf", "fletcher32": True}, False),
    ],
)
def test_storage(path, options, has_extents, user_block):
    h5py.File(path, "w", userblock_size=user_block).close()
    x = noise((50, 6), ">f4")
    tells_addresses = not (user_block and options) or h5py.version.hdf5_version_tuple >= (1, 14, 5)
    check(makers.hdf5(path, x, **options), x, has_extents=has_extents and tells_addresses)


@pytest.mark.parametrize("compression", [None, "gzip"])
@pytest.mark.parametrize("fill_time", ["ifset", "never"])
def test_absent_chunks_read_as_the_fill_value(path, compression, fill_time):
    options = {"chunks": (4,), "fillvalue": 7, "fill_time": fill_time, "compression": compression}
    with h5py.File(path, "w") as file:
        file.create_dataset("x", (25,), "i2", **options)[9:14] = 1
        expected = file["x"][...]
    check(path, expected, has_extents=compression is None)


@pytest.mark.parametrize("libver", ["earliest", "latest"])
@pytest.mark.parametrize("maxshape", [(2, None, 4), (3, 5, None), (None, None, 4)])
def test_chunks_of_an_array_that_grows_along_a_later_axis(path, libver, maxshape):
    x = noise((2, 3, 4))
    with h5py.File(path, "w", libver=libver) as file:
        file.create_dataset("x", data=x, chunks=(1, 1, 2), maxshape=maxshape)
    check(path, x, has_extents=True)


def test_a_chunk_that_skipped_a_filter(path):
    x = noise(8)
    with h5py.File(path, "w") as file:
        dataset = file.create_dataset("x", (8,), "f8", chunks=(8,), compression="gzip", shuffle=True)
        dataset.id.write_direct_chunk((0,), x.view("u1").reshape(8, 8).T.tobytes(), filter_mask=0b10)
    check(path, x, has_extents=False)


def test_threads_read_boxes_at_once(path):
    x = noise(4000)
    stored = open_stored(makers.hdf5(path, x, chunks=(100,), compression="lzf"))
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(stored.read_box, [(slice(start, start + 200),) for start in range(0, 4000, 200)]))
    np.testing.assert_array_equal(np.concatenate(parts), x)
    stored.close()
    h5py.File(path, "r+").close()  # fails if any handle is left


def test_a_chunk_is_read_without_waiting_for_the_handle_under_the_lock_of_h5py(path, monkeypatch):
    """A thread that opens or closes the file takes the two locks in the other order."""
    x, held, dataset = noise(64), [], hdf5._Handle.dataset
    makers.hdf5(path, x, chunks=(8,), compression="gzip")
    monkeypatch.setattr(hdf5._Handle, "dataset", lambda handle: held.append(H5PY_LOCK._is_owned()) or dataset(handle))
    check(path, x, has_extents=False)
    assert set(held) == {False}


@pytest.mark.parametrize(
    ("real", "imag", "fields"),
    [
        ("real", "imag", [("real", "<f8"), ("imag", "<f8")]),
        ("r", "i", [("r", ">i2"), ("i", ">i2")]),
        ("r", "i", [("i", "f4"), ("r", "f4")]),
        ("Re", "Im", [("Re", "f2"), ("Im", "f8")]),
    ],
)
@pytest.mark.parametrize("compression", [None, "gzip", "lzf"])
def test_complex_pairs_go_by_field_name(path, real, imag, fields, compression):
    items = np.zeros(20, fields)
    items[real], items[imag] = np.arange(20), -np.arange(20) - 1
    name = makers.hdf5(path, items, compression=compression)
    check(name, items[real] + 1j * items[imag], has_extents=compression is None)


@pytest.mark.parametrize("options", [{}, {"chunks": (4,)}, {"compression": "gzip"}])
def test_complex_as_an_array_type(path, options):
    x = noise(9, "c8")
    with h5py.File(path, "w") as file:
        file.create_dataset("x", (9,), ("f4", (2,)), **options)[...] = x.view("f4").reshape(9, 2)
    check(path, x, has_extents="compression" not in options)


@pytest.mark.skipif(not hasattr(h5py.h5t, "COMPLEX_IEEE_F64LE"), reason="needs HDF5 2.0")
def test_native_complex(path):
    x = noise(9, "c16")
    with h5py.File(path, "w", libver="latest") as file:
        h5py.Dataset(h5py.h5d.create(file.id, b"x", h5py.h5t.COMPLEX_IEEE_F64LE, h5py.h5s.create_simple((9,))))[...] = x
    check(path, x, has_extents=True)


def shifted_integer():
    shifted = h5py.h5t.STD_I16LE.copy()
    shifted.set_precision(12)
    shifted.set_offset(4)
    return shifted, np.arange(-5, 5, dtype="i2")


def padded_complex():
    padded = h5py.h5t.create(h5py.h5t.COMPOUND, 16)
    padded.insert(b"r", 0, h5py.h5t.IEEE_F32LE)
    padded.insert(b"i", 8, h5py.h5t.IEEE_F32LE)
    return padded, noise(10, "c8")


@pytest.mark.parametrize("make", [shifted_integer, padded_complex])
def test_items_whose_bytes_are_not_those_of_their_dtype(path, make):
    stored_type, x = make()
    with h5py.File(path, "w") as file:
        h5py.Dataset(h5py.h5d.create(file.id, b"x", stored_type, h5py.h5s.create_simple(x.shape)))[...] = x
    check(path, x, has_extents=False)


def test_compact(path):
    plist = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    plist.set_layout(h5py.h5d.COMPACT)
    check(makers.hdf5(path, noise(10), dcpl=plist), noise(10), has_extents=False)


def test_links(path, tmp_path):
    makers.hdf5(tmp_path / "far.h5", noise(10))
    with h5py.File(path, "w") as file:
        file["x"], file["alias"], file["loop"] = h5py.ExternalLink("far.h5", "/x"), h5py.SoftLink("/x"), file
    check(path, noise(10), has_extents=True)
    assert set(open_stored(path).files) == {str(path), str(tmp_path / "far.h5")}
    (tmp_path / "far.h5").unlink()
    for name in (path, f"{path}:/x"):
        with pytest.raises(MissingInputError, match=r"far\.h5"):
            open_stored(name)


def test_external_storage_is_sought_beside_the_file(path, tmp_path):
    x = noise(10)
    makers.raw(tmp_path / "a.bin", x[:4], header=b"abc")
    makers.raw(tmp_path / "b.bin", x[4:])
    with h5py.File(path, "w") as file:
        file.create_dataset("x", (10,), "f8", external=[("a.bin", 3, 32), ("b.bin", 0, h5py.h5f.UNLIMITED)])
    check(path, x, has_extents=True)
    makers.raw(tmp_path / "b.bin", x[5:])
    with pytest.raises(InputError, match=r"b\.bin.*truncated"):
        open_stored(path)
    (tmp_path / "b.bin").unlink()
    with pytest.raises(MissingInputError):
        open_stored(path)


def virtual(path, x, parts=2):
    layout, size = h5py.VirtualLayout(x.shape, x.dtype), len(x) // parts
    for part in range(parts):
        makers.hdf5(path.with_name(f"{part}.h5"), x[part * size :][:size])
        layout[part * size : (part + 1) * size] = h5py.VirtualSource(f"{part}.h5", "x", (size,))
    with h5py.File(path, "w") as file:
        file.create_virtual_dataset("x", layout)


def test_virtual(path, tmp_path):
    virtual(path, noise(10))
    check(path, noise(10), has_extents=False)
    assert str(tmp_path / "1.h5") in open_stored(path).files
    (tmp_path / "1.h5").unlink()
    with pytest.raises(MissingInputError, match=r"1\.h5 is missing"):
        open_stored(path)
    makers.hdf5(tmp_path / "1.h5", noise(5), "/other")
    with pytest.raises(MissingInputError, match=r"1\.h5:x is missing"):
        open_stored(path)
    makers.hdf5(tmp_path / "1.h5", noise(4))
    with pytest.raises(InputError, match="needs more than"):
        open_stored(path)


def test_more_virtual_sources_than_descriptors(path, monkeypatch):
    virtual(path, noise(20), parts=20)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (70, 70))
    with pytest.raises(InputError, match="ulimit -n"):
        open_stored(path)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shape": (9,), "dtype": "f8"}, "never written"),
        ({"shape": (9,), "dtype": "f8", "chunks": (3,)}, "never written"),
        ({"shape": (0,), "dtype": "f8"}, "empty"),
        ({"data": h5py.Empty("f8")}, "empty"),
        ({"data": 3.0}, "single number"),
        ({"data": ["a", "b"]}, "text"),
        ({"data": np.zeros(3, [("a", "f4"), ("b", "f4")])}, "not real or complex"),
    ],
)
def test_what_is_no_signal(path, options, cause):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("x", **options)
    with pytest.raises(InputError, match=cause):
        open_stored(f"{path}:/x")
    json.dumps(hdf5.describe(str(path)), allow_nan=False)


def test_truncated_file(path):
    makers.hdf5(path, noise(1000))
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="truncated"):
        open_stored(path)


@pytest.mark.parametrize("options", [{"compression": "gzip"}, {"fletcher32": True}])
def test_damaged_chunk(path, options):
    makers.hdf5(path, noise(100), chunks=(50,), **options)
    with h5py.File(path) as file:
        offset = file["x"].id.get_chunk_info(1).byte_offset
    with open(path, "r+b") as file:
        file.seek(offset + 30)
        file.write(b"damage")
    with pytest.raises(InputError, match=r"in\.h5:/x\[0:100\].*damaged"):
        load(path)


def test_plugin_filters(path, monkeypatch):
    name = makers.hdf5(path, noise(100), **pytest.importorskip("hdf5plugin").Zstd())
    check(name, noise(100), has_extents=False)
    monkeypatch.setattr(hdf5_storage.h5z, "filter_avail", lambda _: False)
    with pytest.raises(InputError, match=r"zstd.*paco-ooc\[hdf5plugin\]"):
        open_stored(name)


def test_choosing_among_datasets(path):
    makers.hdf5(path, noise(9), "/a/x")
    makers.hdf5(path, np.array(1.5), "/gain")
    makers.hdf5(path, np.arange(9, dtype="u2"), "/label", {"MATLAB_class": "char"})
    makers.hdf5(path, np.arange(9), "/t", {"CLASS": "DIMENSION_SCALE"})
    assert open_stored(path).inner == "/a/x"
    makers.hdf5(path, noise((3, 2), "i2"), "/y")
    assert open_stored(f"{path}:/a").inner == "/a/x"
    with pytest.raises(InputError, match=r"(?s)several.*/a/x  \(9,\)  float64.*/y  \(3, 2\)  int16"):
        open_stored(path)
    with pytest.raises(MissingInputError, match=r"(?s)no array /b/z.*/a/x"):
        open_stored(f"{path}:/b/z")


@pytest.mark.parametrize("options", [{"mode": "r", "locking": False}, {"mode": "r+"}, {"mode": "r+", "locking": True}])
def test_a_file_that_this_process_has_open(path, options):
    x = noise(100)
    makers.hdf5(path, x, chunks=(10,))
    with h5py.File(path, **options) as file:
        dataset = file["x"]
        if options["mode"] == "r+":
            dataset[3] = x[3] = 7
        check(path, x, has_extents=True)
        assert dataset[3] == x[3]


def test_a_file_that_another_program_is_writing(path):
    makers.hdf5(path, noise(4))
    script = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", script, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with pytest.raises(InputError, match="another program has it open for writing"):
            open_stored(path)
        other.communicate(b"\n")


def test_a_filesystem_without_locks(path, monkeypatch):
    makers.hdf5(path, noise(4))
    original = h5py.File.__init__

    def refuse_locks(self, name, *arguments, **options):
        if name == str(path) and options.get("locking") is not False:
            raise OSError(errno.ENOSYS, "unable to lock file")
        original(self, name, *arguments, **options)

    monkeypatch.setattr(h5py.File, "__init__", refuse_locks)
    check(path, noise(4), has_extents=True)


def test_hdf5_does_not_import_zarr():
    script = "import sys, paco_ooc.formats.{}; sys.exit('zarr' in sys.modules)"
    modules = ", paco_ooc.formats.".join(("hdf5.target", "hdf5.reader", "objects.reader", "objects.target"))
    subprocess.run([sys.executable, "-c", script.format(modules)], check=True)
