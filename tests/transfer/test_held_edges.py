"""What holding the edges of unaligned direct writes saves, and what becomes of them when a write fails."""

import mmap
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from faults.systems import range_locked

from paco_ooc import io
from paco_ooc.errors import StorageError
from paco_ooc.io import FileStore
from paco_ooc.system.extents import Extents
from paco_ooc.transfer import HELD_PAGE_BYTES, best_held_bytes

PAGE = mmap.PAGESIZE
RUNS, TILES = 12, 10
ONE_END = RUNS * PAGE


class Matrix:
    """A file of noise, with a share of TILES tiles in the middle of each row. No tile begins or ends on a page."""

    def __init__(self, folder, held_bytes, width=2 * PAGE, blocks=1, across_nodes=False):
        self.width, self.path = width, folder / "data"
        self.pitch = (TILES * width // PAGE + 3) * PAGE
        self.model = np.random.default_rng(0).integers(0, 256, (blocks * RUNS, self.pitch), np.uint8)
        self.model.tofile(self.path)
        extents = Extents.single(self.path, 0, self.model.size)
        self.store = FileStore(extents, "direct", spare_bytes=1 << 20, held_bytes=held_bytes, across_nodes=across_nodes)
        self.read(0)
        if self.store.mode != "direct":
            pytest.skip("the temporary folder offers no direct transfers")

    def locate(self, tile, block):
        rows, column = np.arange(RUNS) + block * RUNS, PAGE + 8 + tile * self.width
        return rows * self.pitch + column, self.model[rows[0] : rows[-1] + 1, column : column + self.width]

    def read(self, tile, block=0):
        starts, expected = self.locate(tile, block)
        self.store.read(starts, found := np.empty_like(expected))
        assert np.array_equal(found, expected)

    def invert(self, tile, block=0):
        """As a pass does that works in place."""
        self.read(tile, block)
        starts, data = self.locate(tile, block)
        self.store.write(starts, np.invert(data, out=data))

    def on_disk(self):
        return self.path.read_bytes() == self.model.tobytes()


@pytest.mark.parametrize("across_nodes", [False, True])
@pytest.mark.parametrize("width", [2 * PAGE, 3 * PAGE + 48, 1008])
@pytest.mark.parametrize(
    ("workers", "order"), [(1, range(TILES)), (1, range(TILES)[::-1]), (2, [0, 2, 1, 4, 5, 3, 7, 6, 9, 8])]
)
def test_a_sweep_reads_back_only_at_the_ends_of_its_share(tmp_path, workers, order, width, across_nodes):
    matrix = Matrix(tmp_path, best_held_bytes(RUNS, workers), width, across_nodes=across_nodes)
    with range_locked(matrix.path):
        for tile in order:
            matrix.invert(tile)
    assert matrix.store.bytes_read_to_write == 0
    assert not matrix.on_disk()
    matrix.store.flush()
    assert matrix.store.bytes_read_to_write == 2 * ONE_END
    assert matrix.store.bytes_written == TILES * RUNS * width
    assert matrix.on_disk()


def test_so_do_two_threads(tmp_path):
    matrix = Matrix(tmp_path, best_held_bytes(RUNS, workers=2))
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(matrix.invert, range(TILES)))
    matrix.store.sync()
    assert matrix.store.bytes_read_to_write == 2 * ONE_END
    assert matrix.on_disk()


def test_by_default_nothing_is_held_and_every_edge_is_read(tmp_path):
    matrix = Matrix(tmp_path, 0)
    for tile in range(TILES):
        matrix.invert(tile)
        assert matrix.on_disk()
    assert matrix.store.bytes_read_to_write >= 2 * TILES * ONE_END


def test_the_ends_of_old_shares_make_room_for_new_ones(tmp_path):
    blocks = 6
    matrix = Matrix(tmp_path, best_held_bytes(RUNS, workers=2), blocks=blocks)
    for block in range(blocks):
        for tile in range(TILES):
            matrix.invert(tile, block)
    matrix.store.flush()
    assert matrix.store.bytes_read_to_write == 2 * blocks * ONE_END
    assert matrix.on_disk()


@pytest.mark.parametrize("pages", [1, RUNS, 2 * RUNS])
def test_too_little_memory_costs_only_reads(tmp_path, pages):
    matrix = Matrix(tmp_path, pages * HELD_PAGE_BYTES)
    for tile in range(TILES):
        matrix.invert(tile)
    matrix.store.flush()
    assert matrix.store.bytes_read_to_write > 2 * ONE_END
    assert matrix.on_disk()


def test_sync_reaches_a_file_whose_bytes_were_all_held(tmp_path, monkeypatch):
    matrix, synced = Matrix(tmp_path, best_held_bytes(RUNS), width=100), []
    monkeypatch.setattr(io, "sync_path", lambda path: synced.append(matrix.on_disk()))
    matrix.invert(0)
    matrix.store.sync()
    assert synced == [True]


def test_pages_that_could_not_be_written_fail_again_until_they_are(tmp_path):
    matrix = Matrix(tmp_path, best_held_bytes(RUNS), width=PAGE // 2)
    matrix.invert(1)
    os.rename(matrix.path, tmp_path / "away")
    starts, data = matrix.locate(2, 0)
    matrix.store.write(starts, data)
    for failing in (lambda: matrix.store.write(*matrix.locate(3, 0)), matrix.store.flush, matrix.store.sync):
        with pytest.raises(StorageError, match=r"cannot write .*data: no such file"):
            failing()
    os.rename(tmp_path / "away", matrix.path)
    matrix.store.flush()
    assert matrix.on_disk()
