"""The recursive filters, against scipy.signal in double precision."""

import numpy as np
import scipy.signal
from crossed import inputs, resources
from crossed.segments import _call, _compare, _options


def _run(case, name, x, own, sos, is_causal=False, every=1):
    """`own` gives the command's own options, for a sample rate."""
    out = resources.output(case)
    options = _options(case, out, x)
    options |= own(options.get("sample_rate", x.rate) or 1) | {"memory": case.pick("1MiB", "4MiB", "64MiB")}
    padding = 3 * (2 * len(sos) + 1 - min((sos[:, 2] == 0).sum(), (sos[:, 5] == 0).sum()))
    _call(case, name, [x], out, options, "pads each end" if x.length <= padding and not is_causal else None)
    samples = x.taken(options)[0]
    wanted = (scipy.signal.sosfilt if is_causal else scipy.signal.sosfiltfilt)(sos, samples)
    _compare(case, out, x, options, wanted[..., ::every], np.linalg.norm(samples))


def designed(case):
    design, edge = case.pick("butter", "cheby1", "cheby2", "ellip", "bessel"), case.pick(0.2, 0.002)
    stop, causal = case.pick(False, True), case.pick(False, True)
    own = {"rp": 1} if design in ("cheby1", "ellip") else {}
    own |= {"rs": 40} if design in ("cheby2", "ellip") else {}
    order, x = case.pick(1, 3, 4), inputs.signal(case)
    sos = scipy.signal.iirfilter(order, edge, **own, btype="high" if stop else "low", ftype=design, output="sos", fs=1)
    own |= {"design": design, "order": order, "stop": stop, "causal": causal}
    by_period = x.real and case.pick(False, True)

    def with_band(rate):
        top = edge * rate
        return own | ({"period": (1 / top, None)} if by_period else {"band": (None if x.real else -top, top)})

    _run(case, "filter", x, with_band, sos, causal)


def sections(case):
    name, sos = case.pick("sosfilt", "sosfiltfilt"), scipy.signal.butter(3, case.pick(0.3, 0.001), "high", output="sos")
    _run(case, name, inputs.signal(case), lambda rate: {"sos": sos}, sos, name == "sosfilt")


def decimated(case):
    own = {"q": case.pick(2, 7), "zero_phase": case.pick(False, True)}
    sos = scipy.signal.cheby1(8, 0.05, 0.8 / own["q"], output="sos")
    _run(case, "decimate", inputs.signal(case), lambda rate: own, sos, not own["zero_phase"], own["q"])
