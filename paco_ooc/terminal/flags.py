"""The flags' help, shared and by kind of command. A command's row in `grammar` may add to it, or reword it."""

from __future__ import annotations

from ..jobs.options import PADTYPES

Flag = tuple[str | None, str]
"""The name of its value ("" to list its choices, None for a switch), and its help."""

FLAGS: dict[str, Flag] = {
    "N1": ("LEN", "split the length as N1·N2, which is rarely needed (default: the planner's choice)"),
    "N2": ("LEN", "the other factor; one implies the other"),
    "inverse": (None, "the inverse transform; of a half spectrum written by paco-ooc, the real signal"),
    "real": (None, "rfft, to N//2+1 bins; with --inverse, irfft"),
    "n": ("LEN|fast", "pad with zeros or cut to this length; `fast` pads to the next quick one"),
    "norm": ("", "as NumPy's (default: backward, or for an inverse, the recorded one)"),
    "precision": ("", "default: single for 16- and 32-bit floats, else double"),
    "layout": ("", "the output as (N,), or as the matrix Y of shape (N2, N1) (default: flat)"),
    "axes": ("all|0,2|time,x", "work on these axes together; --real halves the last, and --n takes a length for each"),
    "spacing": ("D,D,…", "the distance between samples on each of --axes (default: from the coordinates, else 1)"),
    "shift": (None, "put frequency 0 in the middle of each full axis, as fftshift; every command undoes it"),
    "mode": ("", "as scipy.signal; circular has the longer input's period (default: full)"),
    "dtype": ("TYPE", "a raw file's sample type, such as int16, '>f4' or ci16_le"),
    "offset": ("BYTES", "the length of a raw file's header"),
    "shape": ("A,B,…", "a raw file's shape in C order, such as 512,512,512; in -1,385 the open axis is time"),
    "sample_rate": ("HZ", "such as 48000 or 2.4MHz (default: from the file)"),
    "axis": ("A", "the time axis of an N-D array, by its number or its name"),
    "channel": ("C", "take this channel alone, for a 1-D result (default: all)"),
    "gaps": ("", "refuse time that skips, fill it with zeros, or close it up (default: join in a file, else error)"),
    "window": ("NAME", "any of SciPy's, with its parameters after colons, such as hann, tukey:0.25 or kaiser:8"),
    "detrend": ("", "take each channel's mean (SciPy's constant), or its least-squares line, off first"),
    "nan": ("", "refuse missing samples, make them zeros, or make each channel that has one NaN (default: error)"),
    "memory": ("SIZE", "each rank's budget, such as 512MiB or 2G (default: half of what is available)"),
    "threads": ("T", "compute threads for each rank (default: its share of the cores)"),
    "io": ("", "how files are read and written (default: auto)"),
    "chunk": ("SIZE", "the smallest read that is efficient on this storage; a pass is added rather than go below it"),
    "exchange": ("", "redistribute through MPI, or through the shared file (default: auto)"),
    "scratch": ("DIR", "keep intermediates here, which may be node-local, and not in the output"),
    "resume": (None, "go on from where a killed job stopped, or start if there is none"),
    "checkpoint": (
        "SECONDS",
        "how often finished work is made durable; 0 is every tile (default: by size, 30 at most)",
    ),
    "coords": (None, "also write the frequency or time coordinate, and those of the other axes (always on for .nc)"),
    "compress": ("CODEC", "such as zstd, gzip or gzip:6 (default: none)"),
    "out_chunk": ("SIZE", "the size of the output's chunks"),
    "zarr_format": ("", "default: 3, or that of an existing group"),
    "overwrite": (None, "replace the output, once the new one is whole"),
    "band": ("LO:HI", "only these frequencies, such as 20:500 or 1.42GHz:"),
    "json": (None, "print the result as one JSON object"),
    "quiet": (None, "print no progress and no summary"),
    "serial": (None, "run alone, without MPI, even under a launcher"),
}

OF_A_SPECTRUM: dict[str, Flag] = {
    "dtype": ("TYPE", "a raw file's type of bin, such as complex64"),
    "shape": ("A,B,…", "a raw file's shape in C order; in -1,8 the open axis is frequency"),
    "sample_rate": ("HZ", "of the signal that was transformed (default: from the record)"),
    "axis": ("A", "the frequency axis of an N-D array (default: from the record)"),
    "channel": ("C", "take this channel alone (default: all)"),
    "gaps": ("", "has no effect, as a spectrum has no time to skip"),
    "real": (None, "it is a real signal's half spectrum, as from rfft"),
    "n": ("LEN", "the length of the transform (default: what the number of bins implies)"),
    "N1": ("LEN", "with --N2, the shape of a matrix that holds one spectrum"),
    "N2": ("LEN", "the length of that matrix's rows"),
    "norm": ("", "the norm that it was made with (default: backward)"),
    "window": ("NAME", "the window that it was made with, such as hann (default: none)"),
    "io": ("", "how files are accessed (default: auto)"),
}
"""What they mean to a command that reads a spectrum."""

OF_PLANNING: dict[str, Flag] = {
    "plan": (None, "only say what it would do, and its cost"),
    "ranks": ("P", "with --plan, for this many ranks"),
    "disk_rate": ("SIZE", "with --plan, the bytes a second that the storage moves for all ranks (default: 2GB)"),
}

OF_WELCH: dict[str, Flag] = {
    "nperseg": ("LEN", "the samples in a segment (default: 256)"),
    "noverlap": ("LEN", "those that it shares with the next (default: half)"),
    "nfft": ("LEN", "pad each segment with zeros to this length"),
    "window": ("NAME", "any of SciPy's, such as boxcar, flattop or kaiser:8 (default: hann)"),
    "detrend": ("{mean,linear,none}", "what is taken off each segment (default: mean)"),
    "scaling": ("{density,spectrum}", "power a hertz, or the power of a tone (default: density)"),
    "band": ("LO:HI", "write only these frequencies, such as 20:500 or 1.42GHz:"),
}

_OF_ENDS: dict[str, Flag] = {
    "padtype": ("TYPE", f"what lies beyond the ends, as in resample_poly: {', '.join(PADTYPES)} (default: zeros)"),
    "cval": ("X", "the level of --padtype constant (default: 0)"),
}

OF_RESAMPLE: dict[str, Flag] = {
    "up": ("P", "multiply the rate by this (default: 1)"),
    "down": ("Q", "and divide it by this (default: 1)"),
    "rate": ("HZ", "or give the new rate, such as 1kHz"),
    "num": ("LEN", "or the new length, for Fourier resampling of the whole signal"),
    **_OF_ENDS,
}

OF_FILTER: dict[str, Flag] = {
    "band": ("LO:HI", "the frequencies to pass, such as 300:3000, :1kHz or 20:"),
    "stop": (None, "stop the band, and pass the rest"),
    "transition": ("HZ", "the width of each edge (default: a fifth of the narrowest band, passed or stopped)"),
    **_OF_ENDS,
}

OF_HILBERT: dict[str, Flag] = {
    "envelope": (None, "write its magnitude, which is real"),
    "n": FLAGS["n"],
}
