"""What every operation promises. Each is run on its own `example`, so a new one joins this suite by itself."""

import os
import re
import shlex
from contextlib import suppress
from pathlib import Path

import makers
import numpy as np
import pytest
import xarray as xr
from crossed.cases import TOO_SMALL
from faults.jobs import run_here

import paco_ooc
from paco_ooc import InputError
from paco_ooc.jobs import job
from paco_ooc.jobs.arguments import flag, options_of
from paco_ooc.jobs.publishing import Unfinished
from paco_ooc.ops import OPERATIONS, operation

pytestmark = [
    pytest.mark.usefixtures("here", "no_waiting_for_the_disk"),
    pytest.mark.filterwarnings("ignore::paco_ooc.PacoWarning"),
]

SECTIONS = [[0.5, 0.5, 0, 1, -0.1, 0]]
VALUES = (
    *(True, 1, 2, 3, 40, 300, 2048, 0.25, (20, 200), (0, 1), [1], [0]),
    *("linear", "boxcar", "complex128", np.add, np.subtract, np.cos, np.sin),
)
"""Among these, or among its choices, each argument looks for two that give different results."""


def labelled(kind, seed):
    """The input that the operation's example asks for, with coordinates and a unit."""
    if kind.example_input == "field":
        places = {name: 5 + 0.5 * np.arange(16) for name in "xyz"}
    else:
        step = np.timedelta64(6, "h") if kind.example_input == "dated" else np.timedelta64(1, "ms")
        places = {"time": np.datetime64("2020-01-01", "ns") + np.arange(8192) * step, "at": [7, 9]}
    values = makers.noise(tuple(map(len, places.values())), seed=seed)
    array = paco_ooc.open(xr.DataArray(values, places, attrs={"units": "V"}))
    if kind.example_input == "stft":
        return array.stft()
    return array.rfft() if kind.example_input == "spectrum" else array * 2


class Example:
    def __init__(self, name):
        self.name, self.kind = name, operation(name)
        self.keywords = eval(f"dict({self.kind.example})", {"np": np})
        self.pending = [labelled(self.kind, seed) for seed, _ in enumerate(self.kind.inputs)]
        self.files = [array.save(f"in{number}.npy").output for number, array in enumerate(self.pending)]

    def lazy(self, keywords=None, inputs=None):
        first, *others = inputs or map(paco_ooc.open, self.files)
        return getattr(first, self.name)(*others, **self.keywords if keywords is None else keywords)

    def call(self, dst, **more):
        return getattr(paco_ooc, self.name)(*self.files, dst, **self.keywords | more)


@pytest.fixture(params=OPERATIONS)
def example(request, here):
    return Example(request.param)


def run(*words):
    status, printed = run_here(*words)
    assert status == 0, printed


def test_each_way_to_ask_gives_the_same(example):
    before, lazy = [Path(name).read_bytes() for name in example.files], example.lazy()
    example.call("call.npy")
    wanted, saved = np.load("call.npy"), paco_ooc.open("call.npy")
    assert (lazy.shape, lazy.dtype, lazy.dims, lazy.units) == (saved.shape, wanted.dtype, saved.dims, saved.units)
    assert np.array_equal(lazy, wanted.reshape(lazy.shape))
    if example.kind.has_command:
        _, name, *words = shlex.split(saved.attrs["history"])
        first, *others, _ = words[: (count := len(example.files) + 1)]
        os.remove("call.npy")
        run(name, *words)
        run("run", first, "step.npy", "!", name, *others, *words[count:])
        assert name == example.name
        assert np.array_equal(np.load("call.npy"), wanted)
        assert np.array_equal(np.load("step.npy"), wanted)
    assert [Path(name).read_bytes() for name in example.files] == before


def test_a_wrong_argument_is_named_before_any_job_begins(example, monkeypatch):
    monkeypatch.setattr(job, "run", None)
    with pytest.raises(TypeError, match="npersig"):
        example.call("out.npy", npersig=3)
    for name in options_of(example.kind).keys() - {"units"}:  # anything can be written as a unit
        with pytest.raises(InputError, match=rf"\b{name}\b") as refusal:
            example.call("out.npy", **{name: object()})
        assert flag(name) not in str(refusal.value)


@pytest.mark.long
def test_the_least_budget_gives_the_same_and_each_plan_foresees_what_moves(example):
    lazy = example.lazy()
    with pytest.raises(InputError, match=TOO_SMALL) as refusal:
        lazy.plan(memory=16)
    least = max(int(re.match(r"\d+", TOO_SMALL.search(str(refusal.value))[1])[0]), 64)
    for dst, memory in {"ample.npy": "64MiB", "tiny.npy": f"{least}KiB"}.items():
        plan, report = lazy.plan(dst, memory=memory), lazy.save(dst, memory=memory)
        assert (plan.bytes_written, plan.shape, plan.passes) == (report.bytes_written, report.shape, report.passes)
        assert plan.bytes_read == pytest.approx(report.bytes_read, rel=0.05)
    ample = np.load("ample.npy")
    np.testing.assert_allclose(np.load("tiny.npy"), ample, rtol=0, atol=1e-11 * np.nanmax(abs(ample)))


@pytest.mark.long
def test_a_pending_input_is_taken_as_a_stored_one(example):
    found, wanted = example.lazy(inputs=example.pending).to_xarray(), example.lazy().to_xarray()
    xr.testing.assert_allclose(found, wanted, rtol=1e-11, atol=1e-11 * float(abs(wanted).max()))
    assert (found.dtype, found.attrs.get("units")) == (wanted.dtype, wanted.attrs.get("units"))


@pytest.mark.long
def test_a_finished_job_is_not_done_again(example):
    example.call("out.npy")
    written = os.stat("out.npy").st_mtime_ns
    assert example.call("out.npy", resume=True).bytes_written == 0
    assert os.stat("out.npy").st_mtime_ns == written


def two_that_differ(example, name, option):
    """Return two sets of keywords that differ in this one alone, and whose results differ."""
    constant = {"padtype": "constant"} if name == "cval" else {}
    for others in (example.keywords | constant, {}):
        found = []
        for keywords in (others, *(others | {name: value} for value in (*option.choices, *VALUES, SECTIONS))):
            with suppress(InputError, TypeError):
                if (lazy := example.lazy(keywords)).size < 1 << 20:
                    found.append((keywords, lazy[...]))
                if found and not np.array_equal(found[0][1], found[-1][1], equal_nan=True):
                    return found[0][0], keywords
    return None


@pytest.mark.long
def test_a_chain_is_resumed_unless_an_argument_has_changed(example, monkeypatch):
    def stopped(keywords):
        def gone(*arguments, **keywords):
            raise OSError("the disk is gone")

        with monkeypatch.context() as patched, pytest.raises(OSError, match="gone"):
            patched.setattr(Unfinished, "publish", gone)
            save(keywords)

    def save(keywords, **options):
        return (-example.lazy(keywords)).save("out.npy", **options)

    pairs = {name: two_that_differ(example, name, option) for name, option in options_of(example.kind).items()}
    assert any(pairs.values()) or not pairs
    for first, second in [(example.keywords, None), *filter(None, pairs.values())]:
        stopped(first)
        for refusal in ("cannot resume", "exists"):
            if second is not None:
                with pytest.raises(InputError, match=refusal):
                    save(second, resume=True)
            report = save(first, resume=True)
            assert (report.resumed, report.bytes_written) == (True, 0)
        os.remove("out.npy")
