"""The starts, spacings, units and channels that HDF5, zarr and callers' objects state outside their coordinates."""

import subprocess
import sys
from fractions import Fraction

import h5py
import makers
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from makers import coordinates, noise, opened

pytestmark = pytest.mark.usefixtures("here")
X = noise((40, 3))
MIDNIGHT = 1_700_006_400
"""That which begins 15 November 2023."""
DATE, SECONDS = "2023-11-15T01:00:00.000000009+01:00", MIDNIGHT + Fraction(9, 10**9)


def hdf5(arrays, attrs=(), name="x.h5"):
    """`attrs` maps the name of an array or a group to its attributes."""
    with h5py.File(name, "w") as file:
        file.update(arrays)
        for key, said in dict(attrs).items():
            (file[key] if key in file else file.create_group(key)).attrs.update(said)
    return name


@pytest.mark.parametrize(("ticks", "said"), [(10**6, {}), (10**6, {"Uom": "us"}), (10**9, {})])
def test_prodml(ticks, said):
    raw = "Acquisition/Raw[0]"
    attrs = {
        "Acquisition": {"SpatialSamplingInterval": 2.0, "SpatialSamplingInterval.uom": "ft", "StartLocusIndex": 0},
        raw: {"OutputDataRate": 10.0, "RawDataUnit": "rad", "StartLocusIndex": -1},
        f"{raw}/RawData": {"Dimensions": ["locus", "time"]},
        f"{raw}/RawDataTime": said,
    }
    for second in (0, 6):
        times = (MIDNIGHT + second) * ticks + 1 + np.arange(40) * (ticks // 10)
        hdf5({f"{raw}/RawData": X.T, f"{raw}/RawDataTime": times}, attrs, f"{9 - second}.h5")
    stored, told = opened("?.h5")
    time = stored.time
    assert (time.axis, time.rate, time.gaps.total, told) == (1, 10, 20, [])
    assert (time.start, time.calendar) == (MIDNIGHT + Fraction(1, ticks), "standard")
    assert coordinates(stored) == {"locus": [-2, 0, 2]}
    assert (stored.labels().of_dimension(0).attrs["units"], opened("9.h5")[0].units) == ("ft", "rad")


def test_das_rcn_with_no_times():
    said = {"AcquisitionSampleRate": "10", "AcquisitionStartTime": DATE, "UnitOfMeasure": "NaN"}
    said |= {"SpatialSamplingInterval": "1.5"}
    stored, _ = opened(hdf5({"DasRawData/RawData": X}, {"DasMetadata/Interrogator/Acquisition": said}))
    assert (stored.time.start, stored.units, coordinates(stored)) == (SECONDS, "", {"channel": [0, 1.5, 3]})


@pytest.mark.parametrize(("scale", "units"), [(1.0, "strain/s"), (1e-9, "")])
def test_optodas(scale, units):
    header = {"dt": 0.5, "time": MIDNIGHT + 0.1, "dx": 0.5, "channels": [4, 8, 12]}
    header |= {"unit": "strain/s", "dataScale": scale}
    stored, _ = opened(hdf5({"data": X} | {f"header/{key}": value for key, value in header.items()}))
    assert (stored.time.start, stored.units) == (MIDNIGHT + Fraction(1, 10), units)
    assert coordinates(stored) == {"channel": [2, 4, 6]}


@pytest.mark.parametrize(
    ("said", "apart", "rate", "warns"),
    [({}, 1, 20, False), ({}, 0.5, 40, False), ({}, 7, 20, True), ({"Version": "2"}, 1, 40, False)],
)
def test_febus(said, apart, rate, warns):
    zone = {"Spacing": [2.0, 25, 1], "Origin": [1.0, 0, 0], "Extent": [3, 5, 0, 19], "SamplingRate": 20, **said}
    arrays = {"a/Source1/time": [MIDNIGHT, MIDNIGHT + apart], "a/Source1/Zone1/x": X.reshape(2, 20, 3)}
    stored, _ = opened(hdf5(arrays, {"a/Source1/Zone1": zone}) + ":/a/Source1/Zone1/x")
    assert (stored.sample_rate, bool(stored.time.rate_warning)) == (rate, warns)
    assert coordinates(stored) == {"block": [MIDNIGHT, MIDNIGHT + apart], "channel": [7, 9, 11]}


@pytest.mark.parametrize("times", [{"starting_time": 2.5}, {"timestamps": 2.5 + np.arange(40) / 4}])
def test_nwb(times):
    series = {f"acquisition/s/{key}": value for key, value in {"data": X, "electrodes": [2, 0, 1], **times}.items()}
    arrays = {"session_start_time": DATE, "general/extracellular_ephys/electrodes/label": ["a", "b", "c"], **series}
    attrs = {"acquisition/s/data": {"unit": "volts", "conversion": 2.0}, "acquisition/s/starting_time": {"rate": 4}}
    stored, _ = opened(hdf5(arrays, attrs))
    assert (stored.time.start, stored.time.calendar, stored.sample_rate) == (SECONDS + Fraction(5, 2), "standard", 4)
    assert (stored.units, coordinates(stored)) == ("volts", {"channel": ["c", "a", "b"]})


def test_spikeinterface():
    group = zarr.open_group("x.zarr", attributes={"sampling_frequency": 10})
    for name, values in {"traces_seg0": X, "t_starts": np.array([1.5]), "channel_ids": np.array([*"abc"], "T")}.items():
        group[name] = values
    stored, _ = opened("x.zarr")
    assert (stored.time.start, coordinates(stored)) == (1.5, {"channel": ["a", "b", "c"]})


def test_digital_rf_with_a_whole_rate_and_unsigned_counts():
    arrays = {"rf_data": noise((40, 1), "u2"), "rf_data_index": [[MIDNIGHT * 8, 0], [MIDNIGHT * 8 + 15, 10]]}
    stored, _ = opened(hdf5(arrays, {"rf_data": {"samples_per_second": [8], "is_continuous": [1]}}))
    assert (stored.sample_rate, stored.time.start, stored.time.gaps.total) == (8, MIDNIGHT, 5)
    assert stored.samples.suspect == 0


@pytest.mark.parametrize(
    ("attrs", "start", "calendar"),
    [
        ({"x": {"StartTime": DATE}}, SECONDS, "standard"),
        ({"/": {"time_coverage_start": "20231115T000000Z"}}, MIDNIGHT, "standard"),
        ({"x": {"start_time": 2, "start_time_units": "hours since 2023-11-15"}}, MIDNIGHT + 7200, "standard"),
        ({"x": {"t0": 0.1}}, Fraction(1, 10), None),
        ({"x": {"Xstart": "1126259446.000000001"}}, Fraction("1126259446.000000001"), None),
        ({"x": {"x0": 250, "xunit": "ms"}}, 0.25, None),
        ({"x": {"tstart": 60263.5, "tsamp": 1, "fch1": 1}}, MIDNIGHT + 43200, "standard"),
    ],
)
def test_a_start_in_an_attribute(attrs, start, calendar):
    stored, told = opened(hdf5({"x": X[:, 0]}, attrs))
    assert (stored.time.start, stored.time.calendar, told) == (start, calendar, [])


@pytest.mark.parametrize(
    ("arrays", "attrs", "named"),
    [
        ({}, {"start_time": "noon"}, "start_time"),
        ({}, {"start_time": 17e8}, "start_time"),
        ({}, {"Xstart": "soon"}, "Xstart"),
        ({}, {"center_frequency": "L band"}, "center_frequency"),
        ({}, {"sample_interval": 4}, "sample_interval"),
        ({}, {"dt[ticks]": 4}, "dt[ticks]"),
        ({}, {"channel_spacing": "wide"}, "channel_spacing"),
        ({"fs": "fast"}, {}, "/fs"),
    ],
)
def test_what_is_not_understood_is_named(arrays, attrs, named):
    stored, told = opened(hdf5({"x": X, **arrays}, {"x": {"DIMENSION_LABELS": ["time", ""], **attrs}}))
    (said,) = filter(None, [*told, stored.time.rate_warning])
    assert named in said


@pytest.mark.parametrize("key", ["unit", "Units"])
def test_a_step_that_is_an_array_has_its_unit(key):
    assert opened(hdf5({"x": X, "dt": 4}, {"dt": {key: "ms"}}))[0].sample_rate == 250


def test_times_as_text_keep_their_nanoseconds():
    texts = [f"2023-11-15T00:00:00.{9 + 50 * index:09}Z" for index in range(40)]
    for src in (hdf5({"x": X, "time": texts}), pd.Series(X[:, 0], pd.Index(map(pd.Timestamp, texts), object))):
        time = opened(src)[0].time
        assert (time.axis, time.start, time.rate) == (0, SECONDS, pytest.approx(2e7, rel=1e-12))


def test_a_slice_does_not_get_the_start_of_the_whole():
    whole = xr.DataArray(X[:, 0].copy(), dims="time", attrs={"start_time": DATE, "fs": 1})
    assert opened(whole)[0].time.start == SECONDS
    stored, (told,) = opened(whole[5:])
    assert (stored.time.start, "slice" in told) == (None, True)


def test_spacings_names_and_units_in_attributes():
    said = {"DIMENSION_LABELS": ["y", "x"], "dx": "0.5 km", "Units": "K"}
    stored, _ = opened(hdf5({"a": X[:2]}, {"a": said, "/": {"DY": 3}}))
    assert (stored.units, coordinates(stored)) == ("K", {"y": [0, 3], "x": [0, 0.5, 1]})
    stations = {"a": {"DIMENSION_LABELS": ["time", "station"]}, "/": {"dx": 3}}
    assert coordinates(opened(hdf5({"a": X}, stations))[0]) == {}
    stored, _ = opened(makers.hdf5("y.h5", X, attrs={"channel_names": [*"abc"], "units": [*"VVA"]}))
    assert (stored.units, stored.time_axis) == ("", None)
    assert coordinates(stored) == {"channel": [*"abc"], "channel_units": [*"VVA"]}


def test_packed_items_have_no_unit():
    with netCDF4.Dataset("x.nc", "w") as file:
        file.createDimension("t", 40)
        x = file.createVariable("x", "i2", ("t",))
        x.setncatts({"units": "K", "scale_factor": 0.01})
        x[:] = X[:, 0]
        assert opened(x)[0].units == "K"
        x.set_auto_scale(False)
        assert opened(x)[0].units == ""


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        (None, {}),
        (["a", 1, None], {"channel": ["a", "1", "None"]}),
        (pd.Index([1.5, 3, 6], name="depth"), {"depth": [1.5, 3, 6]}),
        (pd.RangeIndex(2, 5), {"channel": [2, 3, 4]}),
        (pd.CategoricalIndex([*"abc"]), {"channel": [*"abc"]}),
        (pd.MultiIndex.from_product([["u"], [1, 2, 3]]), {"channel": ["u/1", "u/2", "u/3"]}),
    ],
)
def test_the_columns_of_a_frame(columns, expected):
    stored, told = opened(pd.DataFrame(X, columns=columns))
    assert (coordinates(stored), stored.time_axis, told) == (expected, 0, [])


def test_the_index_and_the_units_of_a_frame():
    index = pd.date_range("2023-11-15 01:00", periods=40, freq="s", tz="+01:00", unit="s", name="when")
    frame = pd.DataFrame(X, index, [*"abc"])
    frame.attrs["units"] = {"c": "A", "a": "V"}
    stored, _ = opened(frame)
    assert stored.labels().dimensions == ("when", "channel")
    seconds = list(range(MIDNIGHT, MIDNIGHT + 40))
    assert coordinates(stored) == {"when": seconds, "channel": [*"abc"], "channel_units": ["V", "", "A"]}
    assert opened(frame["c"])[0].units == "A"


REFUSED = """
import gc, threading, paco_ooc.formats
try:
    paco_ooc.formats.open_stored("x.h5")
except paco_ooc.InputError as error:
    print(error)
    kept = [error]
"""
NEVER_FREED = [
    "kept.append(kept); gc.freeze()",
    "threading.Thread(target=lambda _: threading.Event().wait(), args=[kept], daemon=True).start()",
]


@pytest.mark.parametrize("ending", NEVER_FREED)
def test_a_refused_virtual_dataset_lets_the_process_end(ending):
    layout = h5py.VirtualLayout((9,), "f8")
    layout[:] = h5py.VirtualSource("absent.h5", "x", (9,))
    with h5py.File("x.h5", "w") as file:
        file.create_virtual_dataset("x", layout)
    done = subprocess.run([sys.executable, "-c", REFUSED + ending], capture_output=True, text=True)
    assert (done.returncode, "absent.h5 is missing" in done.stdout) == (0, True)
