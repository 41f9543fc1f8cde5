"""SIGPROC, Digital RF, EDF, TDMS and coded sound, against their own libraries."""

import struct
import sys
import tracemalloc
from pathlib import Path

import edfio
import makers
import nptdms
import numpy as np
import pyedflib
import pytest
import soundfile
from makers import load, noise
from running import relative_error, run_on

import paco_ooc
from paco_ooc import InputError, PacoWarning
from paco_ooc.formats import open_stored
from paco_ooc.formats.recordings import edf, tdms_segments

pytestmark = [
    pytest.mark.usefixtures("here", "no_waiting_for_the_disk"),
    pytest.mark.filterwarnings("error::paco_ooc.PacoWarning"),
]
X = noise((6000, 2), "i2")
SCALED = {
    "NI_Number_Of_Scales": 1,
    "NI_Scale[0]_Scale_Type": "Linear",
    "NI_Scale[0]_Linear_Slope": 0.5,
    "NI_Scale[0]_Linear_Y_Intercept": 3.0,
}


def seen(name, **options):
    """The samples that a transform takes."""
    paco_ooc.fft(name, "y.npy", overwrite=True, **options)
    return np.fft.ifft(np.load("y.npy"), axis=0)


def edited(name, old, new):
    data = Path(name).read_bytes()
    assert old in data
    Path(name).write_bytes(data.replace(old, new))


def transformed_as_expected(comm, rates):
    for name, rate in rates.items():
        report = paco_ooc.fft(name, out := f"{name}.out.npy", memory="128KiB", precision="double", comm=comm)
        assert report.sample_rate == rate, name
        assert relative_error(np.load(out), np.fft.fft(np.load(f"{name}.npy"), axis=0)) < 1e-13, name


@pytest.mark.long
@pytest.mark.parametrize("ranks", [1, 2])
def test_samples_and_rate_are_their_librarys(ranks):
    digital_rf = makers.digital_rf_library()
    found = {makers.sigproc("x.fil", X.view("u2"), tsamp=2.0**-10): (X.view("u2"), 1024)}
    for name in ("x.flac", "x.w64", "x.aiff"):
        found[name] = soundfile.read(makers.sound(name, X, 44100), dtype="int16")
    for name in ("x.edf", "x.bdf"):
        with pyedflib.EdfReader(makers.edf(name, noise((2, 6000)), [250, 250])) as file:
            found[name] = np.stack([file.readSignal(0), file.readSignal(1)], 1), file.getSampleFrequency(0)
    makers.tdms("x.tdms", {"g/a": X[:, 0].copy(), "g/b": X[:, 1].copy()}, 7, wf_increment=0.002, **SCALED)
    found["x.tdms"] = np.stack([each[:] for each in nptdms.TdmsFile.read("x.tdms")["g"].channels()], 1), 500
    makers.digital_rf("top/ch", {0: noise(6000, "c8")}, rate=2000)
    reader = digital_rf.DigitalRFReader("top")
    found["top"] = reader.read_vector(reader.get_bounds("ch")[0], 6000, "ch").astype(complex), 2000
    for name, (values, _) in found.items():
        np.save(f"{name}.npy", values)
    run_on(ranks, transformed_as_expected, {name: float(rate) for name, (_, rate) in found.items()})


@pytest.mark.parametrize(("module", "extra"), [("soundfile", "sound"), ("nptdms", "tdms")])
def test_a_missing_extra_is_named(monkeypatch, module, extra):
    name = makers.sound("x.flac", X) if extra == "sound" else makers.tdms("x.tdms", {"g/a": noise(9)})
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install 'paco-ooc\[{extra}\]'"):
        open_stored(name)


# SIGPROC


def test_the_public_time_series(samples):
    np.testing.assert_array_equal(load(name := samples / "fake_sigproc_int8.tim"), np.arange(16))
    assert open_stored(name).sample_rate == pytest.approx(1 / 64e-6)


def test_an_offset_past_a_header_still_gives_raw_samples():
    size = Path(makers.sigproc("x.fil", X)).stat().st_size
    stored = open_stored("x.fil", dtype="u1", offset=size - X.nbytes)
    assert (stored.format, stored.shape, stored.sample_rate) == ("raw", (X.nbytes,), None)


def test_time_series_are_ordered_by_their_starts_and_a_gap_is_filled():
    for name, start, x in (("a.tim", 100, X[:50, 0]), ("b.tim", 0, X[50:130, 0])):
        makers.sigproc(name, x, tstart=60000 + start * 0.125 / 86400)
    np.testing.assert_allclose(seen("*.tim", gaps="zero"), np.r_[X[50:130, 0], np.zeros(20), X[:50, 0]], atol=1e-9)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"colour": 1}, "unknown SIGPROC key 'colour'.*--offset"),
        ({"data_type": 3}, "pulse profiles"),
        ({"nchans": 7}, "truncated"),
        ({"nchans": 0}, "nchans = 0"),
        ({"source_name": "x" * 5000}, "damaged"),
    ],
)
def test_sigproc_refusals(fields, cause):
    with pytest.raises(InputError, match=cause):
        open_stored(makers.sigproc("x.fil", X, **fields))


# Digital RF


@pytest.mark.parametrize("dtype", ["i2", "c16"])
@pytest.mark.parametrize("continuous", [False, True])
def test_the_gaps_of_a_channel_become_zeros(dtype, continuous):
    x = noise(700, dtype)
    x[30:45] = x[150:520] = 0
    makers.digital_rf("ch[0]", {0: x[:30], 45: x[45:150], 520: x[520:]}, continuous=continuous)
    with pytest.raises(InputError, match=r'missing between.*gaps="zero"'):
        seen("ch[0]")
    assert relative_error(seen("ch[0]", gaps="zero"), x) < 1e-14
    assert paco_ooc.verify("ch[0]", "y.npy")


def test_of_several_channels_one_must_be_named():
    for channel in ("top/a", "top/b"):
        makers.digital_rf(channel, {0: noise(9, "i2")})
    with pytest.raises(InputError, match="2 Digital RF channels; name one, such as top/a"):
        open_stored("top")


# EDF


def test_channels_of_different_rates():
    name = makers.edf("x.edf", [noise(80), noise(20, seed=1), noise(80, seed=2)], [16, 4, 16])
    a, b, c = (signal.data for signal in edfio.read_edf(name).signals)
    with pytest.raises(InputError, match=r"differ in rate.*`channel`.*x.edf:/c0.*x.edf:/16Hz"):
        seen(name)
    with pytest.raises(InputError, match="has no channel /c9; it has /c0"):
        seen(f"{name}:/c9")
    assert relative_error(seen(f"{name}:/16Hz"), np.c_[a, c]) < 1e-13
    assert relative_error(seen(f"{name}:/c2"), c) < 1e-13
    assert relative_error(seen(name, channel=1), b) < 1e-13
    assert paco_ooc.verify(name, "y.npy")
    listed = [(each["name"], each["sample_rate"]) for each in paco_ooc.info(name)["datasets"]]
    assert listed == [("/c0", 16), ("/c1", 4), ("/c2", 16)]


@pytest.mark.parametrize("kind", [b"EDF+D", b"EDF+C"])
def test_a_discontinuous_recording(kind):
    name = makers.edf("x.edf", [noise(40)], [10])
    x = edfio.read_edf(name).signals[0].data
    for old, new in ((b"EDF+C", kind), (b"+3\x14\x14", b"+6\x14\x14"), (b"+2\x14\x14", b"+5\x14\x14")):
        edited(name, old, new)
    with pytest.warns(PacoWarning, match="30 samples are missing before sample 20"):
        assert relative_error(seen(name), x) < 1e-13
    assert relative_error(seen(name, gaps="zero"), np.insert(x, 20, np.zeros(30))) < 1e-13


@pytest.mark.parametrize("batch", [1, 200])
def test_records_of_any_size(monkeypatch, batch):
    whole = load(name := makers.edf("x.bdf", noise((2, 70)), [10, 10], annotated=False))
    monkeypatch.setattr(edf, "BATCH_BYTES", batch)
    np.testing.assert_array_equal(open_stored(name).read_box((slice(7, 63), slice(1, 2))), whole[7:63, 1:])


def test_a_recording_that_was_cut_or_never_closed():
    whole = load(name := makers.edf("x.edf", [noise(40)], [10], annotated=False))
    Path(name).write_bytes(data := Path(name).read_bytes()[:-3])
    with pytest.raises(InputError, match="truncated: it should have 4 records and has 3"):
        seen(name)
    Path(name).write_bytes(data[:236] + b"-1      " + data[244:])
    with pytest.warns(PacoWarning, match="not closed"):
        assert relative_error(seen(name), whole[:30]) < 1e-14


# TDMS


def segment(flags, index, data, order="<"):
    """Of two channels, by hand: npTDMS writes no interleaved, big-endian, repeated or DAQmx chunks."""
    objects = (
        struct.pack(order + "I", 8) + b"/'g'/'%b'" % name + index(number) + bytes(4)
        for number, name in enumerate((b"a", b"b"))
    )
    meta = struct.pack(order + "I", 2) + b"".join(objects)
    sizes = struct.pack(order + "IQQ", 4713, len(meta) + len(data), len(meta))
    return b"TDSm" + struct.pack("<I", flags | 14 | 64 * (order == ">")) + sizes + meta + data


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("large", [16, 1 << 20])
def test_every_kind_of_segment(monkeypatch, order, large):
    def plain(count):
        return lambda _: struct.pack(order + "IIIQ", 20, 2, 1, count)

    def daqmx(number):
        return struct.pack(order + "IIIQI5III", 0x1269, 2, 1, 50, 1, 3, 0, 2 * number, 0, 0, 1, 4)

    data = X[:150].astype(order + "i2").tobytes()
    kinds = [(0, plain(50), data), (32, plain(75), data), (0, plain(3), data[:12]), (0, plain(100), data)]
    Path("x.tdms").write_bytes(b"".join(segment(*kind, order) for kind in kinds))
    Path("d.tdms").write_bytes(segment(128, daqmx, data, order))
    monkeypatch.setattr(tdms_segments, "LARGE_BYTES", large)
    for name in ("x.tdms", "d.tdms"):
        wanted = np.stack([each[:] for each in nptdms.TdmsFile.read(name)["g"].channels()], 1)
        np.testing.assert_array_equal(load(name), wanted)
        np.testing.assert_array_equal(open_stored(name).read_box((slice(61, 140), slice(1, 2))), wanted[61:140, 1:])


def test_a_file_of_one_large_chunk_is_read_in_small_pieces():
    x = noise(1 << 20, "i4")
    stored = open_stored(makers.tdms("x.tdms", {"g/a": x}, **SCALED))
    tracemalloc.start()
    items, (_, peak) = stored.read_box((slice(5000, 6000),)), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    np.testing.assert_array_equal(items, x[5000:6000] * 0.5 + 3)
    assert peak < x.nbytes / 16 and stored.chunks == (1,)


def test_groups_channels_and_text():
    name = makers.tdms("x.tdms", {"g/a": noise(9), "g/words": np.array(["a", "b"]), "g/b": noise(9), "h/a": noise(5)})
    assert [open_stored(f"{name}:{inner}").shape for inner in ("/g", "/g/b", "/h")] == [(9, 2), (9,), (5,)]
    with pytest.raises(InputError, match="differ in rate or length"):
        open_stored(name)


def test_the_warnings_of_nptdms_are_passed_on(capfd):
    unknown = SCALED | {"NI_Scale[0]_Scale_Type": "Other"}
    with pytest.warns(PacoWarning, match="Unsupported scale"):
        seen(makers.tdms("x.tdms", {"g/a": noise(9)}, **unknown))
    Path(name := makers.tdms("x.tdms", {"g/a": noise(90)})).write_bytes(Path(name).read_bytes()[:-80])
    with pytest.warns(PacoWarning, match="npTDMS says"):
        assert relative_error(seen(name), noise(90)[:80]) < 1e-14
    assert not capfd.readouterr().err


# Sound


@pytest.mark.parametrize("name", ["x.flac", "x.w64", "x.aiff", "x.au", "x.caf"])
def test_truncated_sound_does_not_pass_in_silence(name):
    Path(makers.sound(name, X)).write_bytes(Path(name).read_bytes()[:-4000])
    with pytest.raises((InputError, PacoWarning), match=r"truncated|damaged"):
        seen(name)


def test_unsigned_counts_are_those_of_wav():
    np.testing.assert_array_equal(*(load(makers.sound(name, X, subtype="PCM_U8")) for name in ("x.w64", "x.wav")))
