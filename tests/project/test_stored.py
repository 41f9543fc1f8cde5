"""Outputs and stopped jobs of earlier releases. They are never made again: every later release must open them.

Release 1.0 made stored/1, an early 1.1 made stored/2, and 1.1 as it was released made stored/8e9a38a.
"""

import json
import os
import shutil
from pathlib import Path

import makers
import numpy as np
import pytest
import scipy.signal
from faults.jobs import report_of
from running import DOUBLE, SINGLE, bound, relative_error

import paco_ooc
from paco_ooc import cli
from paco_ooc.planning import costs

pytestmark = pytest.mark.usefixtures("no_waiting_for_the_disk")


def unpack(version):
    shutil.copytree(Path(__file__).parents[1] / "stored" / version, ".", dirs_exist_ok=True)


def as_it_was_read(name):
    """A journal knows its input by the file's time, which git does not keep."""
    os.utime(name, (0, 0))
    return np.load(name)


@pytest.fixture
def x(here):
    unpack("1")
    return as_it_was_read("in.npy")


@pytest.fixture
def second(here):
    unpack("2")


@pytest.fixture(params=["as it is", "upside down"])
def any_cost_model(request, monkeypatch):
    """A later release may weigh plans in another way, so the journal must say all that was chosen."""
    if request.param == "upside down":
        monkeypatch.setattr(costs, "columns_seconds", lambda *step, was=costs.columns_seconds: 1 / was(*step))


@pytest.mark.parametrize("name", ["out.h5", "out2.zarr", "out3.zarr", "out.npy", "out.bin", "out.fft"])
def test_an_output_still_says_how_it_was_made(x, name):
    assert paco_ooc.verify("in.npy", name)
    assert paco_ooc.peaks(name, top=1)["peaks"][0]["frequency"] == 0.25 * np.abs(np.fft.rfft(x)).argmax()
    paco_ooc.transform(name, "back.npy", inverse=True)
    assert relative_error(np.load("back.npy"), x) <= (SINGLE if name == "out.fft" else DOUBLE)


def test_a_density_still_has_its_frequencies(x):
    strongest = makers.load("out.h5:/psd")[1:].argmax() + 1
    assert paco_ooc.peaks("out.h5:/psd", top=1)["peaks"][0]["frequency"] == 0.25 * (4 * strongest + 1.5)


def test_a_stopped_job_goes_on(x):
    report = paco_ooc.transform("in.npy", "stopped.h5", 40, 25, memory="16KiB", resume=True)
    assert (report.resumed, report.bytes_read) == (True, 16 * 1000 // 2)
    assert relative_error(makers.load("stopped.h5"), np.fft.fft(x)) <= DOUBLE


@pytest.mark.parametrize(
    ("words", "exact"),
    [
        ("transform in.npy three.npy --chunk 256", np.fft.fft),
        ("transform in.npy real.npy --real --detrend mean --N1 40", lambda x: np.fft.rfft(x - x.mean())),
        ("transform in.npy inverse.npy --real --inverse --n 1998 --N1 54", np.fft.irfft),
        ("transform in.npy prime.npy --n 997", lambda x: np.fft.fft(x, 997)),
        ("convolve in.npy in.npy convolution.npy", lambda x: np.convolve(x, x)),
    ],
)
def test_every_kind_of_stopped_or_killed_job_goes_on(x, any_cost_model, words, exact):
    memory = "9KiB" if "three" in words or "real.npy" in words else "16KiB" if "inverse" in words else "20KiB"
    report = report_of(*words.split(), "--memory", memory, "--resume", "--quiet")
    assert report["resumed"] and report["bytes_read"] < sum(step["bytes_read"] for step in report["steps"])
    assert relative_error(np.load(report["output"]), exact(x)) <= bound(report, "f8")


@pytest.mark.parametrize(
    ("source", "name"),
    [("in.npy", name) for name in ("shifted.npy", "out.nc", "coords.h5", "coords.zarr")] + [("cube.npy", "axes.h5")],
)
def test_a_spectrum_of_1_1_still_says_how_it_was_made(second, source, name):
    assert paco_ooc.verify(source, name)
    paco_ooc.transform(name, "back.npy", inverse=True)
    assert relative_error(np.load("back.npy"), np.load(source)) <= DOUBLE


def test_the_outputs_of_1_1_still_have_their_coordinates(second):
    x, cube = np.load("in.npy"), np.load("cube.npy")
    half = np.fft.rfft(x), [np.fft.rfftfreq(1000, 1 / 250)]
    f, density = scipy.signal.welch(x, 250, nperseg=64)
    _, t, rows = scipy.signal.spectrogram(x, 250, "hann", 64, 32)
    planes = np.fft.fftshift(np.fft.rfftn(cube, axes=(0, 2)), 0)
    wanted = {
        **dict.fromkeys(("out.nc", "coords.h5", "coords.zarr"), half),
        "shifted.npy": (np.fft.fftshift(np.fft.fft(x)), [np.fft.fftshift(np.fft.fftfreq(1000, 1 / 250))]),
        "axes.h5": (planes, [np.fft.fftshift(np.fft.fftfreq(8, 0.5)), np.arange(10), np.fft.rfftfreq(12, 2)]),
        "welch.h5": (density, [f]),
        "spectrogram.npy": (rows.T, [t, f]),
    }
    for name, (values, coordinates) in wanted.items():
        array = paco_ooc.to_xarray(name)
        assert relative_error(array.values, values) <= DOUBLE
        for dimension, places in zip(array.dims, coordinates, strict=True):
            np.testing.assert_allclose(array[dimension], places, rtol=1e-14)
    assert paco_ooc.peaks("welch.h5", top=1).peaks[0].frequency == f[density.argmax()]


def test_the_shells_of_1_1_still_have_their_columns(second):
    cube, shells = np.load("cube.npy"), paco_ooc.to_xarray("shells.npy")
    assert shells.sel(column="count").sum() == cube.size
    assert shells.sel(column="power").sum() == pytest.approx(np.mean(cube**2), rel=1e-14)
    np.testing.assert_allclose(shells["shell"], np.arange(len(shells)) / (12 * 0.5), rtol=1e-14)


STOPPED = {
    "stopped in a paired pass": ("in.npy paired.npy --real --N1 40 --memory 12KiB", np.fft.rfft),
    "killed in a paired pass": (
        "in.npy killed.npy --real --detrend linear --memory 12KiB",
        lambda x: np.fft.rfft(scipy.signal.detrend(x)),
    ),
    "killed in a third pass, with a margin": ("in.npy margin.npy --memory 9KiB", np.fft.fft),
    "stopped on several axes": ("cube.npy modes.npy --axes all --real --memory 9KiB", np.fft.rfftn),
}


@pytest.mark.parametrize(("words", "exact"), STOPPED.values(), ids=STOPPED)
def test_a_transform_of_1_1_goes_on(second, any_cost_model, words, exact):
    x = as_it_was_read(words.split()[0])
    report = report_of("transform", *words.split(), "--resume", "--quiet")
    assert report["resumed"] and report["bytes_written"] < report["steps"][-1]["bytes_written"]
    assert relative_error(np.load(report["output"]), exact(x)) <= DOUBLE


def test_a_welch_estimate_of_1_1_goes_on(second):
    """A job keeps its sums in blocks of 2**19 samples, so the input is too large to store."""
    np.save("long.npy", (np.arange(3 << 19) ** 2 % 251 - 125).astype("i1"))
    x = as_it_was_read("long.npy")
    report = paco_ooc.welch("long.npy", "density.npy", nperseg=64, memory="1MiB", threads=1, resume=True)
    assert report.resumed and report.bytes_read < 0.7 * x.nbytes
    # The samples repeat every 251, and so do the segments; there are 49,151 of them.
    each = scipy.signal.spectrogram(x[: 252 * 32].astype(float), window="hann", nperseg=64, noverlap=32)[2]
    wanted = np.average(each, axis=1, weights=np.bincount(np.arange(49151) % 251))
    assert relative_error(np.load("density.npy"), wanted) <= 1e-11  # what the manual promises for sums of segments


# The inputs in stored/8e9a38a hold these numbers, and the tables below say by which command each output was made.


def counts(*shape):
    """Return whole numbers that look like noise, and are the same under every NumPy."""
    return (np.arange(np.prod(shape)) ** 2 % 251 - 125.0).reshape(shape)


def dates(n, milliseconds=125):
    return np.datetime64("2021-03-04T05:06:07", "ns") + np.arange(n) * np.timedelta64(milliseconds, "ms")


X = counts(64) + np.tile([400, 0, -400, 0], 16)
"""The samples of x.h5, at 8 Hz, with a tone at 2 Hz. In gaps.h5 they start at 100 s, and 2 s are missing halfway."""
IQ = X + 1j * np.roll(X, 1)
"""The samples of iq.sigmf-data, at 8 Hz and tuned to 1000 Hz."""
PAIR, STATIONS = np.stack([X, np.roll(X, 3) + counts(64)], axis=1), {"station": ["north", "south"]}
"""The samples of pair.nc, on `dates`."""
BOX, SPACE = counts(4, 5, 6), {"z": np.arange(4.0), "y": 40 - 2.0 * np.arange(5), "x": 3 + 0.5 * np.arange(6)}
"""The field in box.nc, and its coordinates in metres."""
FULL, HALF = np.fft.fftfreq(64, 1 / 8), np.fft.rfftfreq(64, 1 / 8)
K = {"freq_z": np.fft.fftfreq(4), "freq_y": np.fft.fftfreq(5, -2), "freq_x": np.fft.rfftfreq(6, 0.5)}
SEGMENTS = {"fs": 8, "window": "hann", "nperseg": 16, "noverlap": 8}
BINS = np.fft.rfftfreq(16, 1 / 8)


def rows_of(x):
    return scipy.signal.spectrogram(x, **SEGMENTS, axis=0)[2]


def low_pass(x):
    """Return what `--band :2 --transition 1` makes of a signal at 8 Hz."""
    taps = scipy.signal.firwin(47, 2, window=("kaiser", 8.95926), scale=False, fs=8)
    return scipy.signal.convolve(x, taps[:, None], "same")


def shells_of(field, spacing, width):
    """Return the mean |k|, the power and the count of each shell."""
    k = np.sqrt(sum(f**2 for f in np.ix_(*map(np.fft.fftfreq, field.shape, spacing)))).ravel()
    shell, power = np.rint(k / width).astype(int), abs(np.fft.fftn(field, norm="forward")).ravel() ** 2
    count = np.bincount(shell)
    return np.stack([np.bincount(shell, k) / count, np.bincount(shell, power), count], axis=1)


def periodogram(x, **how):
    return scipy.signal.periodogram(x, 8, detrend=False, axis=0, **how)[1]


COLUMNS = {"column": ["k", "power", "count"]}
OUTPUTS = {
    "whole.npy": ("transform x.h5 --norm ortho", np.fft.fft(X, norm="ortho"), {"frequency": FULL}),
    "half.nc": ("transform pair.nc --real", np.fft.rfft(PAIR, axis=0), {"frequency": HALF, **STATIONS}),
    "tapered.npy": (
        "transform x.h5 --real --window hann --n 128",
        np.fft.rfft(X * scipy.signal.get_window("hann", 64), 128),
        {"frequency": np.fft.rfftfreq(128, 1 / 8)},
    ),
    "shifted.zarr": (
        "transform iq.sigmf-meta --shift --coords",
        np.fft.fftshift(np.fft.fft(IQ)),
        {"frequency": 1000 + np.fft.fftshift(FULL)},
    ),
    "signal.npy": ("transform whole.npy --inverse", X, {"time": np.arange(64) / 8}),
    "modes.h5": (
        "transform box.nc --axes all --real --shift --coords",
        np.fft.fftshift(np.fft.rfftn(BOX), (0, 1)),
        {**K, **{name: np.fft.fftshift(K[name]) for name in ("freq_z", "freq_y")}},
    ),
    "partly.npy": (
        "transform modes.h5 --inverse --axes 1",
        np.fft.rfftn(BOX, axes=(0, 2)),
        {"freq_z": K["freq_z"], "y": SPACE["y"], "freq_x": K["freq_x"]},
    ),
    "lines.npy": (
        "transform partly.npy --inverse --axes 0",
        np.fft.rfft(BOX),
        {"z": SPACE["z"], "y": SPACE["y"], "freq_x": K["freq_x"]},
    ),
    "band.h5": (
        "psd whole.npy --band 1:2.875 --average 4",
        periodogram(X)[8:24].reshape(4, 4).mean(axis=1),
        {"frequency": HALF[8:24].reshape(4, 4).mean(axis=1)},
    ),
    "sides.npy": ("psd shifted.zarr", periodogram(IQ, return_onesided=False), {"frequency": 1000 + FULL}),
    "welch.zarr": (
        "welch pair.nc --nperseg 16 --band 1:3 --coords --zarr-format 2",
        rows_of(PAIR).mean(axis=-1)[2:7],
        {"frequency": BINS[2:7], **STATIONS},
    ),
    "csd.nc": (
        "csd pair.nc x.h5 --nperseg 16",
        scipy.signal.csd(PAIR.T, X, **SEGMENTS)[1].T,
        {"frequency": BINS, **STATIONS},
    ),
    "coherence.h5": (
        "coherence pair.nc x.h5 --nperseg 16 --coords",
        scipy.signal.coherence(PAIR.T, X, **SEGMENTS)[1].T,
        {"frequency": BINS, **STATIONS},
    ),
    "runs.npy": (
        "spectrogram gaps.h5:/x --nperseg 16 --gaps join",
        np.vstack([rows_of(X[:32]).T, rows_of(X[32:]).T]),
        {"time": [101, 102, 103, 107, 108, 109], "frequency": BINS},
    ),
    "rows.nc": (
        "spectrogram pair.nc --nperseg 16",
        rows_of(PAIR).transpose(2, 0, 1),
        {"time": dates(64)[8:-7:8], "frequency": BINS, **STATIONS},
    ),
    "shells.npy": (
        "shells box.nc --width 0.27",
        shells_of(BOX, (1, 2, 0.5), 0.27),
        {"shell": 0.27 * np.arange(5), **COLUMNS},
    ),
    "lags.npy": ("correlate x.h5 x.h5", np.correlate(X, X, "full"), {"time": np.arange(-63, 64) / 8}),
    "near.h5": ("correlate x.h5 x.h5 --max-lag 3", np.correlate(X, X, "full")[60:67], {"time": np.arange(-3, 4) / 8}),
    "circular.npy": (
        "correlate x.h5 x.h5 --mode circular",
        np.fft.irfft(abs(np.fft.rfft(X)) ** 2),
        {"time": np.r_[0:33, -31:0] / 8},
    ),
    "filtered.nc": ("filter pair.nc --band :2 --transition 1", low_pass(PAIR), {"time": dates(64), **STATIONS}),
    "slow.npy": (
        "resample pair.nc --rate 4 --channel 1",
        scipy.signal.resample_poly(PAIR[:, 1], 1, 2),
        {"time": dates(32, 250)},
    ),
    "analytic.npy": ("hilbert pair.nc --channel 0", scipy.signal.hilbert(X), {"time": dates(64)}),
}
"""For each output: the command that made it, its values, and its dimensions with their coordinates."""


@pytest.fixture
def released(here):
    unpack("8e9a38a")
    for path in here.rglob("*"):
        os.utime(path, (0, 0))


@pytest.fixture
def resume(released, capsys):
    """Return a function that runs a command again with --resume, and returns its report."""

    def run(words, name):
        assert cli.main([*words.split(), name, "--threads=1", "--resume", "--quiet", "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def assert_holds(name, values, coordinates):
    array = paco_ooc.to_xarray(name)
    assert array.dims == tuple(coordinates)
    assert relative_error(array.values, values) <= 1e-13
    for dimension, places in coordinates.items():
        if np.asarray(places).dtype.kind in "MU":
            np.testing.assert_array_equal(array[dimension], places)
        else:
            np.testing.assert_allclose(array[dimension], places, rtol=1e-14, atol=1e-15)


def test_every_kind_of_output_has_its_values_and_coordinates(released):
    for name, (_, values, coordinates) in OUTPUTS.items():
        assert_holds(name, values, coordinates)


def test_an_inverse_has_the_coordinates_of_the_first_input(released):
    for number, (name, values, coordinates) in enumerate(
        [
            ("whole.npy", X, {"time": np.arange(64) / 8}),
            ("half.nc", PAIR, {"time": dates(64), **STATIONS}),
            ("shifted.zarr", IQ, {"time": np.arange(64) / 8}),
            *[(name, BOX, SPACE) for name in ("modes.h5", "partly.npy", "lines.npy")],
        ]
    ):
        paco_ooc.transform(name, f"back{number}.nc", inverse=True)
        assert_holds(f"back{number}.nc", values, coordinates)


def test_a_spectrum_is_still_verified_by_its_record(released):
    for name in ("whole.npy", "half.nc", "tapered.npy", "shifted.zarr", "signal.npy", "modes.h5"):
        assert paco_ooc.verify(OUTPUTS[name][0].split()[1], name), name
    assert not paco_ooc.verify(np.roll(X, 1), "tapered.npy")


def test_a_spectrum_still_gives_its_density(released):
    wavenumbers = scipy.signal.periodogram(BOX, 2, detrend=False)[1]
    for number, (name, values, coordinates) in enumerate(
        [
            ("half.nc", periodogram(PAIR), {"frequency": HALF, **STATIONS}),
            ("tapered.npy", periodogram(X, window="hann", nfft=128), OUTPUTS["tapered.npy"][2]),
            ("shifted.zarr", *OUTPUTS["sides.npy"][1:]),
        ]
    ):
        paco_ooc.psd(name, f"density{number}.nc")
        assert_holds(f"density{number}.nc", values, coordinates)
    density = paco_ooc.psd("lines.npy", "wavenumbers.npy")
    assert (density.unit, density.f0, density.df) == ("cycles/m", 0, pytest.approx(1 / 3, rel=1e-15))
    assert relative_error(np.load("wavenumbers.npy"), wavenumbers) <= 1e-13


TONES = {
    **dict.fromkeys(("whole.npy", "half.nc", "tapered.npy", "welch.zarr"), 2),
    **dict.fromkeys(("shifted.zarr", "sides.npy"), 1002),
    "band.h5": 2.1875,
}


def test_the_tone_is_still_found(released):
    for name, frequency in TONES.items():
        found = paco_ooc.peaks(name, top=1)
        assert (found.peaks[0].frequency, found.unit) == (frequency, "Hz"), name
    for name in ("whole.npy", "tapered.npy"):  # the noise is worth a few hundredths of the tone
        assert paco_ooc.peaks(name, top=1).peaks[0].amplitude == pytest.approx(400, rel=0.1)


@pytest.mark.long
def test_every_kind_of_output_is_still_drawn(released):
    for name, frequency in TONES.items():
        assert paco_ooc.plot(name, f"{name}.svg", top=1).peaks[0].frequency == frequency
    for name, label in {"csd.nc": "Hz", "coherence.h5": "coherence", "runs.npy": "Hz", "rows.nc": "Hz"}.items():
        paco_ooc.plot(name, f"{name}.svg")
        assert label in Path(f"{name}.svg").read_text()
    assert paco_ooc.plot("shells.npy", "shells.svg").df == 0.27


def test_a_signal_still_has_its_rate_and_its_dates(released):
    paco_ooc.hilbert("filtered.nc", "after_the_filter.nc")
    assert_holds("after_the_filter.nc", scipy.signal.hilbert(low_pass(PAIR), axis=0), {"time": dates(64), **STATIONS})
    paco_ooc.resample("slow.npy", "fast.npy", rate=8)
    assert_holds("fast.npy", scipy.signal.resample_poly(OUTPUTS["slow.npy"][1], 2, 1), {"time": dates(64)})


@pytest.mark.parametrize(
    "name",
    ["half.nc", "shifted.zarr", "modes.h5", "signal.npy", "csd.nc", "runs.npy", "near.h5", "filtered.nc", "slow.npy"],
)
def test_a_published_job_is_found_finished(resume, name):
    words, values, coordinates = OUTPUTS[name]
    report = resume(words, name)
    assert (report["resumed"], report["bytes_read"], report["bytes_written"]) == (True, 0, 0)
    assert_holds(name, values, coordinates)


LONG = counts(600, 2)
"""The samples of long.nc, on `dates`, and of long.zarr, from 100 s. Both are at 8 Hz, and have the `STATIONS`."""
CUBE, CELLS = counts(8, 10, 12), {"z": np.arange(8.0), "y": 40 - 2.0 * np.arange(10), "x": 3 + 0.5 * np.arange(12)}
"""The field in cube.nc, and its coordinates in metres."""
DATED, LONG_HALF = {"time": dates(600), **STATIONS}, np.fft.rfftfreq(600, 1 / 8)
ONE, LAGS = LONG[:, 0], scipy.signal.correlate(LONG[:, 0], LONG[:, 0])
SHELLS = shells_of(CUBE, (1, 2, 0.5), 0.27)
STOPPED_AS_RELEASED = {
    "from_zarr.zarr": (
        "transform long.zarr --real --coords --memory 12KiB",
        np.fft.rfft(LONG, axis=0),
        {"frequency": LONG_HALF, **STATIONS},
    ),
    "from_netcdf.nc": (
        "transform long.nc --real --window blackmanharris --memory 12KiB",
        np.fft.rfft(LONG * scipy.signal.get_window("blackmanharris", 600)[:, None], axis=0),
        {"frequency": LONG_HALF, **STATIONS},
    ),
    "planes.h5": (
        "transform cube.nc --axes z,x --real --shift --coords --memory 9KiB",
        np.fft.fftshift(np.fft.rfftn(CUBE, axes=(0, 2)), 0),
        {"freq_z": np.fft.fftshift(np.fft.fftfreq(8)), "y": CELLS["y"], "freq_x": np.fft.rfftfreq(12, 0.5)},
    ),
    "in_shells.npy": ("shells cube.nc --width 0.27 --memory 12KiB", SHELLS, {"shell": 0.27 * np.arange(5), **COLUMNS}),
    "low.nc": ("filter long.nc --band :2 --transition 1 --memory 24KiB", low_pass(LONG), DATED),
    "in_blocks.nc": ("filter long.nc --band :2 --transition 1 --memory 48KiB", low_pass(LONG), DATED),
    "halved.nc": (
        "resample long.nc --up 1 --down 2 --memory 16KiB",
        scipy.signal.resample_poly(LONG, 1, 2),
        {"time": dates(300, 250), **STATIONS},
    ),
    "fewer.npy": (
        "resample long.nc --num 300 --channel 0 --memory 12KiB",
        scipy.signal.resample(ONE, 300),
        {"time": dates(300, 250)},
    ),
    "envelope.npy": (
        "hilbert long.nc --envelope --channel 0 --memory 12KiB",
        abs(scipy.signal.hilbert(ONE)),
        {"time": dates(600)},
    ),
    "all_lags.npy": (
        "correlate long.nc long.nc --channel 0 --memory 20KiB",
        LAGS,
        {"time": np.arange(-599, 600) / 8},
    ),
    "some_rows.npy": (
        "spectrogram long.nc --nperseg 16 --channel 0 --memory 12KiB",
        rows_of(ONE).T,
        {"time": dates(600)[8:-7:8], "frequency": BINS},
    ),
}
"""As `OUTPUTS`, of jobs that Ctrl-C stopped halfway."""


def assert_went_on(report):
    assert report["resumed"] and 0 < report["bytes_read"] < sum(step["bytes_read"] for step in report["steps"])


@pytest.mark.parametrize("name", STOPPED_AS_RELEASED)
@pytest.mark.parametrize(
    "any_cost_model", ["as it is", pytest.param("upside down", marks=pytest.mark.long)], indirect=True
)
def test_a_stopped_job_of_every_command_goes_on(resume, any_cost_model, name):
    words, values, coordinates = STOPPED_AS_RELEASED[name]
    report = resume(words, name)
    if words.startswith("shells"):  # It lists no steps, but from the start it would write a spectrum.
        assert report["resumed"] and report["bytes_written"] == values.nbytes
    else:
        assert_went_on(report)
    assert_holds(name, values, coordinates)


def test_a_stopped_transform_goes_on_though_its_inputs_rate_is_only_now_read(resume):
    assert_went_on(resume("transform run.nidq.bin --real --dtype int16 --shape=-1,2 --memory 12KiB", "unrated.npy"))
    spectrum = paco_ooc.to_xarray("unrated.npy")
    assert (
        relative_error(spectrum.values, np.fft.rfft(np.fromfile("run.nidq.bin", "<i2").reshape(-1, 2), axis=0)) <= 1e-13
    )
    np.testing.assert_allclose(spectrum.frequency, np.fft.rfftfreq(600, 1 / 25000))


def smooth(*frequencies):
    """Return gains that have the same bits on every machine, since the journal holds their digest."""
    return 1 / (1 + sum(f * f for f in frequencies))


CUBE_GAINS = smooth(*np.ix_(np.fft.fftfreq(8), np.fft.fftfreq(10, -2), np.fft.fftfreq(12, 0.5)))
RESPONSES = {
    "smooth.npy": ("long.nc", {"channel": 0}, np.fft.irfft(np.fft.rfft(ONE) * smooth(LONG_HALF)), {"time": dates(600)}),
    "blurred.npy": ("cube.nc", {"axes": "all"}, np.fft.ifftn(np.fft.fftn(CUBE) * CUBE_GAINS).real, CELLS),
}


@pytest.mark.parametrize("name", RESPONSES)
def test_a_stopped_response_goes_on(released, name):
    source, how, values, coordinates = RESPONSES[name]
    assert_went_on(
        paco_ooc.apply_response(source, name, smooth, real=True, memory="12KiB", threads=1, resume=True, **how)
    )
    assert_holds(name, values, coordinates)


SUMS = {
    "cross.npy": "csd a.npy b.npy --nperseg 64",
    "coherent.npy": "coherence a.npy b.npy --nperseg 64",
    "few_lags.npy": "correlate a.npy b.npy --max-lag 3",
}


def two_long_signals():
    """Return the samples of a.npy and b.npy, which span two blocks of sums and so are too large to store."""
    a = np.resize(counts(251).astype("i1"), 32 * (251 * 80 + 1))
    b = a // 2 + np.roll(a, 1) // 3
    np.save("a.npy", a)
    np.save("b.npy", b)
    return as_it_was_read("a.npy").astype(float), as_it_was_read("b.npy").astype(float)


@pytest.mark.long
@pytest.mark.parametrize("name", SUMS)
def test_stopped_sums_over_two_inputs_go_on(resume, name):
    a, b = two_long_signals()
    assert_went_on(resume(f"{SUMS[name]} --memory 1MiB", name))
    if name == "few_lags.npy":
        wanted = np.correlate(np.pad(a, 3), b, "valid")
    else:
        wanted = getattr(scipy.signal, SUMS[name].split()[0])(a, b, nperseg=64)[1]
    assert relative_error(np.load(name), wanted) <= 1e-11
