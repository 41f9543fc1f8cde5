"""What is read as raw samples: never a header, and with a warning if the type may be misspelled."""

import bz2
import gzip
import io
import lzma
import struct
import tarfile
import zipfile

import makers
import numcodecs
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
from astropy.io import fits
from makers import load_with_warnings, noise
from running import DOUBLE, relative_error

import paco_ooc
from paco_ooc import InputError, PacoWarning
from paco_ooc.formats import open_stored, signatures

pytestmark = [
    pytest.mark.usefixtures("here", "no_waiting_for_the_disk"),
    pytest.mark.filterwarnings("error::paco_ooc.PacoWarning"),
]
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
    values, notes = load_with_warnings(makers.raw("x", X, header), dtype="f4", offset=len(header))
    np.testing.assert_array_equal(values, X)
    assert bool(notes) == (format in IN_PIECES)
    if format in ONE_RUN:
        with pytest.raises(InputError, match=f"--offset {len(header)};"):
            open_stored("x", dtype="f4", offset=len(header) - 4)


@pytest.mark.parametrize("start", [b"fLaC", b"TDSm", b"CDF\1"])
def test_a_short_signature_alone_gets_only_a_warning(start):
    values, notes = load_with_warnings(makers.raw("x", X, start), dtype="f4")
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
    assert not load_with_warnings(makers.raw("x", X), dtype=spelling)[1]
