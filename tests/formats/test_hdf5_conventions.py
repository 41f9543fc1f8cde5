"""What attributes and known layouts say about the samples: their rate, their scale and their gaps."""

import h5py
import makers
import numpy as np
import pytest
from makers import load, noise

import paco_ooc
from paco_ooc.errors import InputError
from paco_ooc.formats import open_stored


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.h5"


def annotate(path, name, **attrs):
    with h5py.File(path, "a") as file:
        (file[name] if name in file else file.create_group(name)).attrs.update(attrs)


@pytest.mark.parametrize(
    ("attrs", "rate"),
    [
        ({"sample_rate": 250}, 250),
        ({"Fs": [250.0]}, 250),
        ({"fs": np.bytes_(b"2.4 MHz")}, 2.4e6),
        ({"sample_rate": 2, "sample_rate_units": "kHz"}, 2000),
        ({"dt": "0.004"}, 250),
        ({"dt": 4, "dt_units": "ms"}, 250),
        ({"Xspacing": 0.004, "Xunits": "second"}, 250),
        ({"Xspacing": 0.004, "Xunits": "Hz"}, None),
        ({"Sample Rate (kHz)": 2}, 2000),
        ({"sampling_rate_hz": 250}, 250),
        ({"sample_rate_in_mhz": 2.4}, 2.4e6),
        ({"SampleRateHz": "250"}, 250),
        ({"sample_rate": "250 samples/s"}, 250),
        ({"dt_ms": 4}, 250),
        ({"dt": "4e-3 Seconds"}, 250),
        ({"SamplingInterval[us]": 4000}, 250),
        ({"dx": 0.004, "xunit": "s"}, 250),
        ({"dx": 4, "sample_interval": 4, "dt_max": 4, "fs_version": 2, "dts": 1}, None),
        ({"dt": 0, "fs": "NaN", "sample_rate": "fast", "sampling_rate": [1, 2]}, None),
    ],
)
@pytest.mark.parametrize("holder", ["/g/x", "/g", "/"])
def test_rate_attributes(path, attrs, rate, holder):
    makers.hdf5(path, noise(4), "/g/x")
    annotate(path, holder, **attrs)
    assert open_stored(path).sample_rate == rate


def test_the_nearest_rate_wins(path):
    makers.hdf5(path, noise((1, 4)))
    makers.hdf5(path, np.array([[8000.0]]), "/Fs")
    assert open_stored(path).sample_rate == 8000
    annotate(path, "x", dt=0.5)
    assert open_stored(path).sample_rate == 2


@pytest.mark.parametrize("lost", [[], [1], [50], [98]])
def test_rate_of_a_time_coordinate(path, lost):
    times = np.delete(np.arange(100) * 2 + 10**12, lost)
    makers.hdf5(path, noise((3, len(times))))
    makers.hdf5(path, times, "/time", {"units": "milliseconds since 1970-01-01"})
    with h5py.File(path, "a") as file:
        file["time"].make_scale()
        file["x"].dims[1].attach_scale(file["time"])
    stored = open_stored(path)
    assert (stored.inner, stored.time_axis, stored.sample_rate) == ("/x", 1, pytest.approx(500))
    assert stored.time.gaps.at.tolist() == lost


@pytest.mark.parametrize(
    ("attrs", "expected"),
    [
        ({}, [0, -1, 4]),
        ({"scale_factor": [0.5], "add_offset": 10, "_FillValue": -1}, [10, np.nan, 12]),
        ({"scale_factor": 2, "_FillValue": -1, "missing_value": 4}, [0, np.nan, np.nan]),
        ({"_Unsigned": "true"}, [0, 255, 4]),
        ({"_Unsigned": "true", "_FillValue": -1}, [0, np.nan, 4]),
        ({"offset": 3, "conversion": 2}, [0, -1, 4]),
    ],
)
def test_cf_packing(path, attrs, expected):
    name = makers.hdf5(path, np.array([0, -1, 4], "i1"), attrs=attrs, fillvalue=4)
    np.testing.assert_array_equal(load(name), expected)


def test_a_scale_that_is_no_number_is_refused(path):
    with pytest.raises(InputError, match="scale_factor"):
        open_stored(makers.hdf5(path, noise(4), attrs={"scale_factor": [1, 2]}))


def test_what_netcdf_never_wrote_is_a_gap(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", (3,), "f4", fillvalue=9.969209968386869e36)[:2] = 0
    np.testing.assert_array_equal(load(path), [0, 0, np.nan])


@pytest.mark.parametrize("compression", [None, "gzip"])
def test_a_complex_dimension(path, compression):
    x = noise(6, "c16")
    makers.hdf5(path, x.view("f8").reshape(6, 2), compression=compression)
    with h5py.File(path, "a") as file:
        file["x"].dims[1].label = "complex"
    np.testing.assert_array_equal(load(path), x)


def test_nwb(path):
    counts, series = noise((8, 3), "i2"), "/acquisition/probe"
    makers.hdf5(path, counts, f"{series}/data", {"conversion": 0.5, "offset": 3.0, "unit": "volts"})
    makers.hdf5(path, np.array(0.0), f"{series}/starting_time", {"rate": 30000.0})
    makers.hdf5(path, np.arange(3), f"{series}/electrodes")
    stored = open_stored(path)
    assert (stored.inner, stored.time_axis, stored.sample_rate) == (f"{series}/data", 0, 30000)
    np.testing.assert_array_equal(load(path), counts * 0.5 + 3)
    makers.hdf5(path, np.array([1, 2, 4], "f4"), f"{series}/channel_conversion")
    expected = counts * 0.5 * [1, 2, 4] + 3
    np.testing.assert_array_equal(load(path), expected)
    np.testing.assert_array_equal(open_stored(path).read_box((slice(2, 4), slice(1, 3))), expected[2:4, 1:])


def test_digital_rf_gaps(path):
    items = np.array([[(1, 2)], [(-32768, -32768)], [(-32768, 0)]], [("r", "i2"), ("i", "i2")])
    attrs = {"sample_rate_numerator": 100, "sample_rate_denominator": 8, "is_continuous": 1}
    makers.hdf5(path, items, "/rf_data", attrs)
    makers.hdf5(path, np.array([[1000, 0], [1002, 2]], "u8"), "/rf_data_index")
    spectrum = np.empty(3, complex)
    assert paco_ooc.transform(path, spectrum).suspected_gaps == 1
    np.testing.assert_allclose(spectrum, np.fft.fft([1 + 2j, -32768 - 32768j, -32768]))
    assert paco_ooc.transform(path, spectrum, nan="zero").nan_filled == 1
    np.testing.assert_allclose(spectrum, np.fft.fft([1 + 2j, 0, -32768]))
    assert open_stored(path).sample_rate == 12.5
    with h5py.File(path, "a") as file:
        file["rf_data_index"][1, 0] = 1007
    with pytest.warns(paco_ooc.PacoWarning, match="5 samples are missing before sample 2"):
        paco_ooc.transform(path, spectrum)
    paco_ooc.transform(path, spectrum := np.empty(8, complex), gaps="zero", nan="zero")
    np.testing.assert_allclose(spectrum, np.fft.fft([1 + 2j, *[0] * 6, -32768]))


def test_prodml_and_optodas(path, tmp_path):
    makers.hdf5(path, noise((8, 3)), "/Acquisition/Raw[0]/RawData")
    makers.hdf5(path, np.arange(8), "/Acquisition/Raw[0]/RawDataTime")
    annotate(path, "/Acquisition", PulseRate=4000)
    annotate(path, "/Acquisition/Raw[0]", OutputDataRate=250)
    opto = tmp_path / "opto.h5"
    for name, x in [("/data", noise((8, 3))), ("/header/dt", np.array(0.004)), ("/header/channels", np.arange(3))]:
        makers.hdf5(opto, x, name)
    for stored in map(open_stored, (path, opto)):
        assert (stored.shape, stored.time_axis, stored.sample_rate) == ((8, 3), 0, 250)


@pytest.mark.parametrize(
    ("file", "inner", "rate"),
    [
        ("H-H1_LOSC_4_V2-1126259446-32.hdf5", "/strain/Strain", 4096),
        ("rf@1567105700.000.h5", "/rf_data", 10000),
        ("gdr_1.h5", "/DasRawData/RawData", 1000),
        ("complex.mat", "/imaginary", None),
    ],
)
def test_public_files_need_no_name(samples, file, inner, rate):
    stored = open_stored(samples / file)
    assert (stored.inner, stored.sample_rate) == (inner, rate)
