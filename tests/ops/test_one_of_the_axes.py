"""One axis that is named with `axes` means what it means among several: its spacing, its sign, its name, its record."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.fft
import scipy.signal
import xarray as xr
from makers import noise
from running import DOUBLE, relative_error

import paco_ooc
from paco_ooc import InputError, PacoWarning, to_xarray

pytestmark = [
    pytest.mark.usefixtures("no_waiting_for_the_disk", "here"),
    pytest.mark.filterwarnings("error", "ignore:numpy.ndarray size"),
]
Y = 9 - 0.5 * np.arange(16)
TIMES = np.datetime64("2025-01-01", "ns") + np.arange(3) * np.timedelta64(2, "s")


def along_y(values):
    return xr.DataArray(values, {"y": ("y", Y, {"units": "km"})}, "y")


@pytest.mark.parametrize(
    ("there", "options", "back"),
    [("fftn", {"axes": [0]}, "ifftn"), ("fft", {"axis": 1}, "ifftn"), ("rfftn", {"axes": [1]}, "irfftn")],
)
def test_an_inverse_takes_one_recorded_axis_as_it_takes_several(there, options, back):
    getattr(paco_ooc, there)(x := noise((6, 5, 7)), "y.npy", **options)
    getattr(paco_ooc, back)("y.npy", "back.npy")
    assert relative_error(np.load("back.npy"), x) < DOUBLE
    np.save("y.npy", 2 * np.load("y.npy"))
    with pytest.raises(InputError, match=r"has changed .* axes=[01];"):
        getattr(paco_ooc, back)("y.npy", "twice.npy", s=[5] * (back == "irfftn") or None)


@pytest.mark.parametrize("axis", [0, 1])
def test_an_axis_of_one_item_comes_back(axis):
    paco_ooc.rfftn(x := noise((12, 1)), "y.npy", axes=axis)
    assert paco_ooc.irfft("y.npy", "back.npy").shape == [12, 1]
    assert relative_error(np.load("back.npy"), x) < DOUBLE
    assert paco_ooc.verify(x, "y.npy")


@pytest.mark.parametrize("alone", [True, False])
def test_a_falling_axis_keeps_its_name_its_units_and_its_sign(alone):
    field = along_y(noise(16)) if alone else along_y(noise(16)).expand_dims(time=TIMES)
    paco_ooc.fftn(field, "y.nc", axes=None if alone else "y")
    spectrum = to_xarray("y.nc")
    assert (spectrum.dims, spectrum.freq_y.units) == ((*field.dims[:-1], "freq_y"), "1/km")
    np.testing.assert_allclose(spectrum.freq_y, np.fft.fftfreq(16, -0.5))
    paco_ooc.ifft("y.nc", "back.nc")
    xr.testing.assert_allclose(to_xarray("back.nc").real, field)


@pytest.mark.parametrize("axes", ["time", "time,y"])
def test_time_that_runs_backwards_has_a_negative_spacing(axes):
    field = xr.DataArray(noise((3, 16)), {"time": TIMES[::-1], "y": Y})
    paco_ooc.fftn(field, "y.nc", axes=axes)
    np.testing.assert_allclose(to_xarray("y.nc").freq_time, np.fft.fftfreq(3, -2))
    paco_ooc.ifftn("y.nc", "back.nc")
    np.testing.assert_array_equal(to_xarray("back.nc").time, TIMES[::-1])


@pytest.mark.parametrize("real", [False, True])
def test_a_derivative_along_a_falling_axis(real):
    field = along_y(np.sin(2 * np.pi * 0.25 * Y))
    for source, options in ((field, {}), (field.values, {"spacing": -0.5})):
        options |= {"axes": 0, "real": real, "overwrite": True}
        paco_ooc.apply_response(source, "slope.npy", lambda f: 2j * np.pi * f, **options)
        np.testing.assert_allclose(np.load("slope.npy"), np.pi / 2 * np.cos(2 * np.pi * 0.25 * Y), atol=1e-13)


@pytest.mark.parametrize("shift", [False, True])
def test_peaks_and_psd_of_a_falling_axis(shift):
    x = 3 * np.exp(2j * np.pi * 0.25 * (Y - Y[0]) + 0.4j) + 1e-3 * noise(16, "c16")
    paco_ooc.fftn(along_y(x).expand_dims(time=TIMES), "y.nc", axes="y", shift=shift)
    found = paco_ooc.peaks("y.nc", top=1)
    (peak,) = found.peaks
    assert (peak.frequency, to_xarray("y.nc").freq_y[peak.bin], found.df) == (0.25, 0.25, 0.125)
    assert (peak.amplitude, peak.phase) == pytest.approx((3, 0.4), abs=2e-3)

    paco_ooc.psd("y.nc", "psd.nc")
    frequencies, wanted = scipy.signal.periodogram(x[::-1], 2, detrend=False, return_onesided=False)
    density = to_xarray("psd.nc")
    assert found.unit == density.frequency.units == paco_ooc.peaks("psd.nc").unit == "cycles/km"
    np.testing.assert_allclose(density.frequency, frequencies)
    np.testing.assert_allclose(density[0], wanted)


def test_a_real_wave_on_a_falling_axis_has_the_phase_of_its_cosine():
    paco_ooc.rfftn(along_y(2 * np.cos(2 * np.pi * 0.25 * (Y - Y[0]) + 0.4)), "y.npy")
    (peak,) = paco_ooc.peaks("y.npy", top=1).peaks
    assert (peak.bin, peak.frequency, peak.amplitude, peak.phase) == pytest.approx((2, 0.25, 2, 0.4))


@pytest.mark.parametrize("kind", ["rfftn", "fftn of real", "fftn of complex"])
@pytest.mark.parametrize("options", [{}, {"s": [250]}, {"s": [300], "window": "hann"}])
def test_a_wave_between_the_bins_of_a_falling_axis(kind, options):
    wave = 3 * np.exp(2j * np.pi * 0.703 * -0.25 * np.arange(240) + 0.4j)
    transform = paco_ooc.rfftn if kind == "rfftn" else paco_ooc.fftn
    transform(wave if kind == "fftn of complex" else wave.real, "y.npy", spacing=-0.25, **options)
    (peak,) = paco_ooc.peaks("y.npy", top=1).peaks
    assert (peak.amplitude, peak.phase, peak.fitted_frequency) == pytest.approx((3, 0.4, 0.703))


def test_harmonics_do_not_depend_on_the_way_that_an_axis_runs():
    x = noise(2000) + np.cos(2 * np.pi * 0.1001 * np.arange(2000))
    found = []
    for spacing in (2, -2):
        paco_ooc.rfftn(x, "y.npy", s=[5000], spacing=spacing, overwrite=True)
        (peak,) = paco_ooc.peaks("y.npy", top=1, harmonics=1).peaks
        found.append((peak.frequency, peak.snr, peak.phase * spacing))
    assert found[1] == pytest.approx(found[0])


def test_the_frequencies_of_a_spectrum_with_no_record_are_not_taken_for_its_signals_places():
    paco_ooc.ifftn(
        xr.DataArray(noise((16, 3), "c16"), {"k": np.fft.fftfreq(16, 0.5), "b": [4, 6, 8]}), "x.nc", axes="k"
    )
    back = to_xarray("x.nc")
    assert (list(back.k), list(back.b)) == (list(range(16)), [4, 6, 8])


def test_a_time_series_does_not_wait_for_what_fields_need():
    np.save("x.npy", noise(64))
    script = "import sys, paco_ooc as p; p.rfft('x.npy', 'y.npy'); p.irfft('y.npy', 'z.npy'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "paco_ooc.ops.transforms.one_axis" in loaded
    assert not [name for name in loaded if name.startswith("paco_ooc") and ("field" in name or "axis_groups" in name)]


def test_time_alone_is_a_time_series():
    paco_ooc.rfftn(xr.DataArray(noise((3, 16)), {"time": TIMES, "y": Y}), "y.nc", axes="time")
    spectrum = to_xarray("y.nc")
    assert (spectrum.dims, spectrum.frequency.units, spectrum.paco_ooc_format) == (("frequency", "y"), "Hz", 1)


@pytest.mark.parametrize("axes", ["time", "y", "all"])
def test_a_rate_that_overrules_a_coordinate_says_so(axes):
    field = xr.DataArray(noise((3, 16)), {"time": TIMES, "y": Y})
    with pytest.warns(PacoWarning, match="sample_rate=10 overrules"):
        paco_ooc.fftn(field, "y.npy", axes=axes, sample_rate=10)
    assert not paco_ooc.fftn(field, "z.npy", axes="time", sample_rate=0.5).warnings


def test_some_axes_are_inverted_and_then_the_rest():
    field = xr.DataArray(noise((3, 16, 5)), {"time": TIMES, "y": Y, "x": 0.25 * np.arange(5)})
    paco_ooc.rfftn(field, "y.npy", shift=True)
    with pytest.raises(InputError, match="alone gives no real field"):
        paco_ooc.ifftn("y.npy", "part.npy", axes="x")
    with pytest.warns(PacoWarning, match=r"axes \[0, 2\] too"):
        paco_ooc.ifftn("y.npy", "part.npy", axes="y")
        assert paco_ooc.verify("y.npy", "part.npy")
    part = to_xarray("part.npy")
    assert part.dims == ("freq_time", "y", "freq_x")
    np.testing.assert_allclose(part.y, Y)
    assert relative_error(part.values, scipy.fft.rfftn(field.values, axes=(0, 2))) < DOUBLE
    paco_ooc.ifftn("part.npy", "back.nc")
    assert paco_ooc.verify("part.npy", "back.nc")
    xr.testing.assert_allclose(xr.load_dataset("back.nc").signal, field)


@pytest.mark.long
@pytest.mark.parametrize("first", ["fftn", "rfftn"])
@pytest.mark.parametrize("order", [("y", "x", "time"), ("time", "y", "x")])
def test_forward_one_axis_at_a_time_and_back(first, order):
    field = xr.DataArray(noise((3, 16, 5)), {"time": TIMES, "y": Y, "x": 0.25 * np.arange(5)})
    getattr(paco_ooc, first)(field, "0.nc", axes=order[0])
    paco_ooc.fftn("0.nc", "1.nc", axes=order[1])
    paco_ooc.fftn("1.nc", "2.nc", axes=order[2])
    assert paco_ooc.verify("1.nc", "2.nc")
    getattr(paco_ooc, first)(field, "at_once.nc", axes=order[::-1])
    xr.testing.assert_allclose(to_xarray("2.nc"), to_xarray("at_once.nc"))
    with pytest.warns(PacoWarning, match="they stay frequencies"):
        paco_ooc.ifftn("2.nc", "part.nc", axes=order[1])
    paco_ooc.fftn("part.nc", "again.nc", axes=order[1])
    for name in ("2.nc", "part.nc", "again.nc"):
        paco_ooc.ifftn(name, "back.nc", overwrite=True)
        xr.testing.assert_allclose(to_xarray("back.nc").real, field)


def test_steps_with_different_norms_are_not_recorded_as_one():
    paco_ooc.fftn(x := noise((4, 6)), "0.npy", axes=0, norm="ortho")
    with pytest.warns(PacoWarning, match="made with the norm ortho"):
        paco_ooc.fftn("0.npy", "1.npy", axes=1)
    paco_ooc.ifftn("1.npy", "back.npy")
    assert relative_error(np.load("back.npy"), np.fft.fft(x, axis=0, norm="ortho")) < DOUBLE


@pytest.mark.parametrize(
    ("there", "other", "left"), [("rfftn", "time", "y"), ("fftn", "time", "y"), ("fftn", "y", "time")]
)
def test_one_frequency_axis_that_is_left_is_a_spectrum_of_one(there, other, left):
    times = TIMES[0] + np.arange(12) * np.timedelta64(2, "s")
    field = xr.DataArray(noise((12, 16), "f8" if there == "rfftn" else "c16"), {"time": times, "y": Y})
    getattr(paco_ooc, there)(field, "both.nc", axes=(other, left), s=(field.sizes[other], 20), window="hann")
    with pytest.warns(PacoWarning, match="they stay frequencies"):
        paco_ooc.ifftn("both.nc", "left.nc", axes=other)
    taper = xr.DataArray(scipy.signal.get_window("hann", field.sizes[other]), dims=other)
    getattr(paco_ooc, there)(field * taper, "one.nc", axes=left, s=20, window="hann")
    found, wanted = (paco_ooc.peaks(name, 3) for name in ("left.nc", "one.nc"))
    assert found.unit == wanted.unit
    assert [dict(peak) for peak in found.peaks] == [pytest.approx(dict(peak), rel=1e-5) for peak in wanted.peaks]
    for name in ("left", "one"):
        paco_ooc.psd(f"{name}.nc", f"{name}_psd.nc")
    xr.testing.assert_allclose(to_xarray("left_psd.nc"), to_xarray("one_psd.nc"))


def test_a_shifted_axis_that_is_looped_keeps_its_frequencies_beside_its_values():
    field = xr.DataArray(noise((16, 5)), {"y": Y, "x": 0.25 * np.arange(5)})
    paco_ooc.fftn(field, "y.nc", axes="y", shift=True)
    paco_ooc.fftn("y.nc", "both.nc", axes="x")
    both = to_xarray("both.nc")
    np.testing.assert_allclose(both.freq_y, np.fft.fftfreq(16, -0.5))
    assert relative_error(both.values, scipy.fft.fftn(field.values)) < DOUBLE


@pytest.mark.parametrize("s", [(-1, -1), (-1,)])
def test_minus_one_is_as_many_samples_as_bins(s):
    y = noise((5, 4), "c16")
    with pytest.warns(PacoWarning, match="for the whole signal, give 6"):
        paco_ooc.irfftn(y, "x.npy", s=s)
    assert relative_error(np.load("x.npy"), scipy.fft.irfftn(y, s)) < DOUBLE


@pytest.mark.parametrize(
    ("described", "shape"),
    [
        ({"shape": (64, 32), "axis": 1, "real": True}, [64, 17]),
        ({"shape": (64, 32), "axes": 0, "n": 128}, [128, 32]),
        ({"shape": (-1, 32), "n": 128}, [128, 32]),
        ({"n": (64, 32), "axes": (1, 0), "real": True}, [17, 64]),
    ],
)
def test_a_plan_with_no_input_has_the_shape_that_is_described(described, shape):
    report = paco_ooc.plan(**described)
    assert (report.shape, report.passes) == (shape, 1)
