"""Transforms, shells, responses and convolutions on several axes, and shifted spectra, against SciPy."""

import math
from dataclasses import dataclass, replace

import h5py
import numpy as np
import pytest
import scipy.fft
import scipy.signal
from crossed import inputs, resources, stores, transforms
from crossed.cases import assert_close, assert_type, promised

KINDS = {f"{kind}n": flags for kind, flags in transforms.KINDS.items()}
SHORT = (1, 2, 3, 4, 5, 6, 7, 8, 9, 12, 16, 17, 19, 30)
LONG = (64, 100, 243, 256, 257, 360, 2 * 331, 1009, 1024)
STORES = {store: holds for store, holds in stores.DESCRIBED.items() if store is not stores.parts}
SPACINGS = (0.5, 2.0, 0.1, -3.0, 1.0)
STEPS = (0.5, 2.0, -0.25, -3.0)
"""Of coordinates. Floats hold these exactly, so no mode changes its shell by rounding."""


@dataclass
class Field:
    x: inputs.Signal
    axes: tuple
    options: dict
    """With `axes` as the library's fftn takes it."""
    steps: list
    """On every axis, what the input itself says of its spacing."""
    most: dict | None = None
    """For each axis, how many samples are used."""

    @property
    def spacing(self):
        return np.broadcast_to(self.options.get("spacing", [self.steps[axis] for axis in self.axes]), len(self.axes))

    @property
    def refusal(self):
        return None if self.options.get("nan") == "zero" or np.isfinite(self.cut).all() else 'nan="zero"'

    @property
    def cut(self):
        return self.x.values[tuple(slice((self.most or {}).get(axis)) for axis in range(self.x.values.ndim))]

    def taken(self):
        """The values as they are transformed, and the L2 error that rounding leaves in them here."""
        good = np.isfinite(self.cut)
        x = np.where(good, self.cut, 0)
        rounding = 3 * np.finfo(float).eps * np.linalg.norm(x) if {"detrend", "window"} & set(self.options) else 0
        if "detrend" in self.options:
            total = x.sum(self.axes, keepdims=True, dtype=np.result_type(x, np.longdouble))
            x = np.where(good, x - (total / good.sum(self.axes, keepdims=True).clip(1)).astype(x.dtype), 0)
        for axis in self.axes:
            x = x * inputs.window(self.options, x.shape[axis]).reshape(-1, *[1] * (x.ndim - axis - 1))
        return x, rounding

    def frequencies(self, shape, half=None):
        """One array for each axis, and they broadcast."""
        return [
            (np.fft.rfftfreq if axis == half else np.fft.fftfreq)(shape[axis], d).reshape(
                -1, *[1] * (len(shape) - axis - 1)
            )
            for axis, d in zip(self.axes, self.spacing, strict=True)
        ]


def with_coordinates(steps):
    """A store whose axes have names, and coordinates that rise or fall."""

    def scales(case, draft):
        draft.notes["steps"] = steps

        def write():
            with h5py.File("x.h5", "w") as file:
                file["x"] = draft.items
                for axis, (name, step) in enumerate(zip("abcd", steps, strict=False)):
                    file[name] = 7 + step * np.arange(draft.items.shape[axis])
                    file[name].make_scale(name)
                    file["x"].dims[axis].attach_scale(file[name])

        case.once(write)
        return "x.h5:/x"

    return {scales: lambda draft: True}


def field(case, real=None, is_signal=True):
    shape = [case.pick(*SHORT) for _ in range(case.pick(1, 2, 2, 3, 3, 3, 4))]
    while math.prod(shape) > 2500:
        shape[int(np.argmax(shape))] //= 2
    if case.chance(0.35):
        shape = [min(size, 5 if len(shape) < 4 else 3) for size in shape]
        shape[case.between(0, len(shape) - 1)] = case.pick(*LONG)
    steps = [case.pick(*STEPS) if size > 1 else 1.0 for size in shape] if case.chance(0.35) else None
    among = with_coordinates(steps) if steps else STORES
    x = inputs.signal(case, real=real, n=shape[0], around=((), tuple(shape[1:])), among=among)
    steps = (is_signal and steps) or [1 / x.rate if x.rate and len(shape) == 1 else 1.0] * len(shape)
    axes = tuple(case.rng.permutation(len(shape))[: case.between(1, len(shape))].tolist())
    options = {"axes": tuple(case.pick(axis, axis - len(shape)) for axis in axes)}
    if case.chance(0.3):
        axes, options = tuple(range(len(shape))), {"axes": "all"}
    options |= case.some(0.35, window=inputs.WINDOWS, detrend=["mean"]) if is_signal else {}
    options |= case.some(0.1 if np.isfinite(x.values).all() else 0.9, nan=["zero"] * 7 + ["error"])
    options |= case.some(0.4, spacing=[tuple(case.pick(*SPACINGS) for _ in axes), 0.25])
    return Field(x, axes, options | case.some(0.3, precision=transforms.PRECISIONS), steps)


def resize(case, job, natural):
    """Draws `n`, and returns the lengths that it means."""
    if case.chance(0.7) and min(natural):
        return natural
    s = [case.pick(n or 1, case.between(1, n + 1), n + case.between(1, 5)) for n in natural]
    job.options["n"] = tuple(s) if min(natural) == 0 or case.chance(0.85) else "fast"
    if job.options["n"] == "fast":
        return list(map(inputs.fast, natural))
    job.options["n"] = tuple(-1 if case.chance(0.2) else n for n in s)
    return [job.x.values.shape[axis] if n < 0 else n for axis, n in zip(job.axes, job.options["n"], strict=True)]


@dataclass
class Request:
    kind: str
    field: Field
    s: list

    @property
    def flags(self):
        return KINDS[self.kind] | self.field.options

    @property
    def items(self):
        return self.field.x.values.size

    def reference(self):
        """SciPy's result as it is stored, and the error that is its own."""
        (x, rounding), options, axes = self.field.taken(), self.field.options, self.field.axes
        norm, is_forward = options.get("norm", "backward"), self.kind in ("fftn", "rfftn")
        full = axes[:-1] if "r" in self.kind else axes
        y = getattr(scipy.fft, self.kind)(x, self.s, axes, norm)
        power = 0 if norm == "ortho" else 0.5 if (norm == "backward") == is_forward else -0.5
        y = np.fft.fftshift(y, full) if options.get("shift") and is_forward and full else y
        return y, rounding * math.prod(self.s) ** power


def request(case, kinds=tuple(KINDS)):
    kind = case.pick(*kinds)
    is_forward = kind in ("fftn", "rfftn")
    job = field(case, {"rfftn": True, "irfftn": False}.get(kind), is_forward)
    job.options |= case.some(0.4, norm=transforms.NORMS) | case.some(0.3, shift=[True])
    natural = [job.x.values.shape[axis] for axis in job.axes]
    s = resize(case, job, [*natural[:-1], 2 * (natural[-1] - 1)] if kind == "irfftn" else natural)
    job.most = dict(zip(job.axes, [*s[:-1], s[-1] // 2 + 1] if kind == "irfftn" else s, strict=True))
    if job.options.get("shift") and not is_forward and (full := job.axes[:-1] if kind == "irfftn" else job.axes):
        job.x.values = np.fft.ifftshift(job.x.values, full)
    return Request(kind, job, s)


def fftn(case):
    job, out = request(case), resources.output(case)
    named = {"s" if key == "n" else key: value for key, value in job.field.options.items()}
    name, options = case.pick(("transform", job.flags), (job.kind, named))
    options = options | out.options | resources.for_a_job(case, job.items)
    report = case.call(name, job.field.x.source, out.name, refusal=job.field.refusal, **options)
    (found, record), (wanted, rounding), single = out.read(case), job.reference(), job.field.x.single(options)
    assert_type(found, single, real=job.kind == "irfftn")
    assert_close(found, wanted, promised(single, report.bluestein) * np.linalg.norm(wanted) + rounding)
    assert report.nan_filled == np.count_nonzero(~np.isfinite(job.field.cut))
    assert record["paco_ooc_format"] == 2 or "axes" not in record
    said = zip(record.get("axes", [0]), record.get("spacing", [1 / record.get("sample_rate", 1)]), strict=True)
    assert dict(said) == pytest.approx(dict(zip(job.field.axes, job.field.spacing, strict=True)))


def recorded(case, job, **where):
    out = resources.output(case, "made", **where)
    job.field.options["nan"] = "zero"
    case.prepare("transform", job.field.x.source, out.name, **job.flags, **out.options)
    return out


def ifftn(case):
    """The way back takes its axes, lengths, norm, kind and shift from the record."""
    job = request(case, ("fftn", "rfftn"))
    made, out = recorded(case, job), resources.output(case)
    axes, source, bluestein = job.field.axes, made.name, False
    if len(axes) > 1 and case.chance(0.3):  # some of the axes first, and then what the record says is left
        part, some = resources.output(case, "part"), axes[: case.between(1, len(axes) - 1)]
        source, bluestein = part.name, case.prepare("ifftn", made.name, part.name, axes=some, **part.options).bluestein
    names = ["ifftn", "transform", "i" + job.kind, *["i" + job.kind[:-1]] * (len(axes) == 1)]
    flags = {"inverse": True} if (name := case.pick(*names)) == "transform" else {}
    report = case.call(name, source, out.name, **flags, **out.options, **resources.for_a_job(case, job.items))

    (y, _), (found, _) = made.read(case), out.read(case)
    single = y.dtype == np.complex64
    y = np.fft.ifftshift(y, axes[:-1] if job.kind == "rfftn" else axes) if "shift" in job.flags else y
    wanted = getattr(scipy.fft, "i" + job.kind)(y.astype(complex), job.s, axes, job.flags.get("norm"))
    assert_close(found, wanted, promised(single, report.bluestein or bluestein) * np.linalg.norm(wanted))


def shifted(case):
    """Along one axis. What reads the shifted spectrum gives what it gives of the plain one."""
    job, out = transforms.request(case, ("fft",)), resources.output(case)
    job.matrix, job.options = None, {key: value for key, value in job.options.items() if key != "layout"}
    job.accept()
    options = job.options | out.options | resources.for_a_job(case, job.items)
    report = case.call("transform", job.x.source, out.name, shift=True, **options)
    (found, record), (wanted, rounding), single = out.read(case), job.reference(), job.x.single(job.options)
    allowed = promised(single, report.bluestein)
    assert_close(found, np.fft.fftshift(wanted, record["axis"]), allowed * np.linalg.norm(wanted) + rounding)

    back = case.call("ifft", out.name, "back.npy", **resources.for_reading(case, job.items))
    y = np.fft.ifftshift(found.astype(complex), record["axis"])
    wanted = np.fft.ifft(y, axis=record["axis"], norm=job.options.get("norm"))
    assert_close(case.once(np.load, "back.npy"), wanted, promised(single, back.bluestein) * np.linalg.norm(wanted))
    raw = {key: value for key, value in job.x.options.items() if key in ("dtype", "offset", "shape")}
    assert case.call("verify", job.x.source, out.name, **raw)


def plan_axes(case):
    job, out = request(case), resources.output(case)
    job.field.options["nan"] = "zero"
    options = job.flags | out.options | resources.for_a_job(case, job.items)
    planned = case.call("plan", job.field.x.source, out.name, **options)
    report = case.call("transform", job.field.x.source, out.name, **case.options)
    for key in ("n", "shape", "factors", "algorithm", "passes", "bytes_read", "bytes_written"):
        assert planned[key] == report[key], f"{key}: {planned[key]} was planned, and the run had {report[key]}"


def verify_axes(case):
    """True of a result, by its record or by flags; false once one item is off."""
    job = request(case)
    job.field.options["nan"] = "zero"
    single, (y, _) = job.field.x.single(job.flags), job.reference()
    y = y.astype({"f": "f4", "c": "c8"}[y.dtype.kind]) if single else y
    index = tuple(case.pick(0, length - 1, case.between(0, length - 1)) for length in y.shape)
    damage = 2 * (1.2e-5 if single else 2.2e-14) * float(np.linalg.norm(y)) or 1.0
    options, source = resources.for_reading(case, job.items), job.field.x.source
    if has_record := case.chance(0.5):
        name = (out := recorded(case, job, suffixes=(".h5", ".zarr"))).name
    else:
        case.once(np.save, name := "scipy.npy", y)
        options |= {key: value for key, value in job.flags.items() if key not in ("precision", "spacing")}
    verdict = case.call("verify", source, name, **options)
    assert verdict, verdict

    def is_seen(amount):
        case.story.append(f"# {amount:.3g} is added at {index}")
        if has_record:
            out.add(case, index, amount)
        else:
            y[index] += amount
            case.once(np.save, name, y)
        return not case.call("verify", source, name, **options)

    # Each bin of a half spectrum has one phase of error that does not show, so one at right angles to it must.
    assert is_seen(damage) or (job.kind == "rfftn" and is_seen(damage * (1j - 1)))


def binned(x, other, axes, frequencies, width, edges=None):
    """k, power and count, of all of the full spectrum."""
    n = math.prod(x.shape[axis] for axis in axes)
    product = (scipy.fft.fftn(x, axes=axes) * scipy.fft.fftn(other, axes=axes).conj()).real / n**2
    last = range(-len(axes), 0)
    k = np.moveaxis(np.broadcast_to(np.sqrt(sum(f**2 for f in frequencies)), x.shape), axes, last).reshape(-1, n)[0]
    if edges is not None:
        for edge in edges:  # a mode is not moved off an edge by rounding
            k = np.where(np.isclose(k, edge, rtol=1e-13, atol=0), edge, k)
        count, product = np.histogram(k, edges)[0], np.moveaxis(product, axes, last)
        shell = np.where(k == edges[-1], len(count) - 1, np.digitize(k, edges) - 1)
        inside = shell[:, None] == np.arange(len(count))
        means = np.where(count, k @ inside / count.clip(1), (edges[:-1] + edges[1:]) / 2)
        return means, product.reshape(*product.shape[: -len(axes)], n) @ inside, count
    shell = np.rint(np.round(k / width, 10)).astype(int)  # a mode between two shells is in the even one
    count, product = np.bincount(shell), np.moveaxis(product, axes, last)
    power = np.array([np.bincount(shell, row) for row in product.reshape(-1, n)])
    means = np.where(count, np.bincount(shell, k) / count.clip(1), np.arange(len(count)) * width)
    return means, power.reshape(*product.shape[: -len(axes)], -1), count


def shells(case):
    job = other = field(case)
    shape, options = job.x.values.shape, job.options | resources.for_a_job(case, job.x.values.size)
    options |= case.some(0.1, gaps=["join"])
    if case.chance(0.35):
        b = inputs.signal(case, "b", n=shape[0], around=((), shape[1:]), among=STORES, holes=False)
        other, options = replace(job, x=b), options | {"cross": b.source}
        options |= {"spacing": job.spacing.tolist()} if b.rate else {}
    elif case.chance(0.2):
        draft = stores.Draft("raw", job.x.values, 0, None, False, None)
        job.x.source, job.x.stored = stores.raw(case, draft), draft.items.dtype
        options |= draft.options | {"shape": shape, "spacing": job.spacing.tolist()}
    options |= case.some(0.3, angular=[True])
    frequencies = [f * (2 * np.pi if "angular" in options else 1) for f in job.frequencies(shape)]
    least = min((abs(f.flat[1]) for f in frequencies if f.size > 1), default=1.0)
    options |= case.some(0.4, width=[0.2, 0.75, 4.5] if "angular" in options else [0.03, 0.125, 0.7])
    width, edges, refusal = options.get("width", least), None, job.refusal
    if "width" not in options and case.chance(0.3):
        edges = least * np.array(case.pick((0, 1, 2.5, 4), (0.5, 1.7, 3, 1000), (1, 2)))
        options["edges"] = edges.tolist()
    elif "width" not in options and case.chance(0.4):
        options["log_bins"], corner = case.pick(1, 3, 20), math.hypot(*(abs(f).max() for f in frequencies))
        edges = np.geomspace(least, max(least, corner), options["log_bins"] + 1)
        refusal = "too few modes" if corner <= least else refusal
    if out := case.pick(None, resources.output(case), resources.output(case, "table")):
        options |= out.options
    else:
        options.pop("resume", None)
    found = case.call("shells", job.x.source, out and out.name, refusal=refusal, **options)

    (x, rounding), (b, other_rounding) = job.taken(), other.taken()
    k, power, count = binned(x, b, job.axes, frequencies, width, edges)
    assert found.edges == (None if edges is None else pytest.approx(edges, rel=1e-12))
    assert found.count == count.tolist()
    assert found.k == pytest.approx(k, rel=1e-12)
    allowed = 10 * promised(job.x.single(options) and other.x.single(options), bluestein=True)
    norms, n = (np.linalg.norm(x), np.linalg.norm(b)), math.prod(shape[axis] for axis in job.axes)
    allowed = (allowed * norms[0] * norms[1] + rounding * (norms[1] + other_rounding) + other_rounding * norms[0]) / n
    assert_close(np.array(found.power), power, allowed)
    assert not out or (out.read(case)[0] == np.stack(np.broadcast_arrays(found.k, found.power, found.count), -1)).all()


def convolve_axes(case):
    _product(case, "convolve")


def correlate_axes(case):
    _product(case, "correlate")


def _product(case, name):
    """On the axes that are not named, B is as long as A or has one place."""
    job, out, mode = field(case), resources.output(case), case.pick("full", "same", "valid")
    job.options.pop("spacing", None)
    shape, axes = job.x.values.shape, job.axes
    sizes = [
        case.between(1, size if mode == "valid" else 6) if axis in axes else case.pick(1, size)
        for axis, size in enumerate(shape)
    ]
    bare = {store: STORES[store] for store in (stores.array, stores.npy)}
    b = inputs.signal(case, "b", n=sizes[0], around=((), tuple(sizes[1:])), among=bare, holes=False)
    options = job.options | {"mode": mode} | out.options | resources.for_a_job(case, 4 * job.x.values.size)
    options |= case.some(0.5, max_lag=[0, 2, 10**6]) if name == "correlate" and mode != "same" else {}
    report = case.call(name, job.x.source, b.source, out.name, refusal=job.refusal, **options)

    (x, x_rounding), (y, y_rounding) = job.taken(), replace(job, x=b).taken()
    y = y if name == "convolve" else np.flip(y, axes).conj()
    wanted, full = (scipy.signal.fftconvolve(x, y, each, axes) for each in (mode, "full"))
    for axis in axes if "max_lag" in options else ():
        lags = scipy.signal.correlation_lags(shape[axis], sizes[axis], mode)
        wanted = wanted.compress(abs(lags) <= options["max_lag"], axis)
    (found, _), single = out.read(case), job.x.single(options) and b.single(options)
    assert_type(found, single, job.x.real and b.real)
    allowed = 3 * promised(single, report.bluestein) * np.linalg.norm(full)
    assert_close(found, wanted, allowed + x_rounding * np.abs(y).sum() + y_rounding * np.abs(x).sum())


def response_on_axes(case):
    job, out = field(case), resources.output(case)
    real = job.x.real and case.chance(0.6)
    s = resize(case, job, [job.x.values.shape[axis] for axis in job.axes])
    job.most = dict(zip(job.axes, s, strict=True))

    def response(*frequencies):
        slope = sum(number * f for number, f in enumerate(frequencies, 1))
        return np.exp(0.3j * np.tanh(slope)) * (1 + 0.25 * np.tanh(frequencies[0]))

    options = job.options | out.options | resources.for_a_job(case, job.x.values.size) | {"real": real}
    report = case.call("apply_response", job.x.source, out.name, response, refusal=job.refusal, **options)
    (x, rounding), (found, _), single = job.taken(), out.read(case), job.x.single(options)
    there, back = (scipy.fft.rfftn, scipy.fft.irfftn) if real else (scipy.fft.fftn, scipy.fft.ifftn)
    gains = response(*job.frequencies(found.shape, job.axes[-1] if real else None))
    wanted = back(there(x, s, job.axes) * gains, s, job.axes)
    assert_type(found, single, real)
    assert_close(found, wanted, 2 * (promised(single, report.bluestein) * np.linalg.norm(x) + rounding))
