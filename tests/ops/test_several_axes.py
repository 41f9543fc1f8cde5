"""Transforms over several axes: what they cost, what they refuse, and what the axes' names and coordinates mean."""

import os

import h5py
import numpy as np
import pytest
import scipy.fft
import xarray as xr
from running import DOUBLE, SINGLE, paco_json, relative_error, run_on

import paco_ooc
from paco_ooc.fourier.stages.axes import AxisFourier

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


def noise(*shape):
    return np.random.default_rng(15).normal(0.5, 1, shape)


def record(path, name="spectrum"):
    with h5py.File(path) as file:
        return dict(file[name].attrs)


def a_cube_in_two_passes(comm):
    report = paco_ooc.rfftn("x.npy", "y.npy", memory="2MiB", comm=comm)
    size = 128 * 128 * 65 * 16
    assert (report.passes, report.disk, report.bytes_written) == (2, size, 2 * size)
    found = paco_ooc.shells("x.npy", memory="2MiB", comm=comm)
    assert (found.passes, found.bytes_written) == (2, size + 24 * len(found.k))
    assert sum(found.count) == 128**3
    assert sum(found.power) == pytest.approx(np.mean(np.load("x.npy") ** 2), rel=1e-13)


@pytest.mark.long
def test_a_cube_takes_two_passes_and_no_temporary_and_its_shells_one_write():
    np.save("x.npy", x := noise(128, 128, 128))
    run_on(2, a_cube_in_two_passes)
    assert relative_error(np.load("y.npy"), scipy.fft.rfftn(x)) < DOUBLE
    assert sorted(os.listdir()) == ["x.npy", "y.npy", "y.npy.paco.json"]


@pytest.mark.parametrize("described", [{"n": "8192,8192,8192"}, {"shape": (8192,) * 3, "axes": "all"}])
@pytest.mark.parametrize("threads", [1, 2, 64])
def test_four_tebibytes_are_planned_in_two_passes_in_a_gibibyte(described, threads):
    report = paco_ooc.plan(**described, dtype="complex64", memory="1GiB", threads=threads)
    assert (report.passes, report.disk, report.shape) == (2, 8 * 8192**3, [8192] * 3)
    assert report.memory <= 1 << 30


@pytest.mark.long
@pytest.mark.parametrize(
    ("shape", "axes", "bluestein"),
    [((3, 6000), (0, 1), False), ((6000, 3), (0, 1), False), ((2, 5003), (0, 1), True), ((5003, 2), (0, 1), True)],
)
def test_an_axis_may_be_longer_than_the_budget(shape, axes, bluestein):
    x = noise(*shape)
    report = paco_ooc.rfftn(x, "y.npy", axes=axes, shift=True, memory="40KiB")
    assert (report.bluestein, len(report.factors) > 2) == (bluestein, True)
    assert relative_error(np.load("y.npy"), np.fft.fftshift(scipy.fft.rfftn(x, axes=axes), axes[0])) < 2 * DOUBLE
    paco_ooc.irfftn("y.npy", "back.npy", memory="40KiB")
    assert relative_error(np.load("back.npy"), x) < 2 * DOUBLE


def test_s_alone_names_the_last_axes_and_minus_one_keeps_a_length():
    x = noise(3, 5, 6).astype(np.float32)
    paco_ooc.fftn(x, "y.npy", s=(-1, 9))
    assert relative_error(np.load("y.npy"), scipy.fft.fftn(x.astype(float), s=(-1, 9))) < SINGLE


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"axes": (0, -3)}, "axis 0 .* twice"),
        ({"axes": (0, 3)}, "no axis 3"),
        ({"axes": "x,y"}, "no axis 'x'"),
        ({"axes": ()}, "one value at least"),
        ({"axes": (0, 1), "s": (4, 4, 4)}, "3 lengths for the axes"),
        ({"axes": (0, 1), "s": 4}, "1 length for the axes"),
        ({"s": (4, 4, 4, 4)}, "4 lengths for the axes"),
        ({"s": (4, 0)}, "`n`"),
        ({"spacing": (1, 2)}, "2 values for 3 axes"),
        ({"spacing": 0}, "other than 0"),
        ({"channel": 1}, "`channel` is for a signal along one axis"),
        ({"detrend": "linear"}, "use mean"),
        ({"sample_rate": 10}, "give `spacing`"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(paco_ooc.InputError, match=words):
        paco_ooc.fftn(noise(4, 5, 6), "y.npy", **options)
    assert not os.listdir()


def test_a_nan_is_named_by_its_place():
    (x := noise(4, 5, 6))[2, 3, 1] = np.nan
    for options in ({}, {"detrend": "mean"}):
        with pytest.raises(paco_ooc.InputError, match=r"index \(2, 3, 1\)"):
            paco_ooc.fftn(x, "y.npy", **options)


def test_commands_of_one_axis_refuse_a_spectrum_of_several():
    paco_ooc.rfftn(noise(4, 6), "y.h5")
    assert record("y.h5")["paco_ooc_format"] == 2
    for command, *rest in (["ifft", "z.npy"], ["irfft", "z.npy"], ["psd", "z.npy"], ["peaks"]):
        with pytest.raises(paco_ooc.InputError, match="spectrum of several axes"):
            getattr(paco_ooc, command)("y.h5", *rest)
    with pytest.raises(paco_ooc.InputError, match="halved on axis 1"):
        paco_ooc.irfftn("y.h5", "z.npy", axes=(1, 0))


@pytest.mark.parametrize("n", [64, 65])
def test_every_command_undoes_a_shift(n):
    x = noise(n) + 1j * noise(2, n)[1] + 3 * np.exp(-2j * np.pi * 5 * np.arange(n) / n)
    for name, shift in (("plain", False), ("shifted", True)):
        paco_ooc.fft(x, f"{name}.h5", shift=shift)
        assert record(f"{name}.h5")["paco_ooc_format"] == 1 + shift
        assert paco_ooc.peaks(f"{name}.h5", top=1).peaks[0]["frequency"] == pytest.approx(-5 / n)
        paco_ooc.psd(f"{name}.h5", f"{name}.npy")
    assert relative_error(np.load("shifted.npy"), np.load("plain.npy")) < 2 * DOUBLE
    with pytest.raises(paco_ooc.InputError, match="not shifted"):
        paco_ooc.ifft("plain.h5", "back.npy", shift=True)


def test_an_edited_spectrum_is_not_taken_for_a_plain_one():
    paco_ooc.rfftn(x := noise(4, 7), "y.npy", shift=True)
    np.save("y.npy", 2 * np.load("y.npy"))
    with pytest.raises(paco_ooc.InputError, match='real=True, n="4,7", shift=True, axes="0,1"'):
        paco_ooc.irfftn("y.npy", "back.npy")
    paco_ooc.irfftn("y.npy", "back.npy", s=(4, 7), axes=(0, 1), shift=True)
    assert relative_error(np.load("back.npy"), 2 * x) < DOUBLE


def labelled():
    times = np.datetime64("2025-01-01") + np.arange(8) * np.timedelta64(2, "s")
    y, x = ("y", 9 - 0.5 * np.arange(5), {"units": "m"}), ("x", 0.25 * np.arange(6), {"units": "m"})
    return xr.DataArray(noise(8, 5, 6), {"time": times, "y": y, "x": x}, name="u")


@pytest.mark.parametrize("suffix", [".h5", ".zarr", ".nc"])
def test_names_and_spacing_come_from_the_coordinates_and_go_back(suffix):
    field = labelled()
    field.to_zarr("in.zarr", zarr_format=2)
    assert not paco_ooc.transform("in.zarr", f"y{suffix}", axes="y,time", real=True, shift=True).warnings
    spectrum = paco_ooc.to_xarray(f"y{suffix}")
    assert spectrum.dims == ("freq_time", "freq_y", "x")
    assert spectrum.freq_time.values == pytest.approx(np.fft.rfftfreq(8, 2))
    assert spectrum.freq_y.values == pytest.approx(np.fft.fftshift(np.fft.fftfreq(5, -0.5)))
    paco_ooc.ifftn(f"y{suffix}", f"back{suffix}", axes=("y", "time"))
    back = paco_ooc.to_xarray(f"back{suffix}")
    assert back.y.values == pytest.approx(field.y.values)
    assert relative_error(back.values, field.values) < DOUBLE


def test_warnings_about_the_spacing():
    field = labelled().assign_coords(time=("time", 2.0 * np.arange(8), {"units": "m"}))
    for source, options, words in (
        (field.assign_coords(x=[0, 1, 2, 3, 4.5, 9]), {}, "axis 2 is uneven"),
        (field.drop_vars("x"), {}, r"not of \[2\]"),
        (field, {"spacing": (2, -0.5, 3)}, "spacing=3 overrules"),
    ):
        with pytest.warns(paco_ooc.PacoWarning, match=words):
            paco_ooc.shells(source, **options)


def test_a_budget_that_cannot_hold_the_shells_says_how_they_grow():
    with pytest.raises(paco_ooc.InputError, match=r"12 shells for each of 500 places on the other axes \(56\d.* KiB;"):
        paco_ooc.shells(noise(500, 16, 16), axes=(1, 2), memory="64KiB")


def test_the_shells_of_one_detrended_axis_add_up_to_the_variance():
    assert sum(paco_ooc.shells(x := noise(19), detrend="mean").power) == pytest.approx(x.var(), rel=1e-14)


@pytest.mark.long
def test_shells_as_json_as_text_and_as_a_picture():
    np.save("x.npy", x := noise(3, 8, 8))
    found = paco_json("shells", "x.npy", "shells.h5", "--axes", "-2,-1", "--spacing", "0.5")
    assert (found["dk"], found["count"]) == (0.25, [1, 8, 12, 16, 22, 4, 1])
    assert np.sum(found["power"], axis=1) == pytest.approx(np.mean(x**2, axis=(1, 2)), rel=1e-14)
    assert paco_ooc.shells("x.npy", "shells.csv", axes=(1, 2), spacing=0.5).power == found["power"]
    assert np.genfromtxt("shells.csv", delimiter=",", names=True)["power"].tolist() == np.ravel(found["power"]).tolist()
    assert paco_ooc.plot("shells.h5", "shells.png").df == 0.25
    assert os.path.getsize("shells.png") > 10000
    with pytest.raises(paco_ooc.InputError, match="table of shells"):
        paco_ooc.peaks("shells.h5")


@pytest.mark.parametrize(
    "run",
    [
        lambda x: paco_ooc.rfftn(x, "y.npy"),
        lambda x: paco_ooc.irfftn(x + 1j * x[::-1], "y.npy"),
        lambda x: paco_ooc.shells(x, "y.npy"),
        lambda x: paco_ooc.apply_response(x, "y.npy", lambda *f: 1 + f[0], axes="all", real=True),
    ],
)
@pytest.mark.parametrize("fault", [lambda view: view[::-1].copy(), lambda view: view * (1 + 1e-11)])
def test_the_self_check_sees_a_fault_on_one_axis(monkeypatch, run, fault):
    start = AxisFourier.start

    def faulty(stage, context):
        transform = start(stage, context)

        def spoil(panel):
            transform(panel)
            if stage.axis == 1:
                panel[stage.dst][...] = fault(panel[stage.dst])

        return spoil

    monkeypatch.setattr(AxisFourier, "start", faulty)
    with pytest.raises(paco_ooc.CheckError, match="self-check failed"):
        run(noise(6, 5, 8))
    assert not os.listdir()
