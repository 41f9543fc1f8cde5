"""Faults that are not mended yet, each with the calls that it spoils. Those are skipped, except under `--case`."""

import re


def told(case, pattern):
    return re.search(pattern, "\n".join(case.story))


KNOWN = {
    "the window of a correlation or a circular convolution is wrong": lambda case, name, options: (
        "window" in options and (name == "correlate" or options.get("mode") == "circular")
    ),
    "a 1-D B in several files is refused for A's axis": lambda case, name, options: (
        options.get("axis", 0) not in (0, -1) and told(case, "# b: parts")
    ),
    "a B of one sample in several channels is taken for one channel": lambda case, name, options: told(
        case, r"# b: .*(\(1, .*axis 0|\(\d+, 1[,)].*axis 1|\(\d+, \d+, 1[,)].*axis 2)"
    ),
    "psd of a half spectrum leaves out the negative frequencies of a band": lambda case, name, options: (
        name == "psd" and re.match(r"\(?-", str(options.get("band"))) and told(case, "is an rfft")
    ),
    "a bin on a band's end is lost to rounding": lambda case, name, options: told(case, "ends on bins"),
    "verify can miss twice the error that it always sees, in a half spectrum": lambda case, name, options: (
        told(case, "is added at") and told(case, "real=True") and not told(case, "inverse=True")
    ),
}
