"""The paper's algorithm in memory: LocalFFT, one global permutation, LocalFFT, from slabs of X to slabs of Y."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import kernel
from .errors import InputError, PacoError
from .exchange import Exchange
from .io import allocate
from .jobs import resources
from .jobs.calls import call
from .local import LocalFFT
from .options import Options, scale_of
from .planning.spans import cut, share
from .ranks import Ranks
from .samples import Array, Samples
from .sweep import Abandoned

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Norm = Literal["backward", "ortho", "forward"]
Spread = Callable[[Callable[[slice, Array], None], int], None]
"""Calls a function on slices of so many columns, from several threads, each with its own workspace."""

_WINDOW_BYTES = 4 << 20
_WINDOW_GRAIN = 16


def fft_slab(
    X_slab: ArrayLike,
    N1: int,
    N2: int,
    comm: Intracomm | None = None,
    *,
    norm: Norm = "backward",
    threads: int | None = None,
) -> Array:
    """This rank's columns of Y (N2 × N1), from its columns of X (N1 × N2). Collective.

    X[j1, j2] = x[j1·N2 + j2] and Y[k2, k1] = y[k1 + k2·N1], where y is the transform of x. Of a matrix W wide,
    column c belongs to rank ⌊c·p/W⌋. The slab given is not changed.
    """
    with call(comm, {"N1": N1, "N2": N2, "norm": norm, "threads": threads}, ("N1", "N2", "norm", "threads")) as this:
        return _transform(X_slab, this.options.N1, this.options.N2, -1, this.options, this.ranks)


def ifft_slab(
    Y_slab: ArrayLike,
    N1: int,
    N2: int,
    comm: Intracomm | None = None,
    *,
    norm: Norm = "backward",
    threads: int | None = None,
) -> Array:
    """The inverse of `fft_slab`, with the same N1 and N2: this rank's columns of X, from its columns of Y."""
    with call(comm, {"N1": N1, "N2": N2, "norm": norm, "threads": threads}, ("N1", "N2", "norm", "threads")) as this:
        return _transform(Y_slab, this.options.N2, this.options.N1, +1, this.options, this.ranks)


def _transform(given: ArrayLike, n1: int | None, n2: int | None, sign: int, options: Options, ranks: Ranks) -> Array:
    if n1 is None or n2 is None:
        raise InputError("both N1 and N2 are needed")
    slab = ranks.together(lambda: _checked(given, (n1, len(share(n2, ranks.size, ranks.rank)))))
    if len(set(ranks.gather((n1, n2, slab.dtype, options.norm)))) > 1:
        raise InputError("every rank must give the same N1, N2 and norm, and slabs of the same precision")
    n = n1 * n2
    scale = scale_of(options.norm, n, inverse=sign > 0)
    _, threads = resources.budget_and_threads(options, ranks)
    first, second = LocalFFT(n1, slab.dtype, order=n), LocalFFT(n2, slab.dtype)

    with _threads(threads, max(kernel.best_work_bytes(length, slab.itemsize) for length in (n1, n2))) as spread:

        def pack(columns: range, window: Array) -> None:
            """Form A, with the undoing of its digit reversal and the twiddles in the scan that stores its result."""
            turns, offset = np.arange(columns.start, columns.stop)[:, None], share(n2, ranks.size, ranks.rank).start
            source = slab[:, columns.start - offset : columns.stop - offset, None]

            def some(part: slice, work: Array) -> None:
                first.analyse(
                    source[:, part], window.transpose(1, 0, 2)[:, part], work, sign=sign, scale=scale, turns=turns[part]
                )

            spread(some, len(columns))

        result, _ = redistribute(pack, n1, second.permutation, slab.dtype, ranks, threads)
        view = result[:, None]
        spread(lambda part, work: second.form_b(view[..., part], view[..., part], work, sign=sign), result.shape[1])
    return result


def redistribute(
    pack: Callable[[range, Array], None],
    n1: int,
    reversal: Array,
    dtype: np.dtype[np.generic],
    ranks: Ranks,
    threads: int = 1,
) -> tuple[Array, list[int]]:
    """The global permutation. Returns this rank's slab of Ẑ[u, v] = Z[v, reversal[u]], and the items sent to each rank.

    `pack(columns, window)` sets window[i, v, 0] = Z[v, columns[i]], for some of this rank's columns.
    """
    n2 = len(reversal)
    slabs = [share(n1, ranks.size, rank) for rank in range(ranks.size)]
    width = len(slabs[ranks.rank])
    row_of = np.argsort(reversal)
    most = min(-(-n2 // ranks.size), threads * max(_WINDOW_GRAIN, _WINDOW_BYTES // (n1 * dtype.itemsize)))
    sizes = (n2 * width, most * n1, most * n1, most * (ranks.size - 1) * width)
    result, window, packed, parts = ranks.together(
        lambda: [allocate(size * dtype.itemsize).view(dtype) for size in sizes]
    )
    result, window = result.reshape(n2, width), window.reshape(most, n1, 1)

    def unpack(columns: range, part: Array) -> None:
        result[row_of[columns.start : columns.stop]] = part[..., 0]

    exchange = Exchange(ranks, slabs, 1, packed, parts, unpack)
    try:
        with exchange.joined():
            for columns in cut(share(n2, ranks.size, ranks.rank), most, 1):
                pack(columns, window[: len(columns)])
                exchange.trade(columns, window[: len(columns)])
    except Abandoned:
        raise PacoError("the transform failed on another rank") from None
    return result, exchange.items_sent


def _checked(given: ArrayLike, shape: tuple[int, int]) -> Array:
    slab = np.asarray(given)
    if slab.shape != shape or slab.dtype.kind not in "biufc":
        raise InputError(f"this rank's slab must be numbers of shape {shape}, not {slab.dtype} of shape {slab.shape}")
    return np.require(slab, np.complex64 if Samples(slab.dtype).is_single else np.complex128, "A")


@contextmanager
def _threads(count: int, work_bytes: int) -> Iterator[Spread]:
    workspaces = [allocate(work_bytes) for _ in range(count)]

    def spread(action: Callable[[slice, Array], None], columns: int) -> None:
        shares = (share(columns, count, thread, (_WINDOW_GRAIN,)) for thread in range(count))
        jobs = [(slice(part.start, part.stop), work) for part, work in zip(shares, workspaces, strict=True) if part]
        list((pool.map if count > 1 else map)(lambda job: action(*job), jobs))

    with ThreadPoolExecutor(count, "paco-compute") as pool:
        yield spread
