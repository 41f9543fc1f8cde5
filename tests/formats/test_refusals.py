"""What is not a signal gets a message that names the cause."""

import gzip
import os
import pickle

import makers
import numpy as np
import pytest
import scipy.io
from makers import noise

from paco_ooc import formats
from paco_ooc.errors import InputError, MissingInputError

X = noise(64, "f4")


def cut(make, count):
    def make_and_cut(path):
        make(path)
        os.truncate(path, path.stat().st_size - count)

    return make_and_cut


def patched(make, old, new):
    def make_and_patch(path):
        make(path)
        path.write_bytes(path.read_bytes().replace(old, new, 1))

    return make_and_patch


def recording(datatype="rf32_le", **fields):
    return lambda path: makers.sigmf(path.with_suffix(""), X, datatype, **fields)


def wav(path):
    makers.wav(path, X)


def dat(path):
    makers.presto_dat(path, X)


REFUSED = [
    ("x.bin", os.mkfifo, "pipe or a device"),
    ("x.bin", lambda path: path.touch(), "is empty"),
    ("x.bin", lambda path: makers.raw(path, X), "no format.*--dtype"),
    ("x.npy", lambda path: makers.npy(path, np.zeros((0, 3))), "is empty"),
    ("x.npy", lambda path: makers.npy(path, np.float64(1)), "single number"),
    ("x.npy", lambda path: makers.npy(path, np.array(["a", "b"])), "type <U1"),
    ("x.npy", lambda path: makers.npy(path, np.zeros(3, "M8[s]")), "datetime64"),
    ("x.npy", lambda path: makers.npy(path, np.zeros(3, [("t", "f8"), ("v", "f8")])), "array of numbers"),
    ("x.npy", lambda path: makers.npy(path, np.array([1, None])), "never unpickled"),
    ("x.npy", cut(lambda path: makers.npy(path, X), 1), "truncated"),
    ("x.npy", lambda path: path.write_bytes(b"\x93NUMPY\x02\0\xff\xff\xff\xff{"), "over the limit"),
    ("x.npz", lambda path: np.savez(path, X), "unzip"),
    ("x.pkl", lambda path: path.write_bytes(pickle.dumps(X)), "never loaded"),
    ("x.mat", lambda path: scipy.io.savemat(path, {"x": X}), "-v7.3"),
    ("x.mat", lambda path: scipy.io.savemat(path, {"x": X}, format="4"), "-v7.3"),
    ("x.nc", lambda path: scipy.io.netcdf_file(path, "w").close(), "netCDF-3"),
    ("x", lambda path: path.write_bytes(gzip.compress(X.tobytes())), "unpack"),
    ("x.h5", lambda path: makers.raw(path, X), "signature of an HDF5"),
    ("x.csv", lambda path: path.write_text("a\n"), "is text"),
    ("x.dat", lambda path: np.savetxt(path, noise((500, 2)), header="time volts"), "is text"),
    ("x.dat", lambda path: path.write_text("1,5;2\r\n" * 9, "utf-16"), "is text"),
    ("x.dat", lambda path: path.write_text("1\n2\n3\n4\n"), "is text"),
    ("x.dat", cut(dat, 4), "truncated.*63 samples.*says 64"),
    ("x.dat", lambda path: (dat(path), makers.inf(path, 60)), "holds 64 samples.*says 60"),
    ("x.dat", lambda path: (dat(path), makers.inf(path, 64, dt="0,001")), "line 11 .*width"),
    ("x.dat", lambda path: (dat(path), makers.inf(path, 64, observer="x" * 70_000)), "over the limit"),
    ("x.inf", lambda path: makers.inf(path, 64), r"name the \.dat"),
    ("x.fft", lambda path: makers.raw(path, X[:3]), "truncated"),
    ("x.wav", cut(wav, 20), "truncated"),
    ("x.wav", cut(wav, 290), "truncated or damaged WAV header"),
    ("x.wav", patched(wav, b"\x03\0\x01\0", b"\x11\0\x01\0"), "compressed"),
    ("x.wav", patched(wav, b"\x03\0\x01\0", b"\x03\0\0\0"), "0 channels"),
    ("x.wav", patched(wav, b"WAVE", b"WAVE" + b"JUNK\0\0\0\0" * 1000), "first 1000 chunks"),
    ("x.wav", lambda path: (wav(path), os.truncate(path, 5 << 30)), "RF64"),
    ("x.sigmf-data", lambda path: makers.raw(path, X), r"no \.sigmf-meta"),
    ("x.sigmf-data", cut(recording(), 1), "truncated"),
    ("x.sigmf-meta", cut(recording(), 9), "not valid JSON"),
    ("x.sigmf-meta", recording("cf24_le"), "core:datatype"),
    ("x.sigmf-meta", recording(sample_rate=-1), "core:sample_rate"),
    ("x.sigmf-meta", recording(num_channels=0), "core:num_channels"),
    ("x.sigmf-meta", recording(trailing_bytes=1000), "truncated"),
    ("x.sigmf-meta", patched(recording(dataset="y"), b'"y"', b'"../y"'), "same folder"),
    ("x.sigmf-meta", patched(recording(dataset="y"), b'"y"', b'"z"'), "not there"),
    ("x.sigmf", lambda path: makers.raw(path, X), "not a tar archive"),
]


@pytest.mark.parametrize(("file", "make", "cause"), REFUSED, ids=[f"{file}-{cause}" for file, _, cause in REFUSED])
def test_refused(file, make, cause, tmp_path, monkeypatch):
    make(tmp_path / file)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=cause) as refusal:
        formats.open_stored(file, dst="out.fft")
    assert "x" in str(refusal.value).replace(".", " ").split()


@pytest.mark.parametrize(
    ("make", "options", "cause"),
    [
        (makers.raw, {"dtype": "flaot32"}, "not a sample type"),
        (makers.raw, {"dtype": "O"}, "not a sample type"),
        (makers.raw, {"dtype": "c16", "offset": 8}, "not a whole number"),
        (makers.raw, {"dtype": "f4", "offset": 256}, "leaves no samples"),
        (makers.raw, {"dtype": "f4", "offset": -4}, "cannot be -4"),
        (makers.npy, {"dtype": "i4"}, "float32; leave out --dtype"),
        (makers.hdf5, {"dtype": ">f4"}, "leave out --dtype"),
        (makers.presto_dat, {"dtype": "i4"}, "leave out --dtype"),
        (makers.wav, {"offset": 4}, "leave out --offset"),
        (lambda path, x: makers.npy(path, x) + ":/x", {}, "name the file alone"),
    ],
)
def test_options_that_contradict_the_file(make, options, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        formats.open_stored(make(tmp_path / "x.dat", X), **options)


def test_options_that_agree_with_the_file(tmp_path):
    assert formats.open_stored(makers.npy(tmp_path / "x.npy", X), dtype="rf32_le", offset=128).shape == X.shape


def test_what_is_not_there(tmp_path):
    makers.hdf5(tmp_path / "x.h5", X)
    (tmp_path / "link.h5").symlink_to("gone.h5")
    for name, cause in (("y.h5:/x", r"y\.h5 does not exist"), ("link.h5", r"link to gone\.h5"), ("x.h5:x", "h5:/x")):
        with pytest.raises(MissingInputError, match=cause):
            formats.open_stored(tmp_path / name)
