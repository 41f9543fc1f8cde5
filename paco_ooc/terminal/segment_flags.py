"""The flags of the commands over segments."""

from __future__ import annotations

from .flags import Flag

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

OF_RESAMPLE: dict[str, Flag] = {
    "up": ("P", "multiply the rate by this (default: 1)"),
    "down": ("Q", "and divide it by this (default: 1)"),
    "rate": ("HZ", "or give the new rate, such as 1kHz"),
    "num": ("LEN", "or the new length, for Fourier resampling of the whole signal"),
}

OF_FILTER: dict[str, Flag] = {
    "band": ("LO:HI", "the frequencies to pass, such as 300:3000, :1kHz or 20:"),
    "stop": (None, "stop the band, and pass the rest"),
    "transition": ("HZ", "the width of each edge (default: a fifth of the narrowest band, passed or stopped)"),
}

OF_HILBERT: dict[str, Flag] = {
    "envelope": (None, "write its magnitude, which is real"),
    "n": ("LEN|fast", "pad with zeros or cut to this length; `fast` pads to the next quick one"),
}
