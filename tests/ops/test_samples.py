"""Public files that other people's software wrote, against their formats' own libraries."""

import shutil

import h5py
import makers
import numpy as np
import pytest
import scipy.io.wavfile
from running import DOUBLE, SINGLE, bound, paco, paco_json, relative_error, run_on

import paco_ooc

LIGO = "H-H1_LOSC_4_V2-1126259446-32.hdf5"


def dataset(path, inner):
    with h5py.File(path) as file:
        x = file[inner][...]
    return np.squeeze(x[x.dtype.names[0]] + 1j * x[x.dtype.names[1]].astype(float) if x.dtype.names else x)


def every_sample(comm, folder):
    with h5py.File(f"{folder}/compound-dtype-complex.h5") as file:
        complex_names = [name for name in file if file[name].dtype.kind == "c"]
    assert len(complex_names) >= 4
    cases = [
        ("GBT_J1807-0847.dat", np.fromfile(f"{folder}/GBT_J1807-0847.dat", "f4"), 1 / 163.84e-6),
        (LIGO, dataset(f"{folder}/{LIGO}", "strain/Strain"), 4096),
        (LIGO.replace("H-H", "L-L"), dataset(f"{folder}/{LIGO.replace('H-H', 'L-L')}", "strain/Strain"), 4096),
        ("sigmf_logo.sigmf-meta", np.fromfile(f"{folder}/sigmf_logo.sigmf-data", "<i2").reshape(-1, 2), 48000),
        ("rf@1567105700.000.h5", dataset(f"{folder}/rf@1567105700.000.h5", "rf_data"), 10000),
        ("gdr_1.h5", dataset(f"{folder}/gdr_1.h5", "DasRawData/RawData"), None),
        ("complex.mat", dataset(f"{folder}/complex.mat", "imaginary"), None),
        ("voice-note.wav", scipy.io.wavfile.read(f"{folder}/voice-note.wav")[1], 48000),
        *(
            (f"compound-dtype-complex.h5:/{name}", dataset(f"{folder}/compound-dtype-complex.h5", name), None)
            for name in complex_names
        ),
    ]
    for name, x, rate in cases:
        report = paco_ooc.transform(f"{folder}/{name}", "out.h5", memory="128KiB", overwrite=True, comm=comm)
        with h5py.File("out.h5") as file:
            found = file["spectrum"][...]
            assert rate is None or file["spectrum"].attrs["sample_rate"] == pytest.approx(rate)
        assert relative_error(found, np.fft.fft(x.astype(complex), axis=0)) <= bound(report, found.dtype), name


@pytest.mark.long
@pytest.mark.parametrize("ranks", [1, 2])
def test_each_sample_gives_numpys_answer(here, samples, ranks):
    run_on(ranks, every_sample, str(samples))


@pytest.mark.long
def test_the_strain_goes_there_and_back(here, samples):
    strain = dataset(samples / LIGO, "strain/Strain")
    assert (
        paco_json("transform", f"{samples / LIGO}:/strain/Strain", "out.h5", "--memory", "256KiB", ranks=2)["passes"]
        > 1
    )
    assert relative_error(dataset("out.h5", "spectrum"), np.fft.fft(strain)) <= DOUBLE
    assert paco_ooc.info("out.h5")["datasets"][0]["attrs"]["df"] == 1 / 32
    paco("transform", "out.h5", "back.h5", "--inverse", "--memory", "256KiB", ranks=2)
    assert relative_error(dataset("back.h5", "signal"), strain) <= DOUBLE


@pytest.mark.long
def test_the_pulsar_as_realfft_does_it(here, samples):
    for suffix in ("dat", "inf"):
        shutil.copy(samples / f"GBT_J1807-0847.{suffix}", here)
    paco("transform", "GBT_J1807-0847.dat", "GBT_J1807-0847.fft", "--memory", "64KiB", ranks=2)
    public = np.fromfile(samples / "GBT_J1807-0847.fft", "c8")
    assert relative_error(np.fromfile("GBT_J1807-0847.fft", "c8"), public) <= SINGLE
    assert paco_ooc.verify("GBT_J1807-0847.dat", samples / "GBT_J1807-0847.fft")
    paco_ooc.transform(samples / "GBT_J1807-0847.fft", "back.dat", memory="64KiB")
    assert relative_error(np.fromfile("back.dat", "f4"), makers.load("GBT_J1807-0847.dat")) <= SINGLE
