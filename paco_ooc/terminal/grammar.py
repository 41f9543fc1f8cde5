"""The commands and their flags. Values stay text: the library call that takes them checks them."""

from __future__ import annotations

import argparse
import re
from dataclasses import dataclass
from typing import Any, NoReturn

from .. import __version__
from ..errors import InputError
from ..jobs.options import CHOICES, INPUT, OUTPUT, PREPARATION, RESOURCES, ROUTE, TRANSFORM, flag

# Each flag's value, or None for a switch, and its help.
_FLAGS: dict[str, tuple[str | None, str]] = {
    "N1": ("LEN", "the first top-level factor of the length (default: the planner's)"),
    "N2": ("LEN", "the second; one implies the other"),
    "inverse": (None, "the inverse transform; of a half spectrum written by paco-ooc, the real signal"),
    "real": (None, "rfft, to N//2+1 bins; with --inverse, irfft"),
    "n": ("LEN|fast", "pad with zeros or cut to this length; `fast` pads to the next quick one"),
    "norm": ("", "as NumPy's (default: backward, or for an inverse, the recorded one)"),
    "precision": ("", "default: single for 16- and 32-bit floats, else double"),
    "layout": ("", "the output as (N,), or as the matrix Y of shape (N2, N1) (default: flat)"),
    "mode": ("", "as scipy.signal; circular has the longer input's period (default: full)"),
    "dtype": ("TYPE", "a raw file's sample type, such as int16, '>f4' or ci16_le"),
    "offset": ("BYTES", "the length of a raw file's header"),
    "sample_rate": ("HZ", "such as 48000 or 2.4MHz (default: from the file)"),
    "axis": ("A", "the time axis of an N-D array"),
    "channel": ("C", "take this channel alone, for a 1-D result (default: all)"),
    "gaps": ("", "refuse time that skips, fill it with zeros, or close it up (default: join in a file, else error)"),
    "window": ("NAME", "hann, hamming, blackman, tukey or tukey:ALPHA; periodic, as SciPy's"),
    "detrend": ("", "take each channel's mean off first"),
    "nan": ("", "refuse NaN and infinity, or replace them with zeros (default: error)"),
    "memory": ("SIZE", "each rank's budget, such as 512MiB or 2G (default: half of what is available)"),
    "threads": ("T", "compute threads for each rank (default: its share of the cores)"),
    "io": ("", "how files are read and written (default: auto)"),
    "chunk": ("SIZE", "the shortest run worth one transfer; a pass is added rather than go below it"),
    "exchange": ("", "redistribute through MPI, or through the shared file (default: auto)"),
    "scratch": ("DIR", "keep intermediates here, which may be node-local, and not in the output"),
    "resume": (None, "go on from where a killed job stopped, or start if there is none"),
    "checkpoint": (
        "SECONDS",
        "how often finished work is made durable; 0 is every tile (default: by size, 30 at most)",
    ),
    "compress": ("CODEC", "such as zstd, gzip or gzip:6 (default: none)"),
    "out_chunk": ("SIZE", "the size of the output's chunks"),
    "zarr_format": ("", "default: 3, or that of an existing group"),
    "overwrite": (None, "replace the output, once the new one is whole"),
    "ranks": ("P", "plan for this many ranks"),
    "disk_rate": ("SIZE", "the bytes a second that the storage moves for all ranks, for the time (default: 2GB)"),
    "band": ("LO:HI", "only these frequencies, such as 20:500 or 1.42GHz:"),
    "average": ("K", "average each K neighbouring bins"),
    "top": ("K", "how many peaks (default: 10 in a list, 5 in a picture)"),
    "by": ("{power,snr}", "order by power, or by power over the local noise level (default: power)"),
    "json": (None, "print the result as one JSON object"),
    "quiet": (None, "print no progress and no summary"),
    "serial": (None, "run alone, without MPI, even under a launcher"),
}

_NAMES = "PATH, PATH:/inner/name or a quoted pattern"
_SIGNAL = {"reading": (*INPUT, *PREPARATION), "resources": (*RESOURCES, *ROUTE), "output": OUTPUT}
_UNRECORDED = "how a spectrum with no record was made"
_SPECTRUM = {"reading": INPUT, _UNRECORDED: ("real", "n", "N1", "N2"), "resources": RESOURCES}


@dataclass(frozen=True)
class _Command:
    summary: str
    arguments: dict[str, str]
    """Each positional argument and its help; a name in brackets may be left out."""
    flags: dict[str, tuple[str, ...]]
    example: str


def _product(summary: str, example: str) -> _Command:
    arguments = {"A": _NAMES, "B": "likewise", "OUT": "the result"}
    return _Command(summary, arguments, {"result": ("mode", "precision"), **_SIGNAL}, example)


COMMANDS = {
    "transform": _Command(
        "write the Fourier transform of IN to OUT",
        {"IN": _NAMES, "OUT": "its suffix gives the format: .h5, .zarr, .npy, .bin, .fft or .dat"},
        {"transform": TRANSFORM, **_SIGNAL},
        "mpiexec -n 2 paco-ooc transform in.h5 out.h5 --memory 1GiB",
    ),
    "plan": _Command(
        "say what transform would do, and its cost; writes nothing",
        {"[IN]": f"{_NAMES}; or describe a signal with --n and --dtype", "[OUT]": "the output that it would write"},
        {"transform": (*TRANSFORM, "ranks", "disk_rate"), **_SIGNAL},
        "paco-ooc plan --n 2**40 --dtype complex64 --ranks 512 --memory 8GiB",
    ),
    "info": _Command(
        "list a file's arrays: shape, type, chunks, sample rate, provenance",
        {"IN": _NAMES},
        {"reading": ("dtype", "offset")},
        "paco-ooc info out.h5",
    ),
    "verify": _Command(
        "check that OUT is the transform of IN, in one read of each; exits with 0 or 1",
        {"IN": _NAMES, "OUT": "how it was made is read from its record, if it has one"},
        {
            "transform": ("N1", "N2", "inverse", "real", "n", "norm"),
            "reading": _SIGNAL["reading"],
            "resources": RESOURCES,
        },
        "paco-ooc verify in.h5 out.h5",
    ),
    "convolve": _product("write the convolution of A and B", "paco-ooc convolve in.h5 taps.npy out.h5 --mode same"),
    "correlate": _product(
        "write the correlation of A with B, and report its peak's lag", "paco-ooc correlate a.h5 b.h5 out.h5"
    ),
    "psd": _Command(
        "write a spectrum's power density, scaled as scipy.signal.periodogram",
        {"SPECTRUM": "an output of transform", "OUT": "the density, in float64"},
        {
            "density": ("band", "average"),
            **_SPECTRUM,
            _UNRECORDED: ("real", "n", "N1", "N2", "norm", "window"),
            "output": OUTPUT,
        },
        "paco-ooc psd spectrum.h5 psd.h5 --band 20:500 --average 16",
    ),
    "peaks": _Command(
        "list a spectrum's strongest local maxima",
        {"SPECTRUM": "an output of transform or psd"},
        {"peaks": ("top", "band", "by"), **_SPECTRUM},
        "paco-ooc peaks spectrum.h5 --top 5 --by snr",
    ),
    "plot": _Command(
        "draw a spectrum so that a line one bin wide still shows",
        {"SPECTRUM": "an output of transform or psd", "OUT": "a .png, .svg or .pdf"},
        {"picture": ("band", "top", "by", "overwrite"), **_SPECTRUM},
        "paco-ooc plot spectrum.h5 spectrum.png --band 1:1000",
    ),
    "demo": _Command(
        "make a signal, transform it out of core, check it, and find the tone hidden in it",
        {"[DIR]": "where its files go (default: a folder named demo)"},
        {"resources": ("n", "memory", "threads")},
        "mpiexec -n 2 paco-ooc demo",
    ),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def parse(words: list[str]) -> tuple[str, list[Any], dict[str, Any]]:
    """The command, its positional arguments, and the flags that were given, as keywords."""
    # argparse would take a negative frequency for a flag.
    joined = re.sub(r"\0--band\0(?=-[\d.])", "\0--band=", "\0".join(words)).split("\0") if words else []
    keywords = vars(_parser().parse_args(joined))
    name = keywords.pop("command")
    arguments = [keywords.pop(argument.strip("[]"), None) for argument in COMMANDS[name].arguments]
    return name, arguments, keywords


def _parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    summary = "One Fourier transform of a signal far larger than memory, file to file."
    parser = _Parser("paco-ooc", description=summary, epilog=f"example:\n  {COMMANDS['transform'].example}", **style)
    parser.add_argument("--version", action="version", version=f"paco-ooc {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, command in COMMANDS.items():
        description, epilog = f"{command.summary[0].upper()}{command.summary[1:]}.", f"example:\n  {command.example}"
        sub = commands.add_parser(
            name,
            help=command.summary,
            description=description,
            epilog=epilog,
            argument_default=argparse.SUPPRESS,
            **style,
        )
        for argument, text in command.arguments.items():
            sub.add_argument(argument.strip("[]"), help=text, nargs="?" if argument.startswith("[") else None)
        for title, names in {**command.flags, "running": ("json", "quiet", "serial")}.items():
            group = sub.add_argument_group(title)
            for option in names:
                value, text = _FLAGS[option]
                if value is None:
                    group.add_argument(flag(option), action="store_true", help=text)
                else:
                    group.add_argument(
                        flag(option), metavar=value or f"{{{','.join(map(str, CHOICES[option]))}}}", help=text
                    )
    return parser
