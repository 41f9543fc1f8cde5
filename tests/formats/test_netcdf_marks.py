"""netCDF's fill values and valid ranges, against the netCDF4 library."""

import h5py
import makers
import netCDF4
import numpy as np
import pytest
import xarray
from makers import load, load_with_warnings, noise
from running import DOUBLE, relative_error

import paco_ooc
from paco_ooc import InputError
from paco_ooc.formats import open_stored

pytestmark = [
    pytest.mark.usefixtures("here", "no_waiting_for_the_disk"),
    pytest.mark.filterwarnings("error::paco_ooc.PacoWarning"),
]
TYPES = [
    "i1",
    "i2",
    "u8",
    "f4",
    *(pytest.param(t, marks=pytest.mark.long) for t in ("u1", "u2", "i4", "u4", "i8", "f8")),
]


def netcdf(items, fill=None, name="in.nc", dimensions=("time",), **attrs):
    """The items as they stand."""
    with netCDF4.Dataset(name, "w") as file:
        for dimension, length in zip(dimensions, items.shape, strict=True):
            file.createDimension(dimension, length)
        endian = "big" if items.dtype.byteorder == ">" else "native"
        variable = file.createVariable("x", items.dtype, dimensions, fill_value=fill, endian=endian)
        variable.set_auto_maskandscale(False)
        variable[:] = items
        variable.setncatts(attrs)
    return name


def by_netcdf4(name):
    with netCDF4.Dataset(name) as file:
        return file["x"][:].astype(float).filled(np.nan)


def edges(dtype):
    limits = np.finfo(dtype) if np.dtype(dtype).kind == "f" else np.iinfo(dtype)
    return np.array([0, 1, 2, 3, 99, 100, 101, limits.min, limits.max, netCDF4.default_fillvals[dtype[-2:]]], dtype)


MARKS = {
    "default fill": lambda t: {},
    "no filling": lambda t: {"fill": False},
    "own fill": lambda t: {"fill": 3},
    "missing_value": lambda t: {"missing_value": t(3)},
    "several missing": lambda t: {"missing_value": t([3, 99]), "valid_min": t(1)},
    "range": lambda t: {"valid_range": t([2, 100]), "valid_min": t(50)},
    "minimum": lambda t: {"valid_min": t(2)},
    "maximum, packed": lambda t: {"valid_max": t(100), "scale_factor": 0.5, "add_offset": 3.0},
    "range of another type": lambda t: {"valid_range": [2.0, 100.0]},
    "unsigned": lambda t: {"_Unsigned": "true"},
    "unsigned range": lambda t: {"_Unsigned": "true", "valid_range": np.array([2, -2]).astype(t), "fill": 3},
}


@pytest.mark.parametrize("marks", MARKS)
@pytest.mark.parametrize("dtype", TYPES)
def test_marks_are_read_as_netcdf4_reads_them(dtype, marks):
    name = netcdf(edges(dtype), **MARKS[marks](np.dtype(dtype).type))
    values, notes = load_with_warnings(name)
    np.testing.assert_array_equal(values, by_netcdf4(name))
    assert not notes
    has_two_gap_values = marks == "several missing" or (marks == "missing_value" and "f" in dtype)
    assert open_stored(name).extents is not None or has_two_gap_values


@pytest.mark.parametrize("dtype", [">i2", ">u4", ">f4"])
def test_marks_in_big_endian(dtype):
    name = netcdf(edges(dtype), valid_min=np.dtype(dtype).type(2))
    np.testing.assert_array_equal(load(name), by_netcdf4(name))


@pytest.mark.parametrize(("dtype", "bounds"), [("i2", [0.5, 99.5]), ("i1", [0, 255]), ("f4", [0.1, 3]), ("i2", "0 9")])
def test_a_range_that_does_not_fit_the_type_is_ignored_aloud(dtype, bounds):
    values, notes = load_with_warnings(netcdf(edges(dtype), valid_range=bounds))
    with pytest.warns(UserWarning, match="valid_range not used"):
        np.testing.assert_array_equal(values, by_netcdf4("in.nc"))
    assert "valid_range" in notes


@pytest.mark.parametrize("fill", [None, -2])
@pytest.mark.parametrize("width", [1, 2, 4])
def test_unsigned_false_is_signed_as_in_xarray(width, fill):
    items = np.array([-3, -2, -1, 0, 1], f"i{width}").view(f"u{width}")
    name = netcdf(items, fill and items[1], _Unsigned="false")
    np.testing.assert_array_equal(load(name), xarray.load_dataset(name).x)
    assert load(name)[2] == -1


def test_a_fill_in_either_part_of_a_complex_dimension():
    for fill, mark in ((None, netCDF4.default_fillvals["f8"]), (-9, -9)):
        name = netcdf(np.array([[1, 2], [mark, mark], [3, mark]], "f8"), fill, dimensions=("time", "complex"))
        np.testing.assert_array_equal(load(name), by_netcdf4(name) @ [1, 1j])


def test_only_netcdf_has_default_fills():
    x = edges("i2")
    for name in (makers.hdf5("in.h5", x), makers.zarr("in.zarr", x)):
        np.testing.assert_array_equal(load(name), x)
        assert open_stored(name).samples.invalid == ()
    with h5py.File(netcdf(x), "a") as file:  # as netCDF wrote before 4.4.1
        del file.attrs["_NCProperties"]
        file["x"].attrs.clear()
        file["x"].dims[0].attach_scale(file["time"])
    assert np.isnan(load("in.nc")[-1])


def test_a_decoded_xarray_keeps_a_range_that_no_longer_applies():
    array = xarray.load_dataset(netcdf(np.int16([1, 2]), valid_range=np.int16([0, 9]), add_offset=273.0)).x
    np.testing.assert_array_equal(load(array), [274, 275])


@pytest.mark.parametrize("options", [{}, {"precision": "double", "detrend": "mean"}])
def test_marked_samples_are_refused_or_filled(options):
    x = noise(3000, "f4")
    name = netcdf(x, valid_range=np.float32([-2, 2]))
    with pytest.raises(InputError, match="outside the valid range"):
        paco_ooc.fft(name, "out.npy", memory="64KiB", **options)
    assert paco_ooc.fft(name, "out.npy", nan="zero", memory="64KiB", **options).nan_filled == (abs(x) > 2).sum()
    values = by_netcdf4(name) - (np.nanmean(by_netcdf4(name)) if options else 0)
    assert relative_error(np.load("out.npy"), np.fft.fft(np.nan_to_num(values))) <= (DOUBLE if options else 1e-6)


@pytest.mark.parametrize("marks", [[-99], [-99, -77]])
def test_a_pair_is_a_gap_if_both_parts_are_the_mark(marks):
    items = np.array([(1, 2), (-99, -99), (-99, 0), (3, -99)], [("r", "i2"), ("i", "i2")])
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("x", data=items).attrs["missing_value"] = marks
    paco_ooc.fft("in.h5", "out.npy", nan="zero")
    assert relative_error(np.load("out.npy"), np.fft.fft([1 + 2j, 0, -99, 3 - 99j])) <= DOUBLE
