"""Headers that count too few samples, or that come twice."""

import io
from pathlib import Path

import makers
import numpy as np
import pytest
import soundfile
from makers import load, noise, opened

from paco_ooc import InputError
from paco_ooc.formats import open_stored
from paco_ooc.formats.recordings import flac

pytestmark = pytest.mark.usefixtures("here")
X = noise((9001, 2), "i2")


class Unseekable(io.BytesIO):
    def seek(self, *where):
        return self.tell()


def doubled(name):
    Path(name).write_bytes(Path(name).read_bytes() * 2)
    return name


@pytest.mark.parametrize("format", ["WAV", "RF64", "W64", "CAF", "AU", "FLAC"])
def test_sound_that_was_written_to_a_pipe(format):
    with soundfile.SoundFile(pipe := Unseekable(), "w", 8000, 2, "PCM_16", format=format) as file:
        file.buffer_write(X.tobytes(), "int16")
    Path("x.snd").write_bytes(pipe.getvalue())
    np.testing.assert_array_equal(load("x.snd"), X)
    assert "the 9001 " in opened("x.snd")[1][0]


@pytest.mark.parametrize("name", ["x.wav", "x.w64", "x.caf", "x.au", "x.npy"])
def test_a_second_recording_is_left_out_aloud(name):
    doubled(makers.npy(name, X) if name == "x.npy" else makers.sound(name, X))
    np.testing.assert_array_equal(load(name), X)
    assert "left out" in opened(name)[1][0]


@pytest.mark.parametrize("length", [100, len(X)])
def test_flac_files_end_to_end_are_refused(length, monkeypatch):
    if length > 100:
        monkeypatch.setattr(flac, "_SCAN_BYTES", 1000)  # as for a large file, which only its frames give away
    with pytest.raises(InputError, match="second FLAC header"):
        open_stored(doubled(makers.sound("x.flac", X[:length])))


@pytest.mark.parametrize("length", [10, 600_000])
def test_sigproc_files_end_to_end_are_refused(length):
    with pytest.raises(InputError, match="second SIGPROC header"):
        open_stored(doubled(makers.sigproc("x.tim", noise(length, "u2"))))


@pytest.mark.parametrize(("length", "rate"), [(200, 8000), (8192, 11025), (9001, 44100), (600_000, 50_000)])
@pytest.mark.parametrize("stated", [0, 150])
def test_flac_is_read_to_its_last_frame(length, rate, stated):
    x = np.resize(X, length)
    data = bytearray(Path(makers.sound("x.flac", x, rate)).read_bytes())
    assert opened("x.flac")[1] == []
    data[22:26] = stated.to_bytes(4)
    Path("x.flac").write_bytes(b"ID3\x03\0\0\0\0\x01\x02" + bytes(130) + data)
    stored, (told,) = opened("x.flac")
    assert f"the {length} that the file holds" in told
    for part in (slice(length - 30, length), slice(0, 170)):
        np.testing.assert_array_equal(stored.read_box((part,)), x[part])
    stored.close()


def test_au_in_the_other_byte_order():
    soundfile.write("x.au", X, 8000, endian="LITTLE")
    data = bytearray(Path("x.au").read_bytes())
    data[8:12] = (400).to_bytes(4, "little")
    Path("stale.au").write_bytes(data)
    for name in ("x.au", "stale.au"):
        np.testing.assert_array_equal(load(name), X)
