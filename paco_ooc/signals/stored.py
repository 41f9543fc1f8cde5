"""What every input format yields: a stored array."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import field, replace
from typing import Any, Literal

import numpy as np

from ..model.labels import Labels
from ..model.meta import Meta
from ..model.samples import Samples
from ..model.times import TimeAxis
from ..system.arrays import Array, Box
from ..system.extents import Extents
from ..system.frozen import frozen


@frozen
class FileOrder:
    """The files that were joined into one array."""

    names: Sequence[str]
    ordered_by: Literal["their times", "their names", "the list"]


@frozen(eq=False)
class Stored:
    """An array that can be read. It has `extents`, or `memory`, or else is known only through `read_box`."""

    name: str
    """The name as a user would type it, inner name included."""
    format: str
    shape: tuple[int, ...]
    samples: Samples
    extents: Extents | None = None
    order: Literal["C", "F"] = "C"
    """The order of the items in `extents`."""
    memory: Array | None = None
    """A C-contiguous array of `samples.dtype` in this process."""
    read_box: Callable[[Box], Array] | None = None
    """Items of `samples.dtype`, through the format's own library. Safe to call from several threads."""
    chunks: tuple[int, ...] | None = None
    """The unit that `read_box` decodes whole."""
    time: TimeAxis = field(default_factory=TimeAxis)
    center_frequency: float | None = None
    units: str = ""
    """The unit of the decoded values, as the file spells it. It is empty unless all channels state the same one."""
    attrs: Mapping[str, Any] = field(default_factory=dict)
    """The array's attributes, as plain JSON values; for an output of paco-ooc, its record."""
    labels: Callable[[], Labels] = Labels
    """Looks up the names of its axes and its coordinates."""
    meta: Meta = field(default_factory=Meta)
    """Its axes, unit and history, which `formats.open_stored` makes from the fields above. A temporary has none."""
    lost_record: Meta | None = None
    """What the record said of a spectrum of this name, and this size or shape, before the file changed."""
    files: Sequence[str] = ()
    """Every local file that holds its samples or its description. A folder stands for more than are worth listing."""
    file_order: FileOrder | None = None
    inner: str | None = None
    """Its name inside an HDF5 file or a zarr group, from the root."""
    channel: int | None = None
    """The --channel that it is, if that had to be chosen as its file was opened."""
    first_value: str = ""
    """The first value of an array that a caller holds, which shows if the ranks hold different ones."""
    behind: Sequence[Stored] = ()
    """The arrays that a lazy one was found to read from, and the neighbours that give its times or its scale."""
    same_items: object = None
    """Views that are made apart, but have the same items, have equal values here. A chain reads only one of them."""
    made_by: Any = None
    """For an array that exists only as a step of a chain, its `jobs.pending.Maker`."""
    close: Callable[[], None] = lambda: None
    """Lets go of the handles that `read_box` holds; it opens them again when it is next called."""

    @property
    def time_axis(self) -> int | None:
        return self.time.axis

    @property
    def sample_rate(self) -> float | None:
        return self.time.rate

    @property
    def sample_rate_from(self) -> str | None:
        return self.time.source if self.time.rate else None

    @property
    def center(self) -> float:
        """The frequency of bin 0. With no rate, frequencies are not in hertz, and so count from 0."""
        return (self.sample_rate and self.center_frequency) or 0.0

    def along(self, axis: int | None) -> Stored:
        """Return the array with the times of the axis that the user has named as time."""
        if axis is None or not -len(self.shape) <= axis < len(self.shape):
            return self
        time = self.time.if_named.get(axis % len(self.shape))
        return replace(self, time=time) if time else self

    @property
    def place(self) -> object:
        """Return what is equal for two arrays whose items come from the same place."""
        return self.same_items or id(self.extents or self.read_box or self.memory)

    def with_rate(self, rate: float | None, source: str | None) -> Stored:
        step = self.time.step if rate == self.time.rate else None
        return replace(self, time=replace(self.time, rate=rate, step=step, source=source, rate_warning=None))


def unread(files: Sequence[str] = (), inner: str | None = None) -> Stored:
    """Return an array behind an input, of which no more is known than where it is."""
    return Stored("what the input reads", "array", (), Samples(np.dtype(np.uint8)), files=files, inner=inner)
