"""Drawing what must not change a result: the budget, the machine's options, and how the output is stored."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import zarr

from paco_ooc.formats.hdf5.file import attrs_of

CODECS = {".nc": ("gzip",), ".h5": ("gzip", "gzip:1", "lzf", "zstd"), ".zarr": ("zstd", "gzip", "blosc", "lz4")}


def for_reading(case, items):
    """A budget is a share of the data, so that a case has many passes and still few tiles."""
    share = max(16 * items // case.pick(1, 2, 4, 8, 16), 2048)
    memory = case.pick(share, share, share, share, "256KiB", "64MiB", None)
    options = case.some(0.5, threads=[1, 2, 3], io=["auto", "mmap", "buffered", "direct"])
    return options | ({"memory": memory} if memory else {})


def for_a_job(case, items):
    options = for_reading(case, items) | case.some(0.4, exchange=["auto", "alltoall", "file"])
    options |= case.some(0.25, chunk=[64, 512, "4KiB", "1MiB"], scratch=["scratch"], resume=[True], checkpoint=[0, 100])
    case.once(os.makedirs, "scratch", exist_ok=True)
    return options


def planned_or_not(case, name, *arguments, refusal=None, **options):
    """The call under test, at times after its plan, which must write nothing and foresee the result's shape."""
    if refusal or case.chance(0.85):
        return case.call(name, *arguments, refusal=refusal, **options)
    before = case.files()
    plan = case.call(name, *arguments, **options, plan=True, **case.some(0.5, ranks=[1, 4], disk_rate=["1GB"]))
    assert case.files() == before
    report = case.call(name, *arguments, **options)
    assert plan.shape == report.shape
    return report


@dataclass
class Output:
    name: str
    options: dict

    def read(self, case):
        """The array and its record, through the format's own library."""
        return case.once(_read, Path(self.name))

    def add(self, case, index, amount):
        case.once(_add, Path(self.name), index, amount)


def output(case, stem="out", suffixes=(".h5", ".nc", ".zarr", ".npy", ".npy", ".bin")):
    suffix = case.pick(*suffixes)
    options = case.some(0.15, overwrite=[True])
    if options and suffix in (".npy", ".bin"):
        case.once(Path(stem + suffix).write_bytes, b"an older result")
    if suffix in CODECS:
        options |= case.some(0.35, compress=CODECS[suffix], out_chunk=[2048, 10000, "64KiB"], coords=[True])
    if suffix == ".zarr":
        options |= case.some(0.6, zarr_format=[2, 3])
    return Output(stem + suffix, options)


def _only(group):
    (name,) = (name for name in group if "paco_ooc_format" in group[name].attrs)
    return group[name]


def _read(path):
    if path.suffix in (".h5", ".nc"):
        with h5py.File(path) as file:
            return _only(file)[...], attrs_of(_only(file))
    if path.suffix == ".zarr":
        array = _only(zarr.open_group(path, mode="r"))
        return array[...], dict(array.attrs)
    (entry,) = json.loads(Path(f"{path}.paco.json").read_text())["entries"]
    values = np.load(path) if path.suffix == ".npy" else np.fromfile(path, entry["dtype"]).reshape(entry["shape"])
    return values, entry["attrs"]


def _add(path, index, amount):
    if path.suffix in (".h5", ".nc"):
        with h5py.File(path, "r+") as file:
            _only(file)[index] += amount
    else:
        _only(zarr.open_group(path, mode="r+"))[index] += amount
