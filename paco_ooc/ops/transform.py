"""`transform`, and the same under NumPy's names."""

from __future__ import annotations

import os
from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import DTypeLike

from ..jobs import job
from ..jobs.calls import call
from ..jobs.options import AXES, INPUT, OUTPUT, PREPARATION, RESOURCES, ROUTE, TRANSFORM, UNNAMED
from ..jobs.report import OnProgress, Report
from .habits import doubting_a_lone_third
from .transform_input import open_along_one, open_on_axes
from .transform_task import transform_task

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_ALONG_ONE = (TRANSFORM, INPUT, PREPARATION, RESOURCES, ROUTE, OUTPUT)
KEYWORDS = (*_ALONG_ONE, AXES)
Length = int | str | None
Lengths = Sequence[int] | int | str | None
Axes = Sequence[int | str] | int | str | None


def transform(
    src: object,
    dst: object,
    N1: int | str | None = None,
    N2: int | str | None = None,
    *,
    inverse: bool = False,
    real: bool = False,
    n: Lengths = None,
    axes: Axes = None,
    spacing: Sequence[float] | float | str | None = None,
    shift: bool = False,
    norm: Literal["backward", "ortho", "forward"] | None = None,
    precision: Literal["single", "double"] | None = None,
    axis: int | str | None = None,
    channel: int | None = None,
    layout: Literal["flat", "matrix"] | None = None,
    memory: int | str | None = None,
    chunk: int | str | None = None,
    io: Literal["auto", "mmap", "buffered", "direct"] = "auto",
    exchange: Literal["auto", "alltoall", "file"] = "auto",
    threads: int | None = None,
    scratch: str | os.PathLike[str] | None = None,
    coords: bool = False,
    compress: str | None = None,
    out_chunk: int | str | None = None,
    zarr_format: Literal[2, 3] | None = None,
    dtype: DTypeLike | None = None,
    offset: int | str | None = None,
    shape: Sequence[int] | str | None = None,
    sample_rate: float | str | None = None,
    fs: float | str | None = None,
    window: str | tuple[str, float] | None = None,
    detrend: Literal["mean", "constant", "linear"] | None = None,
    nan: Literal["error", "zero", "keep"] = "error",
    gaps: Literal["error", "zero", "join"] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    checkpoint: float | str | None = None,
    json: bool = False,
    quiet: bool = False,
    comm: Intracomm | None = None,
    progress: OnProgress | None = None,
) -> Report:
    """Write the Fourier transform of `src` to `dst`, holding no more than `memory` on each rank.

    `src` is a name (`"in.h5"`, `"in.h5:/x"`, `"run/part-*.h5"`) or an array of h5py, zarr, NumPy, dask or xarray.
    `dst` is a name, or an array that can be written. The keywords are the flags of `paco-ooc transform`.
    With a communicator the call is collective, and an error is raised on every rank.
    `progress` is called with a Progress about ten times a second.
    """
    keywords = {name: value for name, value in locals().items() if name not in ("src", "dst", "comm", "progress")}
    with call(comm, keywords, *KEYWORDS) as this:
        signal, options = open_on_axes(this, src, dst, this.options)
        return this.answer(job.run(this, transform_task(signal, dst, options), dst, progress))


def _along_one(
    src: object, dst: object, comm: Intracomm | None = None, progress: OnProgress | None = None, **keywords: Any
) -> Report:
    with call(comm, keywords, *_ALONG_ONE) as this:
        signal, options = open_along_one(this, src, dst)
        return this.answer(job.run(this, transform_task(signal, dst, options), dst, progress))


_as_numpy_names_it = doubting_a_lone_third(
    "the third argument of {name} is the factor N1, not NumPy's n, and the whole signal is transformed; "
    "write n={value} to pad or cut it, or N1={value} for the factor",
    unless=("n", "N2"),
)


@_as_numpy_names_it
def fft(src: object, dst: object, N1: Length = None, N2: Length = None, **options: Any) -> Report:
    """`transform`, forward, to all N bins."""
    return _along_one(src, dst, N1=N1, N2=N2, inverse=False, real=False, **options)


@_as_numpy_names_it
def ifft(src: object, dst: object, N1: Length = None, N2: Length = None, **options: Any) -> Report:
    """`transform`, inverse."""
    return _along_one(src, dst, N1=N1, N2=N2, inverse=True, real=False, **options)


@_as_numpy_names_it
def rfft(src: object, dst: object, N1: Length = None, N2: Length = None, **options: Any) -> Report:
    """`transform` of a real signal, to N//2 + 1 bins."""
    return _along_one(src, dst, N1=N1, N2=N2, inverse=False, real=True, **options)


@_as_numpy_names_it
def irfft(src: object, dst: object, N1: Length = None, N2: Length = None, **options: Any) -> Report:
    """`transform`, inverse, from N//2 + 1 bins to a real signal."""
    return _along_one(src, dst, N1=N1, N2=N2, inverse=True, real=True, **options)


def fftn(src: object, dst: object, *, s: Lengths = None, axes: Axes = None, **options: Any) -> Report:
    """`transform` over several axes, with the `s`, `axes` and `norm` of scipy.fft. By default over all."""
    return _over_axes(src, dst, s, axes, inverse=False, real=False, **options)


def ifftn(src: object, dst: object, *, s: Lengths = None, axes: Axes = None, **options: Any) -> Report:
    """The inverse of `fftn`; by default over the axes that `src` records, or else all."""
    return _over_axes(src, dst, s, axes, inverse=True, real=False, **options)


def rfftn(src: object, dst: object, *, s: Lengths = None, axes: Axes = None, **options: Any) -> Report:
    """`fftn` of a real field, to n//2 + 1 bins on the last of `axes`."""
    return _over_axes(src, dst, s, axes, inverse=False, real=True, **options)


def irfftn(src: object, dst: object, *, s: Lengths = None, axes: Axes = None, **options: Any) -> Report:
    """The inverse of `rfftn`."""
    return _over_axes(src, dst, s, axes, inverse=True, real=True, **options)


def _over_axes(src: object, dst: object, s: Lengths, axes: Axes, /, **options: Any) -> Report:
    lengths = [int(s)] if isinstance(s, Integral) else s
    return transform(src, dst, n=lengths, axes=UNNAMED if axes is None else axes, **options)
