"""`nan="keep"`: a channel that lacks a sample comes out as NaN, and the others as if nothing were amiss."""

import json
import signal

import h5py
import makers
import numpy as np
import pytest
from faults.jobs import message_of, report_of
from faults.processes import kill
from faults.tripwire import held, signalling, tripwire
from running import on_ranks, once, paco_json

import paco_ooc

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")

LAND = np.array([[0, 1, 0], [1, 0, 0]], bool)
TAPS = np.hanning(9)

JOBS = {
    "fft": ("fft", {}),
    "rfft in pairs": ("rfft", {"detrend": "linear", "window": "hann"}),
    "odd rfft": ("rfft", {"n": 675, "detrend": "constant"}),
    "shifted": ("fft", {"shift": True}),
    "welch": ("welch", {"nperseg": 32}),
    "spectrogram": ("spectrogram", {"nperseg": 32}),
    "polyphase": ("resample", {"down": 3, "padtype": "median"}),
    "Fourier resampling": ("resample", {"num": 100}),
    "filter": ("filter", {"band": ":0.2", "transition": 0.1, "padtype": "line"}),
    "envelope": ("hilbert", {"envelope": True}),
    "response": ("apply_response", {"response": np.cos}),
}
PAIRS = {
    "csd": ("csd", {"nperseg": 32}),
    "coherence": ("coherence", {"nperseg": 32}),
    "convolve": ("convolve", {}),
    "few lags": ("correlate", {"max_lag": 5}),
}


def sea(length=600, seed=0):
    """Return (2, time, 3) whole, and with the land: one channel that is all NaN, and one that has a single hole."""
    whole = makers.noise((2, length, 3), seed=seed)
    holed = whole.copy()
    holed[0, :, 1], holed[1, length // 2, 0] = np.nan, np.inf
    return whole, holed


def run(name, *sources, dst="y.npy", comm=None, **options):
    report = getattr(paco_ooc, name)(*sources, dst, overwrite=True, comm=comm, **options)
    return once(comm, lambda: paco_ooc.to_xarray(dst).values), report


def assert_kept(found, wanted, land):
    """Time is on axis 1. `land` has the shape of the first axis and the last."""
    found, wanted = (np.moveaxis(each, -1, 1) for each in (found, wanted))
    assert np.isnan(found[land].real).all() and (found.dtype.kind == "f" or np.isnan(found[land].imag).all())
    assert found[~land].tobytes() == wanted[~land].tobytes()


@pytest.mark.parametrize("job", JOBS)
def test_the_land_is_nan_and_the_sea_has_the_same_bits(job):
    (name, options), (whole, holed) = JOBS[job], sea()
    found, report = run(name, holed, axis=1, nan="keep", **options)
    assert_kept(found, run(name, whole, axis=1, **options)[0], LAND)
    assert report.missing_channels == 2 and report.check_error is not None and not report.warnings


@pytest.mark.parametrize("job", PAIRS)
def test_a_channel_is_missing_if_either_input_lacks_a_sample_of_it(job):
    (name, options), (a, holed), b = PAIRS[job], sea(), sea(seed=1)[0]
    wanted, _ = run(name, a, b, axis=1, **options)
    b[1, 7, 2], land = np.nan, LAND | np.array([[0, 0, 0], [0, 0, 1]], bool)
    assert_kept(run(name, holed, b, axis=1, nan="keep", **options)[0], wanted, land)


def test_shared_taps_serve_the_sea_though_the_first_channel_is_land():
    whole, holed = sea(3000)
    holed[0, 5, 0] = np.nan
    found, report = run("convolve", holed, TAPS, axis=1, nan="keep")
    assert report.algorithm == "overlap-save"
    assert_kept(found, run("convolve", whole, TAPS, axis=1)[0], LAND | np.array([[1, 0, 0], [0, 0, 0]], bool))


def test_a_correlations_peak_is_not_sought_on_land():
    a = makers.noise((400, 2)) * [1, 1000]
    b = np.stack([np.roll(a[:, 0], -3), np.roll(a[:, 1], 40)], axis=1)
    a[0, 1] = np.nan
    assert paco_ooc.correlate(a, b, "y.npy", axis=0, nan="keep").lag == 3
    b[9, 0] = np.nan
    with pytest.warns(paco_ooc.PacoWarning, match="whole result is NaN"):
        found, report = run("correlate", a, b, axis=0, nan="keep")
    assert report.lag is None and np.isnan(found).all()


def test_masks_and_fill_values_are_missing_samples_and_plain_integers_need_no_search():
    counts = makers.noise((2, 200, 3), "i2") // 2
    wanted, plain = run("welch", counts, axis=1, nperseg=16, nan="keep")
    assert "search" not in [step["does"] for step in plain.steps] and plain.missing_channels == 0
    counts[0, 3, 1] = counts[1, 199, 0] = -32767
    with h5py.File("x.h5", "w") as file:
        file.create_dataset("x", data=counts, compression="gzip").attrs["_FillValue"] = np.int16(-32767)
    for source, dst in (("x.h5", "y.zarr"), (np.ma.masked_equal(counts, -32767), "y.nc")):
        assert_kept(run("welch", source, dst=dst, axis=1, nperseg=16, nan="keep")[0], wanted, LAND)


def test_on_several_axes_a_channel_is_a_place_on_the_others(capsys):
    whole = makers.noise((6, 3, 8))
    holed = whole.copy()
    holed[4, 1, 5] = np.nan
    found, wanted = (run("rfftn", x, axes=(0, 2), nan="keep", window="hann")[0] for x in (whole, holed)[::-1])
    assert np.isnan(found[:, 1]).all() and found[:, ::2].tobytes() == wanted[:, ::2].tobytes()

    wanted, found = (
        paco_ooc.shells(whole, axes=(0, 2)),
        paco_ooc.shells(holed, "s.npy", axes=(0, 2), nan="keep", json=True),
    )
    assert (found.k, found.count) == (wanted.k, wanted.count) and np.isnan(found.power[1]).all()
    np.testing.assert_allclose(found.power[::2], wanted.power[::2], rtol=1e-14)
    np.testing.assert_array_equal(np.load("s.npy")[1].T, [wanted.k, found.power[1], wanted.count])
    assert set(json.loads(capsys.readouterr().out)["power"][1]) == {None}


def test_an_array_as_output_and_the_way_back():
    whole, holed = sea()
    paco_ooc.rfft(holed, spectrum := np.empty((2, 301, 3), complex), axis=1, nan="keep")
    with pytest.raises(paco_ooc.InputError, match='nan="keep"'):
        paco_ooc.irfft(spectrum, "y.npy", axis=1)
    found, _ = run("irfft", spectrum, axis=1, nan="keep")
    np.testing.assert_allclose(found, np.where(LAND[:, None], np.nan, whole), atol=1e-14)


@pytest.mark.parametrize(
    ("place", "value", "reason"),
    [((0, 9, 1), 0, "channel 1 holds numbers"), ((1, 9, 1), np.nan, "NaN"), ((1, 9, 1), 5, "off by")],
)
def test_verify_wants_the_land_all_nan_and_the_sea_right(place, value, reason):
    paco_ooc.rfft(holed := sea()[1], "y.h5", axis=1, nan="keep", detrend="mean")
    assert paco_ooc.verify(holed, "y.h5")
    with h5py.File("y.h5", "r+") as file:
        file["spectrum"][place] = value
    verdict = paco_ooc.verify(holed, "y.h5")
    assert not verdict and reason in verdict.reason


@pytest.mark.long
@pytest.mark.parametrize("words", ["transform", "filter --band :0.2 --padtype mean"])
@pytest.mark.parametrize("is_mended", [False, True])
def test_a_resume_sees_a_mended_hole_though_the_output_shares_the_inputs_file(words, is_mended):
    with h5py.File("x.h5", "w") as file:
        file["x"] = sea(4000)[1]
    job = (*words.split(), "x.h5:/x", "x.h5:/y", "--axis", 1, "--nan", "keep", "--memory", "256KiB")
    with tripwire(2, 0, signalling(signal.SIGTERM)):
        message_of(*job, status=128 + signal.SIGTERM)
    if is_mended:
        with h5py.File("x.h5", "r+") as file:
            file["x"][1, 2000, 0] = 0
        assert "has changed" in message_of(*job, "--resume", status=2)
    else:
        assert report_of(*job, "--resume")["resumed"]
        with h5py.File("x.h5") as file:
            assert np.isnan(file["y"]).all(axis=1).tolist() == np.isnan(file["y"]).any(axis=1).tolist() == LAND.tolist()


def test_psd_keeps_the_land_and_peaks_pass_it_over():
    whole, holed = sea()
    paco_ooc.rfft(holed, "holed.h5", axis=1, nan="keep")
    paco_ooc.rfft(np.where(LAND[:, None], 0, whole), "zeros.h5", axis=1)
    assert_kept(*(run("psd", name, average=2)[0] for name in ("holed.h5", "zeros.h5")), LAND)
    for how in ({}, {"by": "snr"}, {"harmonics": 2}):
        found, wanted = (paco_ooc.peaks(name, **how).peaks for name in ("holed.h5", "zeros.h5"))
        assert found == wanted and {peak.channel for peak in found} <= {0, 2, 4, 5}
    with pytest.raises(paco_ooc.InputError, match="lacked a sample; choose another `channel`"):
        paco_ooc.peaks("holed.h5", channel=1)


@pytest.mark.long
@pytest.mark.parametrize("name", ["welch", "spectrogram", "shells"])
def test_a_plot_shows_the_sea_alone(name):
    from matplotlib.image import imread

    whole = makers.noise((12, 600))
    holed = np.vstack([whole, np.full((3, 600), np.nan)])
    pictures = []
    for x in (whole, holed):
        run(name, x, nan="keep", **({"axes": 1} if name == "shells" else {"axis": 1, "nperseg": 32}))
        paco_ooc.plot("y.npy", "y.png", title="sea", overwrite=True)
        pictures.append(imread("y.png")[: 360 if name == "welch" else None])  # below that, each channel has a row
    np.testing.assert_array_equal(*pictures)
    with pytest.raises(paco_ooc.InputError, match="lacked a sample"):
        paco_ooc.plot("y.npy", "land.png", channel=13)


def sweep(comm, stride=1):
    (whole, holed), b = sea(6000), sea(6000, seed=1)[0]
    jobs = {**JOBS, **PAIRS, "long segments": ("welch", {"nperseg": 4000}), "prime": ("fft", {"n": 5987})}
    for number, (job, (name, options)) in enumerate(list(jobs.items())[::stride]):
        options = {**options, "axis": 1, "memory": "192KiB", "comm": comm, **({"n": 6075} if "odd" in job else {})}
        options |= ({}, {"dst": f"{number}.h5", "compress": "gzip"}, {"dst": f"{number}.zarr"})[number % 3]
        second = [b] * (job in PAIRS)
        found, report = run(name, holed, *second, nan="keep", **options)
        wanted, plain = run(name, whole, *second, **options)
        assert report.factors == plain.factors and report.memory <= 192 << 10, job
        assert_kept(found, wanted, LAND)


@pytest.mark.long
def test_out_of_core():
    sweep(None)


@pytest.mark.long
def test_on_three_ranks():
    on_ranks(3, sweep, 4)


@pytest.mark.long
@pytest.mark.parametrize("step", [2, 3])
def test_a_kill_in_the_transform_or_the_blanking(step):
    whole, holed = sea(20_000)
    np.save("x.npy", holed)
    job = ("transform", "x.npy", "y.npy", "--axis", 1, "--nan", "keep", "--memory", "512KiB", "--checkpoint", 0)
    with held(step, 3, *job) as (process, _):
        kill(process)
    report = paco_json(*job, "--resume", ranks=2)
    assert [each["does"] for each in report["steps"]][::3] == ["search", "blank"] and report["missing_channels"] == 2
    np.testing.assert_allclose(np.load("y.npy"), np.where(LAND[:, None], np.nan, np.fft.fft(whole, axis=1)), atol=1e-11)
