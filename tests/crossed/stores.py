"""The ways to store an input. Each writes it with the format's own library, and returns what a call names it by."""

import json
from pathlib import Path

import h5py
import makers
import numpy as np
import scipy.io.wavfile
import zarr

SIGMF = {"<f4": "rf32_le", ">f8": "rf64_be", ">i2": "ri16_be", "|u1": "ru8", "<c8": "cf32_le", ">c16": "cf64_be"}
SOUND = {"<i2": "PCM_16", "<i4": "PCM_32", "<f4": "FLOAT", "<f8": "DOUBLE"}


class Draft:
    """Items to store. A store amends `values` and `options` to what its file means and needs."""

    def __init__(self, name, items, axis, rate, holes, header):
        self.name, self.items, self.axis, self.rate, self.holes, self.header = name, items, axis, rate, holes, header
        self.values = items.astype(complex if items.dtype.kind == "c" else float)
        self.options, self.notes, self.has_rate = {}, {}, False
        self.skipped = None

    @property
    def frames(self):
        """Whether time comes first, with at most one axis of several channels after it."""
        return self.axis == 0 and self.items.ndim <= 2 and 1 not in self.items.shape[1:]


def array(case, draft):
    return draft.items


def npy(case, draft):
    draft.notes["order"] = order = case.pick("C", "C", "F")
    case.once(np.save, f"{draft.name}.npy", np.asarray(draft.items, order=order))
    return f"{draft.name}.npy"


def raw(case, draft):
    header = case.pick(0, 0, 3, 512) if draft.header is None else draft.header
    draft.options = {"dtype": draft.items.dtype.str} | ({"offset": header} if header else {})
    if draft.items.ndim > 1:
        shape = list(draft.items.shape)
        shape[draft.axis] = case.pick(-1, shape[draft.axis])
        draft.options["shape"] = case.pick(tuple(shape), ",".join(map(str, shape)))
    case.once(Path(f"{draft.name}.raw").write_bytes, b"\x07" * header + draft.items.tobytes())
    return f"{draft.name}.raw"


def hdf5(case, draft):
    attributes = _attributes(case, draft)
    how = {"chunks": _chunks(case, draft), **case.some(0.5, compression=["gzip", "lzf"])} if case.chance(0.5) else {}
    draft.notes |= how

    def write():
        with h5py.File(f"{draft.name}.h5", "w") as file:
            file.create_dataset("x", data=draft.items, **how).attrs.update(attributes)

    case.once(write)
    return f"{draft.name}.h5" + case.pick("", ":/x")


def skipping(case, draft):
    """HDF5 with a time coordinate that has two gaps."""
    attributes = _attributes(case, draft) | {"sample_rate": draft.rate}
    ticks = np.arange(draft.items.shape[draft.axis])
    for _ in range(2):
        ticks[case.between(1, len(ticks) - 1) :] += case.between(1, len(ticks) // 2)
    draft.has_rate, draft.skipped = True, ~np.isin(np.arange(ticks[-1] + 1), ticks)
    draft.options = case.some(0.85, gaps=["zero"] * 4 + ["join", "error"])
    draft.notes["gaps before"] = (np.flatnonzero(np.diff(ticks) > 1) + 1).tolist()
    if draft.options.get("gaps") == "zero":
        draft.values = np.insert(draft.values, np.searchsorted(ticks, np.flatnonzero(draft.skipped)), 0, draft.axis)

    def write():
        with h5py.File(f"{draft.name}.h5", "w") as file:
            file["x"], file["time"] = draft.items, ticks / draft.rate
            file["x"].attrs.update(attributes)
            file["time"].attrs["units"] = "seconds"
            file["time"].make_scale("time")
            file["x"].dims[draft.axis].attach_scale(file["time"])

    case.once(write)
    return f"{draft.name}.h5"


def zarr_array(case, draft):
    attributes = _attributes(case, draft)
    how = {"chunks": _chunks(case, draft), "zarr_format": case.pick(2, 3), **case.some(0.5, compressors=[None])}
    draft.notes |= how

    def write():
        zarr.create_array(f"{draft.name}.zarr", data=draft.items, attributes=attributes, fill_value=None, **how)

    case.once(write)
    return f"{draft.name}.zarr"


def parts(case, draft):
    cuts = np.unique(case.rng.integers(1, draft.items.shape[draft.axis], 2))
    draft.notes["cuts"] = cuts.tolist()
    for number, part in enumerate(np.split(draft.items, cuts, draft.axis), 9):
        case.once(np.save, f"{draft.name}-{number}.npy", part)
    return f"{draft.name}-*.npy"


def wav(case, draft):
    draft.has_rate = True
    case.once(scipy.io.wavfile.write, f"{draft.name}.wav", int(draft.rate), draft.items)
    return f"{draft.name}.wav"


def sigmf(case, draft):
    draft.has_rate = True
    facts = {"datatype": SIGMF[draft.items.dtype.str], "sample_rate": draft.rate, "num_channels": draft.items[0].size}
    meta = {"global": {f"core:{key}": value for key, value in facts.items()}, "captures": [], "annotations": []}
    case.once(Path(f"{draft.name}.sigmf-meta").write_text, json.dumps(meta))
    case.once(draft.items.tofile, f"{draft.name}.sigmf-data")
    return f"{draft.name}.sigmf-meta"


def sigproc(case, draft):
    draft.has_rate, draft.rate = True, 1 / (1 / draft.rate)
    case.once(makers.sigproc, f"{draft.name}.fil", draft.items, tsamp=1 / draft.rate)
    return f"{draft.name}.fil"


def sound(case, draft):
    draft.has_rate, subtype = True, SOUND[draft.items.dtype.str]
    name = f"{draft.name}.{case.pick('w64', 'aiff')}"
    case.once(makers.sound, name, draft.items, int(draft.rate), subtype)
    return name


def _chunks(case, draft):
    return tuple(case.between(-(-length // 4), length) for length in draft.items.shape)


def _attributes(case, draft):
    """A rate; and for integers, CF's packing and its mark for a missing sample."""
    draft.has_rate = case.chance(0.5)
    attributes = {"sample_rate": draft.rate} if draft.has_rate else {}
    if draft.items.dtype.kind in "iu":
        attributes |= case.some(0.6, scale_factor=[0.125, -0.01], add_offset=[3.0, -40.5])
        draft.values = draft.values * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)
        if draft.holes:
            attributes["missing_value"] = mark = int(case.pick(*draft.items.flat[:50]))
            draft.values[draft.items == mark] = np.nan
    draft.notes |= attributes
    return attributes


DESCRIBED = {
    **dict.fromkeys((array, npy, hdf5, zarr_array), lambda draft: True),
    parts: lambda draft: draft.items.shape[draft.axis] > 8 and draft.items.ndim == 1,
}
"""Each store, and whether it can hold a draft. These state their type, and may hold a spectrum."""
RECORDINGS = {
    wav: lambda draft: (
        draft.frames and draft.rate >= 1 and draft.items.dtype.str in ("|u1", "<i2", "<i4", "<f4", "<f8")
    ),
    sigproc: lambda draft: draft.frames and draft.items.dtype.str in ("|u1", "|i1", "<u2", "<f4"),
    sound: lambda draft: draft.frames and draft.rate >= 1 and draft.items.dtype.str in SOUND,
    sigmf: lambda draft: draft.frames and draft.items.dtype.str in SIGMF,
}
RAW = {raw: lambda draft: True}
ALL = DESCRIBED | RECORDINGS | RAW | {skipping: lambda draft: draft.items.shape[draft.axis] >= 16}
