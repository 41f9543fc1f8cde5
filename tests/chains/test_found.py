"""The right values for what drawn chains once got wrong."""

import makers
import numpy as np
import pytest
from crossed.cases import TOO_SMALL
from labelled import recording, stored

import paco_ooc
from paco_ooc import InputError

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


def test_the_budget_that_a_refusal_names_does_for_every_part():
    x = paco_ooc.open(makers.noise((4096, 4)), axis=0).rfft().irfft().map(np.sin)
    with pytest.raises(InputError, match=r"budget of 100 B.*mapped") as refusal:
        x.save("y.npy", memory=100)
    x.save("y.npy", memory=TOO_SMALL.search(str(refusal.value))[1])


def test_a_missing_sample_is_counted_once():
    values = makers.noise(5000)
    values[[10, 2500, 4990]] = np.nan
    x = paco_ooc.open(values, nan="zero")
    doubled = 2 * x
    chains = [x - x.filter(":0.1"), x - x.rfft().irfft(), doubled - doubled.select(samples=":100").max()]
    assert [each.save(np.empty(5000)).nan_filled for each in chains] == [3, 3, 3]
    ends = {"first.npy": x.select(samples=":100"), "last.npy": x.select(samples="-100:")}
    assert paco_ooc.save(ends).nan_filled == 2


def test_an_input_whose_gaps_are_filled_is_read_once():
    x = stored(recording().isel(time=np.r_[0:1000, 1500:3000]), gaps="zero")
    assert (x - x.map(np.sin)).save("y.npy").bytes_read <= x.nbytes


def test_what_is_made_of_a_spectrogram_keeps_the_times_of_its_rows():
    rows = paco_ooc.open(makers.noise(3000), sample_rate=10).spectrogram(nperseg=32)
    level = 2 * rows.max("frequency")
    assert level.sample_rate == 10 / 16
    np.testing.assert_allclose(level.to_xarray().time, rows.to_xarray().time)


def test_the_axes_that_a_reduction_leaves_are_saved_with_their_names():
    x = paco_ooc.open(values := makers.noise((3, 50, 3)), axis=1)
    x.mean("channel").save("mean.nc")
    np.testing.assert_allclose(x - paco_ooc.open("mean.nc"), values - values.mean(0))


def test_a_density_is_made_again_if_nothing_shows_its_spectrum_unchanged():
    spectrum = np.fft.fft(makers.noise(1 << 14))
    paco_ooc.psd(spectrum, "psd.npy")
    spectrum[3000] = 0
    paco_ooc.psd(spectrum, "psd.npy", resume=True, overwrite=True)
    assert np.load("psd.npy")[3000] == 0


def test_a_density_keeps_the_missing_channels_of_a_spectrum_that_is_yet_to_be_made():
    values = makers.noise((300, 2))
    values[7, 1] = np.nan
    density = paco_ooc.open(values, axis=0, nan="keep").rfft().psd()[...]
    assert np.isfinite(density[:, 0]).all() and np.isnan(density[:, 1]).all()


def test_a_spectrogram_that_two_steps_use_is_made_once():
    x = paco_ooc.open(makers.npy("x.npy", makers.noise((1 << 14, 3))), axis=0)
    rows = x.spectrogram(nperseg=32, average=2)
    outputs = {"rows.npy": rows, "decibels.npy": np.log10(rows)}
    assert paco_ooc.save(outputs, memory="1536KiB", threads=1).bytes_read <= 1.05 * x.nbytes


def test_a_plan_knows_that_a_short_reduction_reads_the_input_again():
    x = paco_ooc.open(makers.npy("x.npy", makers.noise((1 << 15, 3))), axis=0)
    centred, how = x - x.min("time"), {"memory": "512KiB", "threads": 1}
    assert centred.plan(**how).bytes_read == pytest.approx(centred.save("y.npy", **how).bytes_read, rel=0.1)
