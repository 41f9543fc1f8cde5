"""Many files as one signal."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import makers
import numpy as np
import pytest
import xarray
from makers import SIGNAL, load, noise, spectrum_of
from running import DOUBLE, relative_error

import paco_ooc
from paco_ooc import cli, formats
from paco_ooc.errors import InputError, MissingInputError, PacoWarning
from paco_ooc.formats.many.joining import OPEN_PARTS
from paco_ooc.system import waiting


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


@pytest.mark.parametrize(
    ("stems", "warning"),
    [
        ("p1 p2 p3", None),
        ("p8 p9 p10 p11", None),
        ("p0 p4096 p8192", None),
        ("d1_p1 d1_p2 d2_p1 d2_p2", None),
        ("x20200130 x20200131 x20200201", None),
        ("x201911 x201912 x202001", None),
        ("x_005800 x_005900 x_010000", None),
        ("2020-01-30 2020-01-31 2020-02-01", None),
        ("t0.00 t0.25 t0.50", None),
        ("t9.5 t9.75 t10.0 t10.25 t10.5", "two ways"),
        ("t0.0 t0.25 t0.5 t0.75", "two ways"),
        ("v1.8 v1.9 v1.10 v1.11", "two ways"),
        ("c c-01 c-02", "two ways"),
        ("01-02-2020 31-01-2020", "two ways"),
        ("Feb Jan Mar", "two ways"),
        ("t_-1 t_-2", "two ways"),
        ("p_0a p_0b p_09 p_10", "two ways"),
        ("0a 0b 09 10", "two ways"),
        ("x_1PM x_11AM x_12PM", "two ways"),
        ("001_2020 002_2020 365_2019", "two ways"),
        ("Q1_2020 Q4_2019", "two ways"),
        ("012020 122019", "two ways"),
        ("t1e0 t1e1 t5e-1", "two ways"),
        ("t0 t1 t-1 t-2", "more than a count"),
        ("a_Fri a_Mon a_Thu", "more than a count"),
        ("xay xaz xba", None),
        ("p1_fox p2_ant p3_bee", None),
        ("01_2020 02_2020 03_2020", None),
        ("p1 p2 p4", "skip from p2.npy to p4.npy"),
        ("x20200130 x20200131 x20200202", "skip from x20200131.npy to x20200202.npy"),
    ],
)
def test_the_order_of_names(stems, warning, here, recwarn):
    files = [makers.npy(f"{stem}.npy", np.ones(2)) for stem in stems.split()]
    described = paco_ooc.info("*.npy")
    assert (described["files"], described["ordered_by"]) == (files, "their names")
    told = [str(each.message) for each in recwarn if each.category is PacoWarning]
    assert [warning in message for message in told] == [True] if warning else not told


def test_a_list_is_one_signal_in_its_own_order(here):
    x = noise((4, 8))
    makers.hdf5("z.h5", x[0], "/first")
    for name, part in zip(("b1", "b2", "a"), x[1:], strict=True):
        makers.hdf5(f"{name}.h5", part)
    names = ["z.h5:/first", "b?.h5", here / "a.h5"]
    assert not paco_ooc.fft(names, "y.npy").warnings
    np.testing.assert_allclose(np.load("y.npy"), np.fft.fft(x.ravel()), atol=1e-12)
    assert paco_ooc.verify(names, "y.npy")
    assert paco_ooc.info(names)["files"][:2] == ["z.h5:/first", "b1.h5:/x"]


def test_opening_many_files_is_shown_and_can_be_stopped(here, capsys, monkeypatch):
    monkeypatch.setattr("paco_ooc.terminal.bar._PATIENCE_SECONDS", 0)
    for number in range(1000):
        makers.raw(f"{number}.f32", np.ones(1, "f4"))
    assert cli.main(["info", "*.f32", "--serial"]) == 0
    shown = capsys.readouterr()
    assert "opening files  0/1000" in shown.err
    assert "1000 files, in the order of their names:\n    0.f32\n    1.f32\n    2.f32\n" in shown.out

    seen = []

    def interrupt(doing, done, total):
        seen.append(done)
        if done == 10:
            signal.raise_signal(signal.SIGINT)

    with waiting.watched(interrupt), pytest.raises(KeyboardInterrupt):
        paco_ooc.fft("*.f32", "y.npy")
    assert seen[-1] == 10


def test_files_that_each_count_time_from_their_own_start(here):
    for number, part in enumerate(np.split(SIGNAL, 2)):
        times = ("time", np.arange(1, 501) / 100, {"units": "s"})
        xarray.Dataset({"x": ("time", part)}, {"time": times}).to_zarr(f"part-{number}.zarr", consolidated=False)
    assert relative_error(spectrum_of("part-*.zarr")[0], np.fft.fft(SIGNAL)) <= DOUBLE


def test_two_detectors_at_one_time_are_not_one_signal(here):
    for name, points in (("H1", 1000), ("L1", 1000), ("cut-1", 2000), ("cut-2", 2000)):
        makers.hdf5(f"{name}.h5", SIGNAL, attrs={"Xspacing": 0.001, "Xstart": 10**9, "Npoints": points})
    with pytest.raises(paco_ooc.InputError, match="time goes back by 1000 samples"):
        spectrum_of("?1.h5")
    assert len(spectrum_of("cut-*.h5")[0]) == 2000


def test_an_archive_with_a_time_coordinate(here):
    for number, part in enumerate(np.split(SIGNAL, 4)):
        times = ("time", np.arange(250 * number, 250 * number + 250) / 48000, {"units": "seconds since 2020-01-01"})
        xarray.Dataset({"x": ("time", part)}, {"time": times}).to_zarr(f"part-{number}.zarr", consolidated=False)
    assert relative_error(spectrum_of("part-*.zarr")[0], np.fft.fft(SIGNAL)) <= DOUBLE
    with pytest.raises(paco_ooc.InputError, match="250 samples are missing"):
        spectrum_of("part-[013].zarr")
