"""A program that uses every call, class, keyword, flag and key that release 1.1 added to 1.0, and passes on it.

It is never changed to suit a later release. Run it in an empty folder, or with the word `together` under mpiexec.
"""

import contextlib
import csv
import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import h5py
import numpy as np
import scipy.io.wavfile
import scipy.signal
import xarray as xr

import paco_ooc

N, RATE, TUNING = 1000, 250.0, 1e6
TIMES = np.arange(N) / RATE
DATES = np.datetime64("2021-03-04T05:06:07", "ns") + np.arange(N) * np.timedelta64(4, "ms")
START = 1614834367
RANDOM = np.random.default_rng(0)
X = RANDOM.standard_normal(N) + 3 * np.cos(2 * np.pi * 50 * TIMES + 0.5) + 1
PAIR = np.stack([X, np.roll(X, 7) + RANDOM.standard_normal(N)], axis=1)
IQ = scipy.signal.hilbert(X - 1)
FULL, HALF = np.fft.fftfreq(N, 1 / RATE), np.fft.rfftfreq(N, 1 / RATE)
STATIONS = ["north", "south"]
CUBE = RANDOM.standard_normal((6, 5, 8)) + 2
SPACE = {"z": np.arange(6.0), "y": 40 - 2.0 * np.arange(5), "x": 3 + 0.5 * np.arange(8)}

REPORT = """warnings shape sample_rate sample_rate_from algorithm team_bytes disk_rate lag_seconds segments f0 df taps
    attenuation transition"""
SHELLS = "output k power count dk passes bytes_read bytes_written check_error resumed warnings"
PEAK = "bin frequency power snr amplitude phase fitted_frequency"

MEANS = {"memory": "1MiB", "threads": 1, "io": "buffered", "quiet": True}
ROUTE = {"chunk": "1KiB", "exchange": "file", "scratch": "scratch", "resume": True, "checkpoint": 0}
PACKED = {"compress": "gzip:1", "out_chunk": "4kB", "zarr_format": 2, "overwrite": True, "coords": True}
RAW = {"dtype": "float64", "offset": 16, "shape": (-1, 2), "sample_rate": "0.25kHz", "axis": 0, "channel": 0}
EVERY = {**RAW, **MEANS, **ROUTE, **PACKED, "gaps": "error", "nan": "zero", "precision": "double"}


def make_inputs():
    with h5py.File("in.h5", "w") as file:
        file["x"] = X
        file["x"].attrs["sample_rate"] = RATE
    with h5py.File("gaps.h5", "w") as file:
        file["x"], file["time"] = X, TIMES + (TIMES >= 2)
        file["time"].attrs["units"] = "s"
    for number, part in enumerate(np.split(X, 2)):
        np.save(f"part-{number}.npy", part)
    np.save("late.npy", PAIR[:, 1])
    np.save("cube.npy", CUBE)
    Path("pair.bin").write_bytes(bytes(16) + PAIR.tobytes())
    Path("iq.sigmf-data").write_bytes(IQ.astype("<c16").tobytes())
    about = {"core:datatype": "cf64_le", "core:sample_rate": RATE, "core:version": "1.2.0"}
    captures = [{"core:sample_start": 0, "core:frequency": TUNING}]
    Path("iq.sigmf-meta").write_text(json.dumps({"global": about, "captures": captures, "annotations": []}))
    heights = ("station", [2.0, 9.0], {"units": "m"})
    pair = xr.DataArray(PAIR, {"time": DATES, "station": STATIONS, "height": heights}, ("time", "station"), "v")
    pair.to_netcdf("pair.nc")
    field = xr.DataArray(CUBE, {name: (name, at, {"units": "m"}) for name, at in SPACE.items()}, list(SPACE), "v")
    field.to_netcdf("field.nc")


def close(found, wanted, tolerance=1e-12):
    found, wanted = np.asarray(found), np.asarray(wanted)
    assert found.shape == wanted.shape, (found.shape, wanted.shape)
    if wanted.dtype.kind == "M":
        assert (abs(found - wanted) <= np.timedelta64(1, "ns")).all(), (found, wanted)
    elif wanted.dtype.kind == "U":
        assert (found == wanted).all(), (found, wanted)
    else:
        assert np.linalg.norm(found - wanted) <= tolerance * np.linalg.norm(wanted), (found, wanted)


def check(output, wanted, tolerance=1e-12, **coordinates):
    """Compare an output's values, and its dimensions and their coordinates if they are given. None is any places."""
    array = paco_ooc.to_xarray(output) if isinstance(output, str) else output
    close(array, wanted, tolerance)
    assert not coordinates or array.dims == tuple(coordinates), array.dims
    for name, places in coordinates.items():
        if places is not None:
            close(array[name], places, 1e-15)
    array.close()


def recorded(output, present="", **wanted):
    """Compare the attributes of an output in HDF5, as h5py reads them."""
    path, _, inner = output.partition(":")
    with h5py.File(path) as file:
        record = {key: held.decode() if isinstance(held, bytes) else held for key, held in file[inner].attrs.items()}
    has(record, f"version job source {present}")
    for name, value in wanted.items():
        if np.asarray(value).dtype.kind == "f":
            close(record[name], value)
        else:
            assert np.asarray(record[name]).tolist() == value, (output, name, record[name])


def has(result, keys):
    assert set(keys.split()) <= set(result), set(keys.split()) - set(result)


def table(name):
    with open(name, newline="") as file:
        return list(csv.DictReader(file))


def transforms(call):
    has(report := call("transform", "in.h5", "y.h5", shift=True, coords=True, checkpoint=0), REPORT)
    has(report["steps"][0], "stages team")
    assert (report["shape"], report["sample_rate"], report["warnings"]) == ([N], RATE, [])
    assert "sample_rate" in report["sample_rate_from"]
    check("y.h5", np.fft.fftshift(np.fft.fft(X)), frequency=np.fft.fftshift(FULL))
    recorded("y.h5:/spectrum", paco_ooc_format=2, kind="spectrum", shifted=[0], algorithm=report["algorithm"])
    with h5py.File("y.h5") as file:
        close(file["frequency"], np.fft.fftshift(FULL))
    call("transform", "y.h5", "x.npy", inverse=True)
    check("x.npy", X, time=TIMES)

    call("transform", "pair.nc", "half.nc", real=True)
    with xr.open_dataset("half.nc", auto_complex=True) as dataset:
        check(dataset["spectrum"], np.fft.rfft(PAIR, axis=0), frequency=HALF, station=STATIONS)
        assert (list(dataset["height"]), dataset["height"].attrs["units"]) == ([2, 9], "m")
    recorded("half.nc:/spectrum", "calendar", paco_ooc_format=1, real=1, start=START)
    call("transform", "half.nc", "pair.h5", inverse=True, coords=True)
    check("pair.h5", PAIR, time=DATES, station=STATIONS)

    call("transform", "iq.sigmf-meta", "iq.h5")
    check("iq.h5", np.fft.fft(IQ), frequency=TUNING + FULL)
    recorded("iq.h5:/spectrum", center_frequency=TUNING, sample_rate=RATE, df=0.25)
    call("transform", "gaps.h5:/x", "filled.h5", gaps="zero")
    check("filled.h5", np.fft.fft(np.insert(X, 500, np.zeros(250))), frequency=np.fft.fftfreq(1250, 1 / RATE))
    recorded("filled.h5:/spectrum", source_gaps="zero")
    call("transform", "part-*.npy", "joined.npy")
    check("joined.npy", np.fft.fft(X), frequency=np.fft.fftfreq(N))
    call("transform", "pair.bin", "raw.npy", dtype="float64", offset=16, shape=(-1, 2))
    check("raw.npy", np.fft.fft(PAIR, axis=0), frequency=np.fft.fftfreq(N), channel=None)
    call("transform", "in.h5", "matrix.npy", N1=40, layout="matrix")
    check("matrix.npy", np.fft.fft(X).reshape(25, 40), row=None, column=None)
    close(paco_ooc.to_xarray("matrix.npy")["frequency"], FULL.reshape(25, 40))

    call("transform", "in.h5", "level.h5", detrend="linear", window="kaiser:8")
    check("level.h5", np.fft.fft(scipy.signal.detrend(X) * scipy.signal.get_window(("kaiser", 8), N)))
    line = {"mean_real": [X.mean()], "slope_real": [np.polyfit(np.arange(N), X, 1)[0]], "slope_imag": [0]}
    recorded("level.h5:/spectrum", "window", detrend="linear", **line)
    for window in ("blackmanharris", "nuttall", "flattop", "boxcar"):
        call("transform", "in.h5", f"{window}.npy", window=window)
        close(np.load(f"{window}.npy"), np.fft.fft(X * scipy.signal.get_window(window, N)))


def several_axes(call):
    k = {"freq_z": np.fft.fftfreq(6), "freq_y": np.fft.fftfreq(5, -2), "freq_x": np.fft.rfftfreq(8, 0.5)}
    assert call("transform", "field.nc", "modes.h5", axes="all", real=True, coords=True)["shape"] == [6, 5, 5]
    check("modes.h5", np.fft.rfftn(CUBE), **k)
    sizes = {"n": 240, "axes": [0, 1, 2], "lengths": [6, 5, 8], "unpadded": [6, 5, 8], "windows": ["boxcar"] * 3}
    places = {"spacing": [1, -2, 0.5], "spacing_units": ["m"] * 3, "origins": [0, 40, 3], "dimensions": list(k)}
    recorded("modes.h5:/spectrum", paco_ooc_format=2, **sizes, **places)
    assert call("verify", "field.nc", "modes.h5")["ok"]

    call("transform", "modes.h5", "lines.h5", inverse=True, axes=(0, 1))
    check("lines.h5", np.fft.rfft(CUBE), z=SPACE["z"], y=SPACE["y"], freq_x=k["freq_x"])
    recorded("lines.h5:/spectrum", inverted=[0, 1])
    call("transform", "lines.h5", "field.npy", inverse=True)
    check("field.npy", CUBE, **SPACE)
    assert call("psd", "lines.h5", "along.h5")["unit"] == "cycles/m"
    check("along.h5", scipy.signal.periodogram(CUBE, 2, detrend=False)[1])
    recorded("along.h5:/psd", kind="psd", frequency_units="cycles/m", sample_rate=2)

    how = {"axes": (2, 0), "n": (10, -1), "norm": "ortho", "shift": True, "window": "hann", "detrend": "mean"}
    call("transform", "cube.npy", "padded.h5", spacing=(0.5, 2), **how)
    taper = scipy.signal.get_window("hann", 6)[:, None, None] * scipy.signal.get_window("hann", 8)
    padded = np.fft.fftn((CUBE - CUBE.mean((0, 2), keepdims=True)) * taper, (10, 6), (2, 0), "ortho")
    check("padded.h5", padded := np.fft.fftshift(padded, (0, 2)))
    array = paco_ooc.to_xarray("padded.h5")
    close(array[array.dims[2]], np.fft.fftshift(np.fft.fftfreq(10, 0.5)))
    close(array[array.dims[0]], np.fft.fftshift(np.fft.fftfreq(6, 2)))
    np.save("theirs.npy", padded)
    assert call("verify", "cube.npy", "theirs.npy", **how)["ok"]
    call("transform", "field.nc", "named.npy", axes=("y",))
    check("named.npy", np.fft.fft(CUBE, axis=1), z=None, freq_y=k["freq_y"], x=None)


def in_shells(a, b, spacing, width):
    """Return the mean |k|, the cross power and the count of each shell."""
    k = np.sqrt(sum(f**2 for f in np.ix_(*map(np.fft.fftfreq, a.shape, spacing)))).ravel()
    power = (np.fft.fftn(a) * np.fft.fftn(b).conj()).real.ravel() / a.size**2
    count = np.bincount(shell := np.rint(k / width).astype(int))
    return np.stack([np.bincount(shell, k) / count, np.bincount(shell, power), count], axis=1)


def shells(call):
    wanted = in_shells(CUBE, CUBE, (1, 2, 0.5), 0.27)
    has(found := call("shells", "field.nc", "shells.h5", width=0.27, **MEANS, **ROUTE), SHELLS)
    close(np.stack([found["k"], found["power"], found["count"]], axis=1), wanted)
    assert (found["dk"], found["output"], found["resumed"]) == (0.27, "shells.h5:/shells", False)
    check("shells.h5", wanted, shell=0.27 * np.arange(len(wanted)), column=["k", "power", "count"])
    recorded("shells.h5:/shells", kind="shells", columns="k power count", dk=0.27, axis=0)

    np.save("other.npy", other := np.roll(CUBE, 1, axis=2))
    found = call("shells", "cube.npy", cross="other.npy", axes=(1, 2), spacing=0.5, width=0.37)
    close(found["power"], [in_shells(a, b, (0.5, 0.5), 0.37)[:, 1] for a, b in zip(CUBE, other, strict=True)])
    found = call("shells", "cube.npy", "shells.csv", detrend="mean")
    assert found["dk"] == 1 / 8
    close(sum(float(row["power"]) for row in table("shells.csv")), CUBE.var())


def densities(call):
    f, density = scipy.signal.welch(PAIR, RATE, axis=0)
    has(report := call("welch", "pair.nc", "welch.nc"), REPORT)
    assert (report["segments"], report["f0"], report["df"], report["shape"]) == (6, 0, RATE / 256, [129, 2])
    check("welch.nc", density, frequency=f, station=STATIONS)
    segments = {"nperseg": 256, "noverlap": 128, "n": 256, "scaling": "density", "segments": 6, "sample_rate": RATE}
    recorded("welch.nc:/psd", kind="psd", operation="welch", f0=0, df=RATE / 256, order="rising", **segments)

    how = {"nperseg": 100, "noverlap": 30, "nfft": 125, "detrend": "linear", "scaling": "spectrum"}
    f, density = scipy.signal.welch(X, RATE, ("kaiser", 8), **how)
    call("welch", "in.h5", "band.h5", window="kaiser:8", band="20:60", **how)
    check("band.h5", density[10:31], frequency=f[10:31])
    recorded("band.h5:/psd", f0=20, df=2, first_bin=10, band=[20, 60], n=125, scaling="spectrum")
    f, density = scipy.signal.welch(IQ, RATE, nperseg=50, detrend=False, return_onesided=False)
    call("welch", "iq.sigmf-meta", "sides.h5", nperseg=50, detrend="none")
    check("sides.h5", density, frequency=TUNING + f)
    recorded("sides.h5:/psd", order="fft", center_frequency=TUNING)

    for name in ("csd", "coherence"):
        f, wanted = getattr(scipy.signal, name)(PAIR.T, X, RATE, nperseg=50, detrend="constant")
        call(name, "pair.nc", "in.h5", f"{name}.h5", nperseg=50, detrend="constant", coords=True)
        check(f"{name}.h5", wanted.T, frequency=f, station=STATIONS)
        recorded(f"{name}.h5:/{name}", kind=name, operation=name, df=5, segments=39)


def spectrograms(call):
    f, t, rows = scipy.signal.spectrogram(X, RATE, "hann", 100, 50)
    assert call("spectrogram", "in.h5", "rows.h5", nperseg=100, average=2)["shape"] == [9, 51]
    check("rows.h5", (rows[:, :18:2] + rows[:, 1::2]).T / 2, time=(t[:18:2] + t[1::2]) / 2, frequency=f)
    recorded("rows.h5:/spectrogram", kind="spectrogram", axis=0, segments_a_row=2, first_row_time=0.3, row_step=0.4)
    call("spectrogram", "gaps.h5:/x", "runs.h5", nperseg=100, gaps="join")
    check("runs.h5", np.delete(rows.T, 9, axis=0), time=np.r_[t[:9], t[10:] + 1], frequency=f)
    recorded("runs.h5:/spectrogram", run_rows=[0, 9], run_times=[0.2, 3.2])
    call("spectrogram", "pair.nc", "dated.npy", nperseg=100, channel=0)
    check("dated.npy", rows.T, time=DATES[50::50], frequency=f)


def signals(call):
    call("resample", "pair.nc", "slow.nc", up=2, down=4)
    check("slow.nc", scipy.signal.resample_poly(PAIR, 1, 2), time=DATES[::2], station=STATIONS)
    assert call("resample", "in.h5", "slow.h5", rate="0.1kHz")["taps"] == 101
    check("slow.h5", scipy.signal.resample_poly(X, 2, 5), time=np.arange(400) / 100)
    recorded("slow.h5:/signal", kind="signal", operation="resample", up=2, down=5, sample_rate=100)
    call("resample", "in.h5", "fewer.wav", num=400)
    rate, sound = scipy.io.wavfile.read("fewer.wav")
    assert rate == 100
    close(sound, scipy.signal.resample(X, 400))

    for name, stop in ("pass_band", False), ("stop_band", True):
        report = call("filter", "in.h5", f"{name}.h5", band="30:70", stop=stop, transition=20)
        assert report["transition"] == 20 and report["attenuation"] >= 80
        designed = {key: report[key] for key in ("taps", "transition", "attenuation")}
        recorded(f"{name}.h5:/signal", operation="filter", **designed, **{name: [30, 70]})
        window = ("kaiser", paco_ooc.to_xarray(f"{name}.h5").attrs["kaiser_beta"])
        taps = scipy.signal.firwin(report["taps"], [30, 70], window=window, pass_zero=stop, scale=False, fs=RATE)
        check(f"{name}.h5", np.convolve(X, taps, "same"), time=TIMES)

    call("hilbert", "pair.nc", "analytic.h5", coords=True)
    check("analytic.h5", scipy.signal.hilbert(PAIR, axis=0), time=DATES, station=STATIONS)
    recorded("analytic.h5:/signal", operation="hilbert", start=START)
    call("hilbert", "in.h5", "envelope.npy", envelope=True, n=1024)
    check("envelope.npy", abs(scipy.signal.hilbert(X, 1024)), time=np.arange(1024) / RATE)

    report = call("correlate", "late.npy", "in.h5", "lags.h5", max_lag=9, sample_rate=RATE)
    assert (report["lag"], report["lag_seconds"]) == (7, 7 / RATE)
    check("lags.h5", np.correlate(PAIR[:, 1], X, "full")[N - 10 : N + 9], time=np.arange(-9, 10) / RATE)
    recorded("lags.h5:/signal", "operation", first_lag=-9)


def peaks(call):
    has(found := call("peaks", "y.h5", top=3, min_distance=5, min_snr=2), "warnings")
    has(peak := found["peaks"][0], PEAK)
    assert (peak["bin"], peak["frequency"]) == (700, 50)
    assert all(abs(other["frequency"] - 50) >= 5 and other["snr"] >= 2 for other in found["peaks"][1:])
    assert np.allclose([peak["amplitude"], peak["phase"], peak["fitted_frequency"]], [3, 0.5, 50], rtol=0, atol=0.1)
    assert call("peaks", "iq.h5", top=1)["peaks"][0]["frequency"] == TUNING + 50
    peak = call("peaks", "welch.nc", top=1, channel=1)["peaks"][0]
    assert (peak["frequency"], peak["amplitude"]) == (51 * RATE / 256, None)

    np.save("tone.npy", np.fft.rfft(2 * np.cos(2 * np.pi * 50.1 * TIMES + 1) * np.hanning(N + 1)[:-1], norm="ortho"))
    peak = call("peaks", "tone.npy", top=1, real=True, n=N, sample_rate=RATE, norm="ortho", window="hann")["peaks"][0]
    close([peak["amplitude"], peak["phase"], peak["fitted_frequency"]], [2, 1, 50.1], 1e-6)

    np.save("pulses.npy", np.fft.rfft(6.0 * (np.arange(N) % 25 == 0) + PAIR[:, 1] - np.roll(X, 7)))
    peak = call("peaks", "pulses.npy", top=1, harmonics=8, real=True, n=N, sample_rate=RATE)["peaks"][0]
    assert (peak["frequency"], peak["harmonics"]) == (10, 8) and peak["significance"] > 5 > 1e6 * peak["false_alarm"]

    has(call("psd", "half.nc", "psd.csv", channel=0), "warnings")
    close([float(row["psd"]) for row in table("psd.csv")], scipy.signal.periodogram(X, RATE, detrend=False)[1])
    close([float(row["frequency"]) for row in table("psd.csv")], HALF)


def questions(call):
    plan = call("plan", shape=(8192,) * 3, axes="all", dtype="complex64", memory="1GiB", disk_rate="1GB")
    assert (plan["passes"], plan["shape"], plan["disk_rate"]) == (2, [8192] * 3, 1e9)
    assert (
        call("plan", "cube.npy", "never.h5", axes="all", spacing=2, shift=True, coords=True, checkpoint=1)["n"] == 240
    )
    assert call("welch", "in.h5", "never.h5", plan=True, ranks=8, disk_rate="1GB")["ranks"] == 8
    assert call("convolve", "in.h5", "in.h5", "never.h5", plan=True, ranks=2)["shape"] == [2 * N - 1]
    assert not os.path.exists("never.h5")

    has(dataset := call("info", "in.h5")["datasets"][0], "sample_rate_from time_axis remarks")
    assert "sample_rate" in dataset["sample_rate_from"] and not dataset["remarks"]
    assert call("info", "gaps.h5:/x")["datasets"][0]["remarks"]
    dataset = call("info", "pair.bin", dtype="float64", offset=16, shape=(-1, 2))["datasets"][0]
    assert (list(dataset["shape"]), dataset["time_axis"]) == ([N, 2], 0)
    has(verdict := call("verify", "gaps.h5:/x", "filled.h5"), "warnings")
    assert verdict["ok"]


def shared_options(call):
    """Give each new command all the options for reading, resources and output."""
    for name, inputs, how, wanted in [
        ("welch", 1, {}, scipy.signal.welch(X, RATE)[1]),
        ("csd", 2, {"scaling": "spectrum"}, scipy.signal.welch(X, RATE, scaling="spectrum")[1]),
        ("coherence", 2, {"noverlap": 0, "nfft": 500, "window": "hamming", "band": "10:20"}, np.ones(21)),
        ("spectrogram", 1, {}, scipy.signal.spectrogram(X, RATE, "hann", 256, 128)[2].T),
        ("resample", 1, {"up": 3, "down": 2}, scipy.signal.resample_poly(X, 3, 2)),
        ("filter", 1, {"band": "30:70", "transition": 20}, paco_ooc.to_xarray("pass_band.h5").values),
        ("hilbert", 1, {}, scipy.signal.hilbert(X)),
        ("convolve", 2, {}, np.convolve(X, X)),
    ]:
        has(call(name, *["pair.bin"] * inputs, f"{name}.zarr", **how, **EVERY), REPORT)
        with xr.open_dataarray(f"{name}.zarr", engine="zarr") as array:
            check(array, wanted)


def pictures(call):
    drawn = call("plot", "welch.nc", "welch.svg", top=1, db=True, linear=True, title="Run 12")
    assert drawn["peaks"][0]["frequency"] == 51 * RATE / 256 and drawn["warnings"] == []
    assert "Run 12" in Path("welch.svg").read_text()
    assert call("plot", "tone.npy", "tone.pdf", real=True, n=N, norm="ortho", window="hann")["output"] == "tone.pdf"
    assert Path("tone.pdf").read_bytes().startswith(b"%PDF")
    for name in ("rows", "shells", "csd", "coherence"):
        call("plot", f"{name}.h5", f"{name}.png")
        assert Path(f"{name}.png").read_bytes().startswith(b"\x89PNG")


def library(name, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = getattr(paco_ooc, name)(*arguments, **keywords)
    kinds = {"verify": "Verdict", "psd": "Density", "peaks": "Peaks", "plot": "Picture", "shells": "Shells"}
    assert isinstance(result, dict if name == "info" else getattr(paco_ooc, kinds.get(name, "Report")))
    if name != "info":
        assert all(hasattr(result, key) for key in result)
        assert result.warnings == [str(each.message) for each in caught if each.category is paco_ooc.PacoWarning]
    return result


def only_in_the_library():
    modes, half, field = np.empty((6, 4, 10), complex), np.empty((6, 5, 5), complex), np.empty(CUBE.shape)
    paco_ooc.fftn(src=CUBE, dst=modes, s=(4, 10), norm="forward")
    close(modes, np.fft.fftn(CUBE, (4, 10), (1, 2), "forward"))
    paco_ooc.ifftn(modes, back := np.empty_like(modes), axes=(0, 2))
    close(back, np.fft.ifftn(modes, axes=(0, 2)))
    paco_ooc.rfftn(CUBE, half, comm=None, progress=(seen := []).append)
    close(half, np.fft.rfftn(CUBE))
    assert seen[-1].done == seen[-1].total
    paco_ooc.irfftn(half, field, s=CUBE.shape)
    close(field, CUBE)
    paco_ooc.apply_response(
        "field.nc", field, lambda kz, ky, kx: np.exp(2j * np.pi * (kz + 2 * ky + kx)), axes="all", real=True
    )
    close(field, np.roll(CUBE, (-1, 1, -2), (0, 1, 2)))
    close(np.sum(paco_ooc.shells(src=CUBE).power), np.mean(CUBE**2))

    for window in ("tukey", 0.3), np.bartlett(50):
        paco_ooc.welch(src=X, dst=(density := np.empty(26)), nperseg=50, window=window)
        close(density, scipy.signal.welch(X, window=window, nperseg=50)[1])
    paco_ooc.csd(a=X, b=PAIR[:, 1], dst=(cross := np.empty(129, complex)))
    close(cross, scipy.signal.csd(X, PAIR[:, 1])[1])
    paco_ooc.resample(X, slow := np.empty(400), 2, 5)
    close(slow, scipy.signal.resample_poly(X, 2, 5))
    assert paco_ooc.filter("in.h5", "low.npy", (None, 30)).transition == 6
    paco_ooc.rfft(["part-1.npy", "part-0.npy"], "listed.npy")
    close(np.load("listed.npy"), np.fft.rfft(np.roll(X, 500)))
    paco_ooc.rfft(xr.DataArray(X, {"time": DATES}).to_series(), "series.npy")
    check("series.npy", np.fft.rfft(X), frequency=HALF)

    assert abs(paco_ooc.to_xarray(name="y.h5").sel(frequency=slice(20, 100))).idxmax() == 50
    assert paco_ooc.peaks("y.h5", 1, dst="peaks.csv").peaks[0].fitted_frequency > 49
    has(row := table("peaks.csv")[0], PEAK)
    assert (float(row["frequency"]), row["unit"]) == (50, "Hz")

    assert issubclass(paco_ooc.PacoWarning, UserWarning)
    assert "gap" in library("rfft", "gaps.h5:/x", "closed.npy").warnings[0]
    try:
        paco_ooc.rfft("gaps.h5:/x", "never.npy", gaps="error")
    except paco_ooc.InputError as error:
        assert "gap" in str(error)
    else:
        raise AssertionError("no InputError")


def command_line(run):
    """Like `library`, through `run`, which takes the words and returns the exit status and standard output."""

    def flag(key, value):
        text = ",".join(map(str, value)) if isinstance(value, tuple) else value
        return "--" + key.replace("_", "-") + ("" if value is True else f"={text}")

    def call(name, *arguments, **keywords):
        flags = [flag(key, value) for key, value in keywords.items() if value is not False]
        status, printed = run(name, *arguments, *flags, "--json", "--quiet", "--serial")
        result = json.loads(printed)
        assert status == (0 if result.get("ok", True) else 1)
        return result

    return call


def only_on_the_command_line(run):
    assert run("transform", "part-0.npy", "part-1.npy", "parts.h5")[0] == 0
    check("parts.h5", np.fft.fft(X))
    assert run("peaks", "y.h5", "top.csv", "--top", "2")[0] == 0
    assert len(rows := table("top.csv")) == 2 and float(rows[0]["frequency"]) == 50
    status, printed = run("plan", "welch", "in.h5", "never.h5", "--nperseg", "100", "--ranks", "8", "--json")
    assert (status, json.loads(printed)["segments"], os.path.exists("never.h5")) == (0, 19, False)


def in_a_process(*words):
    done = subprocess.run([Path(sys.executable).with_name("paco-ooc"), *words], stdout=subprocess.PIPE, text=True)
    return done.returncode, done.stdout


def common(call):
    make_inputs()
    for part in (transforms, several_axes, shells, densities, spectrograms, signals, peaks, questions):
        part(call)


def alone(run=in_a_process):
    os.mkdir("library")
    with contextlib.chdir("library"):
        common(library)
        shared_options(library)
        pictures(library)
        only_in_the_library()
    common(call := command_line(run))
    shared_options(call)
    pictures(call)
    only_on_the_command_line(run)


def together():
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    assert paco_ooc.rfftn(CUBE, "modes.npy", comm=comm).ranks == comm.size
    close(np.load("modes.npy"), np.fft.rfftn(CUBE))
    assert paco_ooc.welch(X, "welch.npy", comm=comm).ranks == comm.size
    close(np.load("welch.npy"), scipy.signal.welch(X)[1])
    close(
        paco_ooc.shells(CUBE, width=0.27, spacing=(1, 2, 0.5), comm=comm).power,
        in_shells(CUBE, CUBE, (1, 2, 0.5), 0.27)[:, 1],
    )


if __name__ == "__main__":
    together() if sys.argv[1:] == ["together"] else alone()
