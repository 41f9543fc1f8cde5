"""Recordings whose headers are stale, rounded, or change on the way."""

import shutil
import struct
from pathlib import Path

import nptdms
import numpy as np
import pytest
import soundfile
from makers import load, noise

import paco_ooc
from paco_ooc import InputError, PacoWarning
from paco_ooc.formats import open_stored
from paco_ooc.system import warn

pytestmark = [
    pytest.mark.usefixtures("here", "no_waiting_for_the_disk"),
    pytest.mark.filterwarnings("error::paco_ooc.PacoWarning"),
]
X = noise((401, 2), "i2")
KINDS = [
    *[(name, "PCM_16", "FILE") for name in ("x.aiff", "x.au", "x.caf", "x.w64")],
    *[(name, "PCM_24", "LITTLE") for name in ("x.aiff", "x.caf")],
    ("x.aiff", "FLOAT", "FILE"),
    ("x.aiff", "PCM_S8", "FILE"),
    ("x.wav", "ULAW", "FILE"),
    ("x.wav", "ALAW", "BIG"),
]


@pytest.mark.parametrize(("name", "subtype", "endian"), KINDS)
@pytest.mark.parametrize("counted", [0, 100])
def test_sound_that_was_not_closed_is_read_whole(name, subtype, endian, counted):
    with soundfile.SoundFile(name, "w", 8000, 2, subtype, endian) as file:
        file.write(X[:counted])
        soundfile._snd.sf_command(file._file, 0x1060, soundfile._ffi.NULL, 0)  # update the header now
        file.write(X[counted:])
        file.flush()
        shutil.copy(name, f"open-{name}")
    with warn.collected() as told:
        whole = load(name)
        assert (whole.shape, told) == (X.shape, [])
        np.testing.assert_array_equal(load(f"open-{name}"), whole)
    assert bool(told) == (name == "x.w64" or soundfile.info(f"open-{name}").frames < len(X))


@pytest.mark.parametrize("name", ["x.aiff", "x.caf", "x.wav"])
def test_tags_after_the_sound_are_no_samples(name):
    with soundfile.SoundFile(name, "w", 8000, 1, "ULAW") as file:
        file.write(X[:, 0].copy())
        file.title = "written last"
    np.testing.assert_array_equal(load(name), soundfile.read(name, dtype="int16")[0])


@pytest.mark.parametrize(
    ("name", "mark", "skip", "rate"),
    [
        ("x.aiff", b"COMM", 16, bytes.fromhex("400daddd1745d1745d17")),
        ("x.caf", b"desc", 12, struct.pack(">d", 244800 / 11)),
    ],
    ids=["aiff", "caf"],
)
def test_a_rate_keeps_its_fraction(name, mark, skip, rate):
    soundfile.write(name, X, 22254)
    data = Path(name).read_bytes()
    place = data.index(mark) + skip
    Path(name).write_bytes(data[:place] + rate + data[place + len(rate) :])
    assert open_stored(name).sample_rate == pytest.approx(244800 / 11, rel=1e-14)


def tdms(*segments):
    """Each has 100 samples, a start in milliseconds, and other properties."""
    with nptdms.TdmsWriter("x.tdms") as file:
        for start, said in segments:
            said = {"wf_increment": 1e-3, "wf_start_time": np.datetime64("2020-01-01", "ms") + start, **said}
            file.write_segment([nptdms.ChannelObject("g", "a", np.ones(100), said)])
    return "x.tdms"


@pytest.mark.parametrize("starts", [(0, 0, 0), (0, 100, 200), (0, 0, 200)])
def test_tdms_segments_that_follow_each_other(starts):
    time = open_stored(tdms(*((start, {}) for start in starts))).time
    assert (time.rate, time.start, len(time.gaps), time.uneven) == (1000, 1577836800, 0, None)


def test_a_tdms_segment_that_starts_late():
    paco_ooc.fft(tdms((0, {}), (100, {}), (250, {})), "y.npy", gaps="zero")
    np.testing.assert_allclose(np.fft.ifft(np.load("y.npy")), np.repeat([1, 0, 1], [200, 50, 100]), atol=1e-12)


def test_tdms_properties_that_change():
    with pytest.raises(InputError, match="changes at sample 100, from 1000 Hz to 500 Hz"):
        paco_ooc.plan(tdms((0, {}), (100, {"wf_increment": 2e-3})), gaps="error")
    with pytest.warns(PacoWarning, match="unit of /g/a changes at sample 100"):
        paco_ooc.plan(tdms((0, {"unit_string": "V"}), (100, {"unit_string": "mV"})))


def test_a_tdms_step_has_its_unit():
    assert open_stored(tdms((0, {"wf_increment": 0.5, "wf_xunit_string": "ms"}))).sample_rate == 2000
