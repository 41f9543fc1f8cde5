"""The planner's promises, for plans far larger than could be run."""

import itertools
import math
import re

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import paco_ooc
from paco_ooc.fourier.transform import Transform
from paco_ooc.planning import budget
from paco_ooc.planning.factors import factorisations, next_smooth, padded_length, primes
from paco_ooc.planning.planner import Planner
from paco_ooc.planning.problem import Operand, Problem, Resources, Result, along_time
from paco_ooc.planning.spans import cut, merge, share, subtract


def up_to(bits):
    return st.integers(0, bits).flatmap(lambda bit: st.integers(2**bit // 2 + 1, 2**bit))


@st.composite
def plans(draw, length_bits, rank_bits, memory_bits):
    n = draw(st.one_of(up_to(length_bits), up_to(length_bits).map(next_smooth)))
    real, inverse, itemsize = draw(st.booleans()), draw(st.booleans()), draw(st.sampled_from([8, 16]))
    groups, channels = draw(st.sampled_from([(1, 1), (1, 1), (3, 1), (1, 5), (2, 300)]))
    dtype = np.dtype(f"c{itemsize}")
    signal = {"shape": (groups, n, channels), "dtype": np.finfo(dtype).dtype if real else dtype}
    spectrum = {"shape": (groups, n // 2 + 1 if real else n, channels), "dtype": dtype}
    source, result = (spectrum, signal) if inverse else (signal, spectrum)
    preparation = draw(st.sampled_from([(), ("taper",)]))
    operand = Operand(name="input", signal="input", real=real and not inverse, preparation=preparation, **source)
    problem = Problem(along_time(groups, n, channels), dtype, (operand,), Result(**result), real, inverse)
    memory = draw(st.integers(14, memory_bits).flatmap(lambda bit: st.integers(2**bit, 2 ** (bit + 1))))
    exchange = draw(st.sampled_from(["auto", "file", "alltoall"]))
    try:
        resources = Resources(memory, draw(up_to(rank_bits)), draw(st.integers(1, 64)), exchange=exchange)
        return Planner(problem, Transform(), resources, draw(st.booleans())).plan()
    except paco_ooc.InputError:
        assume(False)


def assert_rectangle(step, tile):
    assert 0 < len(tile) <= step.sizes.tile
    assert tile.start % step.grain == len(tile) % step.grain == 0
    for width in (step.section, *(access.pattern.width for access in step.accesses)):
        within_a_line = tile.start // width == (tile.stop - 1) // width
        assert within_a_line or tile.start % width == tile.stop % width == 0
    for access in step.accesses:
        room = access.pattern.block_bytes(step.sizes.tile, access.dtype.itemsize)
        assert math.prod(access.pattern.block_shape(tile)) * access.dtype.itemsize <= room


def assert_shares_cover(step, ranks, phase):
    if step.on_slabs:
        shares = [part for rank in range(ranks) for part in step.slabs.places(rank, ranks)]
        whole = range(step.slabs.line)
    else:
        shares, whole = {span for rank in range(ranks) for span in step.owned(rank, ranks, phase)}, step.phase(phase)
    assert sum(map(len, shares)) == len(whole)
    assert merge(shares) == merge([whole])


def assert_tiles_follow_on(step, rank, ranks, phase):
    """Over the end of its first share, where the members of its team take turns."""
    team = [rank] if step.on_slabs else step.team_of(rank, ranks)
    for mine in itertools.islice(step.owned(rank, ranks, phase), 1 if len(team) <= 64 else 0):
        ending = range(
            max(mine.start, mine.stop - 3 * len(team) * step.sizes.tile // step.grain * step.grain), mine.stop
        )
        rounds = zip(*(step.tiles(member, ranks, phase, [range(ending.start)]) for member in team), strict=True)
        at = ending.start
        for tile in filter(None, itertools.chain(*itertools.islice(rounds, 50))):
            if at < mine.stop:
                assert tile.start == at
                assert tile.stop <= mine.stop
                assert_rectangle(step, tile)
                at = tile.stop


@pytest.mark.long
@given(plans(48, 12, 36))
@settings(max_examples=40)
def test_huge_plans_keep_the_budget_and_cover_each_column_once(plan):
    """There are too many tiles to list: the ranks' shares must tile the columns, and tiles must follow on in each."""
    ranks = plan.resources.ranks
    assert plan.memory <= plan.resources.memory
    for step in plan.steps:
        footprint = budget.footprint(step, ranks)
        assert footprint.arena_bytes(step.sizes) < plan.memory
        assert all(max(footprint.worker_buffers(step.sizes)[-2:]) < 2**31 for _ in range(step.exchanges and ranks > 1))
        assert merge(map(step.phase, range(step.phases))) == [range(step.columns)]
        assert step.columns % step.section == 0
        assert_shares_cover(step, ranks, step.phases - 1)
        for rank in {0, ranks // 2, ranks - 1}:
            assert_tiles_follow_on(step, rank, ranks, step.phases - 1)


@given(plans(13, 3, 18))
@settings(max_examples=60)
def test_small_plans_move_each_stored_item_once(plan):
    ranks = plan.resources.ranks
    assert plan.memory <= plan.resources.memory
    for step in plan.steps:
        assume(step.columns // step.sizes.tile < 2000)
        shares = itertools.product(range(ranks), range(step.phases))
        tiles = [tile for rank, phase in shares for tile in step.tiles(rank, ranks, phase) if tile]
        assert sum(map(len, tiles)) == step.columns
        assert merge(tiles) == [range(step.columns)]
        for tile in tiles:
            assert_rectangle(step, tile)


spans = st.builds(lambda start, length: range(start, start + length), st.integers(0, 60), st.integers(0, 20))


@given(st.lists(spans, max_size=5), st.lists(spans, max_size=5), st.integers(1, 30), st.integers(1, 9))
def test_spans_behave_as_sets(some, holes, size, width):
    left = list(subtract(merge(some), merge(holes)))
    pieces = [piece for span in left for piece in cut(span, size, width)]
    assert [i for piece in pieces for i in piece] == sorted(set().union(*some) - set().union(*holes))


@given(st.integers(1, 500), st.integers(1, 40))
def test_shares_are_the_papers_slabs(total, parts):
    owners = [part for part in range(parts) for _ in share(total, parts, part)]
    assert owners == [column * parts // total for column in range(total)]


@given(up_to(40), st.integers(1, 5))
@settings(max_examples=40)
def test_factorisations_multiply_to_the_length(n, count):
    assert all(math.prod(factors) == n and len(factors) == count for factors in factorisations(n, count))
    assert n <= next_smooth(n) <= padded_length(n) <= 1.1 * n + 1
    assert max(primes(padded_length(n)), default=1) <= 7


def test_next_smooth_is_the_least():
    smooth = [n for n in range(1, 3000) if max(primes(n), default=1) <= 7]
    assert all(next_smooth(n) == next(m for m in smooth if m >= n) for n in range(1, 2900))


@pytest.mark.long
@pytest.mark.parametrize("n", [2**10, 49999, 2**30, 2**40])
def test_a_refusal_names_the_least_budget_that_works(n):
    with pytest.raises(paco_ooc.InputError, match="too small") as refusal:
        paco_ooc.plan(n=n, memory=100)
    least = int(re.search(r'a column of \d+ points.*memory="(\d+)KiB', str(refusal.value))[1]) * 1024
    assert paco_ooc.plan(n=n, memory=least).memory <= least <= 64 << 10
    with pytest.raises(paco_ooc.InputError, match="too small"):
        paco_ooc.plan(n=n, memory=least - 1024)


def test_passes_follow_the_budget():
    passes = [paco_ooc.plan(n=2**30, memory=memory).passes for memory in ("64GiB", "2GiB", "16MiB")]
    assert passes[:2] == [1, 2]
    assert passes[2] > 2


def test_a_pass_is_added_rather_than_go_below_the_chunk():
    def shortest_run(**options):
        steps = paco_ooc.plan(n=2**24, N1=4096, memory="8MiB", **options).steps
        return len(steps), min(step[side] for step in steps for side in ("read_run_bytes", "write_run_bytes"))

    assert shortest_run() < (3, 0)
    assert shortest_run()[1] < 4096 <= shortest_run(chunk="4KiB")[1]


def test_a_column_that_does_not_fit_is_split():
    report = paco_ooc.plan(n=2**30, N1=2**8, memory="8MiB")
    assert (report.N1, report.N2, math.prod(report.factors)) == (2**8, 2**22, 2**30)
    assert report.passes > 2


def test_padding_is_suggested_only_when_it_helps():
    assert paco_ooc.plan(n=2**30 + 3, memory="1GiB").suggested_n == next_smooth(2**30 + 3)
    assert paco_ooc.plan(n=10**9, memory="1GiB").suggested_n is None
