"""The outputs that are for listening to and for reading, through SciPy and pandas."""

import csv
import os

import numpy as np
import pandas as pd
import pytest
import scipy.io.wavfile
import xarray as xr
from makers import noise
from running import DOUBLE, relative_error

import paco_ooc
from paco_ooc import cli, formats
from paco_ooc.errors import InputError, OutputExistsError, PacoWarning
from paco_ooc.formats.flat import csv_target, wav_target

pytestmark = [pytest.mark.usefixtures("no_waiting_for_the_disk", "here"), pytest.mark.filterwarnings("error")]
X, ONE = noise(600) / 10, np.ones(1)


@pytest.mark.parametrize(("shape", "dtype"), [((600,), "f4"), ((200, 3), "f8")])
def test_a_wav_holds_the_results_own_floats(shape, dtype):
    paco_ooc.rfft(X.reshape(shape).astype(dtype), "spectrum.h5", axis=0, sample_rate=44100)
    paco_ooc.irfft("spectrum.h5", "out.npy", memory="16KiB")
    paco_ooc.irfft("spectrum.h5", "out.wav", memory="16KiB")
    rate, samples = scipy.io.wavfile.read("out.wav")
    assert (rate, samples.dtype) == (44100, dtype)
    np.testing.assert_array_equal(samples, np.load("out.npy"))
    assert paco_ooc.verify("spectrum.h5", "out.wav")
    assert paco_ooc.irfft("spectrum.h5", "out.wav", memory="16KiB", resume=True).resumed


def test_a_loud_wav_is_kept_whole_and_is_said_to_be_loud():
    loud = np.append(X, -300.0)
    with pytest.warns(PacoWarning, match="reach 300.*clips"):
        paco_ooc.convolve(loud, ONE, "out.wav", sample_rate=8000)
    assert relative_error(scipy.io.wavfile.read("out.wav")[1], loud) <= DOUBLE


def test_a_rate_that_is_no_whole_number_is_said_and_kept_in_the_sidecar():
    with pytest.warns(PacoWarning, match="says 1000 Hz and not 999.75"):
        paco_ooc.convolve(X, ONE, "out.wav", sample_rate=999.75)
    assert (scipy.io.wavfile.read("out.wav")[0], paco_ooc.plan("out.wav").sample_rate) == (1000, 999.75)


@pytest.mark.parametrize(("frames", "signature"), [((1 << 29) - 512, b"RIFF"), ((1 << 29) - 511, b"RF64")])
def test_past_4_gib_a_wav_is_rf64(frames, signature):
    header = wav_target.header(frames, 2, 4, 48000)
    with open("long.wav", "wb") as file:
        file.write(header)
        file.seek(8 * (frames - 1), os.SEEK_CUR)
        file.write(np.float32([1, 2]).tobytes())
    rate, samples = scipy.io.wavfile.read("long.wav", mmap=True)
    assert (header[:4], rate, len(samples), samples[-1].tolist()) == (signature, 48000, frames, [1, 2])
    assert formats.open_stored("long.wav").shape == (frames, 2)


@pytest.mark.parametrize(
    ("x", "name", "options", "cause"),
    [
        (X, "out.wav", {}, "`sample_rate`"),
        (X, "out.wav", {"sample_rate": 0.1}, "cannot state"),
        (X * 1j, "out.wav", {"sample_rate": 8}, "complex"),
        (X.reshape(2, -1), "out.wav", {"sample_rate": 8, "axis": 1}, "`channel`"),
        (X, "out.csv", {}, "not a signal"),
    ],
)
def test_refusals(x, name, options, cause):
    with pytest.raises(InputError, match=cause):
        paco_ooc.convolve(x, ONE, name, **options)
    with pytest.raises(InputError, match="not a spectrum"):
        paco_ooc.fft(X, name)
    assert not os.listdir()


def test_a_density_keeps_every_digit():
    paco_ooc.rfft(X, "spectrum.h5", sample_rate=7)
    paco_ooc.psd("spectrum.h5", "psd.npy")
    paco_ooc.psd("spectrum.h5", "psd.csv")
    table = pd.read_csv("psd.csv", converters={"frequency": float, "psd": float})
    assert list(table) == ["frequency", "psd"]
    np.testing.assert_allclose(table.frequency, np.fft.rfftfreq(600, 1 / 7), rtol=1e-15)
    np.testing.assert_array_equal(table.psd, np.load("psd.npy"))
    assert sorted(name for name in os.listdir() if "csv" in name) == ["psd.csv"]
    with pytest.raises(OutputExistsError):
        paco_ooc.psd("spectrum.h5", "psd.csv")


@pytest.mark.long
def test_each_row_has_its_coordinates_and_text_stays_text(monkeypatch):
    monkeypatch.setattr(csv_target, "_CELLS_AT_ONCE", 250)
    sites = ["=1+1", " @sum(A1)", "-2+3", "+1", "\t=x", 'a,"b"\n=c']
    coordinates = {"site": sites, "+day": ("site", np.datetime64("2025-01-01", "ns") + np.arange(6) * 86400 * 10**9)}
    field = xr.DataArray(X[:288].reshape(6, 24, 2), coordinates, ("site", "time", "gauge"))
    paco_ooc.rfft(field.assign_coords(z=(("gauge", "site"), -np.arange(12).reshape(2, 6))), "spectrum.nc")
    paco_ooc.psd("spectrum.nc", "psd.nc")
    paco_ooc.psd("spectrum.nc", "psd.csv")
    with open("psd.csv", newline="") as file:
        names, *rows = csv.reader(file)
    table, expected = pd.DataFrame(rows, columns=names), paco_ooc.to_xarray("psd.nc").to_dataframe().reset_index()
    assert names == ["site", "frequency", "gauge", "_day", "z", "psd"]
    assert list(table.site.unique()) == [f"'{site}" for site in sites[:-1]] + sites[-1:]
    assert list(pd.to_datetime(table["_day"])) == list(expected["_day"])
    for name in ("frequency", "gauge", "z", "psd"):
        np.testing.assert_array_equal(table[name].astype(float), expected[name])


def test_peaks_as_a_table(capsys):
    paco_ooc.rfft(X.reshape(300, 2), "spectrum.h5", axis=0, sample_rate=7)
    assert cli.main(["peaks", "spectrum.h5", "peaks.csv", "--top", "3", "--serial"]) == 0
    assert "snr" in capsys.readouterr().out
    with open("peaks.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    found = paco_ooc.peaks("spectrum.h5", top=3).peaks
    assert rows == [{key: repr(peak[key]) for key in peak} | {"unit": "Hz"} for peak in found]
    with pytest.raises(OutputExistsError):
        paco_ooc.peaks("spectrum.h5", dst="peaks.csv")
    with pytest.raises(InputError, match=r"\.csv"):
        paco_ooc.peaks("spectrum.h5", dst="peaks.h5")
    paco_ooc.rfft(np.zeros(16), "flat.h5")
    paco_ooc.peaks("flat.h5", dst="peaks.csv", overwrite=True)
    assert (list(pd.read_csv("peaks.csv"))[:2], len(pd.read_csv("peaks.csv"))) == (["bin", "frequency"], 0)
