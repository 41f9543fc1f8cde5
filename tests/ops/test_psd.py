"""`psd`, against scipy.signal.periodogram."""

import makers
import numpy as np
import pytest
import scipy.signal
from makers import SIGNAL
from running import DOUBLE, on_ranks, paco_json, relative_error

import paco_ooc
from paco_ooc import InputError, formats, psd

pytestmark = pytest.mark.usefixtures("here")
TINY = "64KiB"


def periodogram(x, rate=1.0, window=None, n=None, real=True, **more):
    from scipy import signal  # slow to import, and the ranks have no need of it

    return signal.periodogram(x, rate, window or "boxcar", n, False, real, **more)


def assert_close(found, wanted):
    assert found.shape == wanted.shape
    np.testing.assert_allclose(found, wanted, rtol=1e-12, atol=1e-13 * wanted.max())


@pytest.mark.parametrize(
    ("length", "dtype", "how"),
    [
        (3000, "float64", {"real": True}),
        (3001, "float64", {"real": True, "window": "hann", "norm": "ortho"}),
        (3000, "float64", {"real": True, "window": ("tukey", 0.25), "n": 4097, "norm": "forward"}),
        (3000, "float64", {"real": True, "window": "blackman", "n": 2000}),
        (3000, "float64", {}),
        (3001, "complex128", {"window": "hamming"}),
        (3000, "complex128", {"layout": "matrix", "N1": 60}),
        (2, "float64", {"real": True}),
    ],
)
def test_it_is_the_periodogram(length, dtype, how):
    x = makers.noise(length, dtype)
    paco_ooc.transform(x, "y.h5", sample_rate=250, **how)
    density = psd("y.h5", "p.npy", memory=TINY)
    frequencies, wanted = periodogram(x, 250, how.get("window"), how.get("n"), dtype == "float64")
    assert np.load("p.npy").dtype == np.float64
    assert_close(np.load("p.npy"), wanted)
    assert (density.f0, density.df) == (0, pytest.approx(frequencies[1]))


@pytest.mark.parametrize(("real", "band"), [(True, (20, 30.05)), (True, (None, 3)), (False, (-7, 12)), (False, None)])
@pytest.mark.parametrize("average", [3, 29])
def test_a_band_and_an_average(real, band, average):
    x = makers.noise(4000, "float64" if real else "complex128")
    paco_ooc.transform(x, "y.npy", real=real, sample_rate=250)
    density = psd("y.npy", "p.zarr", band, average)
    table = np.array(periodogram(x, 250, real=real))
    table = table[:, table[0].argsort()]
    table = table[:, ((band[0] or 0) <= table[0]) & (table[0] <= band[1])] if band else table
    frequencies, wanted = table[:, : table.shape[1] // average * average].reshape(2, -1, average).mean(axis=2)
    assert_close(makers.load("p.zarr"), wanted)
    record = formats.open_stored("p.zarr").attrs
    np.testing.assert_allclose(record["f0"] + record["df"] * np.arange(density.bins), frequencies, atol=1e-12)
    assert density.bytes_read == 16 * average * len(wanted)


def in_every_format(comm):
    outputs = [("p.npy", {}), ("p.h5", {"compress": "gzip"}), ("p.zarr", {"compress": "zstd"}), ("y0.h5:/p", {})]
    for axis in (0, 1):
        for average in (1, 7, 2500):
            wanted = np.load(f"{axis}-{average}.npy")
            for name, how in outputs if (axis, average) == (0, 7) else outputs[:1]:
                chunks = {"out_chunk": "4KiB"} if how else {}
                psd(
                    f"y{axis}.h5:/spectrum",
                    name,
                    None,
                    average,
                    memory=TINY,
                    overwrite=True,
                    comm=comm,
                    **how,
                    **chunks,
                )
                assert np.array_equal(makers.load(name), wanted), (axis, average, name)
                comm.Barrier()


@pytest.mark.long
def test_channels_on_three_ranks_give_the_same_bits_in_every_format():
    for axis in (0, 1):
        x = np.moveaxis(makers.noise((10000, 3)), 0, axis)
        paco_ooc.rfft(x, f"y{axis}.h5", axis=axis)
        for average in (1, 7, 2500):
            psd(f"y{axis}.h5", f"{axis}-{average}.npy", average=average)
        wanted = periodogram(x, axis=axis)[1]
        assert_close(np.load(f"{axis}-1.npy"), wanted)
        psd(f"y{axis}.h5", one := np.empty(5001), channel=2)
        assert_close(one, wanted.take(2, 1 - axis))
    on_ranks(3, in_every_format)


def test_a_spectrum_with_no_record_is_described_by_options():
    x = makers.noise(1001)
    name = makers.npy("y.npy", np.fft.rfft(x * np.hanning(1002)[:-1], norm="ortho"))
    flags = ("--real", "--n", 1001, "--norm", "ortho", "--window", "hann", "--sample-rate", "2kHz")
    assert paco_json("psd", name, "p.npy", *flags)["bins"] == 501
    assert_close(np.load("p.npy"), periodogram(x, 2000, "hann")[1])


def test_presto_spectra_are_one_sided():
    x = makers.noise(1000)
    psd(makers.presto_fft("y.fft", np.fft.rfft(x), dt=0.01), "p.npy")
    np.testing.assert_allclose(np.load("p.npy"), periodogram(x, 100)[1], rtol=3e-7)


def test_the_density_of_strain_does_not_underflow(samples):
    name = samples / "H-H1_LOSC_4_V2-1126259446-32.hdf5"
    paco_ooc.rfft(name, "y.h5", window="hann", precision="single")
    psd("y.h5", "p.npy", band="100:300", memory=TINY)
    wanted = periodogram(makers.load(name), 4096, "hann")[1][3200:9601]
    assert np.median(wanted) < np.finfo(np.float32).smallest_subnormal
    assert np.median(abs(np.load("p.npy") / wanted - 1)) < 0.01


def test_a_refusal_leaves_nothing_and_changes_nothing(here):
    y = makers.noise(5000, "complex128")
    psd(makers.npy("y.npy", y), "p.npy")
    makers.npy("nan.npy", np.where(np.arange(5000) == 4000, np.nan, y))
    before = {path: path.read_bytes() for path in here.iterdir()}
    cases = [
        ("y.npy", "p.npy", {}, "overwrite=True"),
        ("y.npy", "y.npy", {"overwrite": True}, "never written"),
        ("p.npy", "q.npy", {}, "density already"),
        ("y.npy", "q.npy", {"average": 5001}, "more than the 5000 bins"),
        ("nan.npy", "p.npy", {"overwrite": True, "memory": TINY}, "at bin 4000"),
        ("nan.npy", "q.zarr", {}, "at bin 4000"),
    ]
    for src, dst, options, words in cases:
        with pytest.raises(InputError, match=words):
            psd(src, dst, **options)
    assert {path: path.read_bytes() for path in here.iterdir()} == before


def test_a_real_signals_density_is_one_sided_from_either_spectrum(here):
    for n in (999, 1000):
        paco_ooc.fft(SIGNAL[:n], "y.h5", sample_rate=50, overwrite=True)
        paco_ooc.psd("y.h5", "p.npy", overwrite=True)
        assert (
            relative_error(np.load("p.npy"), scipy.signal.periodogram(SIGNAL[:n], 50, detrend=False)[1]) <= 2 * DOUBLE
        )


def test_a_spectrum_beside_its_signal_needs_no_name(here):
    makers.hdf5("gw.h5", SIGNAL, "/strain/Strain")
    paco_ooc.rfft("gw.h5", "gw.h5")
    assert paco_ooc.verify("gw.h5", "gw.h5")
    assert paco_ooc.peaks("gw.h5")["peaks"]
    paco_ooc.ifft("gw.h5", "back.npy")
    assert relative_error(np.load("back.npy"), SIGNAL) <= DOUBLE
