"""Several outputs of one job in the same file or group."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from makers import fill, load, noise, save, target_for

from paco_ooc import formats
from paco_ooc.errors import InputError
from paco_ooc.formats.target import OutputSpec, claim_folder, combine
from paco_ooc.model.labels import Coordinate, Labels
from paco_ooc.model.meta import Meta

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")
RECORD = {"paco_ooc_format": 1, "job": "a job", "kind": "signal"}
ARRAYS = {"lfp": noise(40, "f4"), "psd": noise(40, "c16", seed=1), "time": noise(40, seed=2), "time_1/x": noise(7)}
TIMES = {"lfp": np.arange(40.0), "psd": np.arange(40.0) / 2, "time": np.arange(40.0), "time_1/x": np.arange(7.0)}


def targets_in(file, **options):
    def target(name, x):
        labels = Labels(("time",), (Coordinate.holding("time", (0,), TIMES[name], {}),))
        spec = OutputSpec(Meta.of(x.shape, x.dtype, labels), coords=True, **options)
        return formats.open_target(f"{file}:/{name}", spec)

    combine(targets := [target(name, x) for name, x in ARRAYS.items()])
    return targets


@pytest.mark.parametrize("compress", [None, "gzip"])
@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize("file", ["out.h5", "out.nc", "out.zarr"])
def test_each_keeps_its_values_and_coordinates_across_a_kill(file, exists, compress):
    if exists:
        save(f"{file}:/group/old", np.ones(3))
    targets = targets_in(file, compress=compress)
    works = [claim_folder(targets[0].path) / str(number) for number in range(len(targets))]
    works[0].parent.mkdir(exist_ok=True)
    for target in targets:
        target.check()
    for target, work, x in zip(targets, works, ARRAYS.values(), strict=True):
        fill(target, work, x)
    targets[0].publish(works[0], RECORD)

    first, *rest = targets_in(file, compress=compress)
    assert first.is_published("a job")
    for target, work in zip(rest, works[1:], strict=True):
        assert not target.is_published("a job")
        target.check()
        target.reopen(work)
    for target, work in zip(rest, works[1:], strict=True):
        target.publish(work, RECORD)

    for name, x in ARRAYS.items():
        np.testing.assert_array_equal(load(f"{file}:/{name}"), x)
    options = {"engine": "zarr", "consolidated": not exists} if file == "out.zarr" else {"engine": "h5netcdf"}
    with xr.open_dataset(file, **options, **({"phony_dims": "sort"} if file != "out.zarr" else {})) as found:
        for name in ("lfp", "psd", "time"):
            np.testing.assert_array_equal(found[found[name].dims[0]], TIMES[name])
        assert found["lfp"].dims == found["time"].dims
    if exists:
        np.testing.assert_array_equal(load(f"{file}:/group/old"), np.ones(3))


def test_large_siblings_are_written_in_place_and_share_no_block():
    save("out.h5:/old", np.ones(3))
    arrays = [noise((1 << 17) + 1), noise(5), noise((1 << 17) + 3, seed=1)]
    combine(targets := [target_for(f"out.h5:/x{number}", x) for number, x in enumerate(arrays)])
    works = [claim_folder(targets[0].path) / str(number) for number in range(3)]
    for target, work, x in zip(targets, works, arrays, strict=True):
        fill(target, work, x)
    first, small, last = (target.reopen(work) for target, work in zip(targets, works, strict=True))
    assert first.paths == last.paths != small.paths
    assert first.offset[0] % (1 << 20) == last.offset[0] % (1 << 20) == 0
    for target, work in zip(targets, works, strict=True):
        target.publish(work, RECORD)
    for target, x in zip(targets, arrays, strict=True):
        np.testing.assert_array_equal(load(target.name), x)


HELD = np.zeros(12)


@pytest.mark.parametrize(
    ("one", "other", "reason"),
    [
        ("out.npy", "./out.npy", "the same array"),
        ("out.h5", "out.h5:/signal", "the same array"),
        ("out.h5:/a", "out.h5:/a/b", "inside the other"),
        ("out.zarr:/a", "out.zarr/b.zarr", "from the same store"),
        (HELD[:8], HELD[4:], "overlap"),
    ],
)
def test_pairs_that_are_refused(one, other, reason):
    with pytest.raises(InputError, match=f"cannot write both .*{reason}"):
        combine([target_for(dst, np.zeros(8)) for dst in (one, other)])


def test_no_output_replaces_the_input_of_another():
    save("in.npy", x := np.zeros(8))
    reader, writer = target_for("out.npy", x), target_for("in.npy", x, overwrite=True)
    reader.spec = replace(reader.spec, sources=(formats.open_stored("in.npy"),))
    combine([reader, writer])
    with pytest.raises(InputError, match="is an input"):
        writer.check()
