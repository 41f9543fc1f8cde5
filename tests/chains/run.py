"""Draw chains, with their inputs, outputs and budgets, and compare values and coordinates with NumPy's and SciPy's.

    python tests/chains/run.py --cases 2000 --seed 1 [--ranks 3] [--case 17]

A case follows from its seed and its number. A failure prints its steps, and how to run it again.
To add an operation, write a function that draws it in steps.py.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
from chains.steps import drawn_chain
from chains.twins import START, drawn_input
from crossed import resources
from crossed import run as crossing
from crossed.cases import assert_close

import paco_ooc

MOST_OFF = 1.5
"""The factor by which a plan may miss the bytes that are read, beyond a page, where a block has only a few values."""


def chain(case):
    x, filled = drawn_input(case)
    twins = drawn_chain(case, x, case.between(1, 5))
    saved = [twins[-1], *(case.pick(*twins) for _ in range(case.pick(0, 0, 1, 2)))]
    case.story += [twin.story for twin in saved]
    options = resources.for_a_job(case, x.exact.size * case.pick(1, 4, 16))
    suffixes = [case.pick(".h5", ".nc", ".zarr", ".npy", ".bin") for _ in saved]
    if {*suffixes} <= {*resources.CODECS}:
        options |= case.some(0.5, compress=["gzip"], out_chunk=[2048, 10000], coords=[True])

    def outputs(stem):
        return {f"{stem}{at}{suffix}": twin.lazy for at, (twin, suffix) in enumerate(zip(saved, suffixes, strict=True))}

    report = case.call("save", outputs("out"), **options)
    found = [resources.Output(name, {}).read(case)[0] for name in outputs("out")]
    for twin, name, values in zip(saved, outputs("out"), found, strict=True):
        _compare_values(twin, values.reshape(twin.lazy.shape))
        case.once(_compare_places, twin, name)
    if filled is not None:
        least = filled * any(twin.reads_all for twin in saved)
        most = filled * (2 if any("x ! correlate(x" in twin.story for twin in saved) else 1)  # it has two inputs
        assert least <= report.nan_filled <= most, f"{report.nan_filled} NaN were counted, of {filled}"

    _compare_plan(case, outputs("planned"), report, has_chunks=bool({"in.h5", "in.nc", "in.zarr"} & {*case.files()}))

    options = case.options | {"threads": case.options.get("threads", 1) % 3 + 1}
    alone = case.once(paco_ooc.save, outputs("alone"), **options)
    if _factors(alone) == _factors(report) and not any(step["does"] == "cut" for step in report.steps):
        for name, values in zip(outputs("alone"), found, strict=True):
            again = resources.Output(name, {}).read(case)[0]
            assert np.array_equal(again, values, equal_nan=True), f"the bits of {name} differ, with {options}"
    assert alone.nan_filled == report.nan_filled or not any(twin.reads_all for twin in saved)


def _compare_plan(case, outputs, report, has_chunks):
    """A plan cannot find out whether a scratch folder is shared, nor that a worker will still have a chunk."""
    if "scratch" not in case.options:
        plan = paco_ooc.save(outputs, comm=case.comm, plan=True, **case.options)
        moved = [(each.bytes_read, each.bytes_written) for each in (plan, report)]
        told = f"the bytes read and written were to be {moved[0]}, and are {moved[1]}"
        assert plan.bytes_written == report.bytes_written, told
        assert report.bytes_read <= MOST_OFF * plan.bytes_read + 4096, told
        assert plan.bytes_read <= MOST_OFF * report.bytes_read + 4096 or has_chunks, told


def _factors(report):
    """The bits of a whole transform follow these. Those of segments that are cut out to a file follow all the plan."""
    return [(step["factor"], step["stages"]) for step in report.steps if "factor" in step]


def _compare_values(twin, found):
    wanted = twin.exact
    assert (found.shape, found.dtype) == (wanted.shape, twin.lazy.dtype), f"it is {found.dtype} {found.shape}"
    assert (found.dtype.kind == "c") == (wanted.dtype.kind == "c"), f"it is {found.dtype}"
    is_nan = np.isnan(wanted)
    assert np.array_equal(np.isnan(found), is_nan), "NaN is in other places"
    assert_close(found[~is_nan], wanted[~is_nan], np.linalg.norm((twin.rough - wanted)[~is_nan]))


def _compare_places(twin, name):
    array = paco_ooc.open(name).to_xarray()
    assert array.dims == twin.lazy.dims, f"{name} has {array.dims}, and its Array {twin.lazy.dims}"
    for dim, wanted in zip(array.dims, twin.places, strict=True):
        if wanted is not None:
            found = array[dim].values
            found = (found - START) / np.timedelta64(1, "s") if found.dtype.kind == "M" else found
            np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-8, err_msg=f"{dim} of {name}")


def cross(comm, seed, numbers):
    return crossing.cross(comm, seed, numbers, [chain], "tests/chains/run.py")


if __name__ == "__main__":
    sys.exit(crossing.main(__doc__, [chain], "tests/chains/run.py"))
