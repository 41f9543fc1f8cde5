"""What programs are written against. These lists may grow, and nothing may leave them."""

import inspect

import makers
import pytest

import paco_ooc
from paco_ooc.terminal.parsing import parse

POSITIONAL = {
    **dict.fromkeys(("transform", "fft", "ifft", "rfft", "irfft", "plan"), "src dst N1 N2"),
    **dict.fromkeys(("convolve", "correlate"), "a b dst mode"),
    **dict.fromkeys(("verify", "fftn", "ifftn", "rfftn", "irfftn", "shells"), "src dst"),
    **dict.fromkeys(("welch", "spectrogram", "hilbert"), "src dst"),
    **dict.fromkeys(("csd", "coherence"), "a b dst"),
    **dict.fromkeys(("stft", "istft", "xcorr"), "src dst"),
    "whiten": "src dst nperseg",
    "resample": "src dst up down",
    "filter": "src dst band",
    **dict.fromkeys(("sosfiltfilt", "sosfilt"), "src dst sos"),
    "notch": "src dst at",
    "decimate": "src dst q n ftype",
    "reference": "src dst by",
    **dict.fromkeys(("info", "open"), "src"),
    "save": "outputs",
    **dict.fromkeys(("select", "abs"), "src dst"),
    **dict.fromkeys(("mean", "sum", "std", "min", "max"), "src dst dim"),
    "ufunc": "src dst function by",
    "combine": "src other dst function",
    "map": "src dst func margin dtype",
    **dict.fromkeys(("detrend", "normalize"), "src dst"),
    "mix": "src dst frequency",
    "taper": "src dst window",
    "anomaly": "src dst by",
    "to_xarray": "name",
    "apply_response": "src dst response",
    "psd": "spectrum dst band average",
    "peaks": "spectrum top band by",
    "plot": "spectrum dst band top by",
    "fft_slab": "X_slab N1 N2 comm",
    "ifft_slab": "Y_slab N1 N2 comm",
}
CLASSES = """PacoError InputError StorageError CheckError StoppedError PacoWarning Progress Report Verdict Density Peak
    Peaks Picture Shells Array"""

SWITCHES = {
    "coords",
    "inverse",
    "real",
    "shift",
    "resume",
    "overwrite",
    "json",
    "quiet",
    "serial",
    "plan",
    "stop",
    "causal",
    "envelope",
    "angular",
    "whiten",
    "db",
    "linear",
    "reflected",
}
READING = "dtype offset shape sample-rate axis channel gaps memory threads io"
STORING = "coords compress out-chunk zarr-format overwrite"
JOB = f"{READING} {STORING} precision window detrend nan chunk exchange scratch resume checkpoint"
SELECTING = "time samples channels"
PLANNING = "plan ranks disk-rate"
SEGMENTS = f"{READING} {STORING} {PLANNING} precision nan chunk exchange scratch resume checkpoint"
WELCH = f"{SEGMENTS} {SELECTING} nperseg noverlap nfft window detrend band period frequency-unit"
FLAGS = {
    "transform IN OUT": f"{JOB} {PLANNING} N1 N2 inverse real n norm layout axes spacing shift {SELECTING}",
    "plan IN OUT": f"{JOB} N1 N2 inverse real n norm layout axes spacing shift ranks disk-rate",
    "info IN": "dtype offset shape",
    "verify IN OUT": f"{READING} N1 N2 inverse real n norm window detrend nan axes shift",
    "shells IN OUT": JOB.replace(" sample-rate axis channel", " axes spacing width cross edges log-bins angular"),
    "convolve A B OUT": f"{JOB} {PLANNING} mode axes",
    "correlate A B OUT": f"{JOB} {PLANNING} mode max-lag",
    "welch IN OUT": f"{WELCH} scaling average return-onesided",
    "csd A B OUT": f"{WELCH} scaling average",
    "coherence A B OUT": WELCH,
    "spectrogram IN OUT": f"{WELCH} scaling average",
    "whiten IN OUT": f"{SEGMENTS} nperseg band psd",
    "stft IN OUT": f"{SEGMENTS} nperseg noverlap nfft window detrend return-onesided boundary padded scaling",
    "istft IN OUT": f"{SEGMENTS} window",
    "xcorr IN OUT": f"{SEGMENTS} source nperseg noverlap max-lag whiten",
    "resample IN OUT": f"{SEGMENTS} up down rate num window padtype cval",
    "filter IN OUT": f"{SEGMENTS} band stop transition padtype cval design order causal rp rs",
    **{f"{name} IN OUT": f"{SEGMENTS} sos" for name in ("sosfiltfilt", "sosfilt")},
    "notch IN OUT": f"{SEGMENTS} at q harmonics",
    "decimate IN OUT": f"{SEGMENTS} q n ftype zero-phase",
    "reference IN OUT": f"{SEGMENTS} by groups",
    "hilbert IN OUT": f"{SEGMENTS} envelope n",
    "psd SPECTRUM OUT": f"{READING} {STORING} band average real n N1 N2 norm window",
    "peaks SPECTRUM": f"{READING} top band by real n N1 N2 overwrite norm window min-distance min-snr harmonics",
    "plot SPECTRUM OUT": f"{READING} top band by real n N1 N2 overwrite norm window db linear title",
    "select IN OUT": f"{SEGMENTS} time samples channels",
    "ufunc IN OUT": f"{SEGMENTS} function by reflected",
    "combine A B OUT": f"{SEGMENTS} function",
    "abs IN OUT": SEGMENTS,
    **{f"{name} IN OUT": f"{SEGMENTS} dim" for name in ("mean", "sum", "min", "max")},
    "std IN OUT": f"{SEGMENTS} dim ddof",
    "mix IN OUT": f"{SEGMENTS} frequency",
    "detrend IN OUT": f"{SEGMENTS} type",
    "taper IN OUT": f"{SEGMENTS} window",
    "normalize IN OUT": f"{SEGMENTS} by window",
    "anomaly IN OUT": f"{SEGMENTS} by",
    "demo DIR": "n memory threads",
}
REPORT = """output n N1 N2 factors bluestein passes ranks threads memory disk io exchange kernel seconds bytes_read
    bytes_written redistributions items_sent steps suggested_n peak_rss check_error nan_filled suspected_gaps resumed
    lag warnings shape sample_rate sample_rate_from algorithm team_bytes disk_rate
    lag_seconds segments f0 df taps attenuation transition missing_channels outputs frequency_unit"""
DATASET = "name shape dtype chunks compression sample_rate attrs sample_rate_from time_axis remarks"
STEP = "does stages factor team tile_columns read_run_bytes write_run_bytes bytes_read bytes_written"


def test_names():
    assert set(paco_ooc.__all__) >= {*POSITIONAL, *CLASSES.split()} - {"abs", "map", "max", "min", "open", "sum"}
    assert set(dir(paco_ooc)) >= set(POSITIONAL)
    assert all(inspect.isclass(getattr(paco_ooc, name)) for name in CLASSES.split())


@pytest.mark.parametrize("name", POSITIONAL)
def test_arguments(name):
    parameters = inspect.signature(getattr(paco_ooc, name)).parameters.values()
    assert [p.name for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD] == POSITIONAL[name].split()


@pytest.mark.parametrize("command", FLAGS)
def test_flags(command):
    names = [*FLAGS[command].split(), "json", "quiet", "serial"]
    flags = [f"--{name}" if name in SWITCHES else f"--{name}=1" for name in names]
    assert set(parse([*command.split(), *flags])[2]) == {name.replace("-", "_") for name in names}


@pytest.mark.parametrize("command", [command for command in FLAGS if "sample-rate" in FLAGS[command]])
def test_fs_stands_for_the_sample_rate(command):
    assert parse([*command.split(), "--fs", "8"])[2] == {"sample_rate": "8"}


def test_every_flag_of_transform_is_a_keyword():
    flags = {name.replace("-", "_") for name in FLAGS["transform IN OUT"].split()}
    others = {"fs", "src", "dst", "json", "quiet", "comm", "progress"}
    assert set(inspect.signature(paco_ooc.transform).parameters) == flags | others


def test_the_keywords_of_the_slab_calls():
    for function in (paco_ooc.fft_slab, paco_ooc.ifft_slab):
        assert {"norm", "threads", "out"} <= set(inspect.signature(function).parameters)


def test_json_keys(here):
    x = makers.noise(64)
    progress = []
    results = [
        (paco_ooc.transform(x, "y.h5", progress=progress.append), REPORT),
        (paco_ooc.plan(x), REPORT),
        (paco_ooc.plan(x).steps[0], STEP),
        (paco_ooc.verify(x, "y.h5"), "ok error tolerance reason warnings"),
        (paco_ooc.info("y.h5"), "path format datasets"),
        (
            paco_ooc.info("y.h5")["datasets"][0],
            DATASET,
        ),
        (paco_ooc.psd("y.h5", "p.h5"), "output bins f0 df unit order bytes_read bytes_written warnings"),
        (paco_ooc.peaks("y.h5"), "peaks unit df warnings bytes_read"),
        (paco_ooc.peaks("y.h5")["peaks"][0], "bin frequency power snr amplitude phase fitted_frequency"),
        (
            paco_ooc.peaks("y.h5", harmonics=2)["peaks"][0],
            "bin frequency power snr amplitude phase fitted_frequency harmonics significance false_alarm",
        ),
        (paco_ooc.plot("y.h5", "y.png"), "peaks unit df warnings bytes_read output"),
        (
            paco_ooc.shells(x),
            "output k power count density dk edges passes bytes_read bytes_written check_error resumed warnings",
        ),
        (vars(progress[-1]), "step steps done total"),
    ]
    for result, keys in results:
        assert set(result) == set(keys.split())
