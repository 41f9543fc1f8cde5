"""An output that was sorted, cut, transposed or relabelled keeps its record, and its labels are what is believed."""

import json
import warnings

import h5py
import numpy as np
import pytest
import scipy.fft
import scipy.signal
import xarray
import xarray as xr
from makers import SIGNAL, noise, spectrum_of
from running import DOUBLE, relative_error

import paco_ooc
from paco_ooc import InputError, PacoWarning, to_xarray

pytestmark = [
    pytest.mark.usefixtures("no_waiting_for_the_disk", "here"),
    pytest.mark.filterwarnings("error::paco_ooc.PacoWarning"),
]
TIMES = np.datetime64("2025-01-01", "ns") + np.arange(200) * np.timedelta64(10, "ms")
TONES = np.exp(2j * np.pi * np.outer(np.arange(200) / 100, [-12.5, 25])) * [1, 2] + 0.01 * noise((200, 2))
X = xr.DataArray(TONES, {"time": TIMES, "antenna": ["a", "b"]}, name="x")


def made(command, source=X, name="out.nc", **keywords):
    getattr(paco_ooc, command)(source, name, **keywords)
    return to_xarray(name)


def strongest(spectrum):
    return paco_ooc.peaks(spectrum, top=1).peaks[0].frequency


@pytest.mark.parametrize(
    ("edit", "frequency"),
    [
        (lambda y: y.sortby("frequency"), 25),
        (lambda y: y.T, 25),
        (lambda y: y.T.sortby("frequency").rename(frequency="f"), 25),
        (lambda y: y.T.sel(antenna="a"), -12.5),
    ],
)
@pytest.mark.parametrize("command", ["fft", "welch"])
def test_peaks_follow_the_coordinates(command, edit, frequency):
    assert strongest(edit(made(command, **({"nperseg": 40} if command == "welch" else {})))) == frequency


def test_a_shifted_spectrum_may_be_put_back_in_the_order_of_the_fft():
    spectrum = made("fft", shift=True).roll(frequency=100, roll_coords=True)
    xr.testing.assert_allclose(made("ifft", spectrum, "back.nc"), X)


def test_a_density_that_was_cut_to_a_band_is_that_band():
    band = made("welch", nperseg=40).sortby("frequency").sel(frequency=slice(-30, 10))
    assert strongest(band) == -12.5


@pytest.mark.parametrize(
    "edit",
    [
        lambda y: y.roll(frequency=3, roll_coords=True),
        lambda y: y[:100],
        lambda y: y[::2],
        lambda y: y[10:60],
        lambda y: y.assign_coords(frequency=y.frequency + 1000),
        lambda y: y.assign_coords(frequency=y.frequency / 1000),
    ],
)
def test_other_frequencies_are_refused(edit):
    with pytest.raises(InputError, match="does not hold the frequencies that its record gives"):
        paco_ooc.psd(edit(made("fft")), "psd.nc")


def test_an_inverse_refuses_another_order_and_warns_of_other_values():
    spectrum = made("fft")
    with pytest.raises(InputError, match="put its bins back in order"):
        paco_ooc.ifft(spectrum.roll(frequency=3, roll_coords=True), "back.nc")
    with pytest.warns(PacoWarning, match="does not hold the frequencies"):
        back = made("ifft", spectrum.assign_coords(frequency=spectrum.frequency / 1000), "back.nc")
    np.testing.assert_allclose(back, X)


def test_the_magnitude_of_a_spectrum_is_not_squared_again_or_taken_for_power():
    with pytest.raises(InputError, match="its values are real"):
        paco_ooc.peaks(abs(made("fft")))


def test_one_bin_of_a_spectrogram_is_a_series_at_the_rate_of_its_rows():
    row = made("spectrogram", nperseg=8).isel(frequency=2)
    assert paco_ooc.rfft(row, "modulation.nc").sample_rate == pytest.approx(25)


def test_an_auxiliary_coordinate_is_not_restored_on_channels_that_have_moved():
    field = X.assign_coords(gain=(("time", "antenna"), noise((200, 2))))
    spectrum = made("fft", field)
    xr.testing.assert_equal(made("ifft", spectrum, "back.nc").gain, field.gain)
    assert "gain" not in made("ifft", spectrum.isel(antenna=[1, 0]), "moved.nc").coords


def test_a_signal_that_was_cut_with_no_coordinate_claims_no_start():
    part = made("filter", band=(-20, 0), transition=10)[50:].drop_vars("time")
    with pytest.warns(PacoWarning, match="150 items along an axis where its record has 200"):
        np.testing.assert_allclose(made("resample", part, "part.nc", down=2).time, np.arange(75) / 50)


def test_the_magnitude_of_a_tuned_signal_has_no_centre_frequency():
    tuned = made("resample", X.assign_attrs(center_frequency=1e6), down=2)
    assert made("welch", tuned, "tuned.nc", nperseg=20).frequency[0] == 1e6
    with pytest.warns(PacoWarning, match="centre frequency in its record is passed over"):
        assert made("welch", abs(tuned), "envelope.nc", nperseg=20).frequency[0] == 0


def test_a_corrected_attribute_overrules_the_details():
    paco_ooc.resample(X, "out.h5", down=2)
    with h5py.File("out.h5", "r+") as file:
        file["signal"].attrs["sample_rate"] = 25.0
    corrected = to_xarray("out.h5")
    np.testing.assert_array_equal(corrected.time, TIMES[0] + np.arange(100) * np.timedelta64(40, "ms"))
    assert list(corrected.antenna) == ["a", "b"]


@pytest.mark.parametrize(("details", "words"), [({"format": 2}, "later paco-ooc"), ({"axes": {"0": 1}}, "is damaged")])
def test_details_that_cannot_be_read_are_refused(details, words):
    paco_ooc.fft(X, "out.h5")
    with h5py.File("out.h5", "r+") as file:
        file["spectrum"].attrs["paco_ooc_axes"] = json.dumps(details)
    with pytest.raises(InputError, match=words):
        paco_ooc.ifft("out.h5", "back.h5")


@pytest.mark.parametrize("name", ["time", "valid_time", "Zeit"])
@pytest.mark.parametrize("axis", [0, 1])
def test_a_thinned_output_has_the_rate_of_its_coordinate_by_any_name(name, axis):
    signal = X.rename(time=name).assign_attrs(center_frequency=1e6)
    thinned = made("apply_response", signal, response=lambda f: 1, axis=axis)[10::4]
    with warnings.catch_warnings(action="ignore"):
        spectrum = made("fft", thinned, "spectrum.nc", axis=0)
    np.testing.assert_allclose(spectrum.frequency - 1e6, np.fft.fftfreq(48, 0.04), atol=1e-9)
    np.testing.assert_array_equal(made("ifft", spectrum, "back.npy")[name], TIMES[10::4])


MAP = xr.DataArray(
    noise((6, 8)), {"lat": ("lat", 50 - 2.0 * np.arange(6), {"units": "degrees"}), "lon": 3.0 * np.arange(8)}
)


@pytest.mark.parametrize("axes", [("lat", "lon"), ("lon", "lat")])
@pytest.mark.parametrize(("forward", "shift"), [("fftn", False), ("fftn", True), ("rfftn", False)])
def test_a_sorted_spectrum_of_a_falling_coordinate_is_inverted(forward, shift, axes):
    spectrum = made(forward, MAP, axes=axes, shift=shift).sortby(["freq_lat", "freq_lon"])
    xr.testing.assert_allclose(made("ifftn", spectrum, "back.nc").real, MAP)


def test_peaks_of_a_reversed_spectrum_name_the_bin_as_it_is_stored():
    spectrum = made("fft")[::-1]
    (peak,) = paco_ooc.peaks(spectrum, top=1).peaks
    assert peak.frequency == spectrum.frequency[peak.bin] == 25


def test_an_inverse_does_not_pass_over_a_disordered_axis():
    with pytest.raises(InputError, match="put its bins back in order"):
        paco_ooc.ifftn(made("fftn", MAP).roll(freq_lat=1, roll_coords=True), "back.nc")


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda y: y[:3], "does not hold the frequencies"),
        (lambda y: y.isel(freq_lon=0), "lost an axis"),
        (lambda y: abs(y) ** 2, "its values are real"),
    ],
)
def test_an_inverse_of_what_is_no_longer_that_spectrum_is_warned_of(edit, words):
    edited = edit(made("fftn", MAP.assign_attrs(units="K")))
    with pytest.warns(PacoWarning, match=words):
        back = made("ifftn", edited, "back.nc")
    np.testing.assert_allclose(back, np.fft.ifftn(edited.values), atol=1e-12)
    assert back.dims[0] == "lat" and back.attrs.get("units") == (None if "real" in words else "K")


def test_a_reversed_spectrogram_is_not_drawn_mirrored():
    with pytest.raises(InputError, match="axes have been moved"):
        paco_ooc.plot(made("spectrogram", nperseg=8)[::-1], "out.png")


def test_a_narrow_band_of_a_density_has_no_stale_rate():
    assert strongest(made("welch", X.real, nperseg=40).load().sel(frequency=slice(20, 30))) == 25


def test_a_half_spectrum_that_was_edited_in_place(here):
    paco_ooc.rfft(SIGNAL, "y.npy")
    np.load("y.npy", "r+")[0] = 0
    with pytest.raises(paco_ooc.InputError, match="give real=True;"):
        paco_ooc.ifft("y.npy", "back.npy")
    paco_ooc.irfft("y.npy", "back.npy")
    assert relative_error(np.load("back.npy"), SIGNAL - SIGNAL.mean()) <= DOUBLE


def test_a_spectrum_that_was_loaded_and_saved_again(here):
    paco_ooc.rfft(SIGNAL[:999], "y.npy", norm="ortho", window="hann")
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
    wanted = scipy.signal.periodogram(SIGNAL[:999], window="hann", detrend=False)[1]
    assert relative_error(np.load("p.npy"), wanted) <= 2 * DOUBLE


def test_a_density_needs_the_rate_and_the_padding_that_a_sidecar_held(here):
    for name, n, needs in (("rate.npy", 1000, "sample_rate=100"), ("padded.npy", 1024, "padding")):
        paco_ooc.rfft(SIGNAL, name, n=n, sample_rate=100)
        np.save(name, np.load(name))
        with pytest.raises(paco_ooc.InputError, match=needs):
            paco_ooc.psd(name, "p.npy")


def test_a_matrix_y_with_no_record_inverts_with_the_same_flags(here):
    paco_ooc.ifft(np.fft.fft(SIGNAL).reshape(50, 20), "back.npy", 20, 50)
    assert relative_error(np.load("back.npy"), SIGNAL.reshape(20, 50)) <= DOUBLE


def test_half_a_spectrum_with_no_record(here):
    tone = SIGNAL + np.cos(2 * np.pi * 0.125 * np.arange(1000))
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
    paco_ooc.rfft(SIGNAL, "y.zarr", sample_rate=100)
    paco_ooc.psd("y.zarr", "y.zarr", band=(10, np.inf), average=3)
    paco_ooc.ifft("y.zarr", "y.zarr")
    group = xarray.open_zarr("y.zarr", consolidated=False)
    assert paco_ooc.peaks(group["psd"]).peaks
    with pytest.raises(paco_ooc.InputError, match="frequencies are unknown"):
        paco_ooc.peaks(group["psd"][10:])
    timed = group["signal"].assign_coords(time=("time", np.arange(1000) / 100, {"units": "s"}))
    with pytest.warns(paco_ooc.PacoWarning, match="shows 50 Hz, which is taken"):
        assert spectrum_of(timed[::2])[1]["sample_rate"] == pytest.approx(50)


@pytest.mark.parametrize("attrs", [{"norm": "unitary"}, {"n": "many"}, {"paco_ooc_format": 4}])
def test_a_record_that_cannot_be_is_refused(here, attrs):
    spectrum_of(SIGNAL)
    with h5py.File("out.h5", "r+") as file:
        file["spectrum"].attrs.update(attrs)
    with pytest.raises(paco_ooc.InputError, match="record"):
        paco_ooc.ifft("out.h5", "back.npy")
