"""Random labelled inputs go through every command, and the results have the coordinates and units of xarray's."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import scipy.signal
import xarray as xr

import paco_ooc

pytestmark = pytest.mark.usefixtures("no_waiting_for_the_disk", "here")

NOON = np.datetime64("2021-03-04T12:00:00.123456789")
DAY = 86400
OUTPUTS = [
    (".nc", {}),
    (".zarr", {"coords": True}),
    (".h5", {"coords": True}),
    (".zarr", {}),
    (".h5", {}),
    (".npy", {}),
]
SQUARES = {"K": "K²", "m s-1": "(m s-1)²", "µV": "µV²", None: None}


def dates(start, calendar):
    return lambda n: xr.date_range(start, periods=n, freq="D", calendar=calendar, use_cftime=True)


# Each kind of time: how to make n of them, their attributes, and their step in seconds.
TIMES = {
    "nanoseconds": (lambda n: NOON + np.arange(n) * np.timedelta64(12, "ns"), {}, 12e-9),
    "milliseconds": (lambda n: pd.date_range("2024-03-01", periods=n, freq="6ms"), {}, 6e-3),
    "months": (lambda n: pd.date_range("1999-11-01", periods=n, freq="MS"), {}, None),
    "noleap": (dates("2003-02-20", "noleap"), {}, DAY),
    "360 days": (dates("1850-01-25", "360_day"), {}, DAY),
    "proleptic": (dates("1500-02-20", "proleptic_gregorian"), {}, DAY),
    "seconds": (lambda n: 17.3 + 0.01 * np.arange(n), {"units": "s"}, 0.01),
    "in ms": (lambda n: -40 + 4 * np.arange(n), {"units": "ms"}, 4e-3),
    "a gap": (lambda n: NOON + (np.arange(n) + 7 * (np.arange(n) >= 36)) * np.timedelta64(6, "s"), {}, 6),
}


@dataclass
class Case:
    rng: np.random.Generator
    x: xr.DataArray
    time: str
    """The name of its time axis."""
    rate: float
    kind: str = ""
    """Which of TIMES it has."""
    count: int = 0

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    @property
    def axis(self):
        return self.x.get_axis_num(self.time)

    @property
    def unit(self):
        return self.x.attrs.get("units")

    def name(self, suffix):
        self.count += 1
        return f"{self.count}{suffix}"

    def source(self, x=None):
        """Return the array itself, or the name of a file that holds it."""
        x, form = self.x if x is None else x, self.pick("array", ".nc", ".zarr")
        if form == "array":
            return x
        name = self.name(form)
        x.to_netcdf(name) if form == ".nc" else x.to_dataset().to_zarr(name, consolidated=False)
        return f"{name}:/v"

    def run(self, command, *sources, **keywords):
        suffix, how = self.pick(*OUTPUTS)
        getattr(paco_ooc, command)(*(sources or [self.source()]), name := self.name(suffix), **how, **keywords)
        return name

    def along_time(self, function, *others, **new):
        """Apply a NumPy function along time, as xarray does, and put the `new` axes in its place."""
        dims = [name for dim in self.x.dims for name in (new or [dim] if dim == self.time else [dim])]
        core = {"input_core_dims": [[self.time]] * (1 + len(others)), "output_core_dims": [list(new or [self.time])]}
        made = xr.apply_ufunc(function, self.x, *others, **core, exclude_dims={self.time} if new else set())
        return made.transpose(*dims).assign_coords({name: each for name, each in new.items() if each is not None})

    def times_at(self, parts, up):
        """Interpolate the times at the places `parts / up`. Before a gap, and past the end, they go on as usual."""
        times = self.x[self.time].values
        before, steps = np.minimum(parts // up, len(times) - 1), np.diff(times)
        steps = np.append(steps, steps.mean()) if self.kind == "months" else np.array([steps[0]] * len(times))
        return times[before] + steps[before] * (parts - before * up) / up


def drawn(seed):
    rng = np.random.default_rng(seed)
    case = Case(rng, None, "", 0.0)
    case.kind, case.time, n = case.pick(*TIMES), case.pick("time", "t", "valid_time"), int(rng.integers(60, 90))
    make, attrs, step = TIMES[case.kind]
    others = {
        "station": ["Zürich", "=b", "c d"],
        "lat": ("lat", [52.5, 50.0, 47.5, 45.0], {"units": "degrees_north"}),
        "x": ("x", np.float32(0.1) * np.arange(5, dtype="f4"), {"units": "m"}),
        "member": None,
    }
    chosen = [str(name) for name in rng.permutation(list(others))[: rng.integers(3)]]
    coords = {name: others[name] for name in chosen if others[name]} | {case.time: (case.time, make(n), attrs)}
    sizes = {"station": 3, "lat": 4, "x": 5, "member": 2, case.time: n}
    dims = [str(name) for name in rng.permutation([*chosen, case.time])]
    x = xr.DataArray(rng.normal(size=[sizes[name] for name in dims]), coords, dims, "v")
    x = x.assign_coords(height=(chosen, rng.normal(size=[sizes[name] for name in chosen]), {"units": "m"}))
    unit = case.pick(*SQUARES)
    case.x = x.assign_attrs(units=unit) if unit else x
    case.rate = 1 / (step or np.diff(x[case.time].values).mean() / np.timedelta64(1, "s"))
    return case


def opened(name):
    """Open an output as xarray does if it has its coordinates beside it, and otherwise with `to_xarray`."""
    ours = paco_ooc.to_xarray(name)
    if name.endswith(".nc"):
        (theirs,) = xr.load_dataset(name, auto_complex=True).data_vars.values()
        assert theirs.dims == ours.dims and theirs.attrs.get("units") == ours.attrs.get("units")
        xr.testing.assert_equal(theirs.coords.to_dataset(), ours.coords.to_dataset())
    return ours


def assert_like(name, want, unit, computed=()):
    """Every coordinate is exactly the one wanted, but for those that are `computed`, which may be rounded."""
    got = opened(name)
    assert (got.dims, got.shape, set(got.coords), got.attrs.get("units")) == (
        want.dims,
        want.shape,
        {*want.coords},
        unit,
    )
    np.testing.assert_allclose(got.values, want.values, atol=1e-9 * abs(want.values).max())
    for key, coordinate in want.coords.items():
        assert got[key].attrs.get("units") == coordinate.attrs.get("units"), key
        if key not in computed:
            np.testing.assert_array_equal(got[key].transpose(*coordinate.dims), coordinate, key)
            continue
        off, span = abs(got[key].values - coordinate.values).max(), np.ptp(coordinate.values)
        assert off <= span * 1e-12, key


def hertz(values):
    return ("frequency", values, {"units": "Hz"})


def density(unit):
    return SQUARES[unit] and f"{SQUARES[unit]}/Hz"


def same_grid(case):
    command = case.pick("filter", "hilbert", "convolve", "apply_response")
    if command == "filter":
        name = case.run("filter", band=(None, case.rate / 4), transition=case.rate / 8)
        paco_ooc.filter(case.x.values, "bare.npy", (None, 1 / 4), transition=1 / 8, axis=case.axis)
        want = case.x.copy(data=np.load("bare.npy"))
    elif command == "hilbert":
        name, want = case.run("hilbert"), case.along_time(scipy.signal.hilbert)
    elif command == "convolve":
        name, want = case.run("convolve", case.source(), np.array([0.0, 2, 0]), mode="same"), 2 * case.x
    else:
        name, want = case.run("apply_response", response=lambda f: 3, real=True), 3 * case.x
    assert_like(name, want, case.unit)


def along_another_axis(case):
    other = case.pick(*[dim for dim in case.x.dims if dim not in (case.time, "member")] or [case.time])
    name = case.run("hilbert", axis=case.x.get_axis_num(other))
    assert_like(name, case.x.copy(data=scipy.signal.hilbert(case.x, axis=case.x.get_axis_num(other))), case.unit)


def one_channel(case):
    others = [dim for dim in case.x.dims if dim != case.time]
    channel = int(case.rng.integers(case.x.size // case.x.sizes[case.time]))
    place = np.unravel_index(channel, [case.x.sizes[dim] for dim in others] or [1])
    want = case.x.isel(dict(zip(others, place, strict=False)))
    assert_like(case.run("hilbert", channel=channel), want.copy(data=scipy.signal.hilbert(want)), case.unit)


def there_and_back(case):
    real, shift, n = case.pick(False, True), case.pick(False, True), case.x.sizes[case.time]
    order = np.fft.fftshift if shift and not real else lambda values, axes=None: values
    forward, bins = (np.fft.rfft, np.fft.rfftfreq) if real else (np.fft.fft, np.fft.fftfreq)
    want = case.along_time(lambda x: order(forward(x), axes=-1), frequency=hertz(order(bins(n, 1 / case.rate))))
    name = case.run("rfft" if real else "fft", shift=shift)
    assert_like(name, want, case.unit, ["frequency"])
    spectrum = case.pick(name, opened(name), opened(name).sortby("frequency"), opened(name).T)
    back = case.x.T if getattr(spectrum, "dims", want.dims) != want.dims else case.x
    assert_like(case.run("ifft", spectrum), back, case.unit)


def several_axes_and_back(case):
    axes = [dim for dim in case.rng.permutation(case.x.dims) if dim != "member"]
    real = case.pick(False, True)
    name = case.run("rfftn" if real else "fftn", axes=axes)
    spectrum = opened(name)
    for dim, step, unit in (("lat", -2.5, "1/degrees_north"), ("x", 0.1, "1/m"), (case.time, 1 / case.rate, "Hz")):
        if dim in axes and len(axes) > 1:
            bins = np.fft.rfftfreq if real and dim == axes[-1] else np.fft.fftfreq
            np.testing.assert_allclose(spectrum[f"freq_{dim}"], bins(case.x.sizes[dim], step), rtol=1e-6)
            assert spectrum[f"freq_{dim}"].units == unit
    if len(axes) > 1 and case.pick(False, True):
        name = case.run("ifftn", name, axes=axes[:1])
    assert_like(case.run("irfftn" if real else "ifftn", name), case.x, case.unit)


def periodogram(case):
    def estimate(x):
        return scipy.signal.periodogram(x, case.rate, detrend=False)[1]

    want = case.along_time(estimate, frequency=hertz(np.fft.rfftfreq(case.x.sizes[case.time], 1 / case.rate)))
    name = case.run("psd", case.run(case.pick("fft", "rfft")))
    assert_like(name, want, density(case.unit), ["frequency"])
    (peak,) = (found := paco_ooc.peaks(case.pick(name, opened(name).T), top=1)).peaks
    assert found.unit == "Hz" and peak.frequency == pytest.approx(want.frequency.values[peak.bin], rel=1e-12)


def picture(case):
    found = paco_ooc.plot(case.run(case.pick("welch", "spectrogram"), nperseg=12), "out.svg", top=0)
    assert (found.unit, found.df) == ("Hz", pytest.approx(case.rate / 12, rel=1e-12))


def over_segments(case):
    command, frequency = case.pick("welch", "csd", "coherence"), hertz(np.fft.rfftfreq(12, 1 / case.rate))
    other = case.x.copy(data=case.rng.normal(size=case.x.shape)).assign_attrs(units="Pa")
    others = [other] if command != "welch" else []

    def estimate(*signals):  # the gap lies between two segments
        return getattr(scipy.signal, command)(*signals, fs=case.rate, nperseg=12, noverlap=0)[1]

    # The second input has its dimensions and its channels in another order.
    stored = other.isel({dim: slice(None, None, -1) for dim in other.dims if dim in ("station", "lat", "x")}).T
    name = case.run(command, case.source(), *(case.source(stored) for _ in others), nperseg=12, noverlap=0)
    grouped = "(m s-1)" if case.unit == "m s-1" else case.unit
    unit = {"welch": density(case.unit), "csd": grouped and f"{grouped}·Pa/Hz", "coherence": "1"}[command]
    assert_like(name, case.along_time(estimate, *others, frequency=frequency), unit, ["frequency"])


def spectrogram(case):
    def estimate(x):
        return scipy.signal.spectrogram(x, case.rate, "hann", 12, 0, scaling="spectrum")[2].swapaxes(-1, -2)

    middles = case.x[case.time][6::12][: case.x.sizes[case.time] // 12]
    want = case.along_time(estimate, rows=None, frequency=hertz(np.fft.rfftfreq(12, 1 / case.rate)))
    want = want.rename(rows=case.time).assign_coords({case.time: middles.variable})
    assert_like(
        case.run("spectrogram", nperseg=12, noverlap=0, scaling="spectrum"), want, SQUARES[case.unit], ["frequency"]
    )


def another_rate(case):
    up, down = case.pick((1, 3), (2, 1), (3, 2))
    want = case.along_time(lambda x: scipy.signal.resample_poly(x, up, down, axis=-1), new=None)
    times = case.times_at(np.arange(want.sizes["new"]) * down, up)
    name = case.run("resample", up=up, down=down)
    got = opened(name)[case.time]
    assert abs(got.values - times).max() <= np.ptp(times) * (1e-12 if up > 1 else 0)
    assert got.attrs.get("units") == case.x[case.time].attrs.get("units")
    assert_like(name, want.rename(new=case.time).assign_coords({case.time: got.variable}), case.unit)


def lags(case):
    def correlation(a, b):
        return scipy.signal.fftconvolve(a, b[..., ::-1], axes=-1)[..., a.shape[-1] - 21 : a.shape[-1] + 20]

    want = case.along_time(correlation, case.x, lag=("lag", np.arange(-20, 21) / case.rate, {"units": "s"}))
    want, name = want.rename(lag="time"), case.run("correlate", case.source(), case.source(), max_lag=20)
    assert_like(name, want, SQUARES[case.unit], ["time"])
    analytic = want.copy(data=scipy.signal.hilbert(want, axis=case.axis))
    assert_like(case.run("hilbert", name), analytic, SQUARES[case.unit], ["time"])


def shells(case):
    got = opened(case.run("shells", axes=[case.time]))
    power, want = got.sel(column="power").sum("shell"), (case.x**2).mean(case.time)
    xr.testing.assert_allclose(power.drop_vars("column"), want)
    assert (got.shell.units, got.attrs.get("power_units")) == ("Hz", SQUARES[case.unit])


JOBS = [
    *(same_grid, along_another_axis, one_channel, there_and_back, several_axes_and_back, periodogram, picture),
    *(over_segments, spectrogram, another_rate, lags, shells),
]


def check(job, seed):
    with warnings.catch_warnings(action="ignore"):
        job(drawn([JOBS.index(job), seed]))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("job", [job for job in JOBS if job is not picture])
def test_coordinates_and_units_are_those_of_xarray(job, seed):
    check(job, seed)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3, 24))
@pytest.mark.parametrize("job", JOBS)
def test_many_more_labelled_inputs(job, seed):
    check(job, seed)
