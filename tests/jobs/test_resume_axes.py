"""A job on several axes that is killed at any write goes on to the same result."""

import os
import shutil

import numpy as np
import pytest

import paco_ooc
from paco_ooc.io import FileStore

JOBS = {
    "a cube": ((12, 12, 14), lambda **how: paco_ooc.rfftn("x.npy", "y.npy", detrend="mean", shift=True, **how)),
    "the way back": ((16, 12, 11), lambda **how: paco_ooc.irfftn("x.npy", "y.npy", **how)),
    "a long axis": ((900, 2, 3), lambda **how: paco_ooc.rfftn("x.npy", "y.npy", **how)),
    "shells": ((12, 12, 14), lambda **how: paco_ooc.shells("x.npy", "y.npy", cross="x.npy", **how)),
    "a response": (
        (12, 12, 14),
        lambda **how: paco_ooc.apply_response("x.npy", "y.npy", lambda *f: 1 + f[0] * f[2], axes="all", **how),
    ),
}


@pytest.mark.parametrize("name", JOBS)
@pytest.mark.parametrize("states", [3, pytest.param(40, marks=pytest.mark.long)])
def test_resuming_from_a_torn_write(tmp_path, monkeypatch, no_waiting_for_the_disk, name, states):
    """The folder is copied in the middle of some writes, as a kill would leave it."""
    (shape, job), how = JOBS[name], {"memory": "20KiB", "threads": 1, "io": "buffered", "checkpoint": 0}
    (home := tmp_path / "home").mkdir()
    monkeypatch.chdir(home)
    np.save("x.npy", np.random.default_rng(1).normal(size=shape))
    write, writes, wanted, copies = FileStore.write, [], (), []

    def torn(store, starts, data, bounds=None):
        writes.append(None)
        if len(writes) in wanted and bounds is None:
            write(store, starts[:1], data[:1, : data.shape[1] // 2 + 1])
            copies.append(shutil.copytree(home, tmp_path / f"killed{len(writes)}"))
        elif len(writes) in wanted:
            copies.append(shutil.copytree(home, tmp_path / f"killed{len(writes)}"))
        write(store, starts, data, bounds)

    with monkeypatch.context() as patched:
        patched.setattr(FileStore, "write", torn)
        whole = job(**how)
        expected, wanted = np.load("y.npy"), set(np.linspace(2, len(writes), states).astype(int).tolist())
        os.unlink("y.npy")
        writes.clear()
        job(**how)
    assert whole.passes > (2 if name == "a long axis" else 1)
    written = []
    for copy in copies:
        monkeypatch.chdir(copy)
        written.append(job(**how, resume=True).bytes_written)
        np.testing.assert_allclose(np.load("y.npy"), expected, rtol=1e-13 if name == "shells" else 0)
    assert written[-1] < whole.bytes_written
