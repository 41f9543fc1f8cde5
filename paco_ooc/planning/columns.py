"""A pass over columns, and how its columns are shared among teams, ranks and tiles."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from ..system.frozen import frozen
from ..system.units import format_size
from .passes import Access, Pass
from .patterns import PAGE
from .spans import Even, cut, moved, overlap, rectangles, share, subtract

LARGE_PAGE = 1 << 16


@frozen
class Slabs:
    """A row of Y is `count` values of k1, each with its channels. After the exchange a rank owns a slab of them."""

    count: int
    channels: int
    itemsize: int
    mirrored: bool = False
    """Whether the owner of k1 owns count − k1 too. A slab is then in two parts."""

    @property
    def line(self) -> int:
        return self.count * self.channels

    @property
    def _shared(self) -> int:
        return self.count // 2 + 1 if self.mirrored else self.count

    def parts(self, rank: int, ranks: int) -> list[range]:
        low = share(self._shared, ranks, rank, _page_grains(self.itemsize))
        high = overlap(range(self.count - low.stop + 1, self.count - low.start + 1), range(self._shared, self.count))
        return [low, high] if self.mirrored else [low]

    def size(self, rank: int, ranks: int) -> int:
        return sum(map(len, self.parts(rank, ranks)))

    def places(self, rank: int, ranks: int) -> list[range]:
        """The slab's items in a row."""
        return [range(part.start * self.channels, part.stop * self.channels) for part in self.parts(rank, ranks)]

    def widest(self, ranks: int) -> int:
        """A bound on the size of any part."""
        grain = next((g for g in _page_grains(self.itemsize) if self._shared >= 8 * ranks * g), 1)
        return min(self._shared, -(-self._shared // (grain * ranks)) * grain)

    def largest(self, ranks: int) -> int:
        """A bound on the size of any slab."""
        return min(self.count, self.widest(ranks) * (1 + self.mirrored))


@frozen
class Sizes:
    """In columns: a worker reads a tile at a time and permutes a window, and a thread computes a panel."""

    tile: int = 1
    window: int = 1
    panel: int = 1
    workers: int = 1
    threads: int = 1
    team: int = 1
    """The ranks that pool their tiles. Where that does not divide the ranks, some teams have more."""
    team_rows: int = 1
    """How many rows of a pooled tile a member moves at a time."""
    work_bytes: int = 0
    """The kernel's workspace, for each thread."""
    spare_bytes: int = 0
    """Bounce buffers or mapped pages, for each worker."""
    held_bytes: int = 0
    """For pages that one tile fills in part, until the next fills the rest."""


@frozen(kw_only=True)
class ColumnPass(Pass):
    """Each worker reads a tile of columns, has its panels taken through the stages, and writes it."""

    sources: tuple[Access, ...]
    sinks: tuple[Access, ...]
    factor: int
    """The length of a column."""
    itemsize: int
    """Of the type in which it is computed."""
    columns: int
    width: int
    """Any span is whole lines of this width or part of one, and so a rectangle in every pattern."""
    section: int
    """No span crosses a multiple of this."""
    grain: int = 1
    """Every tile is a multiple of this."""
    abreast: int = 1
    """How many transforms lie side by side in one column, to fill the kernel's vectors."""
    slabs: Slabs | None = None
    """Of the Y that it permutes or works on."""
    alltoall: bool = False
    """Whether permuted windows go through MPI to the slabs' owners."""
    on_slabs: bool = False
    """Whether a rank can reach no columns but its own slab's."""
    sizes: Sizes = Sizes()

    @property
    def pieces(self) -> int:
        return self.columns

    @property
    def unit(self) -> str:
        return "columns"

    @property
    def least_piece(self) -> str:
        summaries = "".join(f"{reducer.held}, and " for reducer in self.reducers if reducer.held)
        column = f"a column of {self.factor} points ({format_size(self.factor * self.itemsize)})"
        return f"a rank must hold {summaries}{column}, with its tables and working copies"

    @property
    def reads(self) -> dict[str, int]:
        return self._moved(self.sources)

    @property
    def writes(self) -> dict[str, int]:
        return self._moved(self.sinks)

    def _moved(self, accesses: tuple[Access, ...]) -> dict[str, int]:
        moved: Counter[str] = Counter()
        for access in accesses:
            moved[access.array] += self.bytes_of(access)
        return moved

    def bytes_of(self, access: Access) -> int:
        return access.pattern.stored_items(self.columns) * access.dtype.itemsize

    @property
    def accesses(self) -> tuple[Access, ...]:
        return self.sources + self.sinks

    @property
    def permutes(self) -> bool:
        return any(access.permuted for access in self.accesses)

    @property
    def exchanges(self) -> bool:
        return self.alltoall and self.permutes

    @property
    def overwrites(self) -> dict[Access, Access]:
        """The sinks whose tiles take the place of a source's, in memory."""

        def shape(access: Access) -> tuple[int, int, int]:
            return access.rows, access.pattern.width, access.item_bytes

        pairs = () if self.permutes else zip(self.sinks, self.sources, strict=False)
        return {sink: source for sink, source in pairs if shape(sink) == shape(source)}

    def share(self, span: range, parts: int, part: int) -> range:
        """Ranks that are cut apart on whole pages share no page of a page-aligned row."""
        grains = _page_grains(self.grain * min(access.item_bytes for access in self.accesses))
        units = share(len(span) // self.grain, parts, part, grains)
        return range(span.start + units.start * self.grain, span.start + units.stop * self.grain)

    def phase(self, number: int) -> range:
        return self.share(range(self.columns), self.phases, number)

    def team_of(self, rank: int, ranks: int) -> range:
        teams = ranks // self.sizes.team
        return share(ranks, teams, rank * teams // ranks)

    def owned(self, rank: int, ranks: int, phase: int = 0) -> Iterator[range]:
        """The columns of the rank's team, rising; or on slabs, its own."""
        within = self.phase(phase)
        if self.slabs and self.on_slabs:
            places, sections = self.slabs.places(rank, ranks), range(0, within.stop, self.section)
            for section in sections[within.start // self.section :] if any(places) else ():
                inside = overlap(range(section, section + self.section), within)
                for line in range(section, inside.stop, self.slabs.line):
                    yield from filter(None, (overlap(moved(part, line), inside) for part in places))
        else:
            team = self.team_of(rank, ranks)
            yield range(self.share(within, ranks, team[0]).start, self.share(within, ranks, team[-1]).stop)

    def tiles(self, rank: int, ranks: int, phase: int = 0, done: Sequence[range] = ()) -> Iterator[range]:
        """The rank's part of each of its team's pooled tiles, which may be empty."""
        team = range(rank, rank + 1) if self.on_slabs else self.team_of(rank, ranks)
        for span in subtract(self.owned(rank, ranks, phase), done):
            for rectangle in rectangles(span, self.width, self.section):
                for stretch in cut(rectangle, self.stretch(self.sizes.tile), self.width):
                    pooled = self.pooled_tiles(len(stretch), self.sizes.tile, len(team))
                    for number in range(pooled.count):
                        yield self._part(moved(pooled[number], stretch.start), len(team), team.index(rank))

    def stretch(self, tile: int) -> int:
        """The most columns that tiles of this size, side by side, can cover as one rectangle."""
        return self.section if tile >= self.width else self.width

    def pooled_tiles(self, columns: int, tile: int, members: int) -> Even:
        """How a stretch is cut."""
        unit = self.width if min(tile, columns) >= self.width else 1
        lines = tile // unit * members
        page = _page_grains(unit * min(access.item_bytes for access in self.accesses))[1]
        if page < lines < columns // unit and not all(sink.permuted for sink in self.sinks):
            lines -= lines % page  # to write part of a page is to read it too
        return Even(columns, lines * unit, math.gcd(lines, page) * unit)

    def _part(self, pooled: range, members: int, member: int) -> range:
        unit = self.width if min(self.sizes.tile, len(pooled)) >= self.width else 1
        lines = share(len(pooled) // unit, members, member)
        return range(pooled.start + lines.start * unit, pooled.start + lines.stop * unit)


def _page_grains(nbytes: int) -> tuple[int, int]:
    """How many things of this size make whole pages: large ones, and small."""
    return math.lcm(LARGE_PAGE, nbytes) // nbytes, math.lcm(PAGE, nbytes) // nbytes
