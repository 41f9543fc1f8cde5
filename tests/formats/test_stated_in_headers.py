"""The starts, rates, units and channels that headers state, and the warnings where they are not understood."""

import struct
from fractions import Fraction
from pathlib import Path

import makers
import nptdms
import numpy as np
import pytest
from makers import coordinates, load, noise, opened
from nptdms import ChannelObject, GroupObject, RootObject
from nptdms.timestamp import TdmsTimestamp

import paco_ooc
from paco_ooc import InputError

pytestmark = pytest.mark.usefixtures("here")
X = noise((100, 2), "i2")
A = X[:, 0].copy()
MIDNIGHT = 1_700_006_400
"""That which begins 15 November 2023."""


def edited(name, old, new):
    data = Path(name).read_bytes()
    assert old in data
    Path(name).write_bytes(data.replace(old, new.ljust(len(old)), 1))
    return name


# PRESTO, SIGPROC and SigMF


def test_presto_starts_at_its_epoch_with_every_digit():
    makers.presto_dat("x.dat", A)
    edited("x.inf", b"60000.5", b"60263.000000000000125")
    time = opened("x.dat")[0].time
    assert (time.start, time.calendar) == (MIDNIGHT + Fraction(11, 10**9), "standard")
    edited("x.inf", b"60263.000000000000125", b"last week")
    assert "'last week'" in opened("x.dat")[1][0]


@pytest.mark.parametrize(
    ("flag", "dtype", "mean", "warns"), [(-1, "i1", 0, 0), (1, "i1", 0, 0), (0, "u1", 120, 0), (1, "u1", 120, 1)]
)
def test_sigproc_bytes_get_their_sign(flag, dtype, mean, warns):
    x = (noise(500) * 20 + mean).astype(dtype)
    np.testing.assert_array_equal(load(makers.sigproc("x.tim", x, signed=flag)), x)
    assert len(opened("x.tim")[1]) == warns


def test_a_filterbank_has_its_frequencies():
    stored, _ = opened(makers.sigproc("x.fil", noise((5, 2, 3), "f4"), fch1=1400.0, foff=-0.5))
    assert coordinates(stored) == {"channel": [1400, 1399.5, 1399]}
    assert stored.labels().of_dimension(2).attrs["units"] == "MHz"


def test_sigproc_times_that_make_no_sense():
    stored, (told,) = opened(makers.sigproc("x.tim", A, tsamp=-1.0, tstart=2460000.5))
    assert "tstart" in told
    assert "tsamp" in stored.time.rate_warning


@pytest.mark.parametrize(
    ("captures", "centre", "told"),
    [
        ([{"frequency": "2.4 GHz"}], 2.4e9, None),
        ([{"frequency": 5e6}, {"sample_start": 9}], 5e6, None),
        ([{"frequency": "high"}], None, "core:frequency"),
        ([{"datetime": "15/11/2023"}], None, "core:datetime"),
    ],
)
def test_sigmf_captures(captures, centre, told):
    stored, warnings = opened(makers.sigmf("x", X, "ci16_le", captures, sample_rate=10))
    assert stored.center_frequency == centre
    assert [each.split()[0] for each in warnings] == [told] * bool(told)


@pytest.mark.parametrize(("first", "warns"), [(5000, 0), (0, 1)])
def test_sigmf_captures_count_from_the_offset_or_from_the_file(first, warns):
    dates = {0: "2023-11-15T00:00:00.000000007Z", 40: "2023-11-15T00:00:06.000000007Z"}
    captures = [{"sample_start": first + at, "datetime": date} for at, date in dates.items()]
    stored, told = opened(makers.sigmf("x", X, "ci16_le", captures, sample_rate=10, offset=5000))
    assert (stored.time.start, len(told)) == (MIDNIGHT + Fraction(7, 10**9), warns)
    assert (stored.time.gaps.at.tolist(), stored.time.gaps.missing.tolist()) == ([40], [20])


# WAV


def wav_with(name, body, **how):
    with open(makers.wav("x.wav", X, **how), "ab") as file:
        file.write(name + struct.pack("<I", len(body)) + body)
    return "x.wav"


@pytest.mark.parametrize("kind", ["RIFF", "RF64"])
@pytest.mark.parametrize(
    ("date", "count", "seconds"),
    [
        (b"2023-11-1501:00:00", 3600 * 8000 + 1, 3600 + Fraction(1, 8000)),
        (b"2023:11:1501-00-02", 0, 3602),
        (b"2023-11-1500:00:10", 86410 * 8000, 10),
    ],
)
def test_broadcast_wav(kind, date, count, seconds):
    stored, told = opened(wav_with(b"bext", bytes(320) + date + struct.pack("<Q", count) + bytes(256), kind=kind))
    assert (stored.time.start, told) == (MIDNIGHT + seconds, [])


def test_other_chunks_of_wav():
    name = wav_with(b"auxi", struct.pack("<8H16xI", 2023, 11, 3, 15, 0, 0, 1, 250, 7_100_000))
    stored, _ = opened(name, dtype="cs16")
    assert (stored.time.start, stored.center_frequency) == (MIDNIGHT + 1.25, 7.1e6)
    assert opened(name)[0].center_frequency is None
    assert opened(wav_with(b"guan", b"Timestamp: 2023-11-15T02:00:00+02:00\n"))[0].time.start == MIDNIGHT
    tracks = "".join(
        f"<TRACK><INTERLEAVE_INDEX>{index}</INTERLEAVE_INDEX><NAME>{name}</NAME></TRACK>"
        for index, name in ((2, "L&amp;R"), (1, "boom"))
    )
    assert coordinates(opened(wav_with(b"iXML", tracks.encode()))[0]) == {"channel": ["boom", "L&R"]}
    assert "origination date" in opened(wav_with(b"bext", bytes(320) + b"15/11/2023".ljust(26, b"\0")))[1][0]


# EDF


def edf():
    return makers.edf("x.edf", noise((2, 20)), [10, 10])


def test_edf_names_and_units():
    stored, _ = opened(edf())
    assert (stored.units, stored.labels().dimensions) == ("uV", ("time", "channel"))
    assert coordinates(stored) == {"channel": ["c0", "c1"]}
    assert coordinates(opened("x.edf:/c1")[0]) == {"channel": "c1"}
    stored, _ = opened(edited("x.edf", b"uV  ", "°C".encode()))
    assert (stored.units, coordinates(stored)["channel_units"]) == ("", ["°C", "uV"])
    assert opened("x.edf", channel=-1)[0].units == "uV"


@pytest.mark.parametrize(
    ("full", "short", "start", "told"),
    [
        (b"15-NOV-1923", b"15.11.23", "1923-11-15", None),
        (b"15-Nov-2099", b"15.11.yy", "2099-11-15", None),
        (b"15-NOV-1900", b"01.01.85", "1900-11-15", None),
        (b"15-NOV-2023", b"16.11.23", "2023-11-15", "dated both"),
        (b"15-XYZ-2023", b"16.11.23", "2023-11-16", "Startdate"),
    ],
)
def test_edf_dates(full, short, start, told):
    edited(edf(), b"Startdate X X X X".ljust(40), b"Startdate %b X X X" % full)
    stored, warnings = opened(edited("x.edf", b"01.01.85", short))
    assert stored.time.start == np.datetime64(start, "s").astype(int)
    assert [told in each for each in warnings] == [True] * bool(told)


# TDMS


def tdms(*segments):
    with nptdms.TdmsWriter("x.tdms") as writer:
        for objects in segments:
            writer.write_segment(objects)
    return "x.tdms"


def at(seconds, **more):
    return {"wf_increment": 0.01, "wf_start_time": np.datetime64(MIDNIGHT + seconds, "s").astype("M8[us]"), **more}


def scale(slope):
    return {
        "NI_Scale[0]_Scale_Type": "Linear",
        "NI_Scale[0]_Linear_Slope": slope,
        "NI_Scale[0]_Linear_Y_Intercept": 0.0,
    }


def test_tdms_starts_to_the_nanosecond():
    stamp = TdmsTimestamp(MIDNIGHT + 2_082_844_800, (123_456_789 << 64) // 10**9)
    name = tdms([ChannelObject("g", "a", A, at(0, wf_start_time=stamp, wf_start_offset=0.1))])
    assert opened(name)[0].time.start == MIDNIGHT + Fraction("0.223456789")
    time = opened(tdms([ChannelObject("g", "a", A, {"wf_increment": 1.0, "wf_start_offset": -2.5})]))[0].time
    assert (time.start, time.calendar) == (-2.5, None)


def test_each_tdms_channel_has_its_own_time():
    starts = [{"a": 0, "b": 2}, {"a": 4, "b": 3}]
    name = tdms(*([ChannelObject("g", key, A, at(start)) for key, start in each.items()] for each in starts))
    a, b = (opened(name, channel=channel)[0].time for channel in (0, 1))
    assert (a.start, a.gaps.total, b.start, b.gaps.total) == (MIDNIGHT, 300, MIDNIGHT + 2, 0)
    assert "/g/b starts 2 s after /g/a" in opened(name)[1][0]
    with pytest.raises(InputError, match="differ in their gaps"):
        paco_ooc.plan(name, gaps="zero")


def test_tdms_properties_of_the_group_and_of_the_file():
    silixa = {"SamplingFrequency[Hz]": 500.0, "GPSTimeStamp": at(5)["wf_start_time"], "StartPosition[m]": 10.0}
    silixa |= {"SpatialResolution[m]": 2.0, "Fibre Length Multiplier": 1.25}
    channels = [ChannelObject("g", str(index), A) for index in range(3)]
    stored, _ = opened(tdms([RootObject(silixa), GroupObject("g", {"unit_string": "rad"}), *channels]))
    assert (stored.sample_rate, stored.time.start, stored.units) == (500, MIDNIGHT + 5, "rad")
    assert coordinates(stored) == {"channel": [10, 12.5, 15], "channel_name": ["0", "1", "2"]}
    assert opened(tdms([RootObject(silixa), GroupObject("g", at(0)), *channels]))[0].sample_rate == 100
    assert "'fast'" in opened(tdms([RootObject({"sample_rate": "fast"}), *channels]))[0].time.rate_warning


def test_tdms_names_take_in_the_group_only_if_they_must():
    name = makers.tdms("x.tdms", {"g/a": A, "g/b": A, "h/a": A})
    assert coordinates(opened(name)[0]) == {"channel": ["g/a", "g/b", "h/a"]}
    assert coordinates(opened(f"{name}:/g")[0]) == {"channel": ["a", "b"]}


@pytest.mark.parametrize("owner", [RootObject, lambda said: GroupObject("g", said)])
def test_a_tdms_scale_that_changes_above_the_channel(owner):
    name = tdms(*([owner(scale(slope)), ChannelObject("g", "a", A)] for slope in (1.0, 1.0, 3.0)))
    assert "changes at sample 200" in opened(name)[1][0]


def test_tdms_values_keep_the_type_that_their_scale_gives():
    passed_on = {"NI_Scale[1]_Scale_Type": "AdvancedAPI", "NI_Scale[1]_AdvancedAPI_Input_Source": 0}
    np.testing.assert_array_equal(load(tdms([ChannelObject("g", "a", A, scale(0.25) | passed_on)])), A / 4)
    np.testing.assert_array_equal(load(tdms([ChannelObject("g", "a", A * 1j, scale(0.25))])), A * 0.25j)
    unknown = {"NI_Scale[0]_Scale_Type": "Other", "unit_string": "V"}
    assert opened(tdms([ChannelObject("g", "a", A, unknown)]))[0].units == ""


@pytest.mark.parametrize("cut", [5, 20, 30])
def test_every_slice_of_a_tdms_segment_that_is_cut_short(cut):
    data = bytearray(Path(tdms([ChannelObject("g", key, A[:10]) for key in "ab"])).read_bytes() + X[:30].tobytes())
    data[12:20] = (len(data) - 28).to_bytes(8, "little")
    Path("x.tdms").write_bytes(data[:-cut])
    whole, (stored, _) = nptdms.TdmsFile.read("x.tdms")["g"]["b"][:], opened("x.tdms:/g/b")
    for start in range(0, len(whole), 7):
        for stop in range(start + 1, len(whole) + 1):
            np.testing.assert_array_equal(stored.read_box((slice(start, stop),)), whole[start:stop])
    stored.close()
