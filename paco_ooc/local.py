"""LocalFFT, chirps, untangling and powers on block views; a polyphase filter; and copies that transpose.

A view is an array `view[r, o, w]` with any strides: r is the transform's axis and (o, w) number the columns. An
argument with a value for each column has shape (o, w). Every object here may be used by many threads at once, each
with its own workspace. A column's result depends on that column alone, to the last bit.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import kernel
from .kernel import _native
from .kernel._native import Form

View = NDArray[Any]
Integers = NDArray[np.int64]
Workspace = NDArray[np.uint8]


class Sums(NamedTuple):
    """Each column's Σ view[r]·c(j) for a chirp c, and its L2 norm, which is finite exactly when the whole column is."""

    chirp: _native.ChirpTables
    first: Integers
    dots: NDArray[np.complex128]
    norms: NDArray[np.float64]

    def take(self, view: View) -> None:
        _native.dot(kernel.isa(), view, self)


class LocalFFT:
    """Transforms of length n down the columns of a view, with twiddles that are roots of unity of the given order.

    `work` has at least `kernel.work_bytes` bytes. src and dst may be the same view, but no column of dst may overlap
    another column of src.
    """

    def __init__(self, n: int, dtype: DTypeLike, order: int = 1) -> None:
        self.n = n
        self.dtype = np.dtype(dtype)
        self.order = order
        if n < 1:
            raise ValueError(f"the length must be at least 1, not {n}")
        if self.dtype not in (np.complex64, np.complex128):
            raise ValueError(f"the type must be complex64 or complex128, not {self.dtype}")
        self._isa = kernel.isa()
        self._tables = _native.SingleTables if self.dtype == np.complex64 else _native.DoubleTables

    def analyse(
        self,
        src: View,
        dst: View,
        work: Workspace,
        *,
        sign: int = -1,
        scale: float = 1.0,
        turns: Integers | None = None,
        sums: Sequence[Sums] = (),
        of_dst: bool = False,
    ) -> None:
        """dst[k] = scale · exp(sign·2πi·k·turns/order) · Σ src[j] exp(sign·2πi·jk/n).

        If src is real, dst may have only n//2 + 1 rows. `sums` are taken of src, or of dst, in the same sweep over it.
        """
        self._transform(Form.A, src, dst, work, sign, scale, turns, sums, of_dst)

    def synthesise(
        self,
        src: View,
        dst: View,
        work: Workspace,
        *,
        sign: int = +1,
        scale: float = 1.0,
        turns: Integers | None = None,
    ) -> None:
        """dst[j] = scale · Σ src[k] exp(sign·2πi·k·turns/order) exp(sign·2πi·jk/n).

        If dst is real, src has n//2 + 1 rows, which after the twiddle are read as numpy.fft.irfft reads them.
        """
        self._transform(Form.B, src, dst, work, sign, scale, turns)

    def form_b(self, src: View, dst: View, work: Workspace, *, sign: int = -1) -> None:
        """The paper's B = ΩP: row a of src is sample permutation[a]. `synthesise` does that reordering itself."""
        self._transform(Form.B, src, dst, work, sign, 1.0, None, lazy=True)

    @cached_property
    def permutation(self) -> Integers:
        """The digit reversal: of bits for a power of two, and none for a prime."""
        rows = np.empty(self.n, np.int64)
        self._whole.permutation(rows)
        return rows

    @cached_property
    def _whole(self) -> _native._Tables:
        return self._tables(self.n, paired=False)

    @cached_property
    def _paired(self) -> _native._Tables:
        return self._tables(self.n // 2, paired=True)

    def _transform(
        self,
        form: Form,
        src: View,
        dst: View,
        work: Workspace,
        sign: int,
        scale: float,
        turns: Integers | None,
        sums: Sequence[Sums] = (),
        of_dst: bool = False,
        *,
        lazy: bool = False,
    ) -> None:
        """With `lazy`, the spectrum's rows are in digit-reversed order."""
        signal, spectrum = (src, dst) if form is Form.A else (dst, src)
        paired = signal.dtype.kind == "f" and not lazy and self.n == 2 * (len(spectrum) - 1)
        tables = self._paired if paired else self._whole
        tables.transform(self._isa, form, lazy, src, dst, work, sign, scale, turns, self.order, sums, of_dst)


def power(values: View, out: NDArray[np.float64]) -> None:
    """out = |values|², in double precision, of a 2-D complex array."""
    _native.power(kernel.isa(), values[:, None], out)


def energy(values: View) -> float:
    """Return Σ |values|², whose squares may overflow or underflow. It is quickest if the last axis is contiguous."""
    if not _is_plain(values, "fdFD"):
        values = values.astype(np.result_type(values.dtype, np.float32).newbyteorder("="))
    if values.flags.c_contiguous:
        values = values.reshape(-1)
    if values.ndim > 3:
        return sum(map(energy, values))
    return _native.energy(kernel.isa(), values[(None,) * (3 - values.ndim)].T)


def weigh_words(words: NDArray[np.uint32], first: int) -> NDArray[np.uint64]:
    """Return each contiguous row's Σ words[j]·(2·(first + j) + 1), modulo 2**64."""
    _native.weigh_words(words, first, sums := np.empty(len(words), np.uint64))
    return sums


def taper(src: View, dst: View, window: View, detrends: bool = False, ramp: View | None = None) -> None:
    """Multiply each contiguous column by a real window, after taking off its mean if it `detrends`.

    With a `ramp`, whose mean is 0 and whose norm is 1, the column's projection on that is taken off too.
    """
    _native.taper(kernel.isa(), src, dst, window, detrends, ramp)


def across(rows: View, chosen: Integers, is_median: bool) -> View:
    """Return the median or the mean of the chosen rows, at each place. They are contiguous, and hold no NaN."""
    found, real = np.empty(rows.shape[1], rows.dtype), rows.real.dtype
    _native.across(kernel.isa(), rows.view(real), chosen, is_median, found.view(real))
    return found


def copy(src: View, dst: View) -> None:
    """Do `dst[...] = src`. It is several times quicker where interleaved channels become rows, or rows interleaved."""
    is_plain = src.shape == dst.shape and src.ndim > 1 and _is_plain(src) and _is_plain(dst) and dst.flags.writeable
    if not is_plain or np.may_share_memory(src, dst) or not _native.transpose(kernel.isa(), src, dst):
        dst[...] = src


def _is_plain(view: View, types: str = "BhifdF") -> bool:
    """Tell whether the kernel can be shown an array: it is native, of one of these types, and steps by whole items."""
    is_native = view.dtype.isnative and view.dtype.char in types
    return is_native and view.flags.aligned and math.gcd(view.itemsize, *view.strides) == view.itemsize


def contiguous(values: View) -> View:
    """Return the values in C order. They are copied only if they are not."""
    if values.flags.c_contiguous:
        return values
    copy(values, copied := np.empty(values.shape, values.dtype))
    return copied


class PolyphaseFilter:
    """Output m is Σ x[j]·taps[m·down + reach - j·up], for 2·reach + 1 real taps and at least 16 of them to a phase."""

    def __init__(self, taps: NDArray[np.float64], up: int, down: int, dtype: np.dtype[Any]) -> None:
        self._isa, self._down, self._reach = kernel.isa(), down, len(taps) // 2
        first = len(taps) - 1 - (self._reach - np.arange(up) * down) % up
        phases = np.append(taps, np.zeros(up))[first[:, None] - np.arange(0, len(taps), up)]  # zero before tap 0
        self.gains: NDArray[np.float64] = phases.sum(axis=1)
        """The sum of each phase's taps."""
        periods = np.append(taps, np.zeros(-len(taps) % down)).reshape(-1, down)
        self._running = periods.cumsum(axis=0).ravel()
        self._heaviest = [float(each.max()) for each in (abs(taps), abs(periods).sum(axis=0), abs(phases).sum(axis=1))]
        # See `Polyphase` in kernel.hpp for the layout. It starts on a cache line, which a vector then never straddles.
        real = np.finfo(dtype).dtype
        phases, chunk = phases.astype(real).repeat(dtype.itemsize // real.itemsize, axis=1), 64 // real.itemsize
        whole, rest = divmod(phases.shape[1] - 1, chunk)
        memory = np.zeros((up * (whole + 1) + 1) * chunk, real)
        self._bank = memory[-memory.ctypes.data % 64 // real.itemsize :][: len(memory) - chunk].reshape(up, -1)
        self._bank[:, : whole * chunk], self._bank[:, -rest - 1 :] = np.split(phases, [whole * chunk], axis=1)

    def __call__(self, samples: View, out: View, first: int) -> tuple[float, float]:
        """Fill each contiguous row of `out` with outputs from `first` on, given just the samples that those need.

        Return how far the outputs' sum is from the samples', each weighed by the taps that meet it; and Σ |samples|².
        """
        *gap, energy = _native.polyphase(
            self._isa, self._down, self._reach, self._bank, self._running, first, samples, out
        )
        return math.hypot(*gap), energy

    def weights_energy(self, count: int) -> float:
        """Return a bound on Σ weights² for so many outputs, even if no taps cancelled: the largest times the sum."""
        tap, of_a_sample, of_an_output = self._heaviest
        return min(count * tap, of_a_sample) * count * of_an_output


class Chirp:
    """c(j) = exp(2πi (a j² + b j) / order), where row r < n of column (o, w) has j = first[o, w] + r·step."""

    def __init__(self, order: int, a: int, b: int, n: int, step: int) -> None:
        self._isa = kernel.isa()
        self._tables = _native.ChirpTables(order, a % order, b % order, n, step % order)

    def multiply(self, view: View, first: Integers) -> None:
        """In place, view[r] *= c(j)."""
        self._tables.multiply(self._isa, view, first)

    def sums(self, first: Integers) -> Sums:
        """Yet to be taken."""
        return Sums(self._tables, first, np.empty(first.shape, np.complex128), np.empty(first.shape, np.float64))

    def dot(self, view: View, first: Integers) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
        """The dots and the norms of `sums`."""
        sums = self.sums(first)
        sums.take(view)
        return sums.dots, sums.norms


class Untangler:
    """The butterfly between bins k and N/2 - k that relates a real signal's spectrum to that of its points in pairs.

    Row r < rows of column (o, w) has k = first[o, w] + r·step, and neither first nor step is negative. It holds at
    most `kernel.chirp_bytes(rows)`.
    """

    def __init__(self, order: int, rows: int, step: int, sign: int) -> None:
        self._isa = kernel.isa()
        self._tables = _native.UntangleTables(order, rows, step, sign)

    def __call__(self, low: View, high: View, first: Integers) -> None:
        """In place, low = even + odd and high = conj(even - odd), for two complex views that do not overlap.

        even = low + conj(high), and odd = (low - conj(high)) · sign·i · exp(sign·2πi·k/order).
        """
        self._tables.untangle(self._isa, low, high, first)
