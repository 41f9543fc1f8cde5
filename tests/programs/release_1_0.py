"""A program that uses every call, class, keyword, flag and key of release 1.0, and passes on it.

It is never changed to suit a later release. Run it in an empty folder, or with the word `together` under mpiexec.
"""

import contextlib
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import zarr

import paco_ooc

N, RATE = 1000, 250.0
TIMES = np.arange(N) / RATE
X = np.random.default_rng(0).standard_normal(N) + 3 * np.sin(2 * np.pi * 50 * TIMES) + 1
Y, HALF = np.fft.fft(X), np.fft.rfft(X)
HANN = np.hanning(N + 1)[:-1]

REPORT = """output n N1 N2 factors bluestein passes ranks threads memory disk io exchange kernel seconds bytes_read
    bytes_written redistributions items_sent steps suggested_n peak_rss check_error nan_filled suspected_gaps resumed
    lag"""
STEP = "does factor tile_columns read_run_bytes write_run_bytes bytes_read bytes_written"
RECORD = """paco_ooc_format kind direction n N1 N2 norm real precision layout axis factors bluestein sample_rate df
    window detrend mean_real mean_imag nan nan_filled source source_length source_axis version job"""

MEANS = {"memory": "1MiB", "threads": 1, "io": "buffered", "quiet": True}
ROUTE = {"chunk": "1KiB", "exchange": "file", "scratch": "scratch", "resume": True}
PACKED = {"compress": "gzip:1", "out_chunk": "4kB", "zarr_format": 2, "overwrite": True}
RAW = {"dtype": "float64", "offset": 16, "sample_rate": "0.25kHz"}
CHANNEL = {"axis": 1, "channel": 1}
PREPARED = {"window": "hann", "detrend": "mean", "nan": "zero"}
THEIR_SPECTRA = {
    "half.bin": {**RAW, "dtype": "complex128", "real": True, "n": N},
    "halves.npy": {"real": True, "sample_rate": RATE, **CHANNEL},
    "Y.npy": {"N1": 25, "N2": 40, "sample_rate": RATE},
}


def make_inputs():
    with h5py.File("in.h5", "w") as file:
        file["x"] = X
        file["x"].attrs["sample_rate"] = RATE
    np.save("channels.npy", np.stack([-X, X]))
    np.save("matrix.npy", X.reshape(40, 25))
    np.save("late.npy", np.roll(X, 7))
    np.save("halves.npy", np.stack([0 * HALF, HALF]))
    np.save("Y.npy", Y.reshape(25, 40))
    Path("in.bin").write_bytes(bytes(16) + X.tobytes())
    Path("half.bin").write_bytes(bytes(16) + np.fft.rfft(X * HANN, norm="ortho").tobytes())


def check(found, wanted, tolerance=1e-13):
    if isinstance(found, str):
        path, _, inner = found.partition(":/")
        if path.endswith(".h5"):
            with h5py.File(path) as file:
                found = file[inner][...]
        else:
            found = zarr.open_group(path, mode="r")[inner][...] if inner else np.load(path)
    assert found.shape == wanted.shape
    assert np.linalg.norm(found - wanted) <= tolerance * np.linalg.norm(wanted)


def has(result, keys):
    assert set(keys.split()) <= set(result), set(keys.split()) - set(result)


def transforms(call):
    report = call("transform", "in.h5", "y.h5", N1=40, N2=25, **MEANS, **ROUTE)
    has(report, REPORT)
    has(report["steps"][0], STEP)
    assert (report["output"], report["n"], report["N1"], report["N2"]) == ("y.h5:/spectrum", N, 40, 25)
    check("y.h5:/spectrum", Y)
    call("transform", "y.h5", "x.npy", inverse=True, io="mmap")
    check("x.npy", X)

    call("transform", "in.bin", "half.zarr", real=True, n="2**10", norm="ortho", **RAW, **PACKED)
    check("half.zarr:/spectrum", np.fft.rfft(X, 1024, norm="ortho"))
    assert os.path.exists("half.zarr/.zgroup")
    call("transform", "half.zarr", "x.npy", inverse=True, overwrite=True)
    check("x.npy", np.append(X, np.zeros(24)))

    call("transform", "channels.npy", "tapered.h5", sample_rate=RATE, precision="single", **CHANNEL, **PREPARED)
    check("tapered.h5:/spectrum", np.fft.fft((X - X.mean()) * HANN), 1e-6)
    with h5py.File("tapered.h5") as file:
        record = file["spectrum"].attrs
        has(record, RECORD)
        assert (file["spectrum"].dtype, record["paco_ooc_format"], record["df"]) == (np.complex64, 1, 0.25)
    for window, taper in ("hamming", np.hamming), ("blackman", np.blackman), ("tukey:1", np.hanning):
        call("transform", "in.h5", "y.npy", window=window, norm="forward", n="fast", io="direct", overwrite=True)
        check("y.npy", np.fft.fft(X * taper(N + 1)[:-1], norm="forward"))

    call("transform", "matrix.npy", "y.npy", N1=40, N2=25, exchange="alltoall", overwrite=True)
    check("y.npy", Y.reshape(25, 40))
    call("transform", "in.h5", "y.npy", N1=40, layout="matrix", overwrite=True)
    check("y.npy", Y.reshape(25, 40))


def questions(call):
    large = {"n": "2^40", "dtype": "complex64", "ranks": 512, "memory": "8GiB", "disk_rate": "100GB"}
    has(plan := call("plan", **large), REPORT)
    assert (plan["n"], plan["ranks"], np.prod(plan["factors"])) == (2**40, 512, 2**40)
    how = {"N1": 40, "N2": 25, "inverse": False, "norm": "ortho", "precision": "single", "layout": "flat"}
    assert call("plan", "in.bin", "never.zarr", real=True, **how, **RAW, **PREPARED, **ROUTE, **PACKED)["N1"] == 40
    assert call("plan", "channels.npy", inverse=True, **CHANNEL, **MEANS)["n"] == N
    assert not os.path.exists("never.zarr")

    has(info := call("info", "in.h5"), "path format datasets")
    has(dataset := info["datasets"][0], "name shape dtype chunks compression sample_rate attrs")
    assert (dataset["name"], list(dataset["shape"]), dataset["sample_rate"]) == ("/x", [N], RATE)
    assert list(call("info", "in.bin", dtype="float64", offset=16)["datasets"][0]["shape"]) == [N]

    has(verdict := call("verify", "in.h5", "y.h5", **MEANS), "ok error tolerance reason")
    assert verdict["ok"] and verdict["error"] <= verdict["tolerance"]
    np.save("theirs.npy", np.fft.rfft((X - X.mean()) * HANN, 1024, norm="ortho"))
    assert call("verify", "in.bin", "theirs.npy", real=True, n=1024, norm="ortho", **RAW, **PREPARED)["ok"]
    assert call("verify", "channels.npy", "y.h5", **CHANNEL)["ok"]
    assert call("verify", "Y.npy", "matrix.npy", N1=40, N2=25, inverse=True)["ok"]
    assert not call("verify", "late.npy", "y.h5")["ok"]


def products(call):
    for name, exact in ("convolve", np.convolve), ("correlate", np.correlate):
        for mode in ("full", "same", "valid"):
            call(name, "late.npy", "in.h5", "c.npy", mode=mode, overwrite=True)
            check("c.npy", exact(np.roll(X, 7), X, mode))
        call(name, "channels.npy", "in.h5", "c.npy", precision="single", overwrite=True, **CHANNEL)
        check("c.npy", exact(X, X, "full"), 1e-6)
    assert call("correlate", "late.npy", "in.h5", "c.npy", mode="circular", overwrite=True)["lag"] == 7

    every, tapered = {**RAW, **PREPARED, **MEANS, **ROUTE, **PACKED}, (X - X.mean()) * HANN
    has(call("convolve", "in.bin", "in.bin", "full.zarr", **every), REPORT)
    check("full.zarr:/signal", np.convolve(tapered, tapered))
    has(call("correlate", "in.bin", "in.bin", "circular.zarr", mode="circular", **every), REPORT)
    check("circular.zarr:/signal", np.fft.ifft(abs(np.fft.fft(tapered)) ** 2))


def spectra(call):
    def density(half, power):
        return abs(half) ** 2 * np.r_[1, np.full(N // 2 - 1, 2), 1] / (RATE * power)

    has(done := call("psd", "y.h5", "p.npy", **MEANS), "output bins f0 df unit order bytes_read bytes_written")
    assert (done["bins"], done["f0"], done["df"], done["unit"], done["order"]) == (501, 0, 0.25, "Hz", "rising")
    check("p.npy", density(HALF, N))
    raw = THEIR_SPECTRA["half.bin"]
    call("psd", "half.bin", "p.zarr", band="20:59.75", average=4, norm="ortho", window="hann", **raw, **PACKED)
    check("p.zarr:/psd", density(np.fft.rfft(X * HANN), HANN @ HANN)[80:240].reshape(-1, 4).mean(axis=1))

    for name, how in THEIR_SPECTRA.items():
        assert call("psd", name, "p.npy", band="50:50", overwrite=True, **how)["f0"] == 50
        has(found := call("peaks", name, top=2, band="10:", by="snr", **how, **MEANS), "peaks unit df bytes_read")
        has(peak := found["peaks"][0], "bin frequency power snr")
        assert (len(found["peaks"]), peak["bin"], peak["frequency"]) == (2, 200, 50)
    assert np.isclose(peak["power"], abs(Y[200]) ** 2)


def pictures(call):
    for name, how in THEIR_SPECTRA.items():
        drawn = call("plot", name, "y.png", top=1, band="10:", by="power", overwrite=True, **how, **MEANS)
        has(drawn, "peaks unit df bytes_read output")
        assert drawn["peaks"][0]["frequency"] == 50 and Path("y.png").read_bytes().startswith(b"\x89PNG")


def library(name, *arguments, **keywords):
    result = getattr(paco_ooc, name)(*arguments, **keywords)
    kind = {"verify": "Verdict", "psd": "Density", "peaks": "Peaks", "plot": "Picture"}.get(name, "Report")
    assert isinstance(result, dict if name == "info" else getattr(paco_ooc, kind))
    assert name == "info" or all(getattr(result, key) == result[key] for key in result if key != "peaks")
    return result


def only_in_the_library():
    seen, y, x = [], np.empty(N, complex), np.empty(N)
    paco_ooc.transform(src=X, dst=y, N1=40, N2=25, comm=None, progress=seen.append)
    assert isinstance(last := seen[-1], paco_ooc.Progress) and last.done == last.total and last.step <= last.steps
    check(y, Y)
    with h5py.File("in.h5") as file:
        paco_ooc.fft(file["x"], stored := zarr.zeros(N, dtype=complex), 40, 25)
    check(stored[...], Y)
    paco_ooc.ifft(Y, y)
    check(y, X)
    paco_ooc.rfft(X.tolist(), Path("half.npy"))
    paco_ooc.irfft(HALF, x, n=N)
    check(x, X)
    paco_ooc.apply_response("in.h5", x, lambda f: f < 30, real=True)
    check(x, np.fft.irfft(HALF * (np.fft.rfftfreq(N, 1 / RATE) < 30)))

    assert paco_ooc.plan(X, None, 40, 25).N1 == 40
    assert paco_ooc.verify(src=X, dst="half.npy") and not paco_ooc.verify(-X, "half.npy")
    paco_ooc.convolve(X, X[:9], x, "same")
    check(x, np.convolve(X, X[:9], "same"))
    assert paco_ooc.correlate(a=np.roll(X, 7), b=X, dst=x, mode="circular").lag == 7
    assert paco_ooc.psd("y.h5", "band.npy", (20, 59.75), 4).bins == 40
    assert isinstance(peak := paco_ooc.peaks("y.h5", 1, (10, None), "snr").peaks[0], paco_ooc.Peak)
    assert (peak.bin, peak.frequency) == (200, 50)

    with contextlib.redirect_stdout(printed := io.StringIO()):
        paco_ooc.fft(X, y)
        paco_ooc.fft(X, y, json=True)
    has(json.loads(printed.getvalue()), REPORT)
    assert paco_ooc.__version__.startswith("1.")

    for src, dst, *kinds in [
        ("none.h5", y, paco_ooc.InputError, ValueError, FileNotFoundError),
        (X, "half.npy", paco_ooc.InputError, FileExistsError),
        (X * np.nan, y, paco_ooc.InputError),
        (np.full(N, 1e38, np.float32), "large.npy", paco_ooc.CheckError),
    ]:
        try:
            paco_ooc.fft(src, dst)
        except paco_ooc.PacoError as error:
            assert all(isinstance(error, kind) for kind in kinds), error
        else:
            raise AssertionError(f"no {kinds[0]}")
    assert issubclass(paco_ooc.StorageError, OSError) and issubclass(paco_ooc.StoppedError, paco_ooc.PacoError)


def slabs(comm):
    rank, size = (comm.rank, comm.size) if comm else (0, 1)
    columns, out = (np.arange(width) * size // width == rank for width in (25, 40))
    mine, room = X.reshape(40, 25)[:, columns], np.empty((25, out.sum()), complex)
    check(paco_ooc.fft_slab(mine, 40, 25, comm, norm="forward", threads=1, out=room), Y.reshape(25, 40)[:, out] / N)
    check(paco_ooc.ifft_slab(Y_slab=room, N1=40, N2=25, comm=comm, norm="forward", threads=1, out=None), mine)


def command_line(run):
    """Like `library`, through `run`, which takes the words and returns the exit status and standard output."""

    def call(name, *arguments, **keywords):
        flags = [
            "--" + key.replace("_", "-") + ("" if value is True else f"={value}")
            for key, value in keywords.items()
            if value is not False
        ]
        status, printed = run(name, *arguments, *flags, "--json", "--quiet", "--serial")
        result = json.loads(printed)
        assert status == (0 if result.get("ok", True) else 1)
        return result

    return call


def only_on_the_command_line(run):
    assert run("transform", "none.h5", "never.h5")[0] == 2
    assert run("demo", "shown", "--n", "4096", "--memory", "64KiB", "--threads", "1")[0] == 0
    assert os.path.exists("shown/spectrum.h5")


def in_a_process(*words):
    done = subprocess.run([Path(sys.executable).with_name("paco-ooc"), *words], stdout=subprocess.PIPE, text=True)
    return done.returncode, done.stdout


def common(call):
    make_inputs()
    for part in (transforms, questions, products, spectra):
        part(call)


def alone():
    os.mkdir("library")
    with contextlib.chdir("library"):
        common(library)
        pictures(library)
        only_in_the_library()
    slabs(None)
    common(call := command_line(in_a_process))
    pictures(call)
    only_on_the_command_line(in_a_process)


def together():
    from mpi4py import MPI

    slabs(comm := MPI.COMM_WORLD)
    assert paco_ooc.transform(X, "together.npy", memory="16KiB", comm=comm).ranks == comm.size
    check("together.npy", Y)


if __name__ == "__main__":
    together() if sys.argv[1:] == ["together"] else alone()
