"""PRESTO's conventions: what the suffixes imply, and who owns an .inf."""

import makers
import numpy as np
import pytest
from makers import load, noise, save, target_for

import paco_ooc
from paco_ooc import PacoWarning, formats
from paco_ooc.errors import InputError, OutputExistsError


def save_fft(dst, src=None, n=64, rate=None, **options):
    sources = () if src is None else (formats.open_stored(src, dst=dst),)
    rate = rate or (sources[0].sample_rate if sources else None)
    attrs = {"real": True, "n": n} | ({"sample_rate": rate} if rate else {})
    spectrum = np.fft.rfft(noise(n, "f4"))
    save(dst, spectrum, "spectrum", attrs, sources=sources, **options)
    return spectrum


def values(inf):
    return [line[41:].strip() for line in inf.read_text().splitlines() if line[40:41] == "="]


def test_the_suffixes_imply_a_real_single_precision_transform(tmp_path):
    dat = formats.open_stored(makers.presto_dat(tmp_path / "x.dat", noise(8)))
    fft = formats.open_stored(makers.presto_fft(tmp_path / "x.fft", np.fft.rfft(noise(8))))
    assert fft.attrs == {"kind": "spectrum", "direction": "forward", "real": True, "n": 8, "norm": "backward"}
    assert fft.sample_rate == dat.sample_rate == 1000
    jobs = [(dat, "y.FFT"), (fft, tmp_path / "y.dat"), (dat, "y.dat"), (fft, "y.h5"), (dat, np.empty(5))]
    assert [formats.implies_real(*job) for job in jobs] == ["forward", "inverse", None, None, None]
    assert [formats.implied_precision(dst) for _, dst in jobs] == ["single", "single", "single", None, None]


def test_a_bare_dat_is_float32_only_on_its_way_to_a_fft(tmp_path):
    name = makers.raw(tmp_path / "x.dat", noise(64, "f4"))
    np.testing.assert_array_equal(load(name, dst="x.fft"), noise(64, "f4"))
    save_fft(tmp_path / "x.fft", name)
    # The .inf that now shares its stem is the spectrum's alone.
    with pytest.raises(InputError, match=r"no \.inf.*--dtype"):
        formats.open_stored(name, dst="x.h5")
    assert formats.open_stored(name, dtype="i2", dst="x.fft").shape == (128,)
    save_fft(tmp_path / "x.fft", name, n=32, overwrite=True)
    assert values(tmp_path / "x.inf")[2] == "32"


def test_nyquist_is_packed_into_the_first_bin(tmp_path):
    spectrum = save_fft(tmp_path / "x.fft")
    packed = np.fromfile(tmp_path / "x.fft", "c8")
    assert packed[0] == complex(spectrum[0].real, spectrum[-1].real)
    np.testing.assert_array_equal(packed[1:], spectrum[1:-1])


@pytest.mark.parametrize(("rate", "width"), [(None, "1"), (1.0, "1.0"), (4000.0, "0.00025")])
def test_data_from_elsewhere_gets_an_artificial_inf(rate, width, tmp_path):
    save_fft(tmp_path / "x.fft", rate=rate)
    assert values(tmp_path / "x.inf") == ["x", "None (Artificial Data Set)", "64", width, "0", "paco-ooc"]
    (tmp_path / "x.fft.paco.json").unlink()
    assert formats.open_stored(tmp_path / "x.fft").sample_rate == rate


@pytest.mark.parametrize(
    ("n", "pairs"),
    [(8, ["0, 7"]), (16, ["0, 9", "15, 15"]), (32, ["0, 9", "20, 31"]), (128, ["0, 9", "20, 49", "127, 127"])],
)
def test_the_inputs_inf_is_carried_over_and_corrected(n, pairs, tmp_path):
    name = makers.presto_dat(tmp_path / "x.dat", noise(64), spans=[(0, 9), (20, 49), (63, 63)])
    save_fft(tmp_path / "y.fft", name, n)
    before = values(tmp_path / "x.inf")
    assert values(tmp_path / "y.inf") == ["y", *before[1:9], str(n), *before[10:12], *pairs, *before[15:]]


@pytest.mark.parametrize("n", [32, 64, 100])
def test_the_inputs_own_inf_is_shared_and_untouched(n, tmp_path):
    name = makers.presto_dat(tmp_path / "x.dat", noise(64))
    before = (tmp_path / "x.inf").read_bytes()
    spectrum = save_fft(tmp_path / "x.fft", name, n, overwrite=True)
    assert (tmp_path / "x.inf").read_bytes() == before
    np.testing.assert_array_equal(load(tmp_path / "x.fft"), spectrum)
    assert formats.open_stored(tmp_path / "x.fft").attrs["n"] == n


def test_the_inf_of_another_signal_is_never_replaced(tmp_path):
    makers.presto_dat(tmp_path / "x.dat", noise(64))
    with pytest.raises(OutputExistsError, match=r"describes .*x\.dat"):
        save_fft(tmp_path / "x.fft", overwrite=True)
    (tmp_path / "x.dat").unlink()
    with pytest.raises(OutputExistsError, match=r"x\.inf exists.*--overwrite"):
        save_fft(tmp_path / "x.fft")
    save_fft(tmp_path / "x.fft", overwrite=True)
    assert "Artificial" in values(tmp_path / "x.inf")[1]


def test_the_inf_left_by_a_removed_output_does_not_block_a_rerun(tmp_path):
    save_fft(tmp_path / "x.fft")
    (tmp_path / "x.fft").unlink()
    np.testing.assert_array_equal(save_fft(tmp_path / "x.fft"), load(tmp_path / "x.fft"))


@pytest.mark.parametrize(
    ("name", "x", "kind", "attrs", "way_out"),
    [
        ("x.fft", noise(5, "c8"), "spectrum", {"real": True, "n": 9}, "--n 10"),
        ("x.fft", noise((5, 2), "c8"), "spectrum", {"real": True, "n": 8}, "--channel"),
        ("x.fft", noise(8, "c8"), "spectrum", {"real": False, "n": 8}, "real signal only"),
        ("x.fft", noise(5, "c16"), "spectrum", {"real": True, "n": 8}, "--precision single"),
        ("x.fft", noise(8, "f4"), "signal", {}, "cannot hold a signal"),
        ("x.dat", noise(8, "c8"), "signal", {}, "complex; write .h5"),
        ("x.dat", noise(8, "f8"), "signal", {}, "--precision single"),
        ("x.dat", noise(8, "f8"), "psd", {}, "cannot hold a psd"),
        ("x.dat", noise(8, "c8"), "spectrum", {}, "cannot hold a spectrum"),
    ],
)
def test_what_the_format_cannot_hold_is_refused(name, x, kind, attrs, way_out):
    with pytest.raises(InputError, match=way_out):
        target_for(name, x, kind, attrs)


@pytest.mark.filterwarnings("error::paco_ooc.PacoWarning")
@pytest.mark.parametrize(("options", "stale"), [({"n": 512}, "length"), ({"sample_rate": 5}, "sample rate")])
def test_a_shared_inf_that_no_longer_fits_is_told_of(options, stale, here):
    paco_ooc.transform(makers.presto_dat("x.dat", makers.noise(720, "f4")), "x.fft")
    paco_ooc.transform("x.dat", "y.fft", **options)
    with pytest.warns(PacoWarning, match=f"x.inf is the input's and keeps its {stale},"):
        paco_ooc.transform("x.dat", "x.fft", overwrite=True, **options)
