"""Many files as one signal."""

import os
from concurrent.futures import ThreadPoolExecutor

import makers
import numpy as np
import pytest
from makers import load, noise

from paco_ooc import formats
from paco_ooc.errors import InputError, MissingInputError
from paco_ooc.formats.pattern import OPEN_PARTS


def test_sidecars_and_work_folders_are_passed_over(tmp_path):
    x = noise((2, 8), "f4")
    for number, part in enumerate(x):
        makers.save(tmp_path / f"{number}.dat", part, attrs={"sample_rate": 5.0})
    assert len(os.listdir(tmp_path)) == 8
    np.testing.assert_array_equal(load(tmp_path / "*"), x.ravel())
    stored = formats.open_stored(tmp_path / "*")
    assert (stored.sample_rate, stored.attrs, len(stored.files)) == (5, {}, 6)


@pytest.mark.parametrize("pattern", ["*", "*.sigmf-data", "*.sigmf-meta"])
@pytest.mark.parametrize(("second", "centre"), [(1e8, 1e8), (2e8, None)])
def test_each_sigmf_recording_counts_once(pattern, second, centre, tmp_path):
    x = noise((2, 8), "c8")
    for number, frequency in enumerate((1e8, second)):
        makers.sigmf(tmp_path / str(number), x[number], "cf32_le", [{"sample_start": 0, "frequency": frequency}])
    np.testing.assert_array_equal(load(tmp_path / pattern), x.ravel())
    assert formats.open_stored(tmp_path / pattern).center_frequency == centre


@pytest.mark.parametrize(("channels", "axis"), [(1, None), (3, 1), (3, -1)])
def test_time_may_be_the_last_axis(channels, axis, tmp_path):
    x = noise((channels, 20))
    for number, part in enumerate(np.split(x, [1, 9], axis=1)):
        makers.npy(tmp_path / f"{number}.npy", part)
    np.testing.assert_array_equal(load(tmp_path / "*.npy", axis=axis), x)


def test_missing_chunks_keep_the_fill_of_their_own_part(tmp_path):
    for fill in (1, 2):
        makers.zarr(tmp_path / f"{fill}.zarr", np.full(4, float(fill)), fill_value=fill, compressors=None)
    np.testing.assert_array_equal(load(tmp_path / "*.zarr"), [1] * 4 + [2] * 4)


def test_few_parts_are_open_at_a_time(tmp_path):
    x = noise(60 * 10)
    for number, part in enumerate(np.split(x, 60)):
        makers.hdf5(tmp_path / f"{number}.h5", part, chunks=(4,), compression="lzf")

    def open_parts():
        links = (os.path.realpath(f"/proc/self/fd/{descriptor}") for descriptor in os.listdir("/proc/self/fd"))
        return len({link for link in links if link.startswith(str(tmp_path))})

    stored = formats.open_stored(f"{tmp_path}/*.h5:/x")
    assert open_parts() == 0
    with ThreadPoolExecutor(4) as pool:
        boxes = pool.map(stored.read_box, [(slice(start, start + 25),) for start in range(0, len(x), 25)])
        np.testing.assert_array_equal(np.concatenate(list(boxes)), x)
    assert 0 < open_parts() <= OPEN_PARTS
    stored.close()
    assert open_parts() == 0


@pytest.mark.parametrize(
    ("trait", "x", "attrs"),
    [
        ("sample type", noise((8, 2), ">i2"), {"fs": 10}),
        ("shape", noise((8, 3), "i2"), {"fs": 10}),
        ("shape", noise(8, "i2"), {"fs": 10}),
        ("sample rate", noise((8, 2), "i2"), {"fs": 11}),
        ("sample rate", noise((8, 2), "i2"), {}),
        ("scale and offset", noise((8, 2), "i2"), {"fs": 10, "scale_factor": 0.5}),
    ],
)
def test_a_part_that_differs_is_named(trait, x, attrs, tmp_path):
    for number in (1, 3):
        makers.hdf5(tmp_path / f"{number}.h5", noise((8, 2), "i2"), attrs={"fs": 10})
    makers.hdf5(tmp_path / "2.h5", x, attrs=attrs)
    with pytest.raises(InputError, match=rf"the {trait} of \S*2\.h5"):
        formats.open_stored(tmp_path / "*.h5")


def test_spectra_are_not_joined(tmp_path):
    for number in (1, 2):
        makers.presto_fft(tmp_path / f"{number}.fft", np.fft.rfft(noise(8)))
    with pytest.raises(InputError, match=r"1\.fft is a spectrum"):
        formats.open_stored(tmp_path / "*.fft")
    assert formats.open_stored(tmp_path / "1*.fft").attrs["n"] == 8


def test_a_pattern_that_matches_nothing(tmp_path):
    with pytest.raises(MissingInputError, match="no data file matches"):
        formats.open_stored(tmp_path / "*.h5:/x")
