"""The planner's promises for every kind of problem: on sparse files far too large to run, and against counted runs."""

import itertools
import math
from unittest import mock

import makers
import numpy as np
import pytest
from crossed.cases import TOO_SMALL, Draws
from planning.test_planner import assert_shares_cover, assert_tiles_follow_on

import paco_ooc
from paco_ooc.jobs import forecast
from paco_ooc.planning.boxes import box_size, span_of
from paco_ooc.planning.columns import ColumnPass
from paco_ooc.planning.spans import merge, overlap
from paco_ooc.stream.blocks import Blocks
from paco_ooc.system.units import parse_size

pytestmark = [
    pytest.mark.usefixtures("here", "no_waiting_for_the_disk"),
    pytest.mark.filterwarnings("ignore::paco_ooc.PacoWarning"),
]

KINDS = {
    "complex": lambda x: x.fft(),
    "real": lambda x: x.rfft(),
    "Bluestein": lambda x: x.fft(n=10007 * (len(x) // 10007 + 1)),
    "several axes": lambda x: x.rfftn(axes="all"),
    "shells": lambda x: x.shells(axes="all", width=0.05, spacing=(1, 1)),
    "convolution": lambda x: x.convolve(x),
    "response": lambda x: x.apply_response(np.cos, real=True),
    "overlap-save": lambda x: x.filter(":0.1", padtype="reflect"),
    "few lags": lambda x: x.correlate(x, max_lag=50),
    "polyphase": lambda x: x.resample(3, 7, padtype="mean"),
    "Welch": lambda x: x.welch(nperseg=200),
    "cross density": lambda x: x.csd(x, nperseg=1024),
    "spectrogram": lambda x: x.spectrogram(nperseg=128, average=3),
    "long segments": lambda x: x.welch(nperseg=len(x) // 4),
    "Fourier resampling": lambda x: x.resample(num=len(x) // 2),
    "envelope": lambda x: x.hilbert(envelope=True),
    "density": lambda x: x.rfft().psd(average=4),
    "one read": lambda x: [slow := x.filter("0.1:0.2").resample(down=2), slow.welch()],
    "diamond": lambda x: (x - x.filter(":0.1")) / x.std("time"),
    "barrier": lambda x: x.select(samples="5:").rfft().irfft().resample(down=3).max("channel"),
}


def within_budget(arrays, memory, **options):
    """Return the outputs, their plan and its budget, which is the one that a refusal names if `memory` is too small."""
    arrays = arrays if isinstance(arrays, list) else [arrays]
    outputs = {f"out{number}.npy": array for number, array in enumerate(arrays)}
    try:
        return outputs, paco_ooc.save(outputs, memory=memory, plan=True, **options), memory
    except paco_ooc.InputError as error:
        memory = parse_size(TOO_SMALL.search(str(error))[1])
    return outputs, paco_ooc.save(outputs, memory=memory, plan=True, **options), memory


def assert_columns_cover(step, ranks):
    assert merge(map(step.phase, range(step.phases))) == [range(step.columns)]
    assert_shares_cover(step, ranks, step.phases - 1)
    for rank in {0, ranks - 1}:
        assert_tiles_follow_on(step, rank, ranks, step.phases - 1)


def assert_pieces_cover(blocks, draws):
    """The first row of pieces takes each channel once, and along time each piece begins where the last one ended."""
    layout, in_time = blocks._layout, blocks._shaper.grid(blocks._shape).counts[-1]
    for outlet in layout.outlets:
        shape, axis = outlet.source.shape, outlet.axis

        def box(number, outlet=outlet):
            return layout.pieces(*blocks._piece(number))[outlet]

        assert (box(0)[axis].start, box(in_time - 1)[axis].stop) == (0, shape[axis])
        for number in {0, in_time - 2, *draws.rng.integers(in_time - 1, size=20).tolist()} if in_time > 1 else ():
            here, after = box(number)[axis], box(number + 1)[axis]
            assert here.start <= here.stop == after.start
            assert here.stop % outlet.grains[axis] == 0 or here.stop == shape[axis]
        if len(blocks) // in_time <= 300:
            across = [(*each[:axis], *each[axis + 1 :]) for each in map(box, range(0, len(blocks), in_time))]
            assert sum(map(box_size, across)) == math.prod(shape) // shape[axis]
            for one, other in itertools.combinations(across, 2):
                assert not all(overlap(span_of(a), span_of(b)) for a, b in zip(one, other, strict=True))


def check_a_huge_plan(kind, seed):
    draws = Draws(seed, list(KINDS).index(kind))
    channels = draws.pick(2, 5, 64, 385)
    length = draws.pick(1 << draws.between(22, 31), 1000 << draws.between(12, 21))
    with open("x.bin", "wb") as file:
        file.truncate(4 * length * channels)
    x = paco_ooc.open("x.bin", dtype="f4", shape=(-1, channels))
    machine = {"ranks": draws.pick(1, 3, 16), "threads": draws.pick(1, 4, 16)}
    with mock.patch.object(forecast, "forecast", wraps=forecast.forecast) as seen:
        _, report, memory = within_budget(KINDS[kind](x), 1 << draws.between(20, 33), **machine)
    assert 0 < report.memory <= memory
    assert report.bytes_read >= 0.99 * x.nbytes
    for plan in (call.args[0] for call in seen.call_args_list):
        for step in plan.steps:
            if isinstance(step, ColumnPass):
                assert_columns_cover(step, plan.resources.ranks)
            elif isinstance(step.source, Blocks):
                assert_pieces_cover(step.source, draws)
            elif step.sink and hasattr(step.source, "grid") and step.sink_shape == step.source.grid.shape:
                assert [side.stop for side in step.source.grid[step.pieces - 1]] == list(step.sink_shape)


def check_a_small_plan(kind, seed):
    draws = Draws(seed, list(KINDS).index(kind))
    values = makers.noise((draws.pick(8192, 12000, draws.between(5000, 20000)), draws.pick(2, 3, 8)), "f4")
    x = paco_ooc.open(makers.npy("x.npy", values), axis=0)
    threads = draws.pick(1, 2)
    outputs, plan, memory = within_budget(KINDS[kind](x), 1 << draws.between(16, 21), threads=threads, overwrite=True)
    report = paco_ooc.save(outputs, memory=memory, threads=threads, overwrite=True)
    assert plan.bytes_written == report.bytes_written
    assert plan.bytes_read == pytest.approx(report.bytes_read, rel=0.1)


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_a_huge_plan_keeps_the_budget_and_covers_each_result_once(kind):
    check_a_huge_plan(kind, 1)


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_a_plan_foresees_the_writes_exactly_and_the_reads_to_a_tenth(kind):
    check_a_small_plan(kind, 1)
