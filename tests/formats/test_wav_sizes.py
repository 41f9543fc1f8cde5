"""WAV headers whose size is a placeholder, is stale, or is followed by more."""

import struct
from pathlib import Path

import makers
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
from makers import load_with_warnings, noise
from running import DOUBLE, relative_error

import paco_ooc
from paco_ooc import PacoWarning
from paco_ooc.formats import open_stored

pytestmark = [
    pytest.mark.usefixtures("here", "no_waiting_for_the_disk"),
    pytest.mark.filterwarnings("error::paco_ooc.PacoWarning"),
]
STEREO = noise((100, 2), "i2")
TAGS = b"LIST\4\0\0\0INFO"


def wav_stating(size, kind="RIFF", tail=b""):
    data = Path(makers.wav("in.wav", STEREO, kind=kind)).read_bytes()[: -len(TAGS)]
    at = data.index(b"ds64") + 16 if kind == "RF64" else data.index(b"data") + 4
    field = struct.pack({"RIFF": "<I", "RIFX": ">I", "RF64": "<Q"}[kind], size)
    Path("in.wav").write_bytes(data[:at] + field + data[at + len(field) :] + tail)
    return "in.wav"


@pytest.mark.parametrize("tail", [b"", b"\1\2", TAGS])
@pytest.mark.parametrize(
    ("kind", "size"),
    [
        *(("RIFF", size) for size in (0, 4, 200, 396, 0x7FFFF000, 0x7FFFEFFC, 2**31 - 1, 2**31, 2**32 - 45, 2**32 - 1)),
        *(("RF64", size) for size in (0, 200, 2**32 - 1, 2**63 - 1, 2**64 - 1)),
    ],
)
def test_a_wav_size_that_is_a_placeholder_or_stale(kind, size, tail):
    values, notes = load_with_warnings(wav_stating(size, kind, tail))
    np.testing.assert_array_equal(values, STEREO)
    assert f"is {'stale' if 0 < size < 400 else 'a placeholder'}" in notes and "the 100 samples" in notes


@pytest.mark.parametrize(("stated", "length"), [(0x7FFFF000, 3 << 30), (2**32 - 1, 5 << 30), (400, (4 << 30) + 400)])
def test_a_wav_that_outgrew_its_size(stated, length):
    with open(wav_stating(stated), "r+b") as file:
        file.truncate(file.seek(0, 2) - 400 + length)
    assert open_stored("in.wav").shape == (length // 4, 2)


@pytest.mark.parametrize(
    ("tail", "warns"),
    [
        *((tail, False) for tail in (b"", TAGS, b"mine\3\0\0\0odd", b"TAG" + bytes(125), TAGS + b"ID3\3\0" + bytes(9))),
        *((tail, True) for tail in (bytes(112), TAGS[:-2], b"RIFF\4\0\0\0WAVE")),
    ],
)
def test_what_follows_a_true_size_is_no_sample(tail, warns):
    scipy.io.wavfile.write("in.wav", 8000, STEREO)
    Path("in.wav").write_bytes(Path("in.wav").read_bytes() + tail)
    values, notes = load_with_warnings("in.wav")
    np.testing.assert_array_equal(values, scipy.io.wavfile.read("in.wav")[1])
    assert "left out" in notes if warns else not notes


def test_a_call_tells_of_a_stale_size():
    with pytest.warns(PacoWarning, match="stale"):
        paco_ooc.fft(wav_stating(40, "RIFX"), "out.npy")
    assert relative_error(np.load("out.npy"), np.fft.fft(STEREO, axis=0)) <= DOUBLE
