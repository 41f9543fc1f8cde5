"""Inputs on which a plausible program gives a wrong number and no error."""

import os

import h5py
import makers
import numpy as np
import pytest
import scipy.fft
import scipy.signal
import xarray
import zarr
from running import BLUESTEIN_SINGLE, DOUBLE, SINGLE, relative_error

import paco_ooc
from paco_ooc.model.record import keys

X = makers.noise(1000)


def spectrum_of(src, **options):
    paco_ooc.transform(src, "out.h5", overwrite=True, **options)
    with h5py.File("out.h5") as file:
        assert set(file["spectrum"].attrs) <= {*keys.KEYS, "history"}
        return file["spectrum"][...], dict(file["spectrum"].attrs)


@pytest.mark.parametrize("compressors", [None, "auto"])
def test_an_open_zarr_array_that_was_created_big_endian(here, compressors):
    counts = makers.noise(1000, ">i2")
    array = zarr.create_array("in.zarr", shape=(1000,), chunks=(250,), dtype=">i2", compressors=compressors)
    array[...] = counts
    assert relative_error(spectrum_of(array)[0], np.fft.fft(counts)) <= DOUBLE


@pytest.mark.parametrize("library", ["h5py", "zarr"])
def test_a_destination_that_is_used_again_loses_its_record(here, library):
    make = h5py.File("out.h5", "w").create_dataset if library == "h5py" else zarr.open_group("out.zarr").create_array
    dst = make("y", shape=(501,), dtype=complex)
    dst.attrs["mine"] = 1
    paco_ooc.rfft(X, dst, window="hann", detrend="mean", sample_rate=100)
    paco_ooc.rfft(X, dst)
    assert not {"window", "sample_rate", "mean_real"} & set(dst.attrs)
    assert paco_ooc.verify(X, dst)
    with pytest.raises(paco_ooc.InputError, match="NaN"):
        paco_ooc.rfft(X * np.nan, dst)
    assert set(dst.attrs) == {"mine"}


def test_a_half_spectrum_that_was_edited_in_place(here):
    paco_ooc.rfft(X, "y.npy")
    np.load("y.npy", "r+")[0] = 0
    with pytest.raises(paco_ooc.InputError, match="give real=True;"):
        paco_ooc.ifft("y.npy", "back.npy")
    paco_ooc.irfft("y.npy", "back.npy")
    assert relative_error(np.load("back.npy"), X - X.mean()) <= DOUBLE


def test_a_spectrum_that_was_loaded_and_saved_again(here):
    paco_ooc.rfft(X[:999], "y.npy", norm="ortho", window="hann")
    np.save("y.npy", np.load("y.npy"))
    for call, needs in [
        (lambda: paco_ooc.ifft("y.npy", "back.npy"), 'real=True, n=999, norm="ortho";'),
        (lambda: paco_ooc.irfft("y.npy", "back.npy", norm="ortho"), 'real=True, n=999, norm="ortho";'),
        (lambda: paco_ooc.peaks("y.npy"), "real=True, n=999;"),
        (lambda: paco_ooc.psd("y.npy", "p.npy", real=True, n=999, norm="ortho"), 'norm="ortho", `window` hann;'),
    ]:
        with pytest.raises(paco_ooc.InputError, match=needs):
            call()
    paco_ooc.psd("y.npy", "p.npy", real=True, n=999, norm="ortho", window="hann")
    wanted = scipy.signal.periodogram(X[:999], window="hann", detrend=False)[1]
    assert relative_error(np.load("p.npy"), wanted) <= 2 * DOUBLE


def test_a_density_needs_the_rate_and_the_padding_that_a_sidecar_held(here):
    for name, n, needs in (("rate.npy", 1000, "sample_rate=100"), ("padded.npy", 1024, "padding")):
        paco_ooc.rfft(X, name, n=n, sample_rate=100)
        np.save(name, np.load(name))
        with pytest.raises(paco_ooc.InputError, match=needs):
            paco_ooc.psd(name, "p.npy")


def test_files_that_each_count_time_from_their_own_start(here):
    for number, part in enumerate(np.split(X, 2)):
        times = ("time", np.arange(1, 501) / 100, {"units": "s"})
        xarray.Dataset({"x": ("time", part)}, {"time": times}).to_zarr(f"part-{number}.zarr", consolidated=False)
    assert relative_error(spectrum_of("part-*.zarr")[0], np.fft.fft(X)) <= DOUBLE


def test_the_real_inverse_of_a_full_spectrum_has_its_length(here):
    paco_ooc.fft(X[:999], "y.h5")
    paco_ooc.irfft("y.h5", "back.npy")
    assert relative_error(np.load("back.npy"), X[:999]) <= DOUBLE
    paco_ooc.fft(X * 1j, "z.h5")
    with pytest.raises(paco_ooc.InputError, match="complex signal"):
        paco_ooc.irfft("z.h5", "other.npy")


def test_the_transform_of_a_spectrum_claims_no_frequencies(here):
    paco_ooc.fft(X, "y.h5", sample_rate=100)
    assert not {"df", "sample_rate"} & set(spectrum_of("y.h5")[1])


def test_a_matrix_y_with_no_record_inverts_with_the_same_flags(here):
    paco_ooc.ifft(np.fft.fft(X).reshape(50, 20), "back.npy", 20, 50)
    assert relative_error(np.load("back.npy"), X.reshape(20, 50)) <= DOUBLE


@pytest.mark.parametrize("x", [1e9 + X, (2**30 + 100 * X).astype("i4"), 1e9j + X], ids=["f8", "i4", "c16"])
@pytest.mark.parametrize("n", [1000, 997])
def test_a_large_mean_is_taken_off_before_the_rounding_to_single(here, x, n):
    found, _ = spectrum_of(x[:n], precision="single", detrend="mean", memory="48KiB")
    shifted = x[:n] - x[0]
    assert relative_error(found, np.fft.fft(shifted - shifted.mean())) <= BLUESTEIN_SINGLE


@pytest.mark.long
def test_what_underflows_is_not_published(here):
    for scale in (1e-50, 1e-42):
        with pytest.raises(paco_ooc.CheckError, match="underflows complex64"):
            spectrum_of(X * scale, precision="single")
    strain = (X * 1e-21).astype("f4")
    with pytest.raises(paco_ooc.CheckError, match="underflows complex64"):
        paco_ooc.correlate(strain, strain[7:], "c.npy")
    for x, gain in ((strain, 1e-23), ((X * 1e30).astype("f4"), 1e-50)):
        with pytest.raises(paco_ooc.CheckError, match="underflows complex64"):
            paco_ooc.apply_response(x, "f.npy", lambda _, gain=gain: gain)
    assert not list(here.iterdir())
    paco_ooc.apply_response(strain, "f.npy", lambda _: 0)
    assert not np.load("f.npy").any()
    assert paco_ooc.correlate(strain, strain[7:], "c.npy", precision="double").lag == 7
    assert not spectrum_of(X * 0, precision="single")[0].any()
    assert relative_error(spectrum_of(strain)[0].astype(complex), np.fft.fft(strain.astype(float))) <= SINGLE


def test_two_detectors_at_one_time_are_not_one_signal(here):
    for name, points in (("H1", 1000), ("L1", 1000), ("cut-1", 2000), ("cut-2", 2000)):
        makers.hdf5(f"{name}.h5", X, attrs={"Xspacing": 0.001, "Xstart": 10**9, "Npoints": points})
    with pytest.raises(paco_ooc.InputError, match="time goes back by 1000 samples"):
        spectrum_of("?1.h5")
    assert len(spectrum_of("cut-*.h5")[0]) == 2000


def test_half_a_spectrum_with_no_record(here):
    tone = X + np.cos(2 * np.pi * 0.125 * np.arange(1000))
    high, low = np.fft.rfft(tone), np.fft.rfft(tone)
    high[:20] = low[300:] = 0
    assert paco_ooc.peaks(high).peaks[0].frequency == 0.125
    assert paco_ooc.peaks(np.stack([0 * high, high, -high]), axis=1).peaks[0].frequency == 0.125
    whole = scipy.fft.fft(np.cos(2 * np.pi * 22 * np.arange(1024) / 1024).astype("f4"))
    assert abs(paco_ooc.peaks(whole).peaks[0].frequency) == 22 / 1024
    with pytest.raises(paco_ooc.InputError, match="real=True for the first, or n=501"):
        paco_ooc.peaks(low)
    assert paco_ooc.peaks(low, real=True).peaks[0].frequency == 0.125
    assert paco_ooc.peaks(low, n=501).peaks[0].bin == 125


def test_a_slice_of_an_output_keeps_attributes_that_are_no_longer_true(here):
    paco_ooc.rfft(X, "y.zarr", sample_rate=100)
    paco_ooc.psd("y.zarr", "y.zarr", band=(10, np.inf), average=3)
    paco_ooc.ifft("y.zarr", "y.zarr")
    group = xarray.open_zarr("y.zarr", consolidated=False)
    assert paco_ooc.peaks(group["psd"]).peaks
    with pytest.raises(paco_ooc.InputError, match="frequencies are unknown"):
        paco_ooc.peaks(group["psd"][10:])
    timed = group["signal"].assign_coords(time=("time", np.arange(1000) / 100, {"units": "s"}))
    assert spectrum_of(timed[::2])[1]["sample_rate"] == pytest.approx(50)


def test_resume_tells_two_views_of_one_mapped_file_apart(here):
    both = np.load(makers.npy("both.npy", X.reshape(500, 2)), "r")
    for view in both.T:
        assert relative_error(spectrum_of(view, resume=True)[0], np.fft.fft(view)) <= DOUBLE


def test_resume_tells_two_inputs_of_one_size_and_time_apart(here):
    for name, x in (("a.h5", X), ("b.h5", -X)):
        makers.hdf5(name, x.reshape(500, 2), chunks=(100, 1))
        os.utime(name, (0, 0))
        assert (
            relative_error(spectrum_of(name, axis=0, resume=True)[0], np.fft.fft(x.reshape(500, 2), axis=0)) <= DOUBLE
        )


def test_the_axis_and_the_rate_are_those_of_the_data(here):
    one_time = xarray.DataArray(X[None], dims=("time", "x"), attrs={"fs": 10})
    found, attrs = spectrum_of(one_time)
    assert relative_error(found, np.fft.fft(X)) <= DOUBLE
    assert "df" not in attrs

    times = ("time", np.arange(1000) / 100, {"units": "s"})
    thinned = xarray.DataArray(X, {"time": times}, attrs={"sample_rate": 100})[::4]
    assert spectrum_of(thinned)[1]["sample_rate"] == pytest.approx(25)

    paco_ooc.fft(X.reshape(250, 4), "y.zarr", axis=0)
    paco_ooc.ifft(xarray.open_zarr("y.zarr", consolidated=False)["spectrum"].T, "back.npy")
    assert relative_error(np.load("back.npy"), X.reshape(250, 4).T) <= DOUBLE


def test_an_archive_with_a_time_coordinate(here):
    for number, part in enumerate(np.split(X, 4)):
        times = ("time", np.arange(250 * number, 250 * number + 250) / 48000, {"units": "seconds since 2020-01-01"})
        xarray.Dataset({"x": ("time", part)}, {"time": times}).to_zarr(f"part-{number}.zarr", consolidated=False)
    assert relative_error(spectrum_of("part-*.zarr")[0], np.fft.fft(X)) <= DOUBLE
    with pytest.raises(paco_ooc.InputError, match="250 samples are missing"):
        spectrum_of("part-[013].zarr")


def test_a_cut_does_not_hide_a_large_chunk_from_the_budget(here):
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("x", (2**25,), "f8", chunks=(2**25,), compression="gzip").id.write_direct_chunk((0,), b"x")
    with pytest.raises(paco_ooc.InputError, match="too small"):
        paco_ooc.plan("in.h5", n=1000, memory="1MiB")


def test_a_real_signals_density_is_one_sided_from_either_spectrum(here):
    for n in (999, 1000):
        paco_ooc.fft(X[:n], "y.h5", sample_rate=50, overwrite=True)
        paco_ooc.psd("y.h5", "p.npy", overwrite=True)
        assert relative_error(np.load("p.npy"), scipy.signal.periodogram(X[:n], 50, detrend=False)[1]) <= 2 * DOUBLE


def test_a_spectrum_beside_its_signal_needs_no_name(here):
    makers.hdf5("gw.h5", X, "/strain/Strain")
    paco_ooc.rfft("gw.h5", "gw.h5")
    assert paco_ooc.verify("gw.h5", "gw.h5")
    assert paco_ooc.peaks("gw.h5")["peaks"]
    paco_ooc.ifft("gw.h5", "back.npy")
    assert relative_error(np.load("back.npy"), X) <= DOUBLE


def test_one_filter_for_raw_input_and_for_every_channel(here):
    counts, taps = makers.noise((500, 2), "i2"), makers.npy("taps.npy", X[:31])
    paco_ooc.convolve(makers.raw("in.bin", counts), taps, "raw.npy", dtype="int16")
    assert relative_error(np.load("raw.npy"), scipy.signal.convolve(counts.ravel(), X[:31])) <= DOUBLE
    paco_ooc.convolve(counts, taps, "both.npy", axis=0, memory="32KiB")
    assert relative_error(np.load("both.npy"), scipy.signal.convolve(counts, X[:31, None])) <= DOUBLE


def test_taps_in_a_list(here):
    paco_ooc.convolve(X, [1, -1], "listed.npy")
    assert relative_error(np.load("listed.npy"), np.convolve(X, [1, -1])) <= DOUBLE


def test_single_precision_in_a_double_array_verifies(here):
    dst = h5py.File("out.h5", "w").create_dataset("y", (1000,), complex)
    paco_ooc.fft(X.astype("f4"), dst, 10, 100)
    assert paco_ooc.verify(X.astype("f4"), dst)


@pytest.mark.parametrize("attrs", [{"norm": "unitary"}, {"n": "many"}, {"paco_ooc_format": 3}])
def test_a_record_that_cannot_be_is_refused(here, attrs):
    spectrum_of(X)
    with h5py.File("out.h5", "r+") as file:
        file["spectrum"].attrs.update(attrs)
    with pytest.raises(paco_ooc.InputError, match="record"):
        paco_ooc.ifft("out.h5", "back.npy")


@pytest.mark.parametrize("options", [{"window": np.hanning(1000)}, {"compress": True}, {"norm": 1}])
def test_values_of_the_wrong_kind_are_refused(here, options):
    with pytest.raises(paco_ooc.InputError, match=r"give a (window's )?name"):
        spectrum_of(X, **options)


@pytest.mark.parametrize("value", ["no", "False", 2, [False]])
def test_a_switch_is_true_or_false(here, value):
    paco_ooc.fft(X, "y.npy", overwrite=np.False_)
    with pytest.raises(paco_ooc.InputError, match="True or False"):
        paco_ooc.fft(X, "y.npy", overwrite=value)


def test_a_zarr_output_that_cannot_fit_takes_no_space_first(here):
    with pytest.raises(OSError, match=r"it needs 1.06 PiB"):
        paco_ooc.transform(X, "out.zarr", n=2**46, memory="1GiB")
    assert not list(here.iterdir())


@pytest.mark.parametrize(("shape", "axis"), [((3, 1), 1), ((1, 3), 0)])
def test_a_spectrum_of_one_bin_is_not_inverted_along_its_channels(here, shape, axis):
    x = makers.noise(shape)
    paco_ooc.fft(x, "y.zarr", axis=axis)
    paco_ooc.ifft("y.zarr", "x.npy")
    np.testing.assert_array_equal(np.load("x.npy"), x)
