"""What a pass does to a panel: load, LocalFFT towards the spectrum, multiply, LocalFFT back, finish."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..errors import CheckError
from ..local import Chirp, LocalFFT, Sums
from ..planning.chains import bluestein_offset
from ..planning.layouts import reverse_digits
from ..planning.planner import SPECTRUM
from ..planning.problem import Domain, Operand, Problem
from ..planning.steps import Chain, Pass
from ..signals.points import FAR, Points
from ..signals.values import Reading
from ..system.arrays import Array
from .checks import Identity, Meter, NotFiniteError
from .totals import Totals

Gains = Callable[[Array], Array]
"""From bins to the factors that a response multiplies them by."""

RESPONSE = "response"


def complex_dtype(chain: Chain) -> np.dtype[Any]:
    return np.dtype(f"c{chain.problem.itemsize}")


def identities(chain: Chain) -> dict[str, Identity]:
    """The transforms that a chain checks, each under the name of the array that it starts or ends with."""
    problem, n = chain.problem, chain.length
    if chain.has_product and not chain.bluestein:
        forward = {operand.name: Identity(n, -1, 1.0, problem.real) for operand in problem.operands}
        return {**forward, problem.result.name: Identity(n, -1, 1 / problem.scale, problem.real)}
    return {problem.operands[0].name: Identity.of(problem.n, problem.real, problem.inverse, problem.scale)}


def response_side(problem: Problem) -> tuple[Identity, Domain]:
    """How a response's gains are tallied. They have no other side: the tally only tells one response from another."""
    return Identity(problem.n, -1, 1.0, problem.real), "spectrum" if problem.real else "signal"


def out_of_range(how: str, dtype: np.dtype[Any]) -> CheckError:
    remedy = "use --precision double" if dtype == np.complex64 else "rescale the input"
    return CheckError(f"the result {how} {dtype.name}; {remedy}")


@dataclass(frozen=True)
class Bench:
    """One thread's own memory."""

    work: Array
    panels: Sequence[Array]


class Arithmetic:
    """Holds only tables, so many threads may call it at once."""

    def __init__(self, step: Pass, readings: Mapping[str, Reading], gains: Gains | None) -> None:
        self._step, self._readings, self._gains = step, readings, gains
        chain = self._chain = step.chain
        problem = self._problem = chain.problem
        self._dtype = complex_dtype(chain)
        self._fft = LocalFFT(step.factor, self._dtype, math.prod(chain.factors[step.level :]))
        self._stride = chain.length // step.factor
        response, self._response_domain = response_side(problem)
        self._identities = {**identities(chain), RESPONSE: response}
        self._meters: dict[tuple[str, Domain], Meter] = {}
        self._making_meter = threading.Lock()
        self._checks_product = chain.has_product and not chain.bluestein
        self._sign = 1 if problem.inverse and not chain.has_product else -1
        if chain.bluestein and step.level == 0:
            a = 1 if problem.inverse else -1
            self._chirp, self._unchirp = (Chirp(2 * problem.n, b, 0, step.factor, self._stride) for b in (a, -a))

    def __call__(self, panel: range, sources: Sequence[Array | None], target: Array, bench: Bench) -> Totals:
        try:
            with np.errstate(all="ignore"):
                return self._compute(_Panel(self._step, panel, target.shape[1:], bench), sources, target)
        except NotFiniteError:
            raise out_of_range("overflows", self._dtype) from None

    def _compute(self, panel: _Panel, sources: Sequence[Array | None], target: Array) -> Totals:
        step = self._step
        if not step.backward:
            self._analyse(panel, step.operands[0], sources[0], target)
            if step.is_last_level:
                self._finish_spectrum(target, panel.bins)
        elif step.operands:
            self._synthesise(panel, self._product(panel, sources), target)
        else:
            values = sources[0]
            assert values is not None
            if step.is_last_level:
                values = self._load(panel, self._problem.operands[0], values, panel.bins)
                self._tally_input(panel, self._problem.operands[0], values, panel.bins)
            self._synthesise(panel, values, target)
        return panel.totals

    def _analyse(self, panel: _Panel, operand: Operand, values: Array | None, out: Array) -> None:
        """The check's sums ride in the kernel's own sweep over the signal or the spectrum, where they can."""
        step, bluestein = self._step, self._chain.bluestein
        scale = self._problem.scale if step.is_last_level and not step.backward else 1.0
        analyse = partial(self._fft.analyse, dst=out, work=panel.work, sign=self._sign, scale=scale, turns=panel.turns)
        if values is None:
            values = self._bluestein_kernel(panel)
        elif step.level == 0:
            values = self._load(panel, operand, values, panel.samples)
            if not (bluestein or step.is_last_level):
                analyse(values, sums=(sums := self._meter(operand.name, "signal").sums(panel.samples)))
                self._tally_input(panel, operand, values, panel.samples, sums)
                return
            self._tally_input(panel, operand, values, panel.samples)
            if bluestein:
                self._begin_bluestein(values, panel.samples)
        if bluestein or not step.is_last_level:
            analyse(values)
            return
        analyse(values, sums=(sums := self._meter(operand.name, "spectrum").sums(panel.bins)), of_dst=True)
        self._tally(panel, operand.name, "spectrum", out, panel.bins, sums)

    def _product(self, panel: _Panel, sources: Sequence[Array | None]) -> Array:
        """The tile of the spectrum is here and nowhere else: it never reaches the disk."""
        spectra = []
        for number, (operand, values) in enumerate(zip(self._step.operands, sources, strict=True)):
            spectra.append(panel.buffer(panel.bins.rows, self._dtype, number))
            self._analyse(panel, operand, values, spectra[-1])
        product = spectra[0]
        if len(spectra) == 1:
            self._respond(panel, product, panel.bins)
        else:
            product *= np.conjugate(spectra[1], out=spectra[1]) if self._problem.kind == "correlation" else spectra[1]
        if self._checks_product:
            self._make_real_bins(product, panel.bins)
            self._tally(panel, self._problem.result.name, "spectrum", product, panel.bins)
        return product

    def _synthesise(self, panel: _Panel, values: Array, target: Array) -> None:
        step, chain, problem = self._step, self._chain, self._problem
        if step.level:
            self._fft.synthesise(values, target, panel.work, turns=panel.turns)
            return
        out = target if not chain.bluestein else panel.buffer(step.factor, self._dtype)
        scale = problem.scale / chain.length if chain.has_product else problem.scale
        self._fft.synthesise(values, out, panel.work, scale=scale, turns=panel.turns)
        if chain.bluestein:
            self._finish_bluestein(panel, out, target)
        else:
            name = problem.result.name if chain.has_product else problem.operands[0].name
            self._tally(panel, name, "signal", target, panel.samples)
        if problem.kind == "correlation":
            self._find_peak(panel, target, panel.samples.shifted(-problem.result.offset))

    def _load(self, panel: _Panel, operand: Operand, items: Array, points: Points) -> Array:
        chain, problem, reading = self._chain, self._problem, self._readings[operand.name]
        is_spectrum = chain.from_half_spectrum
        dtype = self._dtype if chain.bluestein or is_spectrum else reading.samples.value_dtype(self._dtype)
        values = items if operand.plain and not chain.bluestein else panel.buffer(len(items), dtype)
        mirror = None if points.own_mirror is None else problem.n
        panel.totals.gaps += reading.load(items, points, values, mirror)
        if operand.name == SPECTRUM:
            self._respond(panel, values, points)
        if is_spectrum:
            points.conjugate_mirrored(values, problem.n)
            self._make_real_bins(values, points)
        return values

    def _tally_input(
        self, panel: _Panel, operand: Operand, values: Array, points: Points, taken: Sequence[Sums] = ()
    ) -> None:
        try:
            self._tally(panel, operand.name, self._problem.input_domain, values, points, taken)
        except NotFiniteError:
            self._readings[operand.name].refuse(values, points, None if points.own_mirror is None else self._problem.n)

    def _bluestein_kernel(self, panel: _Panel) -> Array:
        values = panel.buffer(self._step.factor, self._dtype)
        values[...] = 1
        self._unchirp.multiply(values, panel.samples.first - bluestein_offset(self._problem))
        return values

    def _begin_bluestein(self, values: Array, points: Points) -> None:
        if self._chain.from_half_spectrum:  # the signal is the real part of its sum, once mirrored bins count twice
            for where in points.between(1, (self._problem.n + 1) // 2):
                values[where] *= 2
        self._chirp.multiply(values, points.first)

    def _respond(self, panel: _Panel, spectrum: Array, bins: Points) -> None:
        assert self._gains is not None
        n, index = self._problem.n, bins.indices()
        if self._chain.bluestein:  # the padding is zeros, and has no frequencies to ask about
            index = np.minimum(index, self._problem.operands[0].length - 1)
        if self._problem.real:
            index = np.minimum(index, n - index)
        gains = self._gains(index).astype(self._dtype)
        if bins.own_mirror is not None:
            bins.conjugate_mirrored(gains, n)
        if self._chain.bluestein:
            bins.clear(gains, self._problem.operands[0].length, FAR)
        self._make_real_bins(gains, bins)
        self._tally(panel, RESPONSE, self._response_domain, gains, bins)
        spectrum *= gains

    def _finish_spectrum(self, spectrum: Array, bins: Points) -> None:
        self._make_real_bins(spectrum, bins)
        if bins.own_mirror is not None:
            bins.conjugate_mirrored(spectrum, self._problem.n)

    def _finish_bluestein(self, panel: _Panel, values: Array, target: Array) -> None:
        points = panel.samples.shifted(-bluestein_offset(self._problem))
        self._chirp.multiply(values, points.first)
        _crop(values, points, self._problem.result.length)
        if self._chain.from_half_spectrum:
            target[...] = values.real
            self._tally(panel, self._problem.operands[0].name, "signal", target, points)
        else:
            self._finish_spectrum(values, points)
            self._tally(panel, self._problem.operands[0].name, "spectrum", values, points)
            target[...] = values

    def _find_peak(self, panel: _Panel, result: Array, points: Points) -> None:
        _crop(result, points, self._problem.result.length)
        magnitudes = np.abs(result, order="C")
        row, *column = np.unravel_index(magnitudes.argmax(), magnitudes.shape)
        if largest := float(magnitudes[row, *column]):
            panel.totals.peak = (largest, -int(points.first[*column] + row * points.step))

    def _make_real_bins(self, spectrum: Array, bins: Points) -> None:
        if self._problem.real:
            for _, where in bins.real_bins(self._problem.n if self._chain.bluestein else self._chain.length):
                spectrum.imag[where] = 0

    def _meter(self, name: str, domain: Domain) -> Meter:
        with self._making_meter:
            if (name, domain) not in self._meters:
                self._meters[name, domain] = self._identities[name].meter(domain, self._step.factor, self._stride)
        return self._meters[name, domain]

    def _tally(
        self, panel: _Panel, name: str, domain: Domain, view: Array, points: Points, taken: Sequence[Sums] = ()
    ) -> None:
        panel.totals.tallies[f"{name} {domain}"] = self._meter(name, domain)(view, points, taken)


def _crop(view: Array, points: Points, length: int) -> None:
    points.clear(view, -FAR, 0)
    points.clear(view, length, FAR)


class _Panel:
    """The columns that one thread works on: their place in the transform, its memory, and what it finds."""

    def __init__(self, step: Pass, span: range, shape: tuple[int, ...], bench: Bench) -> None:
        chain, level = step.chain, step.level
        self.work, self._buffers, self._shape = bench.work, bench.panels, shape
        self.totals = Totals()
        line, channel = np.divmod(np.arange(span.start, span.stop).reshape(shape), chain.problem.channels)
        lines_in_group = step.columns // (chain.problem.groups * chain.problem.channels)
        group, line = np.divmod(line, lines_in_group)
        channel += group * chain.problem.channels
        stride = chain.length // step.factor

        self.turns: Array | None = None
        """The index that the later factors will transform: a column's twiddles are its multiples."""
        if level == 0:
            self.samples = Points(step.factor, stride, line, channel)
            self.turns = None if step.is_last_level else line
        elif not step.is_last_level:
            later = chain.factors[level + 1 :]
            self.turns = reverse_digits(line // (lines_in_group // math.prod(later)), later[::-1])
        if step.is_last_level and level == 0:
            self.bins = Points(chain.kept_rows, stride, line, channel)
        elif step.is_last_level:
            k2, k1 = np.divmod(line, chain.kept_rows)
            own_mirror = 2 * k1 % chain.factors[0] == 0 if chain.real else None
            self.bins = Points(step.factor, stride, k1 + k2 * chain.factors[0], channel, own_mirror)

    def buffer(self, rows: int, dtype: np.dtype[Any], number: int = -1) -> Array:
        return np.ndarray((rows, *self._shape), dtype, self._buffers[number])
