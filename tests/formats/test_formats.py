"""One contract for every input format: extents and `read_box` give what the format's own library gives."""

import json
import os
import subprocess
import sys
from fractions import Fraction

import edfio
import h5py
import makers
import numpy as np
import pytest
import scipy.io.wavfile
import zarr
from makers import decoded, load, noise, through_extents

from paco_ooc import formats

NUMBERS = ["u1", "i1", "<i2", ">u2", ">i4", "<u4", "<i8", "<f2", "<f4", ">f4", "<f8", ">f8", "<c8", ">c8", ">c16"]
SIGMF_PARTS = {"f32": "f4", "f64": "f8", "i32": "i4", "u32": "u4", "i16": "i2", "u16": "u2", "i8": "i1", "u8": "u1"}

CASES = {}
"""Each makes a file in a folder, and returns its name, the values in it, and the options that open it."""


def case(*variants):
    def register(make):
        for variant in variants or [()]:
            arguments = variant if isinstance(variant, tuple) else (variant,)
            CASES["-".join(map(str, (make.__name__, *arguments)))] = lambda folder, a=arguments: make(folder, *a)

    return register


@case(*NUMBERS, "?")
def npy(folder, dtype):
    name = makers.npy(folder / "x.npy", noise(50, dtype))
    return name, np.load(name), {}


@case("C", "F")
def npy_channels(folder, order):
    name = makers.npy(folder / "x.npy", noise((20, 3, 2)).copy(order))
    return name, np.load(name), {}


@case(("r", "i"), ("real", "imag"), ("imag", "real"))
def npy_pairs(folder, *fields):
    x = noise(100, "i2").view([(field, "i2") for field in fields])
    real, imaginary = sorted(fields, reverse=True)
    return makers.npy(folder / "x.npy", x), x[real] + 1j * x[imaginary], {}


@case(2, 3)
def npy_version(folder, major):
    with open(folder / "x.npy", "wb") as file:
        np.lib.format.write_array(file, noise(9), (major, 0))
    return folder / "x.npy", noise(9), {}


@case(*NUMBERS)
def raw(folder, dtype):
    name = makers.raw(folder / "x.bin", noise(50, dtype), b"odd header!")
    return name, np.fromfile(name, dtype, offset=11), {"dtype": dtype, "offset": 11}


@case(((-1, 6),), ((4, -1, 3),), ((10, 2, 3),), ((60,),))
def raw_shaped(folder, shape):
    x = noise(60, "i2")
    return makers.raw(folder / "x.dat", x, b"odd"), x.reshape(shape), {"dtype": "i2", "offset": 3, "shape": shape}


@case(("x.cs16", None), ("x.iq", "ci16_le"))
def raw_iq(folder, file, dtype):
    x = noise((50, 2), "<i2")
    return makers.raw(folder / file, x), x @ [1, 1j], {"dtype": dtype}


@case()
def raw_int24(folder):
    x = noise(50, "<i4") >> 8
    return makers.raw(folder / "x.bin", x.view("u1").reshape(50, 4)[:, :3]), x, {"dtype": "int24"}


@case(*((field, part, order) for field in "rc" for part in SIGMF_PARTS for order in ("le", "be")))
def sigmf(folder, field, part, order):
    x = noise((30, 3, 2) if field == "c" else (30, 3), {"le": "<", "be": ">"}[order] + SIGMF_PARTS[part])
    datatype = field + part + ("" if part.endswith("8") else f"_{order}")
    return makers.sigmf(folder / "x", x, datatype, num_channels=3), x @ [1, 1j] if field == "c" else x, {}


@case(0, 1000)
def sigmf_with_headers(folder, first):
    x = noise(30, "<f4")
    data = np.frombuffer(b"abc" + x[:10].tobytes() + b"defgh" + x[10:].tobytes() + b"the end", np.uint8)
    captures = [{"sample_start": first + start, "header_bytes": size} for start, size in ((0, 3), (4, 0), (10, 5))]
    return makers.sigmf(folder / "x", data, "rf32_le", captures, dataset="y.bin", trailing_bytes=7, offset=first), x, {}


@case()
def sigmf_archive(folder):
    return makers.sigmf_archive(folder / "x", noise(30, "<c8"), "cf32_le"), noise(30, "<c8"), {}


@case(*((t, kind) for t in ("u1", "i2", "i3", "i4", "f4", "f8") for kind in ("RIFF", "RIFX", "RF64", "extensible")))
def wav(folder, dtype, kind):
    x, bits = (noise((33, 3), "i4") >> 8, 24) if dtype == "i3" else (noise((33, 3), dtype), None)
    options = {"extensible": True} if kind == "extensible" else {"kind": kind}
    name = makers.wav(folder / "x.wav", x, bits=bits, **options)
    values = scipy.io.wavfile.read(name)[1]
    return name, values >> 8 if bits else values, {}


@case()
def wav_from_scipy(folder):
    scipy.io.wavfile.write(folder / "x.wav", 44100, noise(51, "i2"))
    return folder / "x.wav", noise(51, "i2"), {}


@case()
def presto_dat(folder):
    return makers.presto_dat(folder / "x.dat", noise(50, "f4")), noise(50, "f4"), {}


@case(2, 4, 50)
def presto_fft(folder, n):
    spectrum = np.fft.rfft(noise(n, "f4"))
    return makers.presto_fft(folder / "x.fft", spectrum), spectrum, {}


@case(("u1", "<"), ("i1", "<"), ("u2", "<"), ("f4", "<"), ("f4", ">"))
def sigproc(folder, dtype, order):
    return makers.sigproc(folder / "x.fil", noise((30, 2, 4), dtype), order=order), noise((30, 2, 4), dtype), {}


@case(*((bits, dtype, shape) for bits in (1, 2, 4) for dtype, shape in (("u1", (40, 3)), ("i1", (56,)))))
def sigproc_packed(folder, bits, dtype, shape):
    x = noise(shape, dtype) >> 8 - bits
    return makers.sigproc(folder / "x.fil", x, nbits=bits), x, {}


@case(
    ("flac", "PCM_S8", 8), ("flac", "PCM_24", 24), ("w64", "PCM_32", 32), ("aiff", "PCM_16", 16), ("au", "PCM_16", 16)
)
def sound(folder, suffix, subtype, bits):
    x = noise((50, 3), "i4") >> 32 - bits
    return makers.sound(folder / f"x.{suffix}", x << 32 - bits, subtype=subtype), x, {}


@case(("w64", "DOUBLE", "f8"), ("caf", "FLOAT", "f4"))
def sound_of_floats(folder, suffix, subtype, dtype):
    return makers.sound(folder / f"x.{suffix}", noise(50, dtype), subtype=subtype), noise(50, dtype), {}


@case("i2", "f4", "c16")
def tdms(folder, dtype):
    x = noise((50, 2), dtype)
    return makers.tdms(folder / "x.tdms", {"g/a": x[:, 0].copy(), "h/b": x[:, 1].copy()}, segments=3), x, {}


@case("edf", "bdf")
def edf(folder, suffix):
    name = makers.edf(folder / f"x.{suffix}", noise((3, 60)), [12] * 3)
    signals = getattr(edfio, f"read_{suffix}")(name).signals

    def physical(signal):
        (low, high), (least, greatest) = map(Fraction, signal.physical_range), signal.digital_range
        gain = (high - low) / (greatest - least)
        return signal.digital * float(gain) + float(low - gain * least)

    return name, np.stack([physical(signal) for signal in signals], axis=1), {}


@case("i2", "c8")
def digital_rf(folder, dtype):
    return makers.digital_rf(folder / "top" / "ch", {0: noise(350, dtype)}), noise((350, 1), dtype), {}


HDF5_LAYOUTS = {"contiguous": {}, "chunked": {"chunks": (8, 3)}, "tiled": {"chunks": (8, 2)}}
HDF5_LAYOUTS["gzip"] = {"chunks": (8, 2), "compression": "gzip", "shuffle": True}


@case(*((layout, dtype) for layout in HDF5_LAYOUTS for dtype in (">i2", "<f4", "<c16")))
def hdf5(folder, layout, dtype):
    name = makers.hdf5(folder / "x.h5", noise((50, 3), dtype), **HDF5_LAYOUTS[layout])
    with h5py.File(folder / "x.h5") as file:
        return name, file["x"][...], {}


ZARR_LAYOUTS = {"plain": {"compressors": None}, "zstd": {}, "sharded": {"shards": (16, 3)}}
ZARR_LAYOUTS["format 2"] = {"zarr_format": 2, "compressors": None}
ZARR_LAYOUTS["Fortran"] = {"zarr_format": 2, "compressors": None, "order": "F"}


@case(*((layout, dtype) for layout in ZARR_LAYOUTS for dtype in ("i2", "c8")))
def zarr_array(folder, layout, dtype):
    x = noise((50, 3), dtype)
    x[16:32] = 7  # the fill value, so these chunks are not stored
    name = makers.zarr(folder / "x.zarr", x, chunks=(8, 3), fill_value=7, **ZARR_LAYOUTS[layout])
    return name, zarr.open_array(name)[...], {}


PART_MAKERS = {
    "npy": makers.npy,
    "fortran.npy": lambda path, x: makers.npy(path, np.asfortranarray(x)),
    "wav": makers.wav,
    "h5": makers.hdf5,
    "gzip.h5": lambda path, x: makers.hdf5(path, x, chunks=(1, 2), compression="gzip"),
    "zarr": lambda path, x: makers.zarr(path, x, chunks=(4, 2), compressors=None),
}


@case(*PART_MAKERS)
def pattern(folder, suffix):
    x = noise((50, 2), "f4")
    for number, part in zip((1, 2, 10, 11), np.split(x, [1, 14, 30]), strict=True):
        PART_MAKERS[suffix](folder / f"part-{number}.{suffix}", part)
    return folder / "part-*", x, {}


@pytest.mark.parametrize("make", CASES.values(), ids=CASES)
def test_every_way_of_reading_gives_the_stored_values(make, tmp_path):
    name, expected, options = make(tmp_path)
    stored = formats.open_stored(name, **options)
    assert stored.shape == expected.shape
    assert stored.samples.is_complex == np.iscomplexobj(expected)
    assert stored.extents is not None or stored.read_box is not None
    expected = expected.astype(np.complex128)
    if stored.extents is not None:
        np.testing.assert_array_equal(through_extents(stored), expected)
    if stored.read_box is not None:
        whole = tuple(slice(0, length) for length in stored.shape)
        for box in (whole, tuple(slice(length // 3, length - length // 4) for length in stored.shape)):
            items = stored.read_box(box)
            assert items.dtype == stored.samples.dtype
            np.testing.assert_array_equal(decoded(stored, items), expected[box])
            stored.close()
    assert stored.files
    assert all(map(os.path.exists, stored.files))
    (dataset,) = json.loads(json.dumps(formats.describe(name, **options)))["datasets"]
    assert dataset["shape"] == list(expected.shape)
    assert set(dataset) >= {"name", "dtype", "chunks", "compression", "sample_rate", "attrs"}


@pytest.mark.parametrize("make", [makers.npy, makers.wav, makers.hdf5])
@pytest.mark.parametrize("file", ["no suffix", "wrong.dat", "wrong.txt"])
def test_a_signature_outranks_the_suffix(make, file, tmp_path):
    np.testing.assert_array_equal(load(make(tmp_path / file, noise(9))), noise(9))


def test_hdf5_is_found_behind_a_user_block(tmp_path):
    with h5py.File(tmp_path / "x.mat", "w", userblock_size=2048) as file:
        file["x"] = noise(9)
    np.testing.assert_array_equal(load(tmp_path / "x.mat"), noise(9))


@pytest.mark.parametrize("start", [b"PK\x03\x04", b"CDF\x01", b"\x1f\x8b\x08", b"RIFF"])
def test_raw_samples_may_begin_with_a_short_signature(start, tmp_path):
    x = np.frombuffer(start + bytes(range(40)), np.uint8)
    np.testing.assert_array_equal(load(makers.raw(tmp_path / "x.bin", x), dtype="u1"), x)


@pytest.mark.parametrize(("mean", "deviation"), [(52, 2), (48, 6), (64, 8), (127, 20)])
def test_printable_8_bit_samples_are_not_taken_for_text(mean, deviation, tmp_path):
    x = (mean + deviation * noise(5000)).astype(np.uint8)
    np.testing.assert_array_equal(load(makers.raw(tmp_path / "x.bin", x), dtype="u1"), x)


@pytest.mark.parametrize("suffix", ["", ".sigmf-meta", ".sigmf-data"])
def test_sigmf_is_named_by_either_file_or_their_stem(suffix, tmp_path):
    captures = [{"sample_start": start, "frequency": 433.92e6} for start in (0, 4)]
    makers.sigmf(tmp_path / "a.b", noise(8, "c8"), "cf32_le", captures, sample_rate=2.4e6)
    stored = formats.open_stored(tmp_path / f"a.b{suffix}")
    assert (stored.shape, stored.time_axis, stored.sample_rate, stored.center_frequency) == ((8,), 0, 2.4e6, 433.92e6)
    assert {os.path.basename(file) for file in stored.files} == {"a.b.sigmf-meta", "a.b.sigmf-data"}


def test_captures_that_retune_have_no_centre_frequency(tmp_path):
    captures = [{"sample_start": 0, "frequency": 1e8}, {"sample_start": 4, "frequency": 2e8}]
    name = makers.sigmf(tmp_path / "x", noise(8, "c8"), "cf32_le", captures)
    assert formats.open_stored(name).center_frequency is None


def test_a_wav_written_to_a_pipe_runs_to_the_end_of_the_file(tmp_path):
    path = tmp_path / "x.wav"
    scipy.io.wavfile.write(path, 22050, noise(20, "i2"))
    path.write_bytes(path.read_bytes().replace(b"data\x28\0\0\0", b"data\xff\xff\xff\xff"))
    np.testing.assert_array_equal(load(path), noise(20, "i2"))
    assert formats.open_stored(path).sample_rate == 22050


def test_suffixes_may_be_in_upper_case(tmp_path):
    makers.presto_dat(tmp_path / "x.dat", noise(8), dt=0.25)
    makers.sigmf(tmp_path / "y", noise(8, "c8"), "cf32_le", sample_rate=4)
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_suffix(path.suffix.upper()))
    assert [formats.open_stored(tmp_path / name).sample_rate for name in ("x.DAT", "y.SIGMF-DATA", "y")] == [4, 4, 4]


def test_flat_formats_import_neither_h5py_nor_zarr(tmp_path):
    names = [makers.npy(tmp_path / "x.npy", noise(8)), makers.presto_dat(tmp_path / "x.dat", noise(8))]
    script = (
        "import sys; from paco_ooc import formats; [formats.describe(name) for name in sys.argv[1:]];"
        "print(sorted({'h5py', 'zarr'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, *names], text=True).strip() == "[]"


def test_describing_an_inner_name_lists_only_what_is_under_it(tmp_path):
    for inner in ("/a/x", "/a/y", "/ab"):
        makers.hdf5(tmp_path / "x.h5", noise(8), inner)
    assert [entry["name"] for entry in formats.describe(f"{tmp_path}/x.h5:/a")["datasets"]] == ["/a/x", "/a/y"]


def test_public_recordings(samples):
    rate, voice = scipy.io.wavfile.read(samples / "voice-note.wav")
    np.testing.assert_array_equal(load(samples / "voice-note.wav"), voice)
    assert formats.open_stored(samples / "voice-note.wav").sample_rate == rate
    logo = np.fromfile(samples / "sigmf_logo.sigmf-data", "<i2").reshape(288000, 2)
    np.testing.assert_array_equal(load(samples / "sigmf_logo"), logo)


def test_the_public_pulsar_is_unpacked_and_packed_as_presto_does(samples, tmp_path):
    dat, fft = samples / "GBT_J1807-0847.dat", samples / "GBT_J1807-0847.fft"
    spectrum, expected = load(fft), np.fft.rfft(load(dat))
    assert np.linalg.norm(spectrum - expected) < 1e-7 * np.linalg.norm(expected)
    assert abs(spectrum[-1] - expected[-1]) < np.spacing(np.float32(expected[0].real))  # rounded as coarsely as DC
    source = formats.open_stored(dat)
    assert source.sample_rate == pytest.approx(1 / 163.84e-6, rel=1e-15)
    makers.save(tmp_path / fft.name, spectrum.astype("c8"), "spectrum", {"real": True, "n": 2**17}, sources=(source,))
    assert (tmp_path / fft.name).read_bytes() == fft.read_bytes()
    assert (tmp_path / fft.name).with_suffix(".inf").read_text().split() == dat.with_suffix(".inf").read_text().split()
