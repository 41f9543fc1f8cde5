"""Two inputs are matched by their labels, and not by position."""

import warnings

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
SECONDS = np.arange(600) / 50
A = xr.DataArray(noise((600, 3)), {"time": ("time", SECONDS, {"units": "s"}), "part": list("ZNE")})
MAP = xr.DataArray(
    noise((6, 8)), {"y": ("y", np.arange(6.0), {"units": "m"}), "x": ("x", np.arange(8.0), {"units": "m"})}
)


def at(seconds, x=A):
    return x.assign_coords(time=("time", seconds, {"units": "s"}))


@pytest.mark.parametrize("command", ["csd", "correlate", "convolve"])
@pytest.mark.parametrize("options", [{}, {"channel": 0}, {"axis": 0}])
def test_channels_and_dimensions_in_another_order(command, options):
    getattr(paco_ooc, command)(A, A, "same.nc", **options)
    with pytest.warns(PacoWarning, match="coordinate part in another order"):
        getattr(paco_ooc, command)(A, A.sel(part=list("EZN")).T, "moved.nc", **options)
    xr.testing.assert_allclose(to_xarray("moved.nc"), to_xarray("same.nc"))


@pytest.mark.parametrize(
    ("b", "words"),
    [
        (A.assign_coords(part=list("Z12")), r"coordinate part \(1, and not N\)"),
        (at(SECONDS + 3), "starts 3 s after"),
        (at(SECONDS + 2 * (SECONDS > 6)), "different gaps"),
    ],
)
def test_labels_that_differ_are_said(b, words):
    with pytest.warns(PacoWarning, match=words):
        paco_ooc.csd(A, b, "out.nc", gaps="join")


@pytest.mark.filterwarnings("ignore:.*backwards")
@pytest.mark.parametrize(
    ("a", "b", "words"),
    [
        (A, A[::-1], "opposite directions"),
        (A, at(SECONDS * (1 + 1e-6)), "sampled at 50 Hz and .* at 49.99995"),
        (noise((40, 2, 3)), noise((40, 3, 2)), "do not pair up"),
    ],
)
def test_inputs_that_cannot_be_paired_are_refused(a, b, words):
    with pytest.raises(InputError, match=words):
        paco_ooc.correlate(a, b, "out.nc", axis=0)


def test_two_tunings_give_frequencies_from_their_centres():
    a, b = ((A + 0j).assign_attrs(center_frequency=centre) for centre in (1e6, 2e6))
    assert paco_ooc.csd(a, a, "same.nc").f0 == 1e6
    with pytest.warns(PacoWarning, match="tuned to 1000000 Hz and .* to 2000000 Hz"):
        assert paco_ooc.csd(a, b, "other.nc").f0 == 0


@pytest.mark.parametrize("stated", [{"fs": np.float32(0.3)}, {"dt": np.float32(1 / 0.3)}])
def test_a_rate_in_single_precision_is_the_same_rate(stated):
    a, b = (xr.DataArray(noise(300), attrs=attrs) for attrs in ({"fs": 0.3}, stated))
    assert paco_ooc.csd(a, b, "out.nc").sample_rate == 0.3


def test_times_in_single_precision_give_the_same_rate():
    assert paco_ooc.csd(A, at(SECONDS.astype("f4")), "out.nc").sample_rate == pytest.approx(50)


@pytest.mark.parametrize("stored", [MAP.T, MAP[::-1], MAP[:, ::-1].T, MAP.roll(x=3, roll_coords=True)])
def test_cross_shells_of_one_field_however_it_is_stored(stored):
    with warnings.catch_warnings(action="ignore"):
        assert paco_ooc.shells(MAP, cross=stored).power == pytest.approx(paco_ooc.shells(MAP).power)


@pytest.mark.parametrize("unit", ["s", "km"])
def test_unlike_units_are_not_added_in_squares(unit):
    field = MAP.assign_coords(y=MAP.y.assign_attrs(units=unit))
    with pytest.raises(InputError, match=rf"unlike units \(y in {unit}, x in m\)"):
        paco_ooc.shells(field)
    assert paco_ooc.shells(field, axes="x").dk == paco_ooc.shells(field, spacing=1).dk == 1 / 8


@pytest.mark.parametrize(("y", "x", "k"), [("degrees_north", "degrees_east", "1/degree"), ("metres", "m", "1/m")])
def test_spellings_of_one_unit_are_alike(y, x, k):
    paco_ooc.shells(MAP.assign_coords(y=MAP.y.assign_attrs(units=y), x=MAP.x.assign_attrs(units=x)), "out.nc")
    assert to_xarray("out.nc").shell.units == k


def test_channels_with_no_coordinate_go_by_an_auxiliary_one():
    a = A.drop_vars("part").assign_coords(station=("part", list("abc")))
    with pytest.warns(PacoWarning, match="coordinate station in another order"):
        paco_ooc.coherence(a, a.isel(part=[1, 2, 0]), "out.npy")
    np.testing.assert_allclose(np.load("out.npy"), 1)
    with pytest.warns(PacoWarning, match=r"coordinate station \(x, and not a\)"):
        paco_ooc.coherence(a, a.assign_coords(station=("part", list("xbc"))), "other.npy")


def test_axes_with_other_names_are_still_compared():
    with pytest.warns(PacoWarning, match="coordinate part in another order"):
        paco_ooc.coherence(A, A[:, ::-1].rename(part="component"), "out.npy")
    np.testing.assert_allclose(np.load("out.npy"), 1)
    square = xr.DataArray(noise((64, 2, 2)), dims=("time", "lat", "lon"))
    with pytest.warns(PacoWarning, match=r"its dimensions \(longitude, latitude, and not lat, lon\)"):
        paco_ooc.csd(square, xr.DataArray(square, dims=("time", "longitude", "latitude")), "csd.npy", nperseg=8)


def test_a_long_axis_that_a_record_has_only_as_a_grid_is_matched():
    a = xr.DataArray(noise((4, 70_000)), {"d": ("d", 2.0 * np.arange(70_000), {"units": "m"})}, ("time", "d"))
    paco_ooc.convolve(a, np.ones(1), "a.npy")
    paco_ooc.convolve(a[:, ::-1], np.ones(1), "b.npy")
    with pytest.warns(PacoWarning, match="coordinate d in another order"):
        paco_ooc.correlate("a.npy", "b.npy", "out.npy", mode="valid")
    np.testing.assert_allclose(np.load("out.npy")[0], (a**2).sum("time"))


def test_other_calendars_are_said():
    a, b = (A.assign_coords(time=xr.date_range("1990", periods=600, calendar=each)) for each in ("noleap", "360_day"))
    with pytest.warns(PacoWarning, match="calendar noleap and .* 360_day"):
        paco_ooc.csd(a, b, "out.npy")


def test_one_signal_is_paired_with_every_channel_wherever_time_is():
    one = A.sel(part="Z").assign_attrs(units="Pa")
    paco_ooc.csd(A.T.assign_attrs(units="m"), one, "out.nc")
    assert (to_xarray("out.nc").dims, to_xarray("out.nc").units) == (("part", "frequency"), "m·Pa/Hz")
    with pytest.warns(PacoWarning, match="starts 3 s after"):
        paco_ooc.coherence(A.T, at(SECONDS + 3, one), "late.nc")
