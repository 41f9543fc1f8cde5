"""Small files of every format, and plain ways to read and write through the stored-array contract.

A maker takes a path and an array, and returns the name to open. None of them uses paco-ooc's own writers.
"""

import json
import os
import struct
import tarfile
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np

import paco_ooc
from paco_ooc import formats
from paco_ooc.formats.target import OutputSpec
from paco_ooc.model.record import read_record
from paco_ooc.model.record.keys import KEYS
from paco_ooc.system import warn
from paco_ooc.system.extents import FILL


def noise(shape, dtype="float64", seed=0):
    """Random values that use the whole range of an integer type."""
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    if dtype.kind in "iu":
        limits = np.iinfo(dtype)
        return rng.integers(limits.min, limits.max, shape, dtype.newbyteorder("="), endpoint=True).astype(dtype)
    values = rng.standard_normal(shape)
    return (values + 1j * rng.standard_normal(shape) if dtype.kind == "c" else values).astype(dtype)


def npy(path, x):
    with open(path, "wb") as file:
        np.save(file, x)
    return str(path)


def raw(path, x, header=b""):
    Path(path).write_bytes(header + x.tobytes())
    return str(path)


def hdf5(path, x, inner="/x", attrs=None, **options):
    import h5py

    with h5py.File(path, "a") as file:
        file.create_dataset(inner, data=x, **options).attrs.update(attrs or {})
    return f"{path}:{inner}"


def zarr(path, x, attrs=None, **options):
    import zarr

    zarr.create_array(str(path), shape=x.shape, dtype=x.dtype, attributes=attrs, **options)[...] = x
    return str(path)


def wav(path, x, rate=8000, *, bits=None, kind="RIFF", extensible=False):
    """With `bits=24`, `x` holds 24-bit counts as int32. An odd-sized chunk precedes the samples and one follows."""
    order = ">" if kind == "RIFX" else "<"
    samples = np.ascontiguousarray(x, x.dtype.newbyteorder(order)).view(np.uint8).reshape(-1, x.itemsize)
    if bits == 24:
        samples = samples[:, 1:] if order == ">" else samples[:, :3]
    width, channels, tag = samples.shape[1], x.size // len(x), 3 if x.dtype.kind == "f" else 1
    frame = width * channels
    fmt = struct.pack(order + "HHIIHH", 0xFFFE if extensible else tag, channels, rate, rate * frame, frame, 8 * width)
    if extensible:
        fmt += struct.pack(order + "HHIIHH", 22, 8 * width, 0, tag, 0, 16) + bytes.fromhex("800000aa00389b71")

    def chunk(name, body, size=None):
        return name + struct.pack(order + "I", size or len(body)) + body + b"\0" * (len(body) % 2)

    unknown = 0xFFFF_FFFF if kind == "RF64" else None
    body = chunk(b"fmt ", fmt) + chunk(b"JUNK", b"odd") + chunk(b"data", samples.tobytes(), unknown)
    body += chunk(b"LIST", b"INFO")
    if kind == "RF64":
        body = chunk(b"ds64", struct.pack("<QQQI", len(body) + 40, samples.size, len(x), 0)) + body
    Path(path).write_bytes(chunk(kind.encode(), b"WAVE" + body, unknown))
    return str(path)


def sigmf(stem, x, datatype, captures=({"sample_start": 0},), **fields):
    """`x` is written as it stands. Keys are given without "core:"."""

    def core(mapping):
        return {f"core:{key}": value for key, value in mapping.items()}

    document = {"global": core({"datatype": datatype, "version": "1.2.0", **fields})}
    document |= {"captures": [core(capture) for capture in captures], "annotations": []}
    Path(f"{stem}.sigmf-meta").write_text(json.dumps(document, indent=2, ensure_ascii=False), "utf-8")
    raw(Path(stem).with_name(fields.get("dataset", f"{Path(stem).name}.sigmf-data")), x)
    return f"{stem}.sigmf-meta"


def sigmf_archive(stem, *arguments, **fields):
    sigmf(stem, *arguments, **fields)
    with tarfile.open(f"{stem}.sigmf", "w") as archive:
        for part in (Path(f"{stem}.sigmf-data"), Path(f"{stem}.sigmf-meta")):
            archive.add(part, f"recording/{part.name}")
            part.unlink()
    return f"{stem}.sigmf"


def inf(path, n, dt=0.001, spans=(), observer="A. Observer"):
    """The .inf of a radio observation, beside `path`."""
    fields = {
        "Data file name without suffix": Path(path).stem,
        "Telescope used": "Parkes",
        "Instrument used": "Multibeam",
        "Object being observed": "J0000+0000",
        "J2000 Right Ascension (hh:mm:ss.ssss)": "00:00:00.0000",
        "J2000 Declination     (dd:mm:ss.ssss)": "00:00:00.0000",
        "Data observed by": observer,
        "Epoch of observation (MJD)": "60000.5",
        "Barycentered?           (1=yes, 0=no)": 0,
        "Number of bins in the time series": n,
        "Width of each time series bin (sec)": dt,
        "Any breaks in the data? (1=yes, 0=no)": int(bool(spans)),
        **{f"On/Off bin pair #{i:3d}": f"{on:<11}, {off:<11}" for i, (on, off) in enumerate(spans, 1)},
        "Type of observation (EM band)": "Radio",
        "Beam diameter (arcsec)": 840,
        "Dispersion measure (cm-3 pc)": 10.5,
        "Central freq of low channel (MHz)": 1200,
        "Total bandwidth (MHz)": 256,
        "Number of channels": 512,
        "Channel bandwidth (MHz)": 0.5,
        "Data analyzed by": "nobody",
    }
    path = Path(path).with_suffix(".inf")
    lines = "".join(f" {label:39}=  {value}\n" for label, value in fields.items())
    path.write_text(lines + " Any additional notes:\n    Made for a test.\n\n", "utf-8")
    return path


def presto_dat(path, x, **fields):
    inf(path, len(x), **fields)
    return raw(path, x.astype(np.float32))


def presto_fft(path, half_spectrum, **fields):
    """From the N/2 + 1 bins that numpy.fft.rfft gives."""
    packed = half_spectrum[:-1].astype(np.complex64)
    packed[0] = complex(half_spectrum[0].real, half_spectrum[-1].real)
    inf(path, 2 * len(packed), **fields)
    return raw(path, packed)


def sigproc(path, x, *, nbits=None, order="<", **fields):
    """`x` is (time,), (time, channel) or (time, polarisation, channel). With `nbits`, several share a byte."""

    def word(text):
        return struct.pack(order + "i", len(text)) + text.encode()

    def value(key, held):
        code = "b" if key == "signed" else "d" if isinstance(held, float) else "i"
        return word(held) if isinstance(held, str) else struct.pack(order + code, held)

    feeds, channels = (1, 1, *x.shape[1:])[-2:]
    own = {"source_name": "J0000+00", "data_type": 1 if x.ndim > 1 else 2, "nifs": feeds, "nchans": channels}
    own |= {"nbits": nbits or 8 * x.itemsize, "tsamp": 0.125} | ({"signed": 1} if x.dtype.kind == "i" else {})
    header = b"".join(word(key) + value(key, held) for key, held in (own | fields).items())
    x = x.astype(x.dtype.newbyteorder(order))
    if nbits:
        x = np.packbits(np.unpackbits(x.view("u1").reshape(-1, 1), 1, nbits, "little"), bitorder="little")
    return raw(path, x, word("HEADER_START") + header + word("HEADER_END"))


def edf(path, signals, rates, annotated=True):
    """EDF, or by its suffix BDF, in records of a second. Signal i is named ci, and has a range of its own."""
    import edfio

    Signal, File = (edfio.BdfSignal, edfio.Bdf) if str(path).endswith(".bdf") else (edfio.EdfSignal, edfio.Edf)
    made = [
        Signal(x, rate, label=f"c{i}", physical_dimension="uV", physical_range=(-8 - i, 9 + 3 * i))
        for i, (x, rate) in enumerate(zip(signals, rates, strict=True))
    ]
    notes = [edfio.EdfAnnotation(0.5, None, "eyes shut")] if annotated else None
    File(made, data_record_duration=1, annotations=notes).write(path)
    return str(path)


def tdms(path, channels, segments=1, **properties):
    """`channels` maps "group/name" to samples."""
    import nptdms

    with nptdms.TdmsWriter(str(path)) as writer:
        for number in range(segments):
            parts = {name: np.array_split(x, segments)[number] for name, x in channels.items()}
            writer.write_segment([nptdms.ChannelObject(*name.split("/"), x, properties) for name, x in parts.items()])
    return str(path)


def sound(path, x, rate=8000, subtype=None):
    import soundfile

    soundfile.write(path, x, rate, subtype)
    return str(path)


def digital_rf_library():
    """Importing it is slow, and would turn HDF5's locks off for every process that a later test starts."""
    with mock.patch.dict(os.environ):
        import digital_rf
    return digital_rf


def digital_rf(folder, blocks, rate=100, continuous=False):
    """`blocks` maps the number of a first sample to samples. A file holds a second, and a subfolder two."""
    Path(folder).mkdir(parents=True)
    first = next(iter(blocks.values()))
    how = {"is_complex": first.dtype.kind == "c", "is_continuous": continuous, "marching_periods": False}
    start = 1_600_000_000 * rate
    with digital_rf_library().DigitalRFWriter(str(folder), first.dtype, 2, 1000, start, rate, 1, **how) as writer:
        for start, x in blocks.items():
            writer.rf_write(x, start)
    return str(folder)


def _pieces(extents):
    return zip(extents.file.tolist(), extents.offset.tolist(), extents.length.tolist(), strict=True)


def opened(name, **options):
    """A stored array, and the warnings that opening it gave."""
    with warn.collected() as told:
        stored = formats.open_stored(name, **options)
    stored.close()
    return stored, list(dict.fromkeys(told))


def coordinates(stored):
    """Each coordinate's values as plain lists, by its name."""
    return {each.name: each.whole().tolist() for each in stored.labels().coordinates}


def decoded(stored, items):
    out = np.empty(items.shape, np.complex128 if stored.samples.is_complex else np.float64)
    stored.samples.decode(items, out)
    return out


def through_extents(stored):
    extents, data = stored.extents, bytearray()
    for file, offset, length in _pieces(extents):
        if file == FILL:
            data += (extents.fill * (length + 1))[len(data) % len(extents.fill) :][:length]
        else:
            data += np.fromfile(extents.paths[file], np.uint8, length, offset=offset).tobytes()
    return decoded(stored, np.frombuffer(data, stored.samples.dtype).reshape(stored.shape, order=stored.order))


def load(name, **options):
    """The values of anything that paco-ooc can open, in double precision."""
    stored = formats.open_stored(name, **options)
    try:
        if stored.extents is not None:
            return through_extents(stored)
        return decoded(stored, stored.read_box(tuple(slice(0, length) for length in stored.shape)))
    finally:
        stored.close()


def target_for(dst, x, kind="signal", attrs=None, **options):
    meta = read_record({"kind": kind, **(attrs or {})}, x.shape, "the output")
    return formats.open_target(dst, OutputSpec(replace(meta, dtype=x.dtype), **options))


def fill(target, work, x):
    """Create the unfinished array and write `x` into it."""
    work.mkdir(exist_ok=True)
    extents = target.create(work)
    if extents is None:
        with target.box_writer(work) as write:
            write(tuple(slice(0, length) for length in x.shape), x)
        return
    data = memoryview(x.tobytes())
    for file, offset, length in _pieces(extents):
        with open(extents.paths[file], "r+b") as stream:
            stream.seek(offset)
            stream.write(data[:length])
        data = data[length:]
    assert not data


def save(dst, x, kind="signal", attrs=None, **options):
    """Take `x` through a target, as a job does."""
    attrs = {"paco_ooc_format": 1, "job": "a job", "kind": kind, **(attrs or {})}
    target = target_for(dst, x, kind, attrs, **options)
    work = target.path.with_name(f".{target.path.name}.paco")
    target.check()
    fill(target, work, x)
    target.publish(work, attrs)
    return target


def load_with_warnings(name, **options):
    with warn.collected() as notes:
        return load(name, **options), " ".join(notes)


SIGNAL = noise(1000)


def spectrum_of(src, **options):
    """Transform to out.h5, and return the spectrum and its attributes, all of which must be the record's own."""
    import h5py

    paco_ooc.transform(src, "out.h5", overwrite=True, **options)
    with h5py.File("out.h5") as file:
        assert set(file["spectrum"].attrs) <= {*KEYS, "history"}
        return file["spectrum"][...], dict(file["spectrum"].attrs)
