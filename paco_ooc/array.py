"""The lazy array: `open` makes one, its methods add steps, and `save` runs them."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .analysis.look import FIGURES, NAME
from .calls import invoke
from .errors import InputError, PacoError
from .formats import names
from .jobs.calls import call
from .jobs.command import SELECTING, selection_among
from .jobs.options import INPUT, OPENING, PLANNING, RESOURCES, RUNNING, SHARED
from .jobs.report import OnProgress, Report
from .jobs.temporary import shared_folder
from .jobs.wording import names_among
from .methods import Operations
from .model.meta import Meta
from .model.parts import SCALAR
from .model.record import write_record
from .model.summary import summary_of
from .ops import operation, steps
from .ops.describing import taking
from .ops.op import Op
from .ops.take import Take, split_index
from .signals.stored import Stored
from .system import machine, warn
from .system.units import format_size
from .tools import declaration

if TYPE_CHECKING:
    import xarray
    from mpi4py.MPI import Intracomm
    from numpy.typing import NDArray

    from .analysis.peaks import Peaks

_OF_SAVING = {name: SHARED[name] for name in RUNNING if name not in PLANNING}
_OF_PLANNING = {name: SHARED[name] for name in RUNNING if name != "plan"}
_SCRATCH = {"scratch": SHARED["scratch"]._replace(help="where the result is stored meanwhile (default: $TMPDIR)")}
_SHARE_OF_RAM = 0.8
"""A result in memory may take this much of what is available. Its job has half of the rest."""


class Array(Operations, NDArrayOperatorsMixin, steps.Lazy):
    """An input and the steps that are to be done to it. It holds no values, and never changes.

    Each operation is a method that returns a new Array, and so are arithmetic and NumPy's ufuncs. Nothing is computed
    until it is saved or sliced. `paco_ooc.open` makes one.
    """

    __pandas_priority__ = 5000  # so that pandas leaves `series * x` to this class

    def __init__(self, node: steps.Node, inputs: Sequence[object] = ()) -> None:
        """Check the node's own step against the Arrays among its `inputs`, which have been checked already."""
        arrays = [each for each in inputs if isinstance(each, Array) and each._node.op]
        self._node = node
        self._opened: set[Stored] = {stored for each in arrays for stored in each._opened}
        with self._closing(), call(None, {}) as this:
            lowering = steps.Lowering(this, known={each._node: each._result for each in arrays})
            self._result: Stored = lowering.result(steps.as_step(node))
            self._opened.update(this.opened)
            this.warn()
            node.warnings = this.told

    @contextmanager
    def _closing(self) -> Iterator[None]:
        """To read a coordinate opens its file again, which would then be locked against writing."""
        try:
            yield
        finally:
            for stored in self._opened:
                stored.close()

    @property
    def _meta(self) -> Meta:
        return self._result.meta

    @property
    def shape(self) -> tuple[int, ...]:
        return () if (self._meta.shape, self._meta.names) == ((1,), (SCALAR,)) else self._meta.shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of its values. Stored integers come as floats."""
        return self._meta.dtype

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    @property
    def dims(self) -> tuple[str, ...]:
        """The names of its dimensions."""
        return ("row", "column") if self._meta.matrix else self._meta.names[: self.ndim]

    @property
    def sample_rate(self) -> float | None:
        """In hertz, or None if it is not known. A spectrum has that of its signal."""
        return self._meta.sample_rate

    @property
    def units(self) -> str:
        """The unit of its values. It is empty if that is not known, or differs among the channels."""
        return self._meta.unit

    @property
    def attrs(self) -> dict[str, Any]:
        """An input's own attributes, or the record that the result of a step is saved with."""
        return self._record() if self._node.op else dict(self._result.made_by.task.inputs[0].signal.stored.attrs)

    def _record(self) -> dict[str, Any]:
        with warn.collected(), self._closing():
            return write_record(self._meta, self._result.name, with_coordinates=True)

    def _steps(self) -> str:
        node, done = self._node, list[str]()
        while node.op:
            done, node = [node.op.name, *done], node.inputs[0]
        return " ! ".join([", ".join(names_among(node.src)) or type(node.src).__name__, *done])

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {size}" for name, size in zip(self.dims, self.shape, strict=True))
        head = f"<paco_ooc.Array ({sizes}) {self.dtype}, {format_size(self.nbytes)}>"
        with self._closing():
            facts = summary_of(self._meta) | {"steps": self._steps()}
        return "\n".join([head, *(f"  {name:<8}{text}" for name, text in facts.items())])

    def __len__(self) -> int:
        if not self.ndim:
            raise TypeError("an Array with no axes has no length")
        return self.shape[0]

    # Steps.

    def _then(self, kind: type[Op], others: Sequence[object], keywords: Mapping[str, Any]) -> Self:
        if "dim" in kind.arguments():  # NumPy's own functions call these methods, with its keywords
            keywords = {name: value for name, value in keywords.items() if value is not None}
            keywords |= {"dim": keywords.pop("axis")} if "axis" in keywords and "dim" not in keywords else {}
        inputs = [self, *map(_anchored, others)]
        return type(self)(steps.applied(kind, inputs, keywords), [*inputs, *keywords.values()])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        if method != "__call__" or keywords or ufunc.nin > 2 or ufunc.nout > 1 or ufunc.signature:
            called = ufunc.__name__ + f".{method}" * (method != "__call__")
            raise TypeError(f"{called}{''.join(f' with {name}=' for name in keywords)} is not lazy; use numpy.asarray")
        if any(each is None or isinstance(each, str) for each in inputs):
            return NotImplemented
        first, *others = (open(each) if _has_named_axes(each) else each for each in inputs)
        function = ufunc.__name__ if getattr(np, ufunc.__name__, None) is ufunc else ufunc
        if not isinstance(first, Array):
            return others[0].ufunc(function, first, reflected=True)
        is_pair = others and isinstance(others[0], Array)
        return first.combine(others[0], function) if is_pair else first.ufunc(function, *others)

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            """xarray's operators ask for `variable`. They would go on to compute all of it, and match by position."""
            if name == "variable":
                raise TypeError("an array of xarray's cannot stand left of an Array; give it to paco_ooc.open first")
            return object.__getattribute__(self, name)

    @property
    def real(self) -> Self:
        return self.ufunc("real") if self.dtype.kind == "c" else self

    @property
    def imag(self) -> Self:
        return self.ufunc("imag")

    def conj(self) -> Self:
        """Return the complex conjugate."""
        return self.ufunc("conjugate") if self.dtype.kind == "c" else self

    conjugate = conj

    # Results.

    @taking(_OF_SAVING)
    def save(
        self, dst: object, *, comm: Intracomm | None = None, progress: OnProgress | None = None, **options: Any
    ) -> Report:
        """Run its steps as one job, and write the result to `dst`: a name, or an array that takes assignment.

        >>> import numpy as np, paco_ooc
        >>> report = paco_ooc.open(np.ones(8192), sample_rate=1000).resample(down=2).save("half.h5")
        """
        return save([(dst, self)], comm=comm, progress=progress, **options)

    @taking(_OF_PLANNING)
    def plan(self, dst: object = None, *, comm: Intracomm | None = None, **options: Any) -> Report:
        """Predict what `save` would read, write and hold, and how long it would take.

        >>> import numpy as np, paco_ooc
        >>> report = paco_ooc.open(np.ones(8192), sample_rate=1000).welch().plan(memory="1GiB")
        """
        return save([(dst, self)], comm=comm, plan=True, **options)

    def __getitem__(self, key: Any) -> Any:
        """Compute the values that this index takes from a NumPy array, from only the samples that they need."""
        places, rest = split_index(key, self.shape)
        shape, available = tuple(map(len, places)), machine.available_memory()
        if (nbytes := math.prod(shape) * self.dtype.itemsize) > _SHARE_OF_RAM * available:
            raise InputError(
                f"these values take {format_size(nbytes)}, and {format_size(available)} of memory is available; "
                "take a smaller part, or write them to a file with `save`"
            )
        values = np.empty(shape, self.dtype)
        if values.size:
            node = steps.applied(Take, [self], {"taken": places or [range(1)]})
            steps.save([(values.reshape(shape or 1), node)], None, None, {"memory": (available - nbytes) // 2})
        return values[rest]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("an Array holds no values, so there are none to share; leave out copy=False")
        return np.asarray(self[...], dtype)

    def __iter__(self) -> Iterator[Any]:
        return iter(np.asarray(self))

    def item(self) -> Any:
        """Compute its one value, as a number of Python's."""
        if self.size != 1:
            raise ValueError(f"an Array of shape {self.shape} is no single value; reduce it, or use numpy.asarray")
        return self[...].item()

    def __float__(self) -> float:
        return float(self.item())

    def __format__(self, spec: str) -> str:
        return format(self.item(), spec) if spec else str(self)

    def __complex__(self) -> complex:
        return complex(self.item())

    def __int__(self) -> int:
        return int(self.item())

    def __bool__(self) -> bool:
        return bool(self.item())

    def to_xarray(self) -> xarray.DataArray:
        """Compute its values, and return them with their coordinates."""
        if find_spec("xarray") is None:
            raise InputError("to_xarray needs xarray, which is not installed; pip install 'paco-ooc[xarray]'")
        from .formats.labelled.arrays import data_array

        now = Array(self._node)  # the coordinates too must be those that the input has now
        values, meta = now[...], now._meta
        rising = [number for number, axis in enumerate(meta.axes) if axis.step and axis.step > 0]
        with now._closing():
            array = data_array(replace(now._result, attrs=now._record()), meta.labels(), rising)
            array = array.copy(data=values.reshape(meta.shape), deep=False).load()
        return array if now.ndim else array.squeeze(SCALAR)

    @taking(declaration("peaks").arguments(of_the_job=True) | _SCRATCH)
    def peaks(self, top: int | str = 10, band: Any = None, by: str = "power", **options: Any) -> Peaks:
        """Find the strongest lines of a spectrum or a power density, as `paco_ooc.peaks` does.

        >>> import numpy as np, paco_ooc
        >>> found = paco_ooc.open(np.sin(np.arange(8192)), sample_rate=1000).welch().peaks(top=1)
        """
        found: Peaks = invoke(declaration("peaks"), spectrum=self, top=top, band=band, by=by, **options)
        return found

    @taking(declaration("plot").arguments(of_the_job=True) | _SCRATCH)
    def plot(self, path: str | os.PathLike[str] | None = None, **options: Any) -> Any:
        """Draw it as `paco_ooc.plot` does. With no path, return a Matplotlib figure, which only rank 0 has.

        >>> import numpy as np, paco_ooc
        >>> figure = paco_ooc.open(np.sin(np.arange(8192)), sample_rate=1000).welch().plot()
        """
        if path is not None:
            named = NAME.set(self._steps())
            try:
                return invoke(declaration("plot"), spectrum=self, dst=path, **options)
            finally:
                NAME.reset(named)
        token = FIGURES.set(figures := list[Any]())
        try:
            with shared_folder(options.get("comm"), options.get("scratch")) as folder:
                self.plot(os.path.join(folder, "picture.png"), **options)
        finally:
            FIGURES.reset(token)
        return figures[-1] if figures else None

    @contextmanager
    def _as_input(self, comm: Intracomm | None, keywords: dict[str, Any]) -> Iterator[object]:
        scratch, node = keywords.pop("scratch", None), self._node
        if not node.op and set(node.given) <= set(INPUT):
            keywords |= {**node.given, **keywords}
            with warn.collected(), call(None, {}) as this:  # which refuses an input that has changed
                steps.Lowering(this).task(steps.as_step(node))
            yield node.place
            return
        with shared_folder(comm, scratch) as folder:
            resources = {name: keywords[name] for name in RESOURCES if name in keywords}
            self.save(path := os.path.join(folder, f"{self._meta.kind}.h5"), comm=comm, coords=True, **resources)
            try:
                yield path
            except PacoError as error:
                if error.args and isinstance(message := error.args[0], str):
                    message = re.sub(rf"{re.escape(path)}(:/\w+)?", "this Array", message)
                    error.args = (message, *error.args[1:])
                raise


for _name in "add sub mul truediv floordiv mod pow and or xor lshift rshift".split():  # noqa: SIM905
    setattr(Array, f"__i{_name}__", getattr(Array, f"__{_name}__"))  # x += 1 makes a new Array


@taking({name: SHARED[name] for name in OPENING} | {"fs": SHARED["sample_rate"]} | SELECTING)
def open(src: object, **options: Any) -> Array:
    """Return an input as a lazy Array. No sample is read, and no file is kept open.

    `src` is a name ("in.h5", "in.h5:/x", "run/part-*.h5"), a list of names, or an array of h5py, zarr, NumPy or xarray.

    >>> import numpy as np, paco_ooc
    >>> x = paco_ooc.open(np.ones(8192), sample_rate=1000)
    >>> values = x.select(time=(1, 3)).resample(down=2)[:10]
    """
    if chosen := selection_among(options):
        return open(src, **options)._then(operation("select"), (), chosen)
    if isinstance(src, Array):
        return src._then(operation("read"), (), options) if options else src
    return Array(steps.opened(_anchored(src), options))


@taking(_OF_SAVING)
def save(
    outputs: Mapping[Any, Array] | Iterable[tuple[object, Array]],
    *,
    comm: Intracomm | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Report:
    """Save several Arrays in one job, which does once what they share. `outputs` has the Array for each `dst`.

    >>> import numpy as np, paco_ooc
    >>> x = paco_ooc.open(np.ones(8192), sample_rate=1000).resample(down=2)
    >>> report = paco_ooc.save({"half.h5": x, "psd.nc": x.welch()})
    """
    with call(comm, options, RUNNING) as this:
        return this.answer(steps.carry_out(this, this.ranks.together(lambda: _nodes(outputs)), progress))


def _nodes(outputs: Any) -> steps.Outputs:
    pairs = list(outputs.items() if isinstance(outputs, Mapping) else outputs if isinstance(outputs, list) else ())
    if not pairs or not all(
        isinstance(pair, tuple) and len(pair) == 2 and isinstance(pair[1], Array) for pair in pairs
    ):
        raise InputError('give save an Array for each output, as in {"out.zarr": x}, or a list of such pairs')
    return [(dst, array._node) for dst, array in pairs]


class _Name(os.PathLike[str]):
    """A file's name that still means the same file once the current folder is another."""

    def __init__(self, name: Any) -> None:
        self._name, self._folder = os.fsdecode(name), os.getcwd()

    def __fspath__(self) -> str:
        is_as_given = names.is_url(self._name) or os.getcwd() == self._folder
        return self._name if is_as_given else os.path.join(self._folder, self._name)


def _has_named_axes(operand: Any) -> bool:
    """Tell whether it is xarray's, or pandas's with dates."""
    return hasattr(operand, "coords") or type(getattr(operand, "index", None)).__name__ == "DatetimeIndex"


def _anchored(src: Any) -> object:
    return _Name(src) if names.is_name(src) else list(map(_Name, src)) if names.are_names(src) else src
