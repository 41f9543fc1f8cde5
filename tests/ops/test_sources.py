"""Whole transforms from and to what people hold: objects in a program, archives, and awkward names."""

import resource

import dask.array
import h5py
import makers
import numpy as np
import pytest
import xarray
import zarr
from running import DOUBLE, SINGLE, paco, relative_error, run_on

import paco_ooc

X = makers.noise(6000, "c16")
SMALL = {"memory": "32KiB"}


def held(kind, name, values):
    if kind == "h5py":
        return h5py.File(f"{name}.h5", "w").create_dataset("x", data=values)  # left open and unflushed
    if kind == "h5py, compressed":
        return h5py.File(f"{name}.h5", "w").create_dataset("x", data=values, compression="gzip", chunks=(500,))
    if kind == "zarr":
        return zarr.create_array(f"{name}.zarr", data=values, chunks=(250,), shards=(1000,))
    if kind == "memmap":
        array = np.lib.format.open_memmap(f"{name}.npy", "w+", values.dtype, values.shape)
        array[...] = values
        return array
    plain = {"numpy": values.copy(), "strided": np.repeat(values, 2)[::2], "xarray": xarray.DataArray(values.copy())}
    return plain[kind] if kind in plain else dask.array.from_array(values, chunks=700)


WRITABLE = ["h5py", "h5py, compressed", "zarr", "memmap", "numpy", "strided", "xarray"]


@pytest.mark.parametrize("memory", ["32KiB", "8MiB"])
@pytest.mark.parametrize(("source", "target"), list(zip(["dask", *WRITABLE], [*WRITABLE, "numpy"], strict=True)))
def test_objects_as_source_and_destination(here, source, target, memory):
    src, dst = held(source, "in", X), held(target, "out", np.zeros_like(X))
    paco_ooc.transform(src, dst, memory=memory)
    assert relative_error(np.asarray(dst[...]), np.fft.fft(X)) <= DOUBLE
    assert (np.asarray(src[...]) == X).all()
    assert not list(here.glob(".*"))


def test_an_array_is_never_its_own_destination(here):
    x = X.copy()
    with pytest.raises(paco_ooc.InputError):
        paco_ooc.transform(x, x[::-1])
    assert (x == X).all()


@pytest.mark.long
def test_thousands_of_files_need_few_descriptors(here):
    x = makers.noise(2048 * 6, "i2")
    for number, part in enumerate(np.split(x, 2048)):
        makers.raw(f"part-{number}.bin", part)

    def few_descriptors():
        resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))

    flags = ("--dtype", "int16", "--memory", "128KiB", "--out-chunk", "512")
    paco("transform", "part-*.bin", "out.zarr", *flags, preexec_fn=few_descriptors)
    assert relative_error(makers.load("out.zarr"), np.fft.fft(x)) <= DOUBLE


@pytest.mark.parametrize("name", ["two words", "a:b", "señal", "[brackets]"])
def test_awkward_names(here, name):
    makers.hdf5(f"{name}.H5", X)
    paco_ooc.transform(f"{name}.H5", f"{name} out.HDF5:/deep/y", **SMALL)
    with h5py.File(f"{name} out.HDF5") as file:
        assert relative_error(file["deep/y"][...], np.fft.fft(X)) <= DOUBLE


def test_declared_scales_and_gaps_are_honoured(here):
    counts = makers.noise(3000, "i2") // 2
    counts[[5, 2000]] = -32768
    src = makers.hdf5("in.nc", counts, attrs={"scale_factor": 0.5, "add_offset": 7.0, "_FillValue": np.int16(-32768)})
    with pytest.raises(paco_ooc.InputError, match=r"index (5|2000)\b"):
        paco_ooc.transform(src, "out.npy", **SMALL)
    assert paco_ooc.transform(src, "out.npy", nan="zero", n=4096, **SMALL).nan_filled == 2
    assert relative_error(np.load("out.npy"), np.fft.fft(np.where(counts == -32768, 0, counts / 2 + 7), 4096)) <= DOUBLE


def test_integer_pairs_and_24_bits(here):
    pairs = makers.noise((3000, 2), "i2")
    paco_ooc.transform(makers.sigmf("iq", pairs, "ci16_le"), "iq.npy", precision="single", **SMALL)
    assert relative_error(np.load("iq.npy"), np.fft.fft(pairs @ [1, 1j])) <= SINGLE
    stereo = makers.noise((3000, 2), "i4") >> 8
    paco_ooc.rfft(makers.wav("in.wav", stereo, bits=24), "wav.npy", io="direct", **SMALL)
    assert relative_error(np.load("wav.npy"), np.fft.rfft(stereo, axis=0)) <= DOUBLE


@pytest.mark.long
def test_a_missing_file_of_a_timed_archive_is_noticed(here):
    for number, part in enumerate(np.split(X, 3)):
        makers.hdf5(f"gw-{number}.h5", part, attrs={"Xspacing": 0.001, "Xstart": 10**9 + 2 * number})
        makers.hdf5(f"rf-{number}.h5", part, "/rf_data", {"sample_rate_numerator": 10**8, "sample_rate_denominator": 3})
        makers.hdf5(f"rf-{number}.h5", np.array([[2**55 + 2000 * number, 0]], "u8"), "/rf_data_index")
    for stem in ("gw", "rf"):
        paco_ooc.transform(f"{stem}-*.h5", f"{stem}.npy")
        assert relative_error(np.load(f"{stem}.npy"), np.fft.fft(X)) <= DOUBLE
        with pytest.raises(paco_ooc.InputError, match=f"2000 samples are missing between {stem}-0"):
            paco_ooc.transform(f"{stem}-[02].h5", "out.npy")


def test_a_stereo_wav_as_i_and_q(here):
    counts = makers.noise((1000, 2), "<i2")
    paco_ooc.fft(makers.wav("iq.wav", counts), "y.npy", dtype="cs16")
    assert relative_error(np.load("y.npy"), np.fft.fft(counts @ [1, 1j])) <= DOUBLE
    assert paco_ooc.info("iq.wav", dtype="cs16")["datasets"][0]["dtype"] == "ci16_le"
    with pytest.raises(paco_ooc.InputError, match="leave out `dtype`"):
        paco_ooc.fft("iq.wav", "z.npy", dtype="cf32")
    with pytest.raises(paco_ooc.InputError, match="leave out `dtype`"):
        paco_ooc.fft(makers.wav("24.wav", counts.astype("i4"), bits=24), "z.npy", dtype="float64")


@pytest.mark.parametrize(
    ("attrs", "rate"), [({"dx": 0.25, "xunit": "s"}, 4), ({"dx": 0.25, "xunit": "Hz"}, None), ({"tsamp": 0.5}, 2)]
)
def test_the_steps_of_gwpy_and_sigproc(here, attrs, rate):
    with h5py.File(makers.hdf5("in.h5", makers.noise(8), attrs=attrs).partition(":")[0]) as file:
        assert paco_ooc.info(file["x"])["datasets"][0]["sample_rate"] == rate


def ranks_that_disagree(comm):
    x, rank = makers.noise(1000), comm.rank
    paco_ooc.fft(x, "y.h5", comm=comm)
    for call, message in [
        (lambda: paco_ooc.fft((x + rank)[::2], "z.h5", comm=comm), "not the same on every rank"),
        (lambda: paco_ooc.fft(x, f"z{rank}.h5", comm=comm), "same output"),
        (lambda: paco_ooc.fft(x, "z.h5", norm=["ortho", None][rank], comm=comm), "same `norm`"),
        (lambda: paco_ooc.psd("y.h5", "z.h5", average=1 + rank, comm=comm), "same `average`"),
        (lambda: paco_ooc.peaks("y.h5", band=["0:1", "wide"][rank], comm=comm), "not a band"),
    ]:
        with pytest.raises(paco_ooc.InputError, match=message):
            call()


@pytest.mark.long
def test_ranks_that_disagree_are_refused(here):
    run_on(2, ranks_that_disagree)
    assert [path.name for path in here.iterdir()] == ["y.h5"]
