"""Each command's arguments, flags and help."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..jobs.options import (
    AXES,
    FIELD,
    INPUT,
    OUTPUT,
    PLANNING,
    PREPARATION,
    RAW,
    RESOURCES,
    ROUTE,
    TRANSFORM,
)
from .flags import OF_A_SPECTRUM, OF_FILTER, OF_HILBERT, OF_PLANNING, OF_RESAMPLE, OF_WELCH, Flag

_NAMES = "PATH, PATH:/inner/name or a quoted pattern"
_SINGLE = {"IN": _NAMES, "OUT": "the result"}
_PAIR = {"A": _NAMES, "B": "likewise", "OUT": "the result"}
_SIGNAL = {"reading": (*INPUT, *PREPARATION), "resources": (*RESOURCES, *ROUTE), "output": OUTPUT}
_UNRECORDED = "how a spectrum with no record was made"
_SPECTRUM = {"reading": INPUT, _UNRECORDED: ("real", "n", "N1", "N2", "norm", "window"), "resources": RESOURCES}


@dataclass(frozen=True)
class _Command:
    """What the parser and the help need to know of one command."""

    summary: str
    arguments: dict[str, str]
    """Each positional argument and its help; a name in brackets may be left out."""
    flags: dict[str, tuple[str, ...]]
    example: str
    own: dict[str, Flag] = field(default_factory=dict)
    """The flags that it alone has, and the shared ones that it puts in its own words."""


def _product(summary: str, example: str, own: dict[str, Flag]) -> _Command:
    flags = {"result": ("mode", *own, "precision"), **_SIGNAL, "planning": PLANNING}
    return _Command(summary, _PAIR, flags, example, own | OF_PLANNING)


def _on_a_series(summary: str, example: str, own: dict[str, Flag], arguments: dict[str, str] = _SINGLE) -> _Command:
    flags = {"result": (*own, "precision"), **_SIGNAL, "reading": (*INPUT, "nan"), "planning": PLANNING}
    return _Command(summary, arguments, flags, example, own | OF_PLANNING)


COMMANDS = {
    "transform": _Command(
        "write the Fourier transform of IN to OUT",
        {"IN": _NAMES, "OUT": "its suffix gives the format: .h5, .nc, .zarr, .npy, .bin, .wav, .fft or .dat"},
        {"transform": (*TRANSFORM, *AXES), **_SIGNAL},
        "mpiexec -n 2 paco-ooc transform in.h5 out.h5 --memory 1GiB",
    ),
    "plan": _Command(
        "say what transform would do, and its cost; `plan welch IN OUT` and the like say it of others",
        {"[IN]": f"{_NAMES}; or describe a signal with --n and --dtype", "[OUT]": "the output that it would write"},
        {"transform": (*TRANSFORM, *AXES, "ranks", "disk_rate"), **_SIGNAL},
        "paco-ooc plan --n 2**40 --dtype complex64 --ranks 512 --memory 8GiB",
        {
            "ranks": ("P", "plan for this many ranks"),
            "disk_rate": ("SIZE", "the bytes a second that storage moves for all ranks, for the time (default: 2GB)"),
        },
    ),
    "info": _Command(
        "list a file's arrays: shape, type, chunks, sample rate, provenance",
        {"IN": _NAMES},
        {"reading": RAW},
        "paco-ooc info out.h5",
    ),
    "verify": _Command(
        "check that OUT is the transform of IN, in one read of each; exits with 0 or 1",
        {"IN": _NAMES, "OUT": "how it was made is read from its record, if it has one"},
        {
            "how an output with no record was made": ("N1", "N2", "inverse", "real", "n", "norm", "axes", "shift"),
            "reading": _SIGNAL["reading"],
            "resources": RESOURCES,
        },
        "paco-ooc verify in.h5 out.h5",
        {
            "inverse": (None, "OUT is the inverse transform of IN"),
            "real": (None, "OUT was made by rfft, or with --inverse, by irfft"),
            "n": ("LEN|fast", "IN was padded or cut to this length; with --axes, one for each"),
            "axes": ("all|0,2|time,x", "the axes that were transformed together"),
            "shift": (None, "the spectrum has frequency 0 in the middle"),
            "norm": OF_A_SPECTRUM["norm"],
            "N1": ("LEN", "with --N2, the shape of an IN that holds one signal as a matrix"),
            "N2": OF_A_SPECTRUM["N2"],
            "window": OF_A_SPECTRUM["window"],
            "detrend": ("", "what was taken off each channel of IN first"),
        },
    ),
    "convolve": _product("write the convolution of A and B", "paco-ooc convolve in.h5 taps.npy out.h5 --mode same", {}),
    "correlate": _product(
        "write the correlation of A with B, and report its peak's lag",
        "paco-ooc correlate a.h5 b.h5 out.h5 --max-lag 4096",
        {"max_lag": ("L", "write only the lags from -L to L samples")},
    ),
    "welch": _on_a_series(
        "write a signal's power density, averaged over segments as scipy.signal.welch",
        "paco-ooc welch in.h5 psd.h5 --nperseg 4096",
        OF_WELCH,
    ),
    "csd": _on_a_series(
        "write the cross density of A and B, as scipy.signal.csd",
        "paco-ooc csd a.h5 b.h5 csd.h5 --nperseg 4096",
        OF_WELCH,
        _PAIR,
    ),
    "coherence": _on_a_series(
        "write the coherence of A and B, as scipy.signal.coherence",
        "paco-ooc coherence a.h5 b.h5 coherence.h5 --nperseg 4096",
        {name: each for name, each in OF_WELCH.items() if name != "scaling"},
        _PAIR,
    ),
    "spectrogram": _on_a_series(
        "write the power density of each segment, by time and frequency",
        "paco-ooc spectrogram in.h5 spectrogram.h5 --nperseg 1024 --average 16",
        OF_WELCH | {"average": ("K", "make each row the mean of K segments")},
    ),
    "resample": _on_a_series(
        "write a signal at another rate, as scipy.signal.resample_poly or resample",
        "paco-ooc resample in.h5 slow.h5 --rate 1kHz",
        OF_RESAMPLE,
    ),
    "filter": _on_a_series(
        "pass or stop a band, by a zero-phase FIR filter", "paco-ooc filter in.h5 band.h5 --band 300:3000", OF_FILTER
    ),
    "hilbert": _on_a_series(
        "write a real signal's analytic signal, as scipy.signal.hilbert",
        "paco-ooc hilbert in.h5 envelope.h5 --envelope",
        OF_HILBERT,
    ),
    "psd": _Command(
        "write a spectrum's power density, scaled as scipy.signal.periodogram",
        {"SPECTRUM": "an output of transform", "OUT": "the density, in float64"},
        {
            "density": ("band", "average"),
            **_SPECTRUM,
            "output": OUTPUT,
        },
        "paco-ooc psd spectrum.h5 psd.h5 --band 20:500 --average 16",
        {
            **OF_A_SPECTRUM,
            "average": ("K", "average each K neighbouring bins"),
            "coords": (None, "also write the frequency coordinate, and those of the other axes (always on for .nc)"),
        },
    ),
    "shells": _Command(
        "sum a field's power in shells of |k|, and store no spectrum",
        {"IN": _NAMES, "[OUT]": "a table of k, power and count (default: print it)"},
        {
            "shells": ("width", "cross", "precision"),
            **_SIGNAL,
            "reading": (*FIELD, *PREPARATION),
        },
        "paco-ooc shells density.h5 shells.h5 --spacing 0.5",
        {
            "width": ("DK", "of a shell, in cycles a unit (default: the least step of frequency)"),
            "cross": ("B", "a second field, for the real part of X·conj(B)"),
            "axes": ("all|0,2|time,x", "the field's axes; each place on the others gets its own shells (default: all)"),
            "detrend": ("{mean}", "take the field's mean off first"),
        },
    ),
    "peaks": _Command(
        "list a spectrum's strongest lines, with their amplitudes and phases",
        {"SPECTRUM": "an output of transform, psd or welch", "[OUT]": "a .csv to write them to as well"},
        {"peaks": ("top", "band", "by", "min_distance", "min_snr", "harmonics"), **_SPECTRUM, "output": ("overwrite",)},
        "paco-ooc peaks spectrum.h5 --top 5 --by snr",
        {
            **OF_A_SPECTRUM,
            "top": ("K", "how many peaks to list (default: 10)"),
            "by": ("{power,snr}", "order them by power, or by power over the local noise level (default: power)"),
            "overwrite": (None, "replace the .csv, once the new one is whole"),
            "min_distance": ("HZ", "leave out a peak that is nearer than this to a stronger one in its channel"),
            "min_snr": ("RATIO", "leave out a peak with less than this many times the power of the noise around it"),
            "harmonics": ("H", "sum H harmonics, and list fundamentals by significance; --band bounds the fundamental"),
        },
    ),
    "plot": _Command(
        "draw a spectrum, a density, a spectrogram or shells; a line one bin wide still shows",
        {"SPECTRUM": "an output of transform, psd, welch, spectrogram or shells", "OUT": "a .png, .svg or .pdf"},
        {"picture": ("band", "top", "by", "db", "linear", "title", "overwrite"), **_SPECTRUM},
        "paco-ooc plot spectrum.h5 spectrum.png --band 1:1000",
        {
            **OF_A_SPECTRUM,
            "top": ("K", "how many distinct peaks to mark, the tallest among them, or 0 (default: 5)"),
            "by": ("{power,snr}", "choose them by power, or by power over the local noise level (default: power)"),
            "db": (None, "give the power in decibels"),
            "linear": (None, "make the frequency axis linear, and without --db, the power too"),
            "title": ("TEXT", "the heading (default: the spectrum's name and size)"),
            "overwrite": (None, "replace the picture, once the new one is whole"),
        },
    ),
    "demo": _Command(
        "make a signal, transform it out of core, check it, and find the tone hidden in it",
        {"[DIR]": "where its files go (default: a folder named demo)"},
        {"resources": ("n", "memory", "threads")},
        "mpiexec -n 2 paco-ooc demo",
        {
            "n": ("LEN", "the signal's length (default: 2**24)"),
            "memory": ("SIZE", "each rank's budget (default: an eighth of the signal)"),
        },
    ),
}
