"""From a raw recording of many channels to its band below 1 kHz, and that band's spectrogram.

    python examples/probe.py [recording.bin CHANNELS RATE FOLDER]

The recording is int16, with the channels interleaved. With no arguments it makes four seconds of noise on 16 channels,
with a short ripple at 180 Hz on one of them.
"""

import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

import paco_ooc


def make_recording(path, channels=16, rate=30_000):
    seconds = np.arange(4 * rate) / rate
    counts = np.random.default_rng(0).normal(0, 100, (len(seconds), channels))
    counts[:, 11] += 60 * np.exp(-(((seconds - 2.5) / 0.05) ** 2)) * np.sin(2 * np.pi * 180 * seconds)
    counts.astype(np.int16).tofile(path)
    return path, channels, rate


def analyse(recording, channels, rate, folder):
    slow, band, rows = (Path(folder) / name for name in ("slow.h5", "band.h5", "spectrogram.h5"))
    raw = {"dtype": "int16", "shape": (-1, int(channels)), "sample_rate": rate}
    # Only the first step reads the recording. The outputs carry their rate and their time axis to the next.
    report = paco_ooc.resample(recording, slow, rate="2.5kHz", precision="single", memory="64MiB", **raw)
    paco_ooc.filter(slow, band, ":1kHz", memory="64MiB")
    paco_ooc.spectrogram(band, rows, nperseg=256, band=":1kHz", coords=True, memory="64MiB")
    paco_ooc.plot(rows, rows.with_suffix(".png"))
    print(f"{report.shape[1]} channels at {report.sample_rate:g} Hz")

    with h5py.File(rows) as file:
        power = file["spectrogram"]
        loudest = max(range(len(power)), key=lambda row: power[row].max())
        bin, channel = np.unravel_index(power[loudest].argmax(), power.shape[1:])
        seconds, hertz = file["time"][loudest], file["frequency"][bin]
    print(f"the strongest event is on channel {channel}, at {seconds:.2f} s and {hertz:.0f} Hz")


if len(sys.argv) > 1:
    analyse(*sys.argv[1:])
else:
    with tempfile.TemporaryDirectory() as folder:
        analyse(*make_recording(Path(folder) / "recording.bin"), folder)
