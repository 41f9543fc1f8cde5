"""Arithmetic gives NumPy's values and xarray's coordinates, and leaves no record that would be misread."""

import makers
import numpy as np
import pytest
from labelled import assert_like, recording, stored
from running import paco
from scipy.special import erf

import paco_ooc
from paco_ooc import InputError, PacoWarning

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")

GAINS = np.array([1.0, 2.0, 3.0, 4.0])
FORMULAS = {
    "x * 2 - x": "V",
    "-abs(x) / 3": "V",
    "x ** 2": "V²",
    "x * x": "V²",
    "x / x": "1",
    "1 / x": "1/V",
    "GAINS * x": "V",
    "x * (x > 0)": "V",
    "np.maximum(x, 0)": "V",
    "(x * 1j).conj().imag": "V",
    "x + 273.15": "",
    "2 ** x": "",
    "x * np.float64(2)": "V",
    "(x > 0) & ~(x >= 1)": "",
    "(x > 0) * 3": "",
    "erf(x)": "",
}


@pytest.mark.parametrize(("formula", "unit"), FORMULAS.items())
def test_values_types_coordinates_and_units(formula, unit):
    x = recording(500, "float32")
    names = {"np": np, "erf": erf, "GAINS": GAINS}
    lazy, expected = (eval(formula, names, {"x": each}) for each in (paco_ooc.open(x), x))
    assert lazy.units == unit
    assert_like(lazy, expected)


def test_arrays_are_matched_by_name():
    x = recording(4)  # as many samples as stations, so that lengths tell nothing
    lazy = paco_ooc.open(x)
    assert_like(lazy - lazy.mean("time"), x - x.mean("time"), rtol=1e-15)
    assert_like(lazy.max("station") - lazy, (x.max("station") - x).transpose(*x.dims))
    assert_like(lazy + stored(x.T, "turned.nc"), x + x)
    assert_like(lazy * x.depth, x * x.depth)
    assert_like(lazy - lazy.select(channels="b"), x - x.sel(station="b", drop=True))
    bare = paco_ooc.open(x.values)
    assert np.array_equal(bare - bare.max(0), x.values - x.values.max(0))
    assert np.array_equal(bare - bare.max(1), x.values - x.values.max(1, keepdims=True))


def test_unlike_arrays_are_refused():
    x = stored(recording())
    unlike = [
        (x.select(samples="0:100"), x.select(samples="1:101"), "starts 0.01 s after"),
        (x.select(samples="0:100"), x, "3000 places"),
        (x.select(channels="a,b"), x.select(channels="b,c"), "along station"),
        (x.mean("time"), x.mean("station"), "has the dimension"),
        (x, np.ones(3), "does not broadcast"),
    ]
    for one, other, words in unlike:
        with pytest.raises(InputError, match=words):
            one + other
    with pytest.raises(InputError, match="cannot be applied to complex128"):
        np.floor(x * 1j)
    with pytest.raises(TypeError, match="out"):
        np.add(x, 1, out=np.zeros(x.shape))


def test_units_of_channels_and_units_that_differ():
    x = stored(recording())
    mixed = stored(recording().assign_coords(channel_units=("station", ["V", "Pa", "V", "K"])).drop_attrs(), "mixed.nc")
    assert (x / mixed).to_xarray().channel_units.values.tolist() == ["1", "V/Pa", "1", "V/K"]
    assert "channel_units" not in np.exp(mixed).to_xarray().coords
    with pytest.warns(PacoWarning, match="in V and in V², and converts neither"):
        assert (x + x * x).units == ""


@pytest.mark.parametrize("suffix", [".npy", ".nc", ".zarr"])
def test_a_spectrum_keeps_its_norm_its_length_and_its_times(suffix):
    x = recording(301)
    (stored(x).rfft(norm="ortho") * 2).save(f"twice{suffix}")
    assert_like(paco_ooc.open(f"twice{suffix}").irfft(), 2 * x, rtol=1e-13, saved="")


@pytest.mark.parametrize("shift", [False, True])
def test_magnitudes_lie_at_their_frequencies_and_are_no_spectrum_for_peaks(shift):
    spectrum = stored(recording(301)).fft(shift=shift)
    assert_like(abs(spectrum), abs(spectrum.to_xarray()), saved=".nc .npy .zarr")
    with pytest.raises(InputError, match="its values are real"):
        paco_ooc.peaks("out.npy")


def test_an_inverse_has_dates_only_if_the_phases_were_kept():
    x = recording(300)
    spectrum = stored(x).rfft()
    assert np.array_equal((spectrum / abs(spectrum)).irfft().to_xarray().time, x.time)
    lags = (spectrum * spectrum.conj()).irfft().to_xarray()
    assert np.allclose(lags.time, np.arange(300) / 100)
    assert np.allclose(lags[0], (x**2).sum("time"))


def test_a_scaled_density_is_one_still_and_decibels_are_not():
    density = paco_ooc.open(recording()).welch()
    assert_like(density * 2, density.to_xarray() * 2, saved=".nc")
    assert paco_ooc.peaks("out.nc", top=1).peaks[0].power == 2 * density.peaks(top=1).peaks[0].power
    for other in (10 * np.log10(density), -density, density / density):
        assert_like(other, density.to_xarray().copy(data=np.asarray(other)), saved=".nc .npy")
        for name in ("out.nc", "out.npy"):
            with pytest.raises(InputError, match="plain values over frequency"):
                paco_ooc.peaks(name)


def test_a_centre_frequency_stays_only_where_it_holds():
    x = paco_ooc.open(makers.sigmf("iq", makers.noise(512, "complex64"), "cf32_le", **TUNED))
    assert [(each.welch().to_xarray().frequency[0].item()) for each in (x * 2j, x / abs(x), abs(x))] == [1e6, 1e6, 0]
    with pytest.warns(PacoWarning, match="no centre frequency"):
        assert "center_frequency" not in (x * x).attrs


TUNED = {"captures": [{"sample_start": 0, "frequency": 1e6}], "sample_rate": 1000}


def test_arrays_with_no_time_axis():
    cube = makers.noise((8, 6, 10))
    x = paco_ooc.open(makers.npy("cube.npy", cube))
    (x * 2).save("twice.npy")
    with pytest.raises(InputError, match="which axis is time"):
        paco_ooc.welch("twice.npy", "psd.npy")
    (x.rfftn(norm="forward") * 2).save("modes.h5")
    assert np.allclose(paco_ooc.open("modes.h5").irfftn(), 2 * cube)
    assert np.array_equal(x.shells() * 2, 2 * np.asarray(x.shells()), equal_nan=True)
    paco_ooc.fft(cube.ravel(), "matrix.npy", N1=20, N2=24, layout="matrix")
    matrix = paco_ooc.open("matrix.npy")
    assert np.array_equal(matrix[3], np.load("matrix.npy")[3])
    assert np.allclose(np.asarray((matrix + matrix * 2).ifft()).ravel(), 3 * cube.ravel())


def test_the_bits_depend_on_neither_the_budget_nor_the_layout():
    x = makers.noise((40_001, 3), "complex64")
    for name, values in (("c.npy", x), ("f.npy", np.asfortranarray(x))):
        lazy = paco_ooc.open(makers.npy(name, values), axis=0)
        for memory in ("256KiB", "64MiB"):
            (np.exp(lazy) * lazy).save("out.npy", memory=memory, overwrite=True)
            assert np.array_equal(np.load("out.npy"), np.exp(x) * x)


def test_the_commands():
    makers.npy("in.npy", x := makers.noise(100, "float32"))
    paco("run", "in.npy", "out.npy", "!", "abs", "!", "ufunc", "--function", "divide", "--by", 2, "--reflected")
    paco_ooc.combine("out.npy", "in.npy", "both.npy", "subtract")
    assert np.array_equal(np.load("both.npy"), 2 / abs(x) - x)
