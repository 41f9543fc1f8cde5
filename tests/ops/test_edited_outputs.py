"""An output that was sorted, cut, transposed or relabelled keeps its record, and its labels are what is believed."""

import json
import warnings

import h5py
import numpy as np
import pytest
import xarray as xr
from makers import noise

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
