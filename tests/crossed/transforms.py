"""transform and its aliases, plan, verify and info, against numpy.fft."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from crossed import inputs, resources, stores
from crossed.cases import assert_close, assert_type, promised

NORMS = ("backward", "ortho", "forward")
PRECISIONS = ("single", "double")
KINDS = {"fft": {}, "ifft": {"inverse": True}, "rfft": {"real": True}, "irfft": {"inverse": True, "real": True}}


@dataclass
class Request:
    kind: str
    x: inputs.Signal
    n: int
    options: dict
    """All but the flags of its kind."""
    matrix: tuple | None = None

    @property
    def flags(self):
        return KINDS[self.kind] | self.options

    @property
    def used(self):
        return self.n // 2 + 1 if self.kind == "irfft" else self.n

    @property
    def items(self):
        return self.x.channels * max(self.n, self.x.length)

    @property
    def refusal(self):
        return self.x.refusal(self.options, self.used)

    def accept(self):
        """Take what would be refused."""
        self.options["nan"] = "zero"
        if self.options.get("gaps") == "error":
            self.options["gaps"] = "join"

    def reference(self):
        """NumPy's result as it is stored, and the error that is its own."""
        x, rounding = self.x.taken(self.options, self.used)
        norm = self.options.get("norm", "backward")
        y = getattr(np.fft, self.kind)(x, self.n, norm=norm)
        power = 0 if norm == "ortho" else 0.5 if (norm == "backward") == (self.kind in ("fft", "rfft")) else -0.5
        return y.reshape(self.matrix) if self.matrix else self.x.shaped(y), rounding * self.n**power


def request(case, kinds=tuple(KINDS), **signal):
    kind = case.pick(*kinds)
    among = stores.DESCRIBED | stores.RAW if "inverse" in KINDS[kind] else stores.ALL
    x = inputs.signal(case, real={"rfft": True, "irfft": False}.get(kind), among=among, **signal)
    options = inputs.reading(case, x) | case.some(0.4, norm=NORMS, precision=PRECISIONS)
    size, n = inputs.resized(case, max(2 * (x.length - 1), 1) if kind == "irfft" else x.length)
    if kind == "irfft" and x.length == 1:
        size = {"n": n}
    if "inverse" in KINDS[kind]:
        options = {key: value for key, value in options.items() if key not in ("window", "detrend")}
    job = Request(kind, x, n, options | size)
    if case.chance(0.3):
        N1, N2 = inputs.split(case, n)
        job.options |= case.pick({"N1": N1}, {"N2": N2}, {"N1": N1, "N2": N2})
        if kind in ("fft", "ifft") and x.picked(options).ndim == 1 and x.values.ndim == 1:
            job.options |= case.some(0.6, layout=["flat", "matrix", "matrix"])
        if job.options.get("layout") == "matrix":
            job.matrix = N2, N1
    return job


def check(case, job, report, out):
    found, record = out.read(case)
    wanted, rounding = job.reference()
    single = job.x.single(job.options)
    assert_type(found, single, real=job.kind == "irfft")
    assert_close(found, wanted, promised(single, report.bluestein) * np.linalg.norm(wanted) + rounding)
    assert report.n == record["n"] == job.n
    return record


def transform(case):
    job, out = request(case), resources.output(case)
    name, options = case.pick(("transform", job.flags), (job.kind, job.options))
    options = options | out.options | resources.for_a_job(case, job.items)
    report = case.call(name, job.x.source, out.name, refusal=job.refusal, **options)
    record = check(case, job, report, out)
    assert report.nan_filled == np.count_nonzero(~np.isfinite(job.x.picked(options)[..., : job.used]))
    if rate := options.get("sample_rate", job.x.rate):
        assert record["sample_rate"] == pytest.approx(rate, rel=1e-15)


def matrix(case):
    """X in and Y out, or Y in and X out."""
    kind, N1, N2 = case.pick("fft", "ifft"), case.between(2, 50), case.between(2, 50)
    shape = (N1, N2) if kind == "fft" else (N2, N1)
    x = inputs.signal(case, n=shape[0], around=((), shape[1:]), among=stores.DESCRIBED, holes=False)
    x.values, x.options = x.values.ravel(), {}
    options = case.some(0.4, norm=NORMS, precision=PRECISIONS, layout=["flat", "matrix"]) | {"N1": N1, "N2": N2}
    options |= case.some(0.4, window=inputs.WINDOWS, detrend=["mean"]) if kind == "fft" else {}
    job = Request(kind, x, N1 * N2, options, None if options.get("layout") == "flat" else shape[::-1])
    out = resources.output(case)
    report = case.call(kind, x.source, out.name, **options, **out.options, **resources.for_a_job(case, job.n))
    check(case, job, report, out)


def recorded(case, job, **where):
    """Do the job with default resources, for a command that reads its output."""
    out = resources.output(case, "made", **where)
    job.accept()
    return out, case.prepare("transform", job.x.source, out.name, **job.flags, **out.options)


def way_back(case):
    """An inverse takes its length, norm, axis and kind from the record."""
    job = request(case, ("fft", "rfft"))
    (made, _), out = recorded(case, job), resources.output(case)
    options = case.some(0.3, precision=PRECISIONS, norm=NORMS) | out.options | resources.for_a_job(case, job.items)
    report = case.call("ifft", made.name, out.name, **options)

    (y, _), (found, _) = made.read(case), out.read(case)
    single = options.get("precision", "single" if y.dtype == np.complex64 else "double") == "single"
    y = y.ravel() if job.matrix else y
    norm = options.get("norm", job.options.get("norm"))
    wanted = getattr(np.fft, "i" + job.kind)(y.astype(complex), job.n, job.x.axis if y.ndim > 1 else 0, norm)
    assert_type(found, single, real=job.kind == "rfft")
    assert_close(found, wanted, promised(single, report.bluestein) * np.linalg.norm(wanted))


def plan(case):
    job, out = request(case, holes=False), resources.output(case)
    options = job.flags | out.options | resources.for_a_job(case, job.items)
    files = case.files()
    supposed = case.some(0.4, ranks=[case.ranks], disk_rate=["100MB", "50GB"])
    planned = case.call("plan", job.x.source, out.name, refusal=job.refusal, **options, **supposed)
    assert case.files() == files
    options = {key: value for key, value in case.options.items() if key not in supposed}
    report = case.call("transform", job.x.source, out.name, **options)
    for key in ("n", "N1", "N2", "factors", "bluestein", "passes", "ranks", "bytes_read", "bytes_written"):
        assert planned[key] == report[key], f"{key}: {planned[key]} was planned, and the run had {report[key]}"
    assert report.bluestein or math.prod(report.factors) == job.n


def verify(case):
    """True of a result, by its record or by flags; false once one item is off by twice what is always seen."""
    job = request(case)
    job.accept()
    y, rounding = job.reference()
    if np.linalg.norm(y) < rounding:  # as when a line is taken off two samples: no two programs would agree
        job.options = {key: value for key, value in job.options.items() if key not in ("detrend", "window")}
    single, (y, _) = job.x.single(job.options), job.reference()
    y = y.astype({"f": "f4", "c": "c8"}[y.dtype.kind]) if single else y
    index = tuple(case.pick(0, length - 1, case.between(0, length - 1)) for length in y.shape)
    damage = 2 * (1.2e-5 if single else 2.2e-14) * float(np.linalg.norm(y)) or 1.0
    damage *= case.pick(1, 1j) if y.dtype.kind == "c" else 1
    options = resources.for_reading(case, job.items)
    if has_record := case.chance(0.5):
        out, _ = recorded(case, job, suffixes=(".h5", ".h5", ".zarr"))
        name = out.name
        options |= {key: value for key, value in job.x.options.items() if key in ("dtype", "offset")}
    else:
        case.once(np.save, name := "numpy.npy", y)
        options |= {key: value for key, value in job.flags.items() if key not in ("precision", "layout")}
        options |= dict(zip(("N2", "N1"), job.matrix, strict=True)) if job.matrix else {}
    verdict = case.call("verify", job.x.source, name, **options)
    assert verdict, verdict

    def is_seen(amount):
        case.story.append(f"# {amount:.3g} is added at {index}")
        if has_record:
            out.add(case, index, amount)
        else:
            y[index] += amount
            case.once(np.save, name, y)
        return not case.call("verify", job.x.source, name, **options)

    # Each bin of a half spectrum has one phase of error that does not show, so one at right angles to it must.
    assert is_seen(damage) or (job.kind == "rfft" and is_seen(damage * (1j - 1)))


def info(case):
    x = inputs.signal(
        case,
        among={store: holds for store, holds in stores.ALL.items() if store not in (stores.array, stores.skipping)},
    )
    (found,) = case.call("info", x.source, **{k: v for k, v in x.options.items() if k != "axis"})["datasets"]
    assert (tuple(found["shape"]), found["sample_rate"]) == (x.values.shape, x.rate), found
