"""What each option of a transform means, against NumPy and SciPy."""

import math

import h5py
import makers
import numpy as np
import pytest
import scipy.signal
import xarray
from makers import SIGNAL, spectrum_of
from running import BLUESTEIN_SINGLE, DOUBLE, SINGLE, relative_error

import paco_ooc
from paco_ooc.signals.windows import Window

SMALL = {"memory": "32KiB", "overwrite": True}


def transformed(x, **options):
    paco_ooc.transform(makers.npy("in.npy", x), "out.npy", **SMALL, **options)
    assert paco_ooc.verify("in.npy", "out.npy", memory="32KiB")
    return np.load("out.npy")


@pytest.mark.parametrize("norm", ["backward", "ortho", "forward"])
@pytest.mark.parametrize(("n", "real"), [(4000, False), (4000, True), (3375, True), (4001, True)])
def test_an_inverse_undoes_what_was_recorded(here, norm, n, real):
    x = makers.noise(n)
    wanted = (np.fft.rfft if real else np.fft.fft)(x, norm=norm)
    assert relative_error(transformed(x, norm=norm, real=real), wanted) <= DOUBLE
    paco_ooc.transform("out.npy", "back.npy", inverse=True, **SMALL)
    assert np.load("back.npy").dtype == (float if real else complex)
    assert relative_error(np.load("back.npy"), x) <= DOUBLE


@pytest.mark.parametrize("n", [1, 1500, 2999, 3001, 6400])
@pytest.mark.parametrize("kind", ["fft", "ifft", "rfft", "irfft"])
def test_n_pads_or_cuts(here, kind, n):
    x = makers.noise((2, 3000), "f8" if kind == "rfft" else "c16")
    found = transformed(x, n=n, axis=1, inverse=kind[0] == "i", real="r" in kind)
    assert relative_error(found, getattr(np.fft, kind)(x, n)) <= DOUBLE


def test_n_fast_pads_to_the_next_quick_length(here):
    x = makers.noise(4099)
    assert relative_error(transformed(x, n="fast"), np.fft.fft(x, 4116)) <= DOUBLE


@pytest.mark.parametrize(
    "dtype", ["i1", "u1", ">i2", "u2", "i4", ">u4", "i8", "u8", "f2", ">f4", ">f8", "g", ">c8", "G"]
)
def test_precision_follows_numpy(here, dtype):
    x = makers.noise(3000, dtype)
    single = np.dtype(dtype).kind in "fc" and np.finfo(dtype).bits <= 32
    found = transformed(x)
    assert found.dtype == (np.complex64 if single else np.complex128)
    assert relative_error(found, np.fft.fft(x.astype(complex))) <= (SINGLE if single else DOUBLE)
    assert transformed(x, precision="double" if single else "single").dtype == (
        np.complex128 if single else np.complex64
    )


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_axis_and_channel(here, axis, order):
    x = np.asarray(np.moveaxis(makers.noise((600, 2, 3)), 0, axis), order=order)
    wanted = np.fft.rfft(x, axis=axis)
    assert relative_error(transformed(x, axis=axis, real=True), wanted) <= DOUBLE
    one = np.moveaxis(wanted, axis, 0).reshape(301, 6)[:, 4]
    assert relative_error(transformed(x, axis=axis, real=True, channel=4), one) <= DOUBLE


def test_all_channels_go_through_together(here):
    x = makers.noise((4096, 50), "c8")
    report = paco_ooc.transform(makers.npy("in.npy", x), "out.npy", axis=0, memory="128KiB")
    assert (report.passes, report.bytes_read) == (2, 2 * x.nbytes)
    assert relative_error(np.load("out.npy"), np.fft.fft(x.astype(complex), axis=0)) <= SINGLE


@pytest.mark.parametrize("shape", [(900, 1), (1, 900), (1, 900, 1)])
def test_axes_of_length_one_are_ignored(here, shape):
    x = makers.noise(shape)
    assert relative_error(transformed(x), np.fft.fft(x.ravel())) <= DOUBLE


@pytest.mark.parametrize("storage", [{}, {"chunks": (7, 9), "compression": "gzip"}])
def test_the_papers_matrices(here, storage):
    X = makers.noise((48, 80), "c16")
    src, Y = makers.hdf5("in.h5", X, **storage), np.fft.fft(X.ravel()).reshape(80, 48)
    paco_ooc.transform(src, "out.h5", 48, 80, **SMALL)
    assert relative_error(makers.load("out.h5"), Y) <= DOUBLE
    assert paco_ooc.verify(src, "out.h5")
    paco_ooc.transform("out.h5", "back.h5", 48, 80, inverse=True, **SMALL)
    assert relative_error(makers.load("back.h5"), X) <= DOUBLE
    assert paco_ooc.verify("out.h5", "back.h5")
    assert relative_error(transformed(X.ravel(), N2=80, layout="matrix"), Y) <= DOUBLE
    assert relative_error(transformed(X, N1=48, N2=80, layout="flat"), Y.ravel()) <= DOUBLE


@pytest.mark.parametrize("window", ["hann", "hamming", "blackman", ("tukey", 0.5), ("tukey", 0.1)])
@pytest.mark.parametrize(("length", "n"), [(3000, 3000), (2003, 2003), (1001, 4096), (4000, 2500)])
def test_window_and_detrend(here, window, length, n):
    x = makers.noise((length, 2)) + np.array([5, -3])
    taken = x[:n] - [math.fsum(channel) / len(channel) for channel in x[:n].T]
    wanted = np.fft.rfft(taken * scipy.signal.get_window(window, len(taken))[:, None], n, axis=0)
    assert relative_error(transformed(x, axis=0, real=True, n=n, window=window, detrend="mean"), wanted) <= DOUBLE


@pytest.mark.parametrize("window", ["hann", "blackman", ("tukey", 0.5), ("tukey", 0.01)])
@pytest.mark.parametrize("length", [2, 7, 300001, 2**19])
def test_a_windows_power(window, length):
    name = window if isinstance(window, str) else f"tukey:{window[1]}"
    wanted = np.square(scipy.signal.get_window(window, length)).sum()
    assert Window.named(name, length).sums[1] == pytest.approx(wanted, rel=1e-13)


@pytest.mark.parametrize("value", [np.nan, np.inf, complex(0, -np.inf)])
@pytest.mark.parametrize(
    ("n", "options"), [(4096, {}), (4099, {}), (4096, {"detrend": "mean"}), (4096, {"inverse": True, "real": True})]
)
def test_what_is_not_finite_is_refused_with_its_index(here, value, n, options):
    x = makers.noise(n, "c16")
    x[1234] = value
    with pytest.raises(paco_ooc.InputError, match=r'index 1234\b.*nan="zero"'):
        transformed(x, **options)
    assert [path.name for path in here.iterdir()] == ["in.npy"]


def test_gaps_are_filled_and_counted(here):
    x = makers.noise(4096) + 100
    gaps = [0, 7, 64, 2048, 4095]
    x[gaps] = np.nan, np.inf, np.nan, -np.inf, np.nan
    filled = np.where(np.isfinite(x), x, 0)
    assert paco_ooc.transform(x, "out.h5", nan="zero", **SMALL).nan_filled == 5
    assert relative_error(makers.load("out.h5"), np.fft.fft(filled)) <= DOUBLE
    assert paco_ooc.irfft(x[:2049], "out.npy", nan="zero", **SMALL).nan_filled == 4

    centred = np.where(np.isfinite(x), x - x[np.isfinite(x)].mean(), 0)
    assert np.abs(transformed(x, nan="zero", detrend="mean") - np.fft.fft(centred)).max() < 100 * 4096 * 2**-52


def test_overflow_is_never_passed_off_as_a_result(here):
    with pytest.raises(paco_ooc.InputError, match='too large for precision="single"'):
        transformed(np.full(100, 1e100), precision="single", nan="zero")
    with pytest.raises(paco_ooc.PacoError, match=r"overflows|too large"):
        transformed(np.full(4096, 1e36, np.float32))


def test_the_record(here):
    src = makers.hdf5("in.h5", makers.noise(1000), attrs={"fs": 250.0})
    paco_ooc.rfft(src, "in.h5", N1=40, norm="ortho")
    paco_ooc.transform("in.h5:/spectrum", "in.h5", inverse=True, n=2000)
    with h5py.File("in.h5") as file:
        assert set(file) == {"x", "spectrum", "signal"}
        wanted = {"n": 1000, "N1": 40, "N2": 25, "direction": "forward", "norm": "ortho", "source": src, "df": 0.25}
        wanted |= {"sample_rate": 250, "version": paco_ooc.__version__, "paco_ooc_format": 1}
        assert {name: file["spectrum"].attrs[name] for name in wanted} == wanted
        assert (file["signal"].attrs["sample_rate"], file["signal"].attrs["df"]) == (500, 0.25)


def test_progress_rises_to_its_total(here):
    seen = []
    paco_ooc.transform(makers.noise(2**14), "out.npy", **SMALL, progress=seen.append)
    assert [progress.done for progress in seen] == sorted(progress.done for progress in seen)
    assert (seen[-1].done, seen[-1].step) == (seen[-1].total, seen[-1].steps)


def test_the_real_inverse_of_a_full_spectrum_has_its_length(here):
    paco_ooc.fft(SIGNAL[:999], "y.h5")
    paco_ooc.irfft("y.h5", "back.npy")
    assert relative_error(np.load("back.npy"), SIGNAL[:999]) <= DOUBLE
    paco_ooc.fft(SIGNAL * 1j, "z.h5")
    with pytest.raises(paco_ooc.InputError, match="complex signal"):
        paco_ooc.irfft("z.h5", "other.npy")


def test_the_transform_of_a_spectrum_claims_no_frequencies(here):
    paco_ooc.fft(SIGNAL, "y.h5", sample_rate=100)
    assert not {"df", "sample_rate"} & set(spectrum_of("y.h5")[1])


@pytest.mark.parametrize(
    "x", [1e9 + SIGNAL, (2**30 + 100 * SIGNAL).astype("i4"), 1e9j + SIGNAL], ids=["f8", "i4", "c16"]
)
@pytest.mark.parametrize("n", [1000, 997])
def test_a_large_mean_is_taken_off_before_the_rounding_to_single(here, x, n):
    found, _ = spectrum_of(x[:n], precision="single", detrend="mean", memory="48KiB")
    shifted = x[:n] - x[0]
    assert relative_error(found, np.fft.fft(shifted - shifted.mean())) <= BLUESTEIN_SINGLE


def test_the_axis_and_the_rate_are_those_of_the_data(here):
    one_time = xarray.DataArray(SIGNAL[None], dims=("time", "x"), attrs={"fs": 10})
    found, attrs = spectrum_of(one_time)
    assert relative_error(found, np.fft.fft(SIGNAL)) <= DOUBLE
    assert "df" not in attrs

    times = ("time", np.arange(1000) / 100, {"units": "s"})
    thinned = xarray.DataArray(SIGNAL, {"time": times}, attrs={"sample_rate": 100})[::4]
    assert spectrum_of(thinned)[1]["sample_rate"] == pytest.approx(25)

    paco_ooc.fft(SIGNAL.reshape(250, 4), "y.zarr", axis=0)
    paco_ooc.ifft(xarray.open_zarr("y.zarr", consolidated=False)["spectrum"].T, "back.npy")
    assert relative_error(np.load("back.npy"), SIGNAL.reshape(250, 4).T) <= DOUBLE


@pytest.mark.parametrize("options", [{"window": np.hanning(1000)}, {"compress": True}, {"norm": 1}])
def test_values_of_the_wrong_kind_are_refused(here, options):
    with pytest.raises(paco_ooc.InputError, match=r"give a (window's )?name"):
        spectrum_of(SIGNAL, **options)


@pytest.mark.parametrize("value", ["no", "False", 2, [False]])
def test_a_switch_is_true_or_false(here, value):
    paco_ooc.fft(SIGNAL, "y.npy", overwrite=np.False_)
    with pytest.raises(paco_ooc.InputError, match="True or False"):
        paco_ooc.fft(SIGNAL, "y.npy", overwrite=value)


@pytest.mark.parametrize(("shape", "axis"), [((3, 1), 1), ((1, 3), 0)])
def test_a_spectrum_of_one_bin_is_not_inverted_along_its_channels(here, shape, axis):
    x = makers.noise(shape)
    paco_ooc.fft(x, "y.zarr", axis=axis)
    paco_ooc.ifft("y.zarr", "x.npy")
    np.testing.assert_array_equal(np.load("x.npy"), x)
