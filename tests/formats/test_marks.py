"""netCDF's marks against the netCDF4 library, WAV sizes against SciPy, and headers that are no samples."""

import bz2
import gzip
import io
import lzma
import struct
import tarfile
import zipfile
from pathlib import Path

import h5py
import makers
import netCDF4
import numcodecs
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import xarray
from astropy.io import fits
from makers import load, noise
from running import DOUBLE, relative_error

import paco_ooc
from paco_ooc import InputError, PacoWarning
from paco_ooc.formats import open_stored, signatures
from paco_ooc.system import warn

pytestmark = [
    pytest.mark.usefixtures("here", "no_waiting_for_the_disk"),
    pytest.mark.filterwarnings("error::paco_ooc.PacoWarning"),
]
TYPES = [
    "i1",
    "i2",
    "u8",
    "f4",
    *(pytest.param(t, marks=pytest.mark.long) for t in ("u1", "u2", "i4", "u4", "i8", "f8")),
]


def told(name, **options):
    with warn.collected() as notes:
        return load(name, **options), " ".join(notes)


def netcdf(items, fill=None, name="in.nc", dimensions=("time",), **attrs):
    """The items as they stand."""
    with netCDF4.Dataset(name, "w") as file:
        for dimension, length in zip(dimensions, items.shape, strict=True):
            file.createDimension(dimension, length)
        endian = "big" if items.dtype.byteorder == ">" else "native"
        variable = file.createVariable("x", items.dtype, dimensions, fill_value=fill, endian=endian)
        variable.set_auto_maskandscale(False)
        variable[:] = items
        variable.setncatts(attrs)
    return name


def by_netcdf4(name):
    with netCDF4.Dataset(name) as file:
        return file["x"][:].astype(float).filled(np.nan)


def edges(dtype):
    limits = np.finfo(dtype) if np.dtype(dtype).kind == "f" else np.iinfo(dtype)
    return np.array([0, 1, 2, 3, 99, 100, 101, limits.min, limits.max, netCDF4.default_fillvals[dtype[-2:]]], dtype)


MARKS = {
    "default fill": lambda t: {},
    "no filling": lambda t: {"fill": False},
    "own fill": lambda t: {"fill": 3},
    "missing_value": lambda t: {"missing_value": t(3)},
    "several missing": lambda t: {"missing_value": t([3, 99]), "valid_min": t(1)},
    "range": lambda t: {"valid_range": t([2, 100]), "valid_min": t(50)},
    "minimum": lambda t: {"valid_min": t(2)},
    "maximum, packed": lambda t: {"valid_max": t(100), "scale_factor": 0.5, "add_offset": 3.0},
    "range of another type": lambda t: {"valid_range": [2.0, 100.0]},
    "unsigned": lambda t: {"_Unsigned": "true"},
    "unsigned range": lambda t: {"_Unsigned": "true", "valid_range": np.array([2, -2]).astype(t), "fill": 3},
}


@pytest.mark.parametrize("marks", MARKS)
@pytest.mark.parametrize("dtype", TYPES)
def test_marks_are_read_as_netcdf4_reads_them(dtype, marks):
    name = netcdf(edges(dtype), **MARKS[marks](np.dtype(dtype).type))
    values, notes = told(name)
    np.testing.assert_array_equal(values, by_netcdf4(name))
    assert not notes
    has_two_gap_values = marks == "several missing" or (marks == "missing_value" and "f" in dtype)
    assert open_stored(name).extents is not None or has_two_gap_values


@pytest.mark.parametrize("dtype", [">i2", ">u4", ">f4"])
def test_marks_in_big_endian(dtype):
    name = netcdf(edges(dtype), valid_min=np.dtype(dtype).type(2))
    np.testing.assert_array_equal(load(name), by_netcdf4(name))


@pytest.mark.parametrize(("dtype", "bounds"), [("i2", [0.5, 99.5]), ("i1", [0, 255]), ("f4", [0.1, 3]), ("i2", "0 9")])
def test_a_range_that_does_not_fit_the_type_is_ignored_aloud(dtype, bounds):
    values, notes = told(netcdf(edges(dtype), valid_range=bounds))
    with pytest.warns(UserWarning, match="valid_range not used"):
        np.testing.assert_array_equal(values, by_netcdf4("in.nc"))
    assert "valid_range" in notes


@pytest.mark.parametrize("fill", [None, -2])
@pytest.mark.parametrize("width", [1, 2, 4])
def test_unsigned_false_is_signed_as_in_xarray(width, fill):
    items = np.array([-3, -2, -1, 0, 1], f"i{width}").view(f"u{width}")
    name = netcdf(items, fill and items[1], _Unsigned="false")
    np.testing.assert_array_equal(load(name), xarray.load_dataset(name).x)
    assert load(name)[2] == -1


def test_a_fill_in_either_part_of_a_complex_dimension():
    for fill, mark in ((None, netCDF4.default_fillvals["f8"]), (-9, -9)):
        name = netcdf(np.array([[1, 2], [mark, mark], [3, mark]], "f8"), fill, dimensions=("time", "complex"))
        np.testing.assert_array_equal(load(name), by_netcdf4(name) @ [1, 1j])


def test_only_netcdf_has_default_fills():
    x = edges("i2")
    for name in (makers.hdf5("in.h5", x), makers.zarr("in.zarr", x)):
        np.testing.assert_array_equal(load(name), x)
        assert open_stored(name).samples.invalid == ()
    with h5py.File(netcdf(x), "a") as file:  # as netCDF wrote before 4.4.1
        del file.attrs["_NCProperties"]
        file["x"].attrs.clear()
        file["x"].dims[0].attach_scale(file["time"])
    assert np.isnan(load("in.nc")[-1])


def test_a_decoded_xarray_keeps_a_range_that_no_longer_applies():
    array = xarray.load_dataset(netcdf(np.int16([1, 2]), valid_range=np.int16([0, 9]), add_offset=273.0)).x
    np.testing.assert_array_equal(load(array), [274, 275])


@pytest.mark.parametrize("options", [{}, {"precision": "double", "detrend": "mean"}])
def test_marked_samples_are_refused_or_filled(options):
    x = noise(3000, "f4")
    name = netcdf(x, valid_range=np.float32([-2, 2]))
    with pytest.raises(InputError, match="outside the valid range"):
        paco_ooc.fft(name, "out.npy", memory="64KiB", **options)
    assert paco_ooc.fft(name, "out.npy", nan="zero", memory="64KiB", **options).nan_filled == (abs(x) > 2).sum()
    values = by_netcdf4(name) - (np.nanmean(by_netcdf4(name)) if options else 0)
    assert relative_error(np.load("out.npy"), np.fft.fft(np.nan_to_num(values))) <= (DOUBLE if options else 1e-6)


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
    values, notes = told(wav_stating(size, kind, tail))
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
    values, notes = told("in.wav")
    np.testing.assert_array_equal(values, scipy.io.wavfile.read("in.wav")[1])
    assert "left out" in notes if warns else not notes


def test_a_call_tells_of_a_stale_size():
    with pytest.warns(PacoWarning, match="stale"):
        paco_ooc.fft(wav_stating(40, "RIFX"), "out.npy")
    assert relative_error(np.load("out.npy"), np.fft.fft(STEREO, axis=0)) <= DOUBLE


X = noise(720, "f4")


def cards(*lines):
    return "".join(line.ljust(80) for line in lines)


def written_by(write):
    _still_open = write(file := io.BytesIO())
    return file.getvalue()


def netcdf3(file):
    dataset = scipy.io.netcdf_file(file, "w")
    dataset.createDimension("time", 4)
    dataset.createVariable("x", "f4", ("time",))[:] = 1
    dataset.flush()
    return dataset


def zipped(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("x", X.tobytes())


SEGY_TEXT = cards(*(f"C{line:2d} LINE" for line in range(1, 41)))
W64_TAIL = bytes.fromhex("f3acd3118cd100c04f8edb8a")
ONE_RUN = {
    "SIGPROC": b"\x0c\0\0\0HEADER_START\5\0\0\0nbits\x20\0\0\0\x0a\0\0\0HEADER_END",
    "PSRDADA": ("# a note\nHDR_SIZE 4096\n" + "NBIT 32\n" * 20).encode().ljust(4096, b"\0"),
    "AIFF": b"FORM\0\0\x0b\x6eAIFFCOMM\0\0\0\x12" + bytes(18) + b"SSND\0\0\x0b\x48" + bytes(8),
    "W64": b"riff" + bytes.fromhex("2e91cf11a5d628db04c10000") + bytes(64) + b"data" + W64_TAIL + bytes(8),
    "AU": b".snd" + struct.pack(">5I", 24, X.nbytes, 6, 8000, 1),
    "SPHERE": b"NIST_1A\n   1024\nend_head\n".ljust(1024),
    "SAC": bytes(304) + b"\6\0\0\0" + bytes(132) + b"-12345  " * 24,
}
IN_PIECES = {
    "FITS": fits.PrimaryHDU(X).header.tostring().encode(),
    "GUPPI": cards("BACKEND = 'GUPPI   '", "NBITS   =   8", "END").encode(),
    "EDF": (f"0{'':167}01.01.2000.00.00512".ljust(512)).encode(),
    "BDF": b"\xffBIOSEMI".ljust(184) + b"512".ljust(328),
    "TDMS": b"TDSm" + struct.pack("<IIQQ", 14, 4713, X.nbytes + 4, 4) + bytes(4),
    "SEG-Y": SEGY_TEXT.encode("cp500") + bytes(400),
    "SEG-Y in ASCII": SEGY_TEXT.encode() + bytes(400),
    "SEG-Y with no text": b"\x40" * 3200 + bytes(24) + b"\0\5" + bytes(374),
    "miniSEED": b"000001D ANMO 00BHZIU" + struct.pack(">HHBBB", 2020, 100, 1, 2, 3) + bytes(37),
    "miniSEED 3": b"MS\3\0" + struct.pack("<IHHBBB", 5, 2024, 300, 23, 59, 59) + bytes(25),
    "FLAC": b"fLaC\0\0\0\x22" + bytes(34),
}
WHOLE = {
    "gzip": gzip.compress(X.tobytes()),
    "bzip2": bz2.compress(X.tobytes()),
    "xz": lzma.compress(X.tobytes(), preset=0),
    "zstd": numcodecs.Zstd().encode(X),
    "MP3": b"\xff\xfb\x90\0" + bytes(32) + b"Info\0\0\0\x0f",
    "zip": written_by(zipped),
    "tar": tarfile.TarInfo("x").tobuf(),
    "MATLAB": written_by(lambda file: scipy.io.savemat(file, {"x": X})),
    "netCDF-3": written_by(netcdf3),
}


READ = ("SIGPROC", "AIFF", "W64", "AU", "EDF", "BDF", "TDMS", "FLAC")


@pytest.mark.parametrize("format", READ)
def test_a_header_that_is_read_is_not_taken_for_samples(format):
    for name, options in [("x", {"dtype": "u1"}), ("x.dat", {"dtype": "u1", "offset": 2})]:
        with pytest.raises(InputError, match=r"damaged|leave out --dtype"):
            open_stored(makers.raw(name, X, (ONE_RUN | IN_PIECES)[format]), **options)


@pytest.mark.parametrize("format", [format for format in (*ONE_RUN, *IN_PIECES, *WHOLE) if format not in READ])
def test_a_header_is_never_taken_for_samples(format):
    header = {**ONE_RUN, **IN_PIECES, **WHOLE}[format]
    for name, options in [("x", {"dtype": "u1"}), ("x.dat", {"dst": "y.fft"}), ("x.cu8", {}), ("x.fft", {})]:
        with pytest.raises(InputError, match=f"^{name} is .*; (convert|unpack|save)"):
            open_stored(makers.raw(name, X, header), **options)


@pytest.mark.parametrize("format", [*ONE_RUN, *IN_PIECES])
def test_an_offset_may_skip_a_header(format):
    header = {**ONE_RUN, **IN_PIECES}[format]
    values, notes = told(makers.raw("x", X, header), dtype="f4", offset=len(header))
    np.testing.assert_array_equal(values, X)
    assert bool(notes) == (format in IN_PIECES)
    if format in ONE_RUN:
        with pytest.raises(InputError, match=f"--offset {len(header)};"):
            open_stored("x", dtype="f4", offset=len(header) - 4)


@pytest.mark.parametrize("start", [b"fLaC", b"TDSm", b"CDF\1"])
def test_a_short_signature_alone_gets_only_a_warning(start):
    values, notes = told(makers.raw("x", X, start), dtype="f4")
    assert len(values) == len(X) + 1 and "begins as" in notes


def test_samples_are_taken_for_no_header():
    rng = np.random.default_rng(0)
    for dtype in ("u1", "<i2", ">i2", "<i4", "<f4"):
        for mean in (0, 6, 32, 48, 64, 127, 195):
            for deviation in (0, 0.5, 3, 30):
                for x in rng.normal(mean, deviation, (5, 4096)):
                    assert (
                        signatures.recognise(x.astype("i8" if "f" not in dtype else float).astype(dtype).data) is None
                    )


@pytest.mark.parametrize(
    ("spelling", "meant"),
    [("f16", "float16"), ("<f16", "float16"), ("u8", "uint8"), ("i8", "int8"), ("c32", "complex64")],
)
def test_a_spelling_that_counts_bytes_works_and_warns(spelling, meant):
    x = np.arange(64).astype(spelling)
    with pytest.warns(PacoWarning, match=f"counts bytes.*write {meant}"):
        paco_ooc.fft(makers.raw("x", x), "out.npy", dtype=spelling)
    assert relative_error(np.load("out.npy"), np.fft.fft(np.arange(64))) <= DOUBLE


@pytest.mark.parametrize("spelling", ["<i8", "int64", "f8", "c16", "float16", "cu8", np.dtype("u8")])
def test_a_plain_spelling_gives_no_warning(spelling):
    assert not told(makers.raw("x", X), dtype=spelling)[1]


@pytest.mark.parametrize(("options", "stale"), [({"n": 512}, "length"), ({"sample_rate": 5}, "sample rate")])
def test_a_shared_inf_that_no_longer_fits_is_told_of(options, stale):
    paco_ooc.transform(makers.presto_dat("x.dat", X), "x.fft")
    paco_ooc.transform("x.dat", "y.fft", **options)
    with pytest.warns(PacoWarning, match=f"x.inf is the input's and keeps its {stale},"):
        paco_ooc.transform("x.dat", "x.fft", overwrite=True, **options)


@pytest.mark.parametrize("marks", [[-99], [-99, -77]])
def test_a_pair_is_a_gap_if_both_parts_are_the_mark(marks):
    items = np.array([(1, 2), (-99, -99), (-99, 0), (3, -99)], [("r", "i2"), ("i", "i2")])
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("x", data=items).attrs["missing_value"] = marks
    paco_ooc.fft("in.h5", "out.npy", nan="zero")
    assert relative_error(np.load("out.npy"), np.fft.fft([1 + 2j, 0, -99, 3 - 99j])) <= DOUBLE
