"""What the commands over segments promise beyond their values, which tests/crossed compares with SciPy's."""

import os
import signal
from functools import partial

import h5py
import makers
import numpy as np
import pytest
import scipy.signal
from faults.jobs import report_of
from running import paco, paco_json, relative_error, run_on

import paco_ooc
from paco_ooc import CheckError, InputError, PacoWarning
from paco_ooc.local import LocalFFT
from paco_ooc.planning import costs
from paco_ooc.stream import method, polyphase, spectra
from paco_ooc.stream.blocks import Blocks

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")

TAPS = makers.noise(31, "f4", seed=5)
JOBS = {
    "welch": lambda x, out, **how: paco_ooc.welch(x, out, nperseg=64, detrend="linear", **how),
    "coherence": lambda x, out, **how: paco_ooc.coherence(x, "other.npy", out, nperseg=50, **how),
    "spectrogram": lambda x, out, **how: paco_ooc.spectrogram(x, out, nperseg=64, average=7, **how),
    "convolve": lambda x, out, **how: paco_ooc.convolve(x, TAPS, out, **how),
    "lags": lambda x, out, **how: paco_ooc.correlate(x, "other.npy", out, max_lag=20, **how),
    "resample": lambda x, out, **how: paco_ooc.resample(x, out, 2, 5, **how),
    "filter": lambda x, out, **how: paco_ooc.filter(x, out, ":0.25", transition=0.2, **how),
}
SMALL = {"memory": "256KiB", "threads": 1}


@pytest.fixture
def x(monkeypatch):
    """Three channels, in x.npy. Sums are taken in blocks short enough for it to have many."""
    monkeypatch.setattr(spectra, "_BLOCK_POINTS", 1)
    np.save("other.npy", makers.noise(20_000, "f4", seed=1))
    np.save("x.npy", x := makers.noise((20_000, 3), "f4"))
    return x


def timed(path, x, seconds):
    with h5py.File(path, "w") as file:
        file["x"], file["time"] = x, seconds
        file["time"].attrs["units"] = "seconds"
        file["time"].make_scale("time")
        file["x"].dims[0].attach_scale(file["time"])
    return path


def same_bits(comm):
    spectra._BLOCK_POINTS = 1
    for name, job in JOBS.items():
        job("x.npy", f"{name}-shared.npy", axis=0, comm=comm, memory="1MiB", threads=1)


@pytest.mark.long
def test_the_bits_depend_on_neither_budget_nor_layout_nor_ranks(x):
    makers.hdf5("x.h5", x.T, chunks=(2, 777))
    run_on(2, same_bits)
    for name, job in JOBS.items():
        job("x.npy", f"{name}.npy", axis=0, threads=3)
        job("x.h5", f"{name}-chunked.npy", axis=1, memory="400KiB", threads=1)
        ample = np.load(f"{name}.npy")
        assert np.array_equal(ample, np.load(f"{name}-shared.npy")), name
        assert np.array_equal(ample, np.moveaxis(np.load(f"{name}-chunked.npy"), 0, -1)), name


@pytest.mark.parametrize("name", ["welch", "spectrogram", "convolve", "resample", "filter"])
def test_a_compressed_input_is_read_once_with_no_temporary(name):
    x = makers.noise(200_000, "f4")
    report = JOBS[name](makers.hdf5("x.h5", x, chunks=(30_000,), compression="lzf"), "out.npy", memory="1MiB")
    assert report.passes == 1
    assert x.nbytes - 1024 <= report.bytes_read <= 1.05 * x.nbytes
    assert report.disk == report.bytes_written == np.load("out.npy").nbytes


def test_100000_channels_whose_sums_do_not_fit():
    x = makers.noise((24, 100_000), "f4")
    report = paco_ooc.welch(makers.npy("x.npy", x), "out.npy", axis=0, nperseg=8, memory="2MiB")
    assert (report.bytes_read, len(report.steps)) == (x.nbytes, 1)
    some = x[:, ::997].astype(float)
    assert relative_error(np.load("out.npy")[:, ::997], scipy.signal.welch(some, nperseg=8, axis=0)[1]) < 1e-6


def test_interleaved_channels_that_fit_only_one_at_a_time():
    x = makers.noise((9000, 6))
    call = partial(paco_ooc.welch, makers.npy("x.npy", x), "out.npy", axis=0, nperseg=2048, memory="600KiB")
    assert call(plan=True).bytes_read == call().bytes_read > 2 * x.nbytes
    assert relative_error(np.load("out.npy"), scipy.signal.welch(x, nperseg=2048, axis=0)[1]) < 1e-11


@pytest.mark.long
@pytest.mark.parametrize("job", ["welch --nperseg 65536", "spectrogram", "resample --down 8", "filter --band :0.1"])
def test_the_budget_holds(job):
    def peak(rows):
        makers.npy("x.npy", makers.noise((rows, 8), "f4"))
        return paco_json(*job.split(), "x.npy", "out.npy", "--axis", 0, "--memory", "32MiB", "--overwrite")["peak_rss"][
            0
        ]

    assert peak(1 << 20) - peak(300) <= 32 << 20


def test_a_segment_longer_than_the_budget():
    x = makers.noise(40_000) + np.arange(40_000) / 1000
    report = paco_ooc.welch(x, "out.npy", nperseg=16_384, detrend="linear", memory="96KiB")
    assert report.memory <= 96 * 1024 < x[:16_384].nbytes
    assert relative_error(np.load("out.npy"), scipy.signal.welch(x, nperseg=16_384, detrend="linear")[1]) < 1e-11


def stop_after(monkeypatch, pieces):
    """Ctrl-C comes as the workers begin so many pieces."""
    begin, count = Blocks._panels, iter(range(1, 10**6))

    def counted(blocks, worker, number):
        if next(count) == pieces:
            os.kill(os.getpid(), signal.SIGINT)
            while not paco_ooc.system.interrupts.requested():
                os.sched_yield()
        return begin(blocks, worker, number)

    monkeypatch.setattr(Blocks, "_panels", counted)


@pytest.mark.parametrize("name", ["welch", "spectrogram", "convolve", "resample"])
def test_a_stopped_job_keeps_its_work(x, monkeypatch, name):
    whole = JOBS[name]("x.npy", "whole.npy", axis=0, **SMALL)
    stop_after(monkeypatch, 4)
    with pytest.raises(KeyboardInterrupt):
        JOBS[name]("x.npy", "out.npy", axis=0, **SMALL)
    rest = JOBS[name]("x.npy", "out.npy", axis=0, resume=True, **SMALL)
    assert rest.resumed and rest.bytes_read < 0.9 * whole.bytes_read
    assert np.array_equal(np.load("out.npy"), np.load("whole.npy"))


def test_the_logged_sums_outlive_a_failure(x, monkeypatch):
    whole, begin = JOBS["welch"]("x.npy", "whole.npy", axis=0, **SMALL), Blocks._panels

    def failing(blocks, worker, number):
        if number == 5:
            raise OSError("the disk is gone")
        return begin(blocks, worker, number)

    with monkeypatch.context() as patched, pytest.raises(OSError, match="gone"):
        patched.setattr(Blocks, "_panels", failing)
        JOBS["welch"]("x.npy", "out.npy", axis=0, checkpoint=0, **SMALL)
    assert JOBS["welch"]("x.npy", "out.npy", axis=0, resume=True, **SMALL).bytes_read < 0.7 * whole.bytes_read
    assert np.array_equal(np.load("out.npy"), np.load("whole.npy"))


@pytest.mark.long
@pytest.mark.parametrize("checkpoint", [0, None])
@pytest.mark.parametrize(
    ("command", "options"),
    [("welch", {"nperseg": 4096}), ("resample", {"num": 5000}), ("hilbert", {"envelope": True})],
)
def test_a_job_of_many_steps_goes_on_from_any(command, options, checkpoint):
    call = partial(getattr(paco_ooc, command), makers.noise(8192), **options, memory="96KiB", checkpoint=checkpoint)
    steps = len(call("whole.npy").steps)
    assert steps >= 4

    def failing(step, progress):
        if progress.step == step:
            raise OSError("the disk is gone")

    for step in range(1, steps + 1):
        with pytest.raises(OSError, match="gone"):
            call(f"{step}.npy", progress=partial(failing, step))
        call(f"{step}.npy", resume=True)
        assert np.array_equal(np.load(f"{step}.npy"), np.load("whole.npy")), step


@pytest.mark.parametrize("name", ["welch", "convolve"])
def test_a_resume_sees_a_changed_array_or_argument(x, monkeypatch, name):
    stop_after(monkeypatch, 4)
    with pytest.raises(KeyboardInterrupt):
        JOBS[name](x, "out.npy", axis=0, **SMALL)
    if name == "welch":
        with pytest.raises(InputError, match="`nperseg` has changed"):
            paco_ooc.welch(x, "out.npy", axis=0, nperseg=32, detrend="linear", resume=True, **SMALL)
    x[700] += 1
    with pytest.raises(InputError, match="has changed since the job began"):
        JOBS[name](x, "out.npy", axis=0, resume=True, **SMALL)


@pytest.mark.parametrize("name", ["welch", "convolve"])
def test_a_finished_job_knows_its_array_at_another_budget(x, name):
    JOBS[name](x, "out.npy", axis=0, **SMALL)
    assert JOBS[name](x, "out.npy", axis=0, resume=True).bytes_read == 0
    x[[700, 701]] = x[[701, 700]]
    with pytest.raises(InputError, match="exists"):
        JOBS[name](x, "out.npy", axis=0, resume=True)


@pytest.mark.parametrize("name", JOBS)
def test_the_self_check_sees_one_wrong_value(x, monkeypatch, name):
    analyse, start = LocalFFT.analyse, polyphase.Resampled.start

    def spoilt_transform(fft, src, dst, *arguments, **keywords):
        analyse(fft, src, dst, *arguments, **keywords)
        dst[3, 0, 0] += 100

    def spoilt_taps(source, context):
        start(source, context)
        source._filter._bank[1, 5] += 0.5

    monkeypatch.setattr(LocalFFT, "analyse", spoilt_transform)
    monkeypatch.setattr(polyphase.Resampled, "start", spoilt_taps)
    with pytest.raises(CheckError, match="self-check failed"):
        JOBS[name]("x.npy", "out.npy", axis=0)
    assert sorted(os.listdir()) == ["other.npy", "x.npy"]


def test_single_precision_keeps_a_strain_and_a_large_offset():
    x = makers.noise(4096, "f4")
    for values in (x * np.float32(1e-21), x + np.float32(1e4)):
        paco_ooc.welch(values, out := np.empty(129))
        assert np.abs(out / scipy.signal.welch(values.astype(float))[1] - 1).max() < 1e-5
    for call in (paco_ooc.spectrogram, lambda x, out: paco_ooc.convolve(x, x[:9], out)):
        with pytest.raises(CheckError, match="underflows"):
            call(x * np.float32(1e-25), "out.npy")
        with pytest.raises(CheckError, match="overflows"):
            call(x * np.float32(1e25), "out.npy")
    with pytest.raises(CheckError, match="underflows"):
        paco_ooc.welch(x.astype(float) * 1e-60, "out.npy", precision="single")


@pytest.mark.parametrize("name", ["welch", "spectrogram", "convolve", "resample"])
def test_each_gap_is_counted_once(x, name):
    x[:19_000:97, 1] = np.nan
    with pytest.raises(InputError, match="NaN"):
        JOBS[name](x, "out.h5", axis=0)
    report = JOBS[name](x, "out.h5", axis=0, nan="zero", compress="lzf", out_chunk=3000, **SMALL)
    assert report.nan_filled == np.isnan(x).sum()


def test_no_row_spans_a_gap_and_each_has_its_time():
    x, ticks = makers.noise(1000), np.r_[0:420, 5000:5580]
    paco_ooc.spectrogram(timed("x.h5", x, 7 + ticks / 100), "out.h5", nperseg=64, gaps="join")
    runs = [scipy.signal.spectrogram(run, 100, "hann", 64, 32) for run in (x[:420], x[420:])]
    found = paco_ooc.to_xarray("out.h5")
    assert found.dims == ("time", "frequency")
    assert relative_error(found.values, np.hstack([run[2] for run in runs]).T) < 1e-11
    assert np.allclose(found.time - 7, np.r_[runs[0][1], 50 + runs[1][1]])
    assert np.allclose(found.frequency, runs[0][0])


def test_a_resampled_signal_carries_its_rate_and_start():
    source = timed("x.h5", makers.noise(900), 7 + np.arange(900) / 300)
    assert paco_ooc.resample(source, "slow.h5", rate=200).sample_rate == pytest.approx(200)
    assert paco_ooc.resample("slow.h5", "slower.npy", num=150).sample_rate == pytest.approx(50)
    assert np.allclose(paco_ooc.to_xarray("slower.npy").time, 7 + np.arange(150) / 50)


@pytest.mark.parametrize(
    "design",
    [{"band": "100:200"}, {"band": ":20"}, {"band": "490:", "transition": 10}, {"band": "20:40", "transition": 20}],
)
@pytest.mark.parametrize("stop", [False, True])
def test_a_filter_has_no_delay_and_the_attenuation_that_it_reports(design, stop):
    impulse, out = np.eye(1, 8192, 4096)[0], np.empty(8192)
    report = paco_ooc.filter(impulse, out, sample_rate=1000, stop=stop, **design)
    gain, f = np.fft.rfft(np.fft.ifftshift(out)), np.fft.rfftfreq(8192, 1e-3)
    low, high = (float(end or side) for end, side in zip(design["band"].split(":"), ("-inf", "inf"), strict=True))
    settled = np.minimum(abs(f - low), abs(f - high)) >= report.transition / 2
    assert abs(gain - (((low < f) & (f < high)) != stop))[settled].max() < 10 ** (-report.attenuation / 20)


def test_short_taps_may_come_first_and_few_lags_take_one_read():
    x, y = makers.noise(5000, "c16"), makers.noise(40, "c16", seed=1)
    assert paco_ooc.correlate(y, x, "first.npy").algorithm == "overlap-save"
    assert relative_error(np.load("first.npy"), scipy.signal.correlate(y, x)) < 1e-14
    report = paco_ooc.correlate(x, x[12:], "lags.npy", max_lag=30, sample_rate=100)
    assert (report.algorithm, report.passes, report.lag, report.lag_seconds) == ("block sums", 1, 12, 0.12)
    assert relative_error(np.load("lags.npy"), scipy.signal.correlate(x, x[12:])[4987 - 30 : 4987 + 31]) < 1e-14


@pytest.mark.parametrize(
    ("command", "options", "words"),
    [
        ("welch", {"nperseg": 64, "noverlap": 64}, "less than 64"),
        ("welch", {"nperseg": 64, "nfft": 32}, "at least 64"),
        ("welch", {"band": "60:70", "sample_rate": 100}, "0 to 50 Hz"),
        ("welch", {"window": "round"}, "no window"),
        ("welch", {"window": np.ones(5), "nperseg": 8}, "8 finite real weights"),
        ("welch", {"detrend": "cubic"}, "`detrend`"),
        ("welch", {"ranks": 4}, "plan=True"),
        ("spectrogram", {"average": 99}, "smaller `nperseg` or `average`"),
        ("filter", {"band": "10:70", "sample_rate": 100}, "0 to 50 Hz"),
        ("filter", {"band": "10:20"}, "no `sample_rate`"),
        ("filter", {}, "give a `band`"),
        ("filter", {"band": "0.1:0.2", "transition": 0.3}, "does not fit"),
        ("resample", {"rate": 10}, "`sample_rate`"),
        ("resample", {"up": 2, "num": 10}, "in one way"),
        ("resample", {"down": 0}, "`down`"),
    ],
)
def test_refusals(command, options, words):
    with pytest.raises(InputError, match=words):
        getattr(paco_ooc, command)(makers.noise(1000), "out.h5", **options)
    assert not os.listdir()


def test_warnings_and_unlike_inputs():
    x = makers.noise(100)
    with pytest.warns(PacoWarning, match="taken as one segment"):
        paco_ooc.welch(x, out := np.empty(51))
    assert relative_error(out, scipy.signal.welch(x, nperseg=100)[1]) < 1e-11
    with pytest.warns(PacoWarning, match="the part within them"):
        assert paco_ooc.welch(x, "part.h5", nperseg=20, band="0.3:0.9").shape == [5]
    a, b = (makers.hdf5(f"{rate}.h5", x, attrs={"sample_rate": rate}) for rate in (100, 200))
    with pytest.raises(InputError, match="resample one"):
        paco_ooc.csd(a, b, "out.h5")
    with pytest.raises(InputError, match="not a time series"):
        paco_ooc.welch("part.h5", "out.h5")
    paco_ooc.csd(a, a, "csd.h5", nperseg=20)
    with pytest.raises(InputError, match="is a csd"):
        paco_ooc.peaks("csd.h5")


def test_a_burst_of_one_row_shows_in_the_picture():
    from matplotlib.image import imread

    x = makers.noise(160_000, "f4")
    x[120_000:120_016] += 100 * np.cos(np.arange(16) * np.pi / 2)
    paco_ooc.spectrogram(x, "rows.h5", nperseg=16, noverlap=0)
    paco_ooc.plot("rows.h5", "rows.png", memory="64KiB")
    red, green, blue = np.moveaxis(imread("rows.png")[50:530, 95:1095, :3], -1, 0)
    heights, columns = np.nonzero((red > 0.95) & (green > 0.85) & (blue < 0.2))  # the top of the scale
    assert set(columns) == {750} and heights.mean() == pytest.approx(240, abs=2)


@pytest.mark.long
def test_the_command_line_plans_and_runs():
    makers.npy("x.npy", makers.noise(4096))
    assert "LocalFFT, Parseval, square" in paco("plan", "welch", "x.npy", "out.h5", "--ranks", 4).stdout
    assert paco_json("welch", "x.npy", "out.h5", "--nperseg", "2**7", "--noverlap", 0)["segments"] == 32


def test_ligo(samples):
    source = samples / "H-H1_LOSC_4_V2-1126259446-32.hdf5"
    paco_ooc.welch(f"{source}:/strain/Strain", "psd.npy", nperseg=16384)
    with h5py.File(source) as file:
        wanted = scipy.signal.welch(file["strain/Strain"][...], 4096, nperseg=16384)[1]
    assert relative_error(np.load("psd.npy") * 1e40, wanted * 1e40) < 1e-11
    assert paco_ooc.peaks("psd.npy", top=1, band="50:70").peaks[0].frequency == 60


def starting_at(values, start):
    import xarray

    return xarray.DataArray(values, {"time": ("time", start + np.arange(len(values)) / 100, {"units": "s"})}, "time")


@pytest.mark.parametrize("call", ["coherence", "csd", "correlate"])
def test_inputs_that_start_apart_are_warned_of(here, call):
    x = makers.noise(600, "f8")
    assert not getattr(paco_ooc, call)(starting_at(x, 1000), starting_at(x, 1000), "same.npy").warnings
    with pytest.warns(paco_ooc.PacoWarning, match="starts 20 s after"):
        getattr(paco_ooc, call)(starting_at(x, 1000), starting_at(x, 1020), "apart.npy")


def test_a_band_may_end_at_a_nyquist_that_was_measured(here):
    x = makers.noise(6000, "f8")
    assert paco_ooc.filter(starting_at(x, 1000), "measured.npy", band="10:50").sample_rate != 100
    paco_ooc.filter(x, "given.npy", band="10:50", sample_rate=100)
    assert np.allclose(np.load("measured.npy"), np.load("given.npy"), 0, 1e-11)
    assert not paco_ooc.welch(starting_at(x, 1000), "density.npy", band="10:50").warnings


@pytest.mark.parametrize("name", ["welch", "spectrogram"])
def test_interleaved_channels_of_which_few_fit_are_stored_one_by_one(monkeypatch, name):
    monkeypatch.setattr(method, "_LEAST_SECONDS_TO_REGROUP", 0)
    monkeypatch.setattr(costs, "STEP_SECONDS", 0)
    x = makers.noise((6000, 12, 20), "f4")
    x[[5, 4000], 3, 7] = np.nan
    call = partial(getattr(paco_ooc, name), makers.npy("x.npy", x), axis=0, nan="zero", threads=1, nperseg=1024)
    ample, tight = call("ample.npy"), call("tight.npy", memory="600KiB")
    assert (len(ample.steps), tight.steps[0]["does"], tight.nan_filled) == (1, "regroup", 2)
    assert relative_error(np.load("tight.npy"), np.load("ample.npy")) <= 1e-6


@pytest.mark.parametrize("job", ["filter --band 300:6000", "resample --down 12", "welch --nperseg 65536"])
def test_no_budget_makes_many_channels_move_in_short_runs_or_be_read_often(job):
    with open("x.bin", "wb") as file:
        file.truncate(size := 300_000 * 385 * 2)
    raw = ("--dtype", "int16", "--shape=-1,385", "--sample-rate", 30_000, "--precision", "single", "--threads", 2)
    for memory in ("16MiB", "64MiB", "256MiB", "4GiB"):
        plan = report_of(*job.split(), "x.bin", "y.npy", *raw, "--memory", memory, "--plan")
        assert plan["bytes_read"] < 6 * size
        assert min(step[key] or 1024 for step in plan["steps"] for key in ("read_run_bytes", "write_run_bytes")) >= 1024
