"""`coords=True` and .nc: what xarray and the netCDF library make of them, in new files and among neighbours."""

import os
import shutil
import subprocess
import tracemalloc
from itertools import product

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
import zarr
from interruptions import RECORD, kill_states, work_of
from makers import fill, noise, target_for
from running import DOUBLE, paco_json, relative_error

import paco_ooc
from paco_ooc.errors import InputError
from paco_ooc.formats import open_stored

pytestmark = [
    pytest.mark.usefixtures("no_waiting_for_the_disk", "here"),
    pytest.mark.filterwarnings("error", "ignore:Consolidated metadata is", "ignore:Object at .*partial"),
    pytest.mark.filterwarnings("ignore:numpy.ndarray size changed"),
]
LONG = pytest.mark.long
TIME = np.datetime64("2025-03-01T12:00:00.5", "ns") + np.arange(48) * np.timedelta64(1, "h")
FIELD = xr.DataArray(
    noise((48, 3, 2)),
    {
        "time": TIME,
        "lat": ("lat", np.float32([10.1, 20, 30]), {"units": "degrees_north", "valid_range": [-90, 90]}),
        "site": np.array(["Zürich", "=1+1"], object),
        "depth": (("site", "lat"), noise((2, 3)), {"units": "m"}),
        "visited": ("site", TIME[:2]),
        "height": ((), 2, {"units": "m"}),
    },
    ("time", "lat", "site"),
    name="level",
)
OUTPUTS = [("out.nc", {}), ("out.h5", {}), ("out.zarr", {}), ("out.zarr", {"zarr_format": 2})]


def opened(name, **how):
    how |= {"engine": "zarr"} if str(name).endswith(".zarr") else {"engine": "netcdf4", "auto_complex": True}
    return xr.load_dataset(name, **how)


def saved(name):
    if name.endswith(".nc"):
        FIELD.to_netcdf(name, encoding={"site": {"dtype": "S1"}} if "chars" in name else {})
    elif name.endswith(".zarr"):
        FIELD.to_zarr(name, zarr_format=int(name[-6]))
    return name or FIELD


def assert_carried(array, field=FIELD):
    expected = field.isel(time=0, drop=True).coords
    for name in expected:
        np.testing.assert_array_equal(array[name], expected[name])
        assert array[name].dims == expected[name].dims
        assert array[name].attrs.get("units") == expected[name].attrs.get("units")


@pytest.mark.parametrize(
    ("source", "output"),
    [
        *zip(("in3.zarr", "", "in.nc"), OUTPUTS, strict=False),
        *(pytest.param(*pair, marks=LONG) for pair in product(("", "chars.nc", "in2.zarr"), OUTPUTS)),
    ],
)
def test_a_spectrum_has_its_frequencies_and_its_inputs_coordinates(source, output):
    name, options = output
    paco_ooc.rfft(saved(source), name, coords=True, **options)
    for spectrum in (opened(name).spectrum, paco_ooc.to_xarray(name)):
        assert spectrum.dims == ("frequency", "lat", "site")
        np.testing.assert_allclose(spectrum.frequency, np.fft.rfftfreq(48, 3600), rtol=1e-15)
        assert spectrum.frequency.units == "Hz"
        assert_carried(spectrum)
        assert relative_error(spectrum.values, np.fft.rfft(FIELD.values, axis=0)) <= DOUBLE

    assert paco_ooc.verify(FIELD, name)
    paco_ooc.irfft(name, "back.nc")
    xr.testing.assert_allclose(opened("back.nc").signal, FIELD)
    np.testing.assert_array_equal(opened("back.nc").time, TIME)


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_one_channel_says_where_it_was(name):
    paco_ooc.rfft(saved("in.nc"), name, channel=3, coords=True)
    assert_carried(opened(name).spectrum, FIELD.isel(lat=1, site=1))


def test_scales_of_plain_hdf5_and_packed_coordinates_are_carried():
    with h5py.File("in.h5", "w") as file:
        file["run/x"], file["axes/distance"] = noise((3, 16)), np.array([1, -1, 3], ">i2")
        file["axes/distance"].attrs.update(scale_factor=0.5, _FillValue=np.int16(-1), units="m")
        file["axes/distance"].make_scale()
        file["run/x"].dims[0].attach_scale(file["axes/distance"])
    for name in ("out.nc", "out.zarr"):
        paco_ooc.fft("in.h5", name, axis=1, coords=True)
        np.testing.assert_array_equal(opened(name).distance, [0.5, np.nan, 1.5])
        np.testing.assert_array_equal(opened(name).frequency, np.fft.fftfreq(16))


def test_a_calendar_of_a_model_comes_back():
    time = xr.date_range("0001-02-29", periods=8, calendar="360_day", use_cftime=True)
    paco_ooc.rfft(xr.DataArray(noise((8, 2)), {"time": time, "issued": time[:2].values}), "out.nc")
    paco_ooc.irfft("out.nc", "back.nc")
    back = opened("back.nc")
    assert (list(back.time.values), list(back.issued.values)) == (list(time), list(time[:2]))


@pytest.mark.parametrize("name", ["in.nc", pytest.param("in3.zarr", marks=LONG)])
def test_a_group_shares_what_is_equal_and_keeps_apart_what_is_not(name):
    level = f"{saved(name)}:/level"
    paco_ooc.rfft(level, name, coords=True)
    paco_ooc.psd(name, name, coords=True)
    paco_ooc.rfft(level, f"{name}:/faster", coords=True, sample_rate=2)
    paco_ooc.rfft(level, f"{name}:/a/b", coords=True)
    found = opened(name)
    assert set(found.coords) == {*FIELD.coords, "frequency", "frequency_1"}
    assert (found.psd.dims[0], found.faster.dims[0]) == ("frequency", "frequency_1")
    np.testing.assert_array_equal(found.frequency_1, np.arange(25) / 24)
    xr.testing.assert_equal(found.level, FIELD)
    assert_carried(opened(name, group="a").b)


@pytest.mark.parametrize("name", ["out.h5", "out.zarr"])
def test_a_replaced_array_takes_its_coordinates_with_it(name):
    paco_ooc.rfft(FIELD, name, coords=True)
    paco_ooc.rfft(FIELD, name, coords=True, n=20, overwrite=True)
    assert dict(opened(name).sizes) == {"frequency": 11, "lat": 3, "site": 2}
    paco_ooc.rfft(FIELD, name, overwrite=True)
    assert list(opened(name).variables) == ["spectrum"]


def test_a_new_coordinate_never_labels_an_earlier_array():
    paco_ooc.rfft(noise(16), "out.zarr", sample_rate=1)
    paco_ooc.rfft(noise(16), "out.zarr:/other", sample_rate=2, coords=True)
    assert not opened("out.zarr", consolidated=False).spectrum.coords


@pytest.mark.parametrize(("name", "options"), OUTPUTS[1:])
def test_a_default_output_is_one_array_and_opens_without_a_warning(name, options):
    paco_ooc.rfft(FIELD, name, **options)
    assert list(opened(name, **({"consolidated": False} if "zarr" in name else {})).variables) == ["spectrum"]


@pytest.mark.parametrize(("compress", "is_new"), [(None, True), ("gzip", False)])
def test_the_netcdf_library_reads_and_adds_to_a_nc(compress, is_new):
    name = "out.nc" if is_new else saved("in.nc")
    paco_ooc.fft(FIELD, name, precision="single", detrend="mean", compress=compress)
    paco_ooc.fft(FIELD, "out.h5", precision="single", detrend="mean", compress=compress)
    record, found = (open_stored(each).attrs for each in ("out.h5", f"{name}:/spectrum"))
    alike = [
        key for key in record if key not in ("job", "history", "paco_ooc_axes")
    ]  # the last holds what is not beside it
    assert [repr(found[key]) for key in alike] == [repr(record[key]) for key in alike]
    with netCDF4.Dataset(name, "r+", auto_complex=True) as file:
        assert file["spectrum"][...].dtype == np.complex64
        assert {*file["spectrum"].ncattrs()} == {*record, "coordinates"}
        file.createVariable("mine", "f4", ("frequency",))[:] = 1
    if shutil.which("ncdump"):
        dumped = subprocess.run(["ncdump", name], capture_output=True, text=True, check=True)
        assert "_PFNC_FLOAT_COMPLEX_TYPE spectrum(frequency, lat, site)" in dumped.stdout
        assert not dumped.stderr


@LONG
def test_ranks_write_a_nc_together():
    np.save("in.npy", x := noise((4096, 2)))
    report = paco_json("transform", "in.npy", "out.nc", "--real", "--axis=0", "--memory=64KiB", ranks=2)
    flat = paco_ooc.plan("in.npy", "out.npy", real=True, axis=0, memory="64KiB", ranks=2)
    assert (report["ranks"], report["bytes_written"]) == (2, flat.bytes_written)
    assert relative_error(opened("out.nc").spectrum.values, np.fft.rfft(x, axis=0)) <= DOUBLE


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_a_long_coordinate_is_never_held(name):
    x = np.broadcast_to(np.float32(0), 1 << 20)
    target = target_for(name, x, attrs={"sample_rate": 4.0}, coords=True, largest_chunk_bytes=1 << 18)
    target.create(work_of(target))
    tracemalloc.start()
    target.publish(work_of(target), RECORD)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 << 20
    np.testing.assert_array_equal(opened(name).time, np.arange(1 << 20) / 4)


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
@pytest.mark.parametrize("old_rate", [pytest.param(None, marks=LONG), 2.0])
def test_a_kill_never_leaves_an_array_without_its_own_coordinates(tmp_path, name, old_rate):
    (home := tmp_path / "home").mkdir()
    if old_rate:
        target = target_for(home / name, np.full(6, old_rate), attrs={"sample_rate": old_rate}, coords=True)
        fill(target, work_of(target), np.full(6, old_rate))
        target.publish(work_of(target), {})
        shutil.rmtree(work_of(target))
    x, options = np.full(6, 4.0), {"attrs": {"sample_rate": 4.0}, "coords": True, "overwrite": True}

    def rate_in(path):
        """The samples are their own rate, so they show whose the times are."""
        if not os.path.exists(path):
            return None
        if name == "out.nc":
            paco_ooc.info(path)  # which finishes a logged edit, as a real kill cannot divide one
        group = h5py.File(path) if name == "out.nc" else zarr.open_group(path, mode="r", use_consolidated=False)
        if "signal" not in group:
            return None
        assert group["time"][1] == 1 / group["signal"][0]
        return group["signal"][0]

    states = [state for state, was_filled in kill_states(home, name, x, **options) if was_filled]
    for state in states[:: 1 if name == "out.zarr" else 6]:
        target = target_for(state / name, x, **options)
        assert rate_in(target.path) in (None, old_rate, 4.0)
        if not target.is_published(RECORD["job"]):
            target.reopen(work_of(target))
            if name == "out.zarr":
                target.discard(work_of(target))
            assert rate_in(target.path) == old_rate
            target.publish(work_of(target), RECORD)
        assert rate_in(target.path) == 4.0
    assert set(opened(target.path).variables) == {"signal", "time"}


@pytest.mark.parametrize(
    ("dst", "options", "cause"),
    [
        ("out.npy", {"coords": True}, "coords=True does not apply"),
        (np.empty(8, complex), {"coords": True}, "needs a file"),
        ("out.nc", {"compress": "lzf"}, "takes gzip"),
        ("out.nc:/-x", {}, "cannot name"),
    ],
)
def test_refusals(dst, options, cause):
    with pytest.raises(InputError, match=cause):
        paco_ooc.fft(noise(8), dst, **options)
