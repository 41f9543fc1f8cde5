"""What a file or its description states is used, or else a warning or a refusal says that it is not."""

import json
import os
import struct
from pathlib import Path

import makers
import numpy as np
import pytest
from makers import coordinates, load, noise, opened

import paco_ooc
from paco_ooc import InputError
from paco_ooc.formats.flat import header_search

pytestmark = pytest.mark.usefixtures("here")
X = noise((60, 2), "<i2")
FLAGS = {"dtype": "int16", "shape": (-1, 2)}
VHDR = (
    "DataFile=x.bin\nNumberOfChannels=2\nSamplingInterval=4000\nBinaryFormat=INT_16\n"
    "[Channel Infos]\nCh1=left arm,,1\nCh2=V\\12,,1\n[Coordinates]\nCh1=0,0,0\n"
)
SIGMF = {"core:datatype": "ri16_le", "core:num_channels": 2, "core:sample_rate": 250}


def hea(format="16", record="250 60"):
    return f"r 2 {record}\n" + "".join(f"x.bin {format} 200 12 0 0 0 0 {name}\n" for name in ("left arm", "V,2"))


def described(header, text):
    Path(header).write_text(text)
    return makers.raw("x.bin", X)


@pytest.mark.parametrize("said", [b"TE: 10\nSamplerate: 80000\n", b"TE:10\r\n", b"Samplerate: 80000\n", b"TE: 1\n"])
def test_a_time_expanded_wav_names_its_true_rate(said):
    body = Path(makers.wav("a.wav", X)).read_bytes()[8:] + b"guan" + struct.pack("<I", 40) + said.ljust(40, b"\0")
    Path("a.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    if said == b"TE: 1\n":
        assert opened("a.wav")[0].time.rate_warning is None
        return
    with pytest.warns(Warning, match="sample_rate=80000;"):
        assert paco_ooc.rfft("a.wav", "a.npy").sample_rate == 8000
    assert not paco_ooc.rfft("a.wav", "b.npy", sample_rate=80000).warnings


@pytest.mark.parametrize(
    ("header", "text"),
    [
        ("r.vhdr", VHDR),
        ("R.HEA", hea()),
        ("r.sigmf-meta", json.dumps({"global": SIGMF | {"core:dataset": "x.bin"}})),
        ("x.sigmf-meta", json.dumps({"global": SIGMF})),
    ],
)
def test_a_description_is_found_by_the_file_that_it_names(header, text):
    with pytest.raises(InputError, match=rf"{header} says .* --shape -1,2 --sample-rate 250$"):
        opened(described(header, text), dtype="int16")
    stored, told = opened("x.bin", **FLAGS)
    assert (stored.sample_rate, told) == (250, [])
    assert coordinates(stored) == ({} if "sigmf" in header else {"channel": ["left arm", "V,2"]})
    assert opened(makers.raw("y.bin", X), dtype="int16")[0].shape == (X.size,)


def test_a_suffix_gives_the_type_of_described_samples():
    Path("x.sigmf-meta").write_text(json.dumps({"global": SIGMF | {"core:datatype": "ci16_le"}}))
    with pytest.raises(InputError, match="--dtype ci16_le --shape -1,2"):
        opened(makers.raw("x.cs16", X))
    assert opened("x.cs16", shape=(-1, 2))[0].sample_rate == 250


def test_a_pattern_searches_its_folder_once_and_a_search_that_stops_says_so(monkeypatch):
    for number in range(120):
        makers.raw(f"p{number}.bin", X)
    Path("r.vhdr").write_text(VHDR)
    searches, search = [], header_search._indexed
    monkeypatch.setattr(header_search, "_indexed", lambda *given: searches.append(given) or search(*given))
    monkeypatch.setattr(header_search, "MOST_HEADERS", 0)
    stored, (told,) = opened("p*.bin", dtype="int16")
    assert (stored.shape, len(searches)) == ((120 * X.size,), 1)
    assert "too much to search" in told


@pytest.mark.parametrize("format", ["8", "212", "212+6", "310", "311", "16x2"])
def test_samples_that_no_type_reads_are_refused(format):
    for flags in ({}, FLAGS):
        with pytest.raises(InputError, match=r"no --dtype reads .* wfdb\.rdrecord"):
            opened(described("x.hea", hea(format)), **flags)


def test_wfdb_in_24_bits_is_read():
    with pytest.raises(InputError, match="--dtype int24 --shape -1,2"):
        opened(described("x.hea", hea("24", "250 40")))
    stored, told = opened("x.bin", dtype="int24", shape=(-1, 2))
    assert (stored.shape, stored.sample_rate, told) == ((40, 2), 250, [])


@pytest.mark.parametrize(
    ("header", "text"),
    [
        ("x.hea", hea(record="250 70")),
        ("x.vhdr", f"DataPoints=70\n{VHDR}"),
        ("x.meta", "nSavedChans=2\nfileSizeBytes=280"),
    ],
)
def test_another_length_than_the_stated_one_is_told(header, text):
    (told,) = opened(described(header, text), **FLAGS)[1]
    assert "states 70 samples for each channel, and x.bin holds 60" in told


def test_a_wfdb_start_has_its_day_first_and_follows_an_offset():
    name = described("x.hea", hea(record="250 60 0:01:00.5 02/01/1970"))
    assert opened(name, **FLAGS)[0].time.start == 86460.5
    assert float(opened(name, offset=100, **FLAGS)[0].time.start) == 86460.6
    stored, (told,) = opened(described("x.hea", hea(record="250 60 10:00:00")), **FLAGS)
    assert stored.time.start is None
    assert "10:00:00" in told


@pytest.mark.parametrize("unit", [np.bytes_(b"\xb5V"), b"\xb5V", "µV"])
def test_a_unit_in_latin_1(unit):
    assert opened(makers.hdf5("a.h5", X, attrs={"units": unit}))[0].units == "µV"


@pytest.mark.parametrize("names", ["a,b", "['a', 'b']", np.array([b"a", b"b"])])
def test_channel_names_in_one_text(names):
    assert coordinates(opened(makers.hdf5("a.h5", X, attrs={"channel_names": names}))[0]) == {"channel": ["a", "b"]}


@pytest.mark.parametrize(
    "attrs", [{"units": ["V", "A", "W"]}, {"channel_names": ["a", "b", "c"]}, {"dx": 2}, {"channel_spacing": "2 m"}]
)
def test_an_attribute_that_fits_no_one_axis_is_told(attrs):
    with pytest.warns(Warning, match=next(iter(attrs))):
        paco_ooc.rfft(makers.hdf5("a.h5", X, attrs={"fs": 10, **attrs}), "a.nc", axis=0)


def test_a_spacing_is_used_once_the_dimensions_are_named():
    name = makers.hdf5("a.h5", X, attrs={"fs": 10, "dx": 2, "DIMENSION_LABELS": ["time", "channel"]})
    assert coordinates(opened(name)[0]) == {"channel": [0, 2]}


@pytest.mark.parametrize(("name", "lost"), [("a.edf", 0), ("a.edf", 7), ("a.bdf", 0)])
def test_an_unclosed_edf_ends_where_another_begins(name, lost):
    whole = load(makers.edf(name, [np.sin(np.arange(60))], [20], annotated=False))
    data = bytearray(Path(name).read_bytes())
    data[236:244] = b"-1".ljust(8)
    Path(name).write_bytes(data[: len(data) - lost] + data)
    assert f"second recording begins at byte {os.path.getsize(name) - len(data)}" in opened(name)[1][0]
    np.testing.assert_array_equal(load(name), whole[: 40 if lost else 60])
