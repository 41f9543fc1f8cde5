"""Writing HDF5, and what a kill at any step of it leaves."""

import errno
import fcntl
import itertools
import os
import shutil

import h5py
import makers
import numpy as np
import pytest
from interruptions import RECORD, kill_states, run, work_of
from makers import fill, load, noise, target_for
from running import DOUBLE, relative_error

import paco_ooc
from paco_ooc.errors import InputError, OutputExistsError, StorageError
from paco_ooc.formats import open_stored
from paco_ooc.formats.hdf5 import edit as hdf5_edit
from paco_ooc.formats.hdf5 import overlay as hdf5_overlay
from paco_ooc.formats.hdf5 import reader as hdf5

pytestmark = pytest.mark.usefixtures("no_waiting_for_the_disk")
X = noise(300, "c16")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out.h5"


def contents(path):
    """Every dataset, as plain h5py sees it."""
    with h5py.File(path) as file:
        names = []
        file.visit(names.append)
        return {name: file[name][...].tobytes() for name in names if isinstance(file[name], h5py.Dataset)}


@pytest.mark.parametrize("existing", [None, {}, {"userblock_size": 512}, {"libver": "latest"}])
def test_large_data_is_aligned_and_reserved(path, existing):
    if existing is not None:
        h5py.File(path, "w", **existing).close()
    target = target_for(path, np.empty(1 << 17, "c16"))
    extents = target.create(work_of(target))
    assert extents.offset[0] % (1 << 20) == 0
    assert os.stat(extents.paths[0]).st_blocks * 512 >= 2 << 20


def test_a_small_output_is_small_and_complex_is_a_compound(path):
    run(path, X)
    assert path.stat().st_size < X.nbytes + 16_000
    with h5py.File(path) as file:
        stored_type = file["signal"].id.get_type()
        assert [stored_type.get_member_name(member) for member in range(2)] == [b"r", b"i"]


@pytest.mark.parametrize("existing", [False, True])
@pytest.mark.parametrize("codec", ["none", "gzip", "GZIP:1", "lzf", "zstd:5", "lz4", "blosc"])
def test_chunked_output(path, codec, existing):
    if codec[0] in "zb" or codec == "lz4":
        pytest.importorskip("hdf5plugin")
    if existing:
        makers.hdf5(path, noise(5))
    x = np.repeat(X[:90].reshape(3, 30), 10, axis=1) * [[0], [1], [1]]
    target = target_for(path, x, compress=codec, chunk_bytes=2048)
    assert (target.chunks, target.writers) == ((1, 128), "rank 0")
    work = work_of(target)
    assert target.create(work) is None
    for box in [(slice(0, 3), slice(256, 300)), (slice(0, 3), slice(0, 256))]:
        with target.box_writer(work) as write:
            write(box, x[box])
    target.publish(work, RECORD)
    with h5py.File(path) as file:
        np.testing.assert_array_equal(file["signal"], x)
        assert file["signal"].id.get_num_chunks() == 9
        assert (file["signal"].id.get_storage_size() < x.nbytes) == (codec != "none")


def test_threads_write_and_read_many_small_chunks_at_once(here):
    x, how = noise(2**15), {"threads": 4, "memory": "1MiB", "compress": "gzip:1", "out_chunk": 512}
    paco_ooc.fft(x, "y.h5", **how)
    paco_ooc.ifft("y.h5", "x.h5", **how)
    assert relative_error(load("x.h5"), x) <= 2 * DOUBLE


@pytest.mark.parametrize(
    "options", [{"compress": "rar"}, {"compress": "gzip:10"}, {"compress": "lzf:1"}, {"zarr_format": 3}]
)
def test_options_that_do_not_apply(path, options):
    with pytest.raises(InputError, match=r"--compress|--zarr-format"):
        target_for(path, X, **options)


def test_the_record_comes_back_equal(path):
    record = {"one": [3], "none": [], "list": [1.5, 2], "yes": True, "null": None, "text": "é\udce9", "big": 2**62}
    run(path, X, record)
    assert open_stored(path).attrs == RECORD | record


def test_what_is_never_replaced(path, tmp_path):
    makers.hdf5(path, X, "/group/x")
    makers.hdf5(tmp_path / "far.h5", X, "/group/x")
    with h5py.File(path, "a") as file:
        file["far"] = h5py.ExternalLink("far.h5", "/group")
    (tmp_path / "text.h5").write_text("notes")
    for name, cause in [
        (f"{path}:/group", "is a group"),
        (f"{path}:/group/x/y", "not a group"),
        (f"{path}:/far/y", "not a group of this very file"),
        (tmp_path / "text.h5", "not an HDF5 file"),
    ]:
        with pytest.raises(InputError, match=cause):
            run(name, X, overwrite=True)


@pytest.mark.parametrize("source", ["out.h5:/x", "out.h5:/hard", "out.h5:/soft", "far.h5:/link", "far.h5:/virtual"])
def test_the_input_is_known_under_any_name(path, tmp_path, source):
    makers.hdf5(path, X)
    makers.hdf5(path, X, "/y")
    with h5py.File(path, "a") as file, h5py.File(tmp_path / "far.h5", "w") as far:
        file["hard"], file["soft"], far["link"] = file["x"], h5py.SoftLink("/x"), h5py.ExternalLink("out.h5", "/x")
        layout = h5py.VirtualLayout(X.shape, X.dtype)
        layout[:] = h5py.VirtualSource(file["x"])
        far.create_virtual_dataset("virtual", layout)
    sources = (open_stored(tmp_path / source),)
    with pytest.raises(InputError, match="is the input"):
        run(f"{path}:/x", 2 * X, overwrite=True, sources=sources)
    run(f"{path}:/y", 2 * X, overwrite=True, sources=sources)
    np.testing.assert_array_equal(load(tmp_path / source), X)


def test_a_file_that_the_caller_has_open(path, monkeypatch):
    monkeypatch.setattr(hdf5_edit, "_LOCK_PATIENCE", 0)
    makers.hdf5(path, noise(5))
    with h5py.File(path, "r"), pytest.raises(StorageError, match="has it open"):
        run(path, X)
    with h5py.File(path, "r+") as file:
        kept = file["x"]
        run(path, X)
        run(f"{path}:/packed", X, compress="gzip")
        kept[0] = 1
        np.testing.assert_array_equal(file["signal"], X)
    assert contents(path).keys() == {"x", "signal", "packed"}
    np.testing.assert_array_equal(load(f"{path}:/packed"), X)


def test_a_file_that_is_busy_at_the_end_can_be_published_later(path, monkeypatch):
    monkeypatch.setattr(hdf5_edit, "_LOCK_PATIENCE", 0)
    makers.hdf5(path, noise(5))
    target = target_for(path, X)
    fill(target, work_of(target), X)
    with open(path, "rb") as other:
        fcntl.flock(other, fcntl.LOCK_EX)  # as a program that is writing it
        with pytest.raises(StorageError, match="has it open"):
            target.publish(work_of(target), RECORD)
    target.publish(work_of(target), RECORD)
    assert contents(path)["signal"] == X.tobytes()


def test_an_unfinished_dataset_is_hidden_and_discard_returns_its_space(path):
    makers.hdf5(path, noise(5))
    target = target_for(path, np.empty(1 << 17, "c16"))
    for _ in range(2):
        target.create(work_of(target))
    assert [dataset["name"] for dataset in hdf5.describe(str(path))] == ["/x"]
    target.discard(work_of(target))
    assert contents(path).keys() == {"x"}
    assert path.stat().st_blocks * 512 < 100_000


@pytest.mark.parametrize("aliased", [False, True])
def test_a_replaced_dataset_returns_its_space_unless_it_has_another_name(path, aliased):
    old = noise(100_001)
    for name, x in [("/before", X), ("/signal", old), ("/after", X)]:
        makers.hdf5(path, x, name)
    if aliased:
        with h5py.File(path, "a") as file:
            file["alias"] = file["signal"]
    run(path, X, overwrite=True)
    expected = dict.fromkeys(("before", "signal", "after"), X.tobytes())
    assert contents(path) == expected | ({"alias": old.tobytes()} if aliased else {})
    assert (path.stat().st_blocks * 512 > old.nbytes) == aliased


def test_a_file_that_appears_during_the_job_is_kept(path):
    target = target_for(path, X)
    fill(target, work_of(target), X)
    makers.hdf5(path, noise(5), "/signal")
    with pytest.raises(OutputExistsError):
        target.publish(work_of(target), RECORD)
    with h5py.File(path, "a") as file:
        file.move("signal", "x")
    target.publish(work_of(target), RECORD)
    assert contents(path) == {"x": noise(5).tobytes(), "signal": X.tobytes()}


@pytest.mark.parametrize("compress", [None, "gzip", "lzf"])
def test_a_full_disk_leaves_the_file_as_it_was(path, monkeypatch, compress):
    makers.hdf5(path, noise(5))
    before = path.read_bytes()

    def full(*_):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(os, "pwrite", full)
    with pytest.raises(StorageError, match="no space"):
        run(path, X, compress=compress)
    assert path.read_bytes() == before


@pytest.mark.long
@pytest.mark.parametrize("compress", [None, "gzip"])
@pytest.mark.parametrize("existing", [None, "earliest", "latest"])
def test_a_kill_at_any_step(tmp_path, existing, compress):
    (home := tmp_path / "home").mkdir()
    names = [*"abcdefh", "g/y"] if existing else []  # enough that one more splits a node of the root group
    old = {name: noise(40, seed=seed).tobytes() for seed, name in enumerate(names)}
    for name, data in old.items():
        with h5py.File(home / "out.h5", "a", libver=existing) as file:
            file[name] = np.frombuffer(data)
    new, options = {**old, "g/y": X.tobytes()}, {"overwrite": True, "compress": compress}

    for state, was_filled in kill_states(home, "out.h5:/g/y", X, **options):
        target = target_for(state / "out.h5:/g/y", X, **options)
        found = contents(target.path) if target.path.exists() else {}
        assert {name: data for name, data in found.items() if name[0] != "."} in (old, new)
        target.check()
        if not target.is_published(RECORD["job"]):
            if was_filled:
                target.reopen(work_of(target))
            else:
                fill(target, work_of(target), X)
            target.publish(work_of(target), RECORD)
        assert contents(target.path) == new


def test_a_draft_that_a_kill_tore_is_begun_again(path):
    target = target_for(path, X, compress="gzip")
    target.create(work := work_of(target))
    with pytest.raises(KeyboardInterrupt), target.box_writer(work):
        raise KeyboardInterrupt
    (work / "draft.h5").write_bytes(b"torn")
    target.reopen(work)
    with target.box_writer(work) as write:
        write((slice(0, len(X)),), X)
    target.publish(work, RECORD)
    assert contents(path) == {"signal": X.tobytes()}


@pytest.fixture
def logged(path, monkeypatch):
    """The patches of a publication that was logged, and cut off before any was written."""
    makers.hdf5(path, noise(5))
    target, patches = target_for(path, X), []
    fill(target, work_of(target), X)

    def cut(_fd, found, _work):
        patches.extend(found)
        raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(hdf5_edit, "_apply", cut)
        target.publish(work_of(target), RECORD)
    return patches


def apply(path, patches):
    with open(path, "r+b") as file:
        for patch in patches:
            hdf5_overlay.write_all(file.fileno(), patch.new, patch.offset)


def test_a_power_cut_keeps_any_of_the_sectors(path, tmp_path, logged, tmp_path_factory):
    assert len(logged) > 1
    for count in range(1, len(logged) + 1):
        for kept in itertools.combinations(logged, count):
            copy = shutil.copytree(tmp_path, tmp_path_factory.mktemp("cut"), dirs_exist_ok=True) / path.name
            apply(copy, kept)
            np.testing.assert_array_equal(load(f"{copy}:/signal"), X)
            assert contents(copy) == {"x": noise(5).tobytes(), "signal": X.tobytes()}


@pytest.mark.parametrize("begun", [False, True])
def test_a_log_is_not_replayed_on_a_file_that_has_moved_on(path, logged, begun):
    apply(path, logged if begun else [])
    makers.hdf5(path, noise(900), "/later")
    before = path.read_bytes()
    hdf5.describe(str(path))
    assert path.read_bytes() == before


def test_a_file_of_the_same_name_that_is_open_in_another_folder_is_not_the_output(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with h5py.File("out.h5", "w"):
        (tmp_path / "elsewhere").mkdir()
        monkeypatch.chdir("elsewhere")
        paco_ooc.fft(np.ones(4), "out.h5")
        paco_ooc.psd("out.h5", "out.h5")
    with h5py.File("out.h5") as file:
        assert list(file["psd"]) == [4, 0, 0]
