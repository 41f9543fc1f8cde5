"""`nan="keep"` in every command, against `nan="zero"`, which the other cases hold to NumPy and SciPy."""

import numpy as np
from crossed import inputs, resources, several_axes, stores
from crossed.cases import assert_close
from crossed.transforms import PRECISIONS

from paco_ooc.jobs.options import PADTYPES

PREPARED = {"window": inputs.WINDOWS, "detrend": ["mean", "constant", "linear"]}
OPTIONS = {
    "fft": PREPARED | {"shift": [True]},
    "rfft": PREPARED,
    "hilbert": {"envelope": [True]},
    "resample": {"padtype": PADTYPES},
    "filter": {"padtype": PADTYPES},
    "welch": {"nperseg": [4, 16]},
    "spectrogram": {"nperseg": [4, 16]},
    "csd": {"nperseg": [4, 16]},
    "convolve": {"mode": ["same", "circular"]},
    "correlate": PREPARED,
}


def kept(case):
    name = case.pick(*OPTIONS)
    before, after = case.pick(((3,), ()), ((), (5,)), ((2,), (3,)), ((2, 2), (1, 2)))
    shape = (*before, 16 + inputs.length(case), *after)
    dtype = np.dtype(case.pick("f8", "f4", ">f4", *["c8", "c16"] * (name not in ("rfft", "hilbert"))))
    signals = []
    for stem in "ab" if name in ("csd", "convolve", "correlate") else "a":
        items = inputs.noise(case, shape, dtype)
        items.flat[case.rng.integers(items.size, size=case.between(0, 2))] = case.pick(np.nan, np.inf)
        signals.append(inputs.stored(case, stem, items, len(before), rate=1000.0, among=stores.DESCRIBED))
    options = case.some(0.6, **OPTIONS[name]) | case.some(0.3, precision=PRECISIONS) | {"axis": len(before), "fs": 1}
    options |= {"resample": {"up": 2, "down": 3}, "filter": {"band": "0.1:0.3"}}.get(name, {})
    lacking = np.any([~np.isfinite(x.values).all(x.axis, keepdims=True) for x in signals], axis=0)
    _compare(case, name, signals, options, np.expand_dims(lacking, len(before)) if name == "spectrogram" else lacking)


def kept_on_axes(case):
    job = several_axes.field(case)
    name, lacking = case.pick("fftn", "ifftn", *["rfftn"] * job.x.real), ~np.isfinite(job.x.values)
    options = {key: value for key, value in job.options.items() if name != "ifftn" or key not in PREPARED}
    _compare(case, name, [job.x], options, lacking.any(job.axes, keepdims=True))


def _compare(case, name, signals, options, lacking):
    """`lacking` says which channels lack a sample, and broadcasts against the result."""
    sources, out, filled = [x.source for x in signals], resources.output(case), resources.Output("filled.npy", {})
    how = out.options | resources.for_a_job(case, 4 * signals[0].values.size)
    report = case.call(name, *sources, out.name, **options | how | {"nan": "keep"})
    case.prepare(name, *sources, filled.name, **options | {"nan": "zero"})
    (found, _), (wanted, _) = out.read(case), filled.read(case)
    assert report.missing_channels == lacking.sum()
    is_missing = np.broadcast_to(lacking if lacking.size > 1 else lacking.item(), found.shape)
    assert (np.isnan(found) == is_missing).all()
    size = np.linalg.norm(wanted.astype(complex)) + np.linalg.norm(np.nan_to_num(signals[0].values, posinf=0, neginf=0))
    assert_close(found[~is_missing], wanted[~is_missing], (1e-5 if signals[0].single(options) else 1e-11) * size)
