"""The paper's algorithm in memory: LocalFFT, one global permutation, LocalFFT, from slabs of X to slabs of Y."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import kernel
from ..errors import Abandoned, InputError, PacoError
from ..exchange import Exchange, Lockstep
from ..io import allocate
from ..jobs import resources
from ..jobs.calls import call
from ..jobs.options import scale_of
from ..local import LocalFFT
from ..model.samples import Samples
from ..planning.spans import cut, share
from ..system.arrays import Array
from ..system.ranks import Ranks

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
    out: Array | None = None,
) -> Array:
    """This rank's columns of Y (N2 × N1), from its columns of X (N1 × N2). Collective.

    X[j1, j2] = x[j1·N2 + j2] and Y[k2, k1] = y[k1 + k2·N1], where y is the transform of x. Of a matrix W wide,
    column c belongs to rank ⌊c·p/W⌋.

    Parameters
    ----------
    X_slab : array
        this rank's columns of X, which are not changed
    N1, N2 : int
        the shape of X
    comm : Intracomm | None
        the ranks that share the matrix (default: this process alone)
    norm : str
        as NumPy's
    threads : int | None
        compute threads for each rank (default: its share of the cores)
    out : array | None
        takes the result, which saves a caller in a loop the time of fresh memory

    Examples
    --------
    >>> import numpy as np, paco_ooc
    >>> result = paco_ooc.fft_slab(np.ones((4, 8), complex), 4, 8)
    """
    return _checked_call(X_slab, out, -1, comm, N1=N1, N2=N2, norm=norm, threads=threads)


def ifft_slab(
    Y_slab: ArrayLike,
    N1: int,
    N2: int,
    comm: Intracomm | None = None,
    *,
    norm: Norm = "backward",
    threads: int | None = None,
    out: Array | None = None,
) -> Array:
    """The inverse of `fft_slab`, with the same N1 and N2: this rank's columns of X, from its columns of Y.

    Parameters
    ----------
    Y_slab : array
        this rank's columns of Y, which are not changed
    N1, N2 : int
        the shape of X
    comm : Intracomm | None
        the ranks that share the matrix (default: this process alone)
    norm : str
        as NumPy's
    threads : int | None
        compute threads for each rank (default: its share of the cores)
    out : array | None
        takes the result, which saves a caller in a loop the time of fresh memory

    Examples
    --------
    >>> import numpy as np, paco_ooc
    >>> result = paco_ooc.ifft_slab(np.ones((8, 4), complex), 4, 8)
    """
    return _checked_call(Y_slab, out, +1, comm, N1=N1, N2=N2, norm=norm, threads=threads)


def _checked_call(given: ArrayLike, out: Array | None, sign: int, comm: Intracomm | None, **keywords: object) -> Array:
    with call(comm, keywords, keywords) as this:
        options, ranks = this.options, this.ranks
        n1, n2 = (options.N1, options.N2) if sign < 0 else (options.N2, options.N1)
        if n1 is None or n2 is None:
            raise InputError("both N1 and N2 are needed")
        slab = ranks.together(lambda: _slab(given, (n1, len(share(n2, ranks.size, ranks.rank)))))
        ranks.require_same({"precision": slab.dtype})
        result = ranks.together(lambda: _result(out, slab, (n2, len(share(n1, ranks.size, ranks.rank)))))
        _, threads = resources.budget_and_threads(options, ranks)
        _transform(slab, result, sign, scale_of(options.norm, n1 * n2, inverse=sign > 0), ranks, threads)
        return result


def _transform(slab: Array, result: Array, sign: int, scale: float, ranks: Ranks, threads: int) -> None:
    n1, n2 = len(slab), len(result)
    first, second = LocalFFT(n1, slab.dtype, order=n1 * n2), LocalFFT(n2, slab.dtype)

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

        redistribute(pack, n1, second.permutation, result, ranks, threads)
        view = result[:, None]
        spread(lambda part, work: second.form_b(view[..., part], view[..., part], work, sign=sign), result.shape[1])


def redistribute(
    pack: Callable[[range, Array], None],
    n1: int,
    reversal: Array,
    result: Array,
    ranks: Ranks,
    threads: int = 1,
) -> list[int]:
    """The global permutation. `result` becomes this rank's slab of Ẑ[u, v] = Z[v, reversal[u]].

    `pack(columns, window)` sets window[i, v, 0] = Z[v, columns[i]], for some of this rank's columns.
    Returns the items sent to each rank.
    """
    (n2, width), dtype = result.shape, result.dtype
    slabs = [share(n1, ranks.size, rank) for rank in range(ranks.size)]
    row_of = np.argsort(reversal)
    most = min(-(-n2 // ranks.size), threads * max(_WINDOW_GRAIN, _WINDOW_BYTES // (n1 * dtype.itemsize)))
    sizes = (most * n1, most * n1, most * (ranks.size - 1) * width)
    window, packed, parts = ranks.together(lambda: [allocate(size * dtype.itemsize).view(dtype) for size in sizes])
    window = window.reshape(most, n1, 1)

    def unpack(columns: range, part: Array) -> None:
        result[row_of[columns.start : columns.stop]] = part[..., 0]

    lockstep = Lockstep(ranks)
    exchange = Exchange(lockstep, slabs, 1, packed, parts)
    try:
        with lockstep.joined():
            for columns in lockstep.rounds(cut(share(n2, ranks.size, ranks.rank), most, 1)):
                if columns:
                    pack(columns, window[: len(columns)])
                exchange.scatter(columns, window[: len(columns)], unpack)
    except Abandoned:
        raise PacoError("the transform failed on another rank") from None
    return exchange.items_sent


def _slab(given: ArrayLike, shape: tuple[int, int]) -> Array:
    if np.ma.is_masked(given):
        raise InputError("the slab has masked items; fill them first")
    slab = np.asarray(given)
    if slab.shape != shape or slab.dtype.kind not in "biufc":
        raise InputError(f"this rank's slab must be numbers of shape {shape}, not {slab.dtype} of shape {slab.shape}")
    return np.require(slab, np.complex64 if Samples(slab.dtype).is_single else np.complex128, "A")


def _result(out: Array | None, slab: Array, shape: tuple[int, int]) -> Array:
    if out is None:
        return allocate(math.prod(shape) * slab.itemsize).view(slab.dtype).reshape(shape)
    if not (isinstance(out, np.ndarray) and (out.shape, out.dtype) == (shape, slab.dtype) and out.flags.carray):
        raise InputError(f"out must be a writable, C-contiguous {slab.dtype} array of shape {shape}")
    if np.may_share_memory(out, slab):
        raise InputError("out overlaps the slab that is given; use a second array")
    return out


@contextmanager
def _threads(count: int, work_bytes: int) -> Iterator[Spread]:
    workspaces = [allocate(work_bytes) for _ in range(count)]

    def spread(action: Callable[[slice, Array], None], columns: int) -> None:
        shares = (share(columns, count, thread, (_WINDOW_GRAIN,)) for thread in range(count))
        jobs = [(slice(part.start, part.stop), work) for part, work in zip(shares, workspaces, strict=True) if part]
        list((pool.map if count > 1 else map)(lambda job: action(*job), jobs))

    with ThreadPoolExecutor(count, "paco-compute") as pool:
        yield spread
