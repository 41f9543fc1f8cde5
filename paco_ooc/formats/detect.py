"""Which format a path holds: by its signature where it has one, else by its suffix."""

from __future__ import annotations

import os
import re
import stat
from typing import Literal

from ..errors import InputError, MissingInputError
from . import names, signatures
from .dtype_names import RADIO_SPELLINGS
from .flat import sidecar
from .flat.text import decode
from .raw_layout import RawLayout
from .signatures import CODED, HEAD_BYTES, MATLAB, PACKED, Readable

Format = Literal["hdf5", "zarr", "npy", "wav", "sigmf", "presto", "raw", "digital_rf"] | Readable

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf", ".he5", ".hd5")
_ZARR_METADATA = ("zarr.json", ".zarray", ".zgroup")
_DRF_PROPERTIES = ("drf_properties.h5", "metadata.h5")  # the second before its version 2.5
_RAW_SUFFIXES = (".dat", ".fft", *(f".{spelling}" for spelling in RADIO_SPELLINGS))

_SIGNED_SUFFIXES = {
    **dict.fromkeys((*HDF5_SUFFIXES, ".nc", ".nc4", ".nwb"), "an HDF5"),
    ".npy": "a NumPy",
    ".wav": "a WAV",
    ".zip": "a zip",
    ".flac": "a FLAC",
}

_TEXT = "is text, and samples are read in binary only; convert it, for instance by numpy.save(…, numpy.loadtxt(…))"
_DESCRIBES = "only describes a recording; name the file that holds its samples"
_REFUSED_SUFFIXES = {
    ".npz": "is a zip of arrays; unzip it and name the .npy file that holds the signal",
    ".mat": MATLAB,
    ".inf": "only describes a signal; name the .dat or .fft file beside it",
    **dict.fromkeys((".oebin", ".vhdr", ".hea"), _DESCRIBES),
    **dict.fromkeys((".pkl", ".pickle"), "is a pickle, which is never loaded; save the array with numpy.save"),
    **dict.fromkeys((".txt", ".csv", ".tsv", ".json"), _TEXT),
    **dict.fromkeys((".gz", ".bz2", ".xz", ".zst"), PACKED),
    **dict.fromkeys((".mp3", ".ogg", ".m4a"), CODED),
}


def detect(path: str, given: RawLayout) -> Format:
    if names.is_url(path):
        return "zarr"
    if not os.path.exists(path):
        if any(os.path.isfile(path + suffix) for suffix in (".sigmf-meta", ".SIGMF-META")):
            return "sigmf"
        raise _missing(path)
    status = os.stat(path)
    if stat.S_ISDIR(status.st_mode):
        return "digital_rf" if drf_channels(path) else "zarr"
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is a pipe or a device, and a transform reads out of order; save it to a file first")
    if status.st_size == 0:
        raise InputError(f"{path} is empty; there is nothing to transform")
    with open(path, "rb", buffering=0) as file:
        head = file.read(HEAD_BYTES)
        if head.startswith(b"\x93NUMPY"):
            return "npy"
        if head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE":
            return "wav"
        if signatures.superblock_offset(file.fileno()) is not None:
            return "hdf5"
    has_sidecar = os.path.isfile(sidecar.path_of(path))
    is_given_raw = has_sidecar or given.dtype is not None
    # An offset that skips a header asks for the rest as raw samples.
    is_skipped = given.offset and (is_given_raw or names.suffix(path) in _RAW_SUFFIXES)
    readable = None if is_skipped or (has_sidecar and sidecar.read(path)) else _readable(path, head)
    if not (readable or has_sidecar) and _is_sigmf_dataset(path):
        return "sigmf"
    return readable or _without_long_signature(path, head, is_given_raw)


def drf_channels(folder: str) -> list[str]:
    """Return the folder if it is a Digital RF channel, else the channels directly under it."""

    def holds(place: str, files: tuple[str, ...]) -> bool:
        return any(os.path.isfile(os.path.join(place, file)) for file in files)

    if holds(folder, _ZARR_METADATA):
        return []
    if holds(folder, _DRF_PROPERTIES):
        return [folder]
    return sorted(entry.path for entry in os.scandir(folder) if holds(entry.path, _DRF_PROPERTIES))


def _is_sigmf_dataset(path: str) -> bool:
    """Return whether SigMF metadata beside the file names it, as it may a file of any suffix."""
    if not os.path.isfile(meta := os.path.splitext(path)[0] + ".sigmf-meta"):
        return False
    from .flat import sigmf

    return meta != path and sigmf.names_dataset(meta, path)


def _readable(path: str, head: bytes) -> Readable | None:
    suffix, signature = names.suffix(path), signatures.recognise(head)
    if suffix == ".flac" and head.startswith(b"ID3"):  # a tag may come before the signature
        return "sound"
    is_described = suffix == ".sigmf-data" and names.beside(path, ".sigmf-meta")
    return signature.format if signature and signature.proven(head) and not is_described else None


def _without_long_signature(path: str, head: bytes, is_given_raw: bool) -> Format:
    suffix = names.suffix(path)
    if suffix in (".sigmf", ".sigmf-meta"):
        return "sigmf"
    if suffix == ".sigmf-data" and (not is_given_raw or names.beside(path, ".sigmf-meta")):
        return "sigmf"
    if suffix == ".meta" and b"nSavedChans" in head:
        raise InputError(f"{path} {_DESCRIBES}")
    if suffix in _REFUSED_SUFFIXES:
        raise InputError(f"{path} {_REFUSED_SUFFIXES[suffix]}")
    signature = signatures.recognise(head)
    # Where raw samples are expected, their reader judges a signature: it may be chance, or an offset may skip it.
    if signature and (suffix in _SIGNED_SUFFIXES or not (is_given_raw or suffix in _RAW_SUFFIXES)):
        if signature is signatures.ZIP:
            return "zarr"
        if signature.format:
            raise InputError(
                f"{path} begins as {signature.name} does, but is not that; it is damaged, or needs --dtype"
            )
        raise InputError(signature.refusal(path))
    if not signature and _is_text(head):
        raise InputError(f"{path} {_TEXT}")
    if suffix in _SIGNED_SUFFIXES:
        raise InputError(f"{path} lacks the signature of {_SIGNED_SUFFIXES[suffix]} file; it is damaged or misnamed")
    return "presto" if suffix in (".dat", ".fft") else "raw"


def _is_text(head: bytes) -> bool:
    """Tell whether these are numbers written out. 8-bit samples can all be printable, but do not fall into words."""
    text = decode(head)
    numbers = re.findall(r"(?<![^\s,;])[-+]?[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?(?=[\s,;])", text[:1024])
    return "".join(text.split()).isprintable() and len(numbers) >= max(3, len(text[:1024]) // 100)


def _missing(path: str) -> MissingInputError:
    if os.path.islink(path):
        return MissingInputError(f"{path} is a link to {os.readlink(path)}, which does not exist")
    file, _, inner = path.rpartition(":")
    hint = f"for an array inside {file}, write {file}:/{inner}" if os.path.exists(file) else "check the name"
    return MissingInputError(f"{path} does not exist; {hint}")
