"""One contract for every store, against a NumPy model; then what only files can do, and get wrong."""

import errno
import mmap
import multiprocessing
import os
import pickle
import resource
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from faults.systems import range_locked
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from paco_ooc import io
from paco_ooc.errors import InputError, StorageError
from paco_ooc.io import FileStore, MemoryStore, allocate
from paco_ooc.model.samples import int24_dtype, pair_dtype
from paco_ooc.system import files
from paco_ooc.system.extents import FILL, Extents
from paco_ooc.system.machine import cached_fraction, filesystem
from paco_ooc.transfer import HELD_PAGE_BYTES

KIB, MIB = 1 << 10, 1 << 20
MODES = ["buffered", "mmap", "direct"]
DTYPES = [np.dtype("u1"), int24_dtype(), np.dtype(">f4"), pair_dtype("<i2"), np.dtype("c16")]
START = np.zeros(1, np.int64)

every_mode = pytest.mark.parametrize("mode", MODES)
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
seeded = settings(
    max_examples=40, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)


def noise(nbytes, seed=0):
    return np.frombuffer(bytearray(np.random.default_rng(seed).bytes(nbytes)), np.uint8)


def one_file(folder, nbytes, header=0, trailer=0):
    """Extents over the middle of a new file of noise, and all of that file's bytes."""
    content = noise(header + nbytes + trailer)
    content.tofile(folder / "data")
    return Extents.single(folder / "data", header, nbytes), content


def contents(extents, file=0):
    return np.fromfile(extents.paths[file], np.uint8)


def run_python(code, *arguments):
    return subprocess.Popen([sys.executable, "-c", code, *map(str, arguments)], stdin=-1, stdout=-1, text=True)


@contextmanager
def mounted(point, *arguments):
    if os.geteuid() != 0:
        pytest.skip("mounting a filesystem needs root")
    point.mkdir()
    attempt = subprocess.run(["mount", *arguments, point], capture_output=True, text=True)
    if attempt.returncode:
        pytest.skip(f"cannot mount here: {attempt.stderr}")
    try:
        yield point
    finally:
        subprocess.run(["umount", "--lazy", point], check=True)


@pytest.fixture
def small_disk(tmp_path):
    with mounted(tmp_path / "disk", "-t", "tmpfs", "-o", "size=1m", "tmpfs") as disk:
        yield disk


# The contract


def byte_counts(most):
    """Often whole blocks or pages, often just off them."""
    units = st.sampled_from([512, 4 * KIB, 64 * KIB]).filter(lambda unit: unit <= most)
    whole = units.flatmap(lambda unit: st.integers(0, most // unit).map(lambda count: count * unit))
    return whole | whole.map(lambda count: count + 16) | st.integers(0, most)


class Scattered:
    """Drawn extents in up to three files, with other bytes around them. `image` models the files, then the fill."""

    def __init__(self, draw, folder):
        triples = st.tuples(st.sampled_from([0, 0, 1, 2, FILL]), byte_counts(8 * KIB), byte_counts(192 * KIB))
        pieces, sizes = [], dict.fromkeys([0, 1, 2, FILL], 0)
        for file, gap, length in draw(st.lists(triples, min_size=1, max_size=5)):
            pieces.append((file, sizes[file] + gap, length))
            sizes[file] += gap + length
        file, offset, length = np.array(draw(st.permutations(pieces)), np.int64).T
        self.extents = Extents([str(folder / name) for name in "abc"], file, offset, length, b"fill!")
        bases = np.cumsum([0] + [sizes[number] + draw(byte_counts(4 * KIB)) for number in range(3)])
        self.file_bytes = bases[FILL]
        self.image = noise(self.file_bytes + sizes[FILL])
        self.where = np.concatenate([bases[f] + o + np.arange(n) for f, o, n in zip(file, offset, length, strict=True)])
        for number, path in enumerate(self.extents.paths):
            self.image[bases[number] : bases[number + 1]].tofile(path)

    def model(self):
        fill = np.frombuffer(self.extents.fill * len(self.where), np.uint8, len(self.where))
        return np.where(self.where < self.file_bytes, self.image[self.where], fill)

    def assert_holds(self, model):
        self.image[self.where] = model
        found = np.concatenate([contents(self.extents, file) for file in range(3)])
        assert np.array_equal(found, self.image[: self.file_bytes])


class Request:
    """Drawn rows, which overlap only if `overlapping`, and the stored byte that each of their bytes stands for."""

    def __init__(self, draw, store_bytes, overlapping, seed=1):
        dtype = draw(st.sampled_from(DTYPES))
        size = dtype.itemsize
        items = store_bytes // size
        cols = draw(st.integers(0, 9) | byte_counts(64 * KIB).map(lambda count: count // size))
        gaps = st.just(0) | st.integers(-cols * overlapping, 9) | byte_counts(16 * KIB).map(lambda n: n // size)
        first = draw(st.just(0) | st.integers(-2 * cols, items))
        starts = first + np.cumsum([0] + [cols + gap for gap in draw(st.lists(gaps, max_size=12))])
        rows = len(starts)
        self.starts = np.array(draw(st.just(starts) | st.permutations(list(starts))), np.int64)

        near_rows = st.lists(st.integers(-3, cols + 3), min_size=rows, max_size=rows).map(lambda by: self.starts + by)
        bound = st.integers(-5, items + 5) | near_rows
        self.bounds = draw(st.none() | st.tuples(bound, st.just(items + 1)) | st.tuples(bound, bound))
        lo, hi = (np.reshape(end, (-1, 1)) for end in self.bounds or (0, items))
        index = self.starts[:, None] + np.arange(cols)
        self.moves = np.repeat((index >= np.maximum(lo, 0)) & (index < np.minimum(hi, items)), size, axis=1)
        self.stored_at = (self.starts[:, None] * size + np.arange(cols * size))[self.moves]

        pitch, skew = cols * size + draw(st.sampled_from([0, 0, 1, 64, 4 * KIB])), draw(st.sampled_from([0, 0, 16]))
        self.memory = allocate(skew + rows * pitch)
        self.memory[:] = noise(len(self.memory), seed)
        self.bytes = self.memory[skew:].reshape(rows, pitch)[:: draw(st.sampled_from([1, -1])), : cols * size]
        self.array = self.bytes.view(dtype)

    def check_read(self, store, model):
        before = self.memory.copy()
        self.bytes[self.moves] = model[self.stored_at]
        expected = self.memory.copy()
        self.memory[:] = before
        counted = store.bytes_read
        store.read(self.starts, self.array, self.bounds)
        assert np.array_equal(self.memory, expected)
        assert store.bytes_read - counted == self.moves.sum()

    def check_write(self, store, model):
        model[self.stored_at] = self.bytes[self.moves]
        self.array.flags.writeable = False
        counted = store.bytes_written
        store.write(self.starts, self.array, self.bounds)
        assert store.bytes_written - counted == self.moves.sum()


@pytest.mark.long
@every_mode
@seeded
@given(data=st.data())
def test_file_store_agrees_with_the_model(tmp_path, mode, data):
    scattered = Scattered(data.draw, tmp_path)
    store = FileStore(
        scattered.extents,
        mode,
        spare_bytes=data.draw(st.sampled_from([MIB, 40_000, 0])),
        across_nodes=data.draw(st.booleans()),
        write_back=data.draw(st.booleans()),
    )
    model = scattered.model()
    Request(data.draw, len(model), overlapping=True).check_read(store, model)
    Request(data.draw, len(model), overlapping=False).check_write(store, model)
    scattered.assert_holds(model)


@pytest.mark.long
@seeded
@given(data=st.data())
def test_a_store_that_holds_edges_agrees_with_the_model(tmp_path, data):
    scattered = Scattered(data.draw, tmp_path)
    store = FileStore(
        scattered.extents,
        "direct",
        spare_bytes=data.draw(st.sampled_from([MIB, 0])),
        across_nodes=data.draw(st.booleans()),
        held_bytes=data.draw(st.sampled_from([100, 3, 1])) * HELD_PAGE_BYTES,
    )
    model = scattered.model()
    for seed in range(1, 5):
        Request(data.draw, len(model), overlapping=False, seed=seed).check_write(store, model)
        model = np.where(scattered.where < scattered.file_bytes, model, scattered.model())  # FILL keeps no write
        if data.draw(st.booleans()):
            Request(data.draw, len(model), overlapping=True).check_read(store, model)
    data.draw(st.sampled_from([store.flush, store.sync]))()
    scattered.assert_holds(model)


@pytest.mark.long
@seeded
@given(data=st.data())
def test_memory_store_agrees_with_the_model(data):
    model = noise(2 * data.draw(byte_counts(128 * KIB)))
    array = model.view(">u2").reshape(1, -1).copy()
    store = MemoryStore(array)
    Request(data.draw, len(model), overlapping=True).check_read(store, model)
    Request(data.draw, len(model), overlapping=False).check_write(store, model)
    assert array.tobytes() == model.tobytes()


@pytest.mark.parametrize("ahead", [8, 4 * KIB + 8, 8 - 4 * KIB, 64 * KIB + 16])
def test_a_copy_that_is_a_few_bytes_off_a_page_may_overlap_its_source(ahead):
    array, source = noise(128 * KIB), slice(4 * KIB, 54 * KIB)
    expected = array.copy()
    expected[source.start + ahead : source.stop + ahead] = array[source]
    MemoryStore(array).write(np.array([source.start + ahead]), array[None, source])
    assert np.array_equal(array, expected)


@every_mode
@pytest.mark.parametrize("header", [0, 44])
@pytest.mark.parametrize(("rows", "cols", "stride"), [(2, 5 * MIB, 5 * MIB), (9000, 300, 300), (600, 8192, 12288)])
def test_long_runs_and_many_runs(tmp_path, mode, header, rows, cols, stride):
    extents, content = one_file(tmp_path, rows * stride, header)
    store = FileStore(extents, mode, spare_bytes=MIB, threads=3)
    starts, block = np.arange(rows) * stride, content[header:].reshape(rows, stride)[:, :cols]
    tile = allocate(rows * (cols + 512)).reshape(rows, -1)[:, :cols]
    store.read(starts, tile)
    assert np.array_equal(tile, block)
    block[:] = np.invert(tile, out=tile)
    store.write(starts, tile)
    assert np.array_equal(contents(extents), content)


@every_mode
def test_rows_far_outside_move_nothing(tmp_path, mode):
    store = FileStore(one_file(tmp_path, 64)[0], mode, spare_bytes=0)
    out = np.zeros((4, 2), "c16")
    store.read(np.array([2**63 - 1, -(2**63), 2**60, -(2**60)]), out)
    store.read(np.empty(0, np.int64), out[:0])
    assert store.bytes_read == 0
    assert not out.any()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_can_go_on_with_direct_transfers(tmp_path):
    extents, content = one_file(tmp_path, MIB)
    store, starts = FileStore(extents, "direct", spare_bytes=MIB), np.arange(64) * 16 * KIB
    tile = allocate(64 * 4 * KIB).reshape(64, -1)
    store.read(starts, tile)
    child = multiprocessing.get_context("fork").Process(target=store.write, args=(starts + 4 * KIB, tile))
    child.start()
    child.join()
    content.reshape(64, -1)[:, 4 * KIB : 8 * KIB] = tile
    assert np.array_equal(contents(extents), content)


@every_mode
def test_offsets_past_32_bits(tmp_path, mode):
    with open(tmp_path / "sparse", "wb") as file:
        file.truncate(2**33)
    store = FileStore(Extents.single(tmp_path / "sparse", 0, 2**33), mode, spare_bytes=MIB)
    store.write(np.array([2**32 + 5]), np.array([[1, 2, 3]], np.uint8))
    assert list(np.fromfile(tmp_path / "sparse", np.uint8, 5, offset=2**32 + 4)) == [0, 1, 2, 3, 0]


@pytest.mark.parametrize(
    ("starts", "out", "bounds"),
    [
        (START, np.zeros(4), None),
        (START, np.zeros((1, 4))[:, ::2], None),
        (START, np.zeros((2, 4)), None),
        (START, np.zeros((1, 4)), (np.zeros(2, np.int64), 4)),
        (START, np.broadcast_to(np.zeros(4), (1, 4)), None),
    ],
)
def test_a_malformed_request_is_refused(starts, out, bounds):
    with pytest.raises(ValueError, match=r"row|read-only"):
        MemoryStore(np.ones(8)).read(starts, out, bounds)


# Resources


@every_mode
def test_more_files_than_descriptors(tmp_path, mode):
    count, length = 400, 4100
    paths = [str(tmp_path / f"chunk {number} é") for number in range(count)]
    for path in paths:
        files.reserve(path, 0, length)
    extents = Extents(paths, np.arange(count), np.zeros(count, np.int64), np.full(count, length))
    store = FileStore(extents, mode, spare_bytes=MIB)
    data, back = noise(count * length)[None], np.zeros((1, count * length), np.uint8)
    held, limits = len(os.listdir("/dev/fd")), resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (held + 40, limits[1]))
    try:
        store.write(START, data)
        store.sync()
        store.read(START, back)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert np.array_equal(back, data)
    assert len(os.listdir("/dev/fd")) == held


@pytest.mark.long
@linux_only
@every_mode
def test_a_call_keeps_to_its_spare_bytes(tmp_path, mode):
    one_file(tmp_path, 32 * MIB, header=44)
    code = """
import sys, numpy as np
from paco_ooc import io
from paco_ooc.system import machine
store = io.FileStore(io.Extents.single(sys.argv[1], 44, 32 << 20), sys.argv[2], spare_bytes=1 << 20, threads=2)
starts, tile = np.arange(1 << 18), np.ones((1 << 18, 136), np.uint8)[:, :128]
starts *= 128
before = machine.peak_rss()
store.read(starts, tile)
store.write(starts, tile)
print(machine.peak_rss() - before)
"""
    assert int(run_python(code, tmp_path / "data", mode).communicate()[0]) < 4 * MIB


@linux_only
@every_mode
def test_only_direct_mode_stays_out_of_the_cache(tmp_path, mode):
    files.reserve(tmp_path / "data", 0, 16 * MIB)
    store = FileStore(Extents.single(tmp_path / "data", 44, 16 * MIB - 44), mode, spare_bytes=MIB)
    store.write(START, noise(16 * MIB)[None])
    if filesystem(tmp_path).kind != "local" or store.mode != mode:
        pytest.skip(f"the temporary folder is not on a disk that offers {mode} transfers")
    assert round(cached_fraction(tmp_path / "data", 0, 16 * MIB)) == (mode != "direct")


@pytest.mark.parametrize("nbytes", [0, 1, 5000, 2 * MIB, 5 * MIB + 1])
def test_allocate(nbytes):
    memory = allocate(nbytes)
    assert (memory.shape, memory.dtype, memory.any()) == ((nbytes,), np.uint8, False)
    assert memory.ctypes.data % (2 * MIB if nbytes >= 2 * MIB else mmap.PAGESIZE) == 0
    memory[:] = 1


def test_allocate_refuses_the_impossible():
    with pytest.raises(InputError, match="--memory"):
        allocate(1 << 60)


# Durability


def test_sync_reaches_each_file_written_since_the_last(tmp_path, monkeypatch):
    paths = [str(tmp_path / str(number)) for number in range(40)]
    for path in paths:
        files.reserve(path, 0, 10)
    store = FileStore(Extents(paths, np.arange(40), np.zeros(40, np.int64), np.full(40, 10)), "buffered", spare_bytes=0)
    for written in (range(1, 40, 2), [7], []):
        synced = []
        monkeypatch.setattr(io, "sync_path", synced.append)
        store.read(START, np.ones((1, 400), np.uint8))
        store.write(10 * np.array(written, np.int64), np.ones((len(written), 3), np.uint8))
        store.sync()
        assert sorted(synced) == sorted(paths[number] for number in written)


def test_a_failed_sync_is_not_forgotten(tmp_path):
    store = FileStore(one_file(tmp_path, 8)[0], "buffered", spare_bytes=0)
    store.write(START, np.ones((1, 1)))
    os.unlink(tmp_path / "data")
    for _ in range(2):
        with pytest.raises(StorageError, match="cannot sync"):
            store.sync()


# Writers that share blocks: each adds one to its own columns, over and over, so that any lost update shows.

ADD_ONES = """
import sys, numpy as np
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from paco_ooc import io
path, mode, sharing, rank = sys.argv[1:]
extents = replace(io.Extents.single(path, 44, 48 * 6000), lock_file=f"{path}.lock" if sharing == "aside" else None)
store = io.FileStore(extents, mode, spare_bytes=1 << 16, across_nodes=sharing == "cluster")
def add_ones(writer):
    starts, tile = np.arange(48) * 6000 + writer * 1500, np.empty((48, 1500), np.uint8)
    for _ in range(10):
        store.read(starts, tile)
        store.write(starts, tile + 1)
print(flush=True)
input()
with ThreadPoolExecutor() as pool:
    list(pool.map(add_ones, [int(rank), int(rank) + 2]))
"""


def add_ones_together(paths, *arguments, code=ADD_ONES):
    ranks = [run_python(code, path, *arguments, rank) for rank, path in enumerate(paths)]
    for rank in ranks:
        rank.stdout.readline()
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda rank: rank.communicate("go\n"), ranks))
    assert [rank.returncode for rank in ranks] == [0, 0]


@pytest.mark.long
@every_mode
def test_writers_on_one_node_lose_no_update(tmp_path, mode):
    extents, content = one_file(tmp_path, 48 * 6000, header=44, trailer=100)
    add_ones_together(2 * extents.paths, mode, "node")
    content[44:-100] += 10
    assert np.array_equal(contents(extents), content)


@linux_only
def test_writers_that_lock_another_file_lose_no_update_while_their_own_is_locked(tmp_path):
    extents, content = one_file(tmp_path, 48 * 6000, header=44, trailer=100)
    with range_locked(extents.paths[0]):
        add_ones_together(2 * extents.paths, "direct", "aside")
    content[44:-100] += 10
    assert np.array_equal(contents(extents), content)


@pytest.mark.long
@every_mode
def test_writers_with_separate_caches_lose_no_update(tmp_path, mode):
    if not shutil.which("bindfs"):
        pytest.skip("needs bindfs, to give each writer a page cache of its own")
    (shared := tmp_path / "shared").mkdir()
    extents, content = one_file(shared, 48 * 6000, header=44, trailer=100)
    view = ("-t", "fuse.bindfs", "-o", "attr_timeout=30", shared)
    with mounted(tmp_path / "a", *view) as a, mounted(tmp_path / "b", *view) as b:
        add_ones_together([a / "data", b / "data"], mode, "cluster")
    content[44:-100] += 10
    assert np.array_equal(contents(extents), content)


# Two processes of three threads sweep their shares of the columns, and each thread reads back what it has written.
SWEEP = """
import sys, numpy as np
from concurrent.futures import ThreadPoolExecutor
from paco_ooc import io, transfer
path, pages, sharing, rank = sys.argv[1:]
extents, held_bytes = io.Extents.single(path, 44, 8 * 36_000), int(pages) * transfer.HELD_PAGE_BYTES
store = io.FileStore(extents, "direct", spare_bytes=1 << 16, across_nodes=sharing == "cluster", held_bytes=held_bytes)
def add_ones(column):
    starts, tile = np.arange(8) * 36_000 + column * 3000, np.empty((8, 3000), np.uint8)
    for _ in range(2):
        store.read(starts, tile)
        store.write(starts, tile * 0)
        store.write(starts, tile + 1)
    if column % 5 == 0:
        store.flush()
print(flush=True)
input()
with ThreadPoolExecutor(3) as pool:
    for _ in range(5):
        list(pool.map(add_ones, range(6) if rank == "0" else range(11, 5, -1)))
store.flush()
"""


@pytest.mark.long
@pytest.mark.parametrize(("pages", "sharing"), [(100, "node"), (5, "node"), (100, "cluster")])
def test_writers_that_hold_edges_lose_no_update(tmp_path, pages, sharing):
    extents, content = one_file(tmp_path, 8 * 36_000, header=44, trailer=100)
    add_ones_together(2 * extents.paths, pages, sharing, code=SWEEP)
    content[44:-100] += 10
    assert np.array_equal(contents(extents), content)


@linux_only
@pytest.mark.parametrize(("mode", "across_nodes"), [("direct", False), *((mode, True) for mode in MODES)])
@pytest.mark.parametrize("aside", [False, True])
def test_a_shared_page_is_written_under_a_lock(tmp_path, monkeypatch, mode, across_nodes, aside):
    extents, content = one_file(tmp_path, 128 * KIB)
    extents = replace(extents, lock_file=tmp_path / "lock" if aside else None)
    locked, request = extents.lock_file or extents.paths[0], (np.array([100]), np.ones((1, 100), np.uint8))
    patient = FileStore(extents, mode, spare_bytes=MIB, across_nodes=across_nodes)
    monkeypatch.setattr(io, "_LOCK_PATIENCE_SECONDS", 0.02)
    hasty = FileStore(extents, mode, spare_bytes=MIB, across_nodes=across_nodes)
    with ThreadPoolExecutor() as pool, range_locked(locked, 0, 1):
        writing = pool.submit(patient.write, *request)
        with pytest.raises(StorageError, match="data: another process keeps it locked"):
            hasty.write(*request)
        assert np.array_equal(contents(extents), content)
    writing.result()
    content[100:200] = 1
    assert np.array_equal(contents(extents), content)


# Failures


@every_mode
@pytest.mark.parametrize("action", ["read", "write"])
def test_a_missing_or_truncated_file_is_named_and_left_alone(tmp_path, mode, action):
    extents, _ = one_file(tmp_path, 64 * KIB)
    move = getattr(FileStore(extents, mode, spare_bytes=MIB), action)
    os.truncate(tmp_path / "data", 64 * KIB - 1)
    with pytest.raises(StorageError, match=f"cannot {action} .*data: it is truncated"):
        move(START, allocate(64 * KIB)[None])
    assert len(contents(extents)) == 64 * KIB - 1

    os.unlink(tmp_path / "data")
    with pytest.raises(StorageError, match=f"cannot {action} .*data: no such file") as caught:
        move(START, allocate(64 * KIB)[None])
    assert caught.value.errno == errno.ENOENT
    assert not os.listdir(tmp_path)


def test_a_cluster_waits_a_while_for_a_file_to_appear(tmp_path, monkeypatch):
    _, content = one_file(tmp_path, 100)
    late, out = Extents.single(tmp_path / "late", 0, 100), np.zeros((1, 100), np.uint8)
    with monkeypatch.context() as patch:
        patch.setattr(io, "_NAME_PATIENCE_SECONDS", 0.02)
        with pytest.raises(StorageError, match="no such file"):
            FileStore(late, "buffered", spare_bytes=0, across_nodes=True).read(START, out)
    threading.Timer(0.05, os.rename, [tmp_path / "data", tmp_path / "late"]).start()
    FileStore(late, "buffered", spare_bytes=0, across_nodes=True).read(START, out)
    assert np.array_equal(out[0], content)


@every_mode
def test_a_full_disk_is_an_error_and_never_a_signal(small_disk, mode):
    with open(small_disk / "sparse", "wb") as file:
        file.truncate(4 * MIB)
    store = FileStore(Extents.single(small_disk / "sparse", 0, 4 * MIB), mode, spare_bytes=MIB)
    with pytest.raises(StorageError, match="sparse: no space left on device; free some") as caught:
        store.write(np.arange(256) * 16 * KIB, np.ones((256, 9000), np.uint8))
    assert caught.value.errno == errno.ENOSPC


@every_mode
def test_a_read_only_disk_can_be_read(small_disk, mode):
    extents, content = one_file(small_disk, 100)
    subprocess.run(["mount", "-o", "remount,ro", small_disk], check=True)
    store, out = FileStore(extents, mode, spare_bytes=0), np.zeros((1, 100), np.uint8)
    store.read(START, out)
    assert np.array_equal(out[0], content)
    with pytest.raises(StorageError, match="read-only file system"):
        store.write(START, out)


def test_a_filesystem_without_direct_transfers_or_fallocate(tmp_path):
    with mounted(tmp_path / "ram", "-t", "ramfs", "ramfs") as disk:
        files.reserve(disk / "data", 44, 100)
        extents = Extents.single(disk / "data", 44, 100)
        store = FileStore(extents, "direct", spare_bytes=0)
        store.write(START, np.ones((1, 100), np.uint8))
        assert store.mode == "buffered"
        assert list(contents(extents)) == 44 * [0] + 100 * [1]


# File operations


def test_reserve_keeps_what_is_there(tmp_path):
    extents, content = one_file(tmp_path, 5000)
    files.reserve(tmp_path / "data", 10, 100)
    assert np.array_equal(contents(extents), content)
    files.reserve(tmp_path / "data", 4000, 2000)
    assert np.array_equal(contents(extents), np.pad(content, (0, 1000)))


def test_reserve_takes_the_space_or_says_how_much_is_missing(small_disk):
    files.reserve(small_disk / "a", 0, 768 * KIB)
    files.reserve(small_disk / "a", 0, 768 * KIB)
    assert files.free_bytes(small_disk / "not" / "yet") == 256 * KIB
    for name in "ab":
        with pytest.raises(StorageError, match="needs 512 KiB and 256 KiB is free"):
            files.reserve(small_disk / name, 768 * KIB, 512 * KIB)
    assert os.path.getsize(small_disk / "a") == 768 * KIB


def test_a_failed_atomic_write_leaves_the_old_file_alone(small_disk):
    files.write_atomically(small_disk / "journal", b"old")
    with pytest.raises(StorageError, match=r"cannot write .*journal: no space"):
        files.write_atomically(small_disk / "journal", bytes(2 * MIB))
    assert [(path.name, path.read_bytes()) for path in small_disk.iterdir()] == [("journal", b"old")]


def test_move_syncs_both_folders_afterwards(tmp_path, monkeypatch):
    (work := tmp_path / "work").mkdir()
    files.write_atomically(work / "new", b"new")
    files.write_atomically(tmp_path / "out", b"old")
    synced = {}
    monkeypatch.setattr(files, "sync_path", lambda folder: synced.update({folder: (tmp_path / "out").read_bytes()}))
    files.move(work / "new", tmp_path / "out")
    assert synced == {tmp_path: b"new", work: b"new"}


def test_storage_errors_travel_between_ranks():
    with pytest.raises(StorageError) as caught, files.storage_errors("write", "x.h5"):
        raise OSError(errno.ENOSPC, "a library's own long account")
    error = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(error, StorageError)
    assert error.errno == errno.ENOSPC
    assert str(error) == "cannot write x.h5: no space left on device; free some or choose another folder"
    with pytest.raises(StorageError) as again, files.storage_errors("publish", "y"):
        raise error
    assert again.value is error
