"""What every public call does on its way in and out."""

from __future__ import annotations

import json
import os
import signal
import sys
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any, TypeVar

from .. import formats
from ..errors import PacoWarning, StoppedError, TornError, printable
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system import interrupts, warn
from ..system.ranks import Ranks
from .arguments import parsed
from .inputs import require_room_to_compute, require_same_on_all
from .opening import as_signal
from .options import DISPLAY, Options, flag
from .report import Answer

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

T = TypeVar("T")
R = TypeVar("R", bound=Mapping[str, Any])


class Call:
    def __init__(self, ranks: Ranks, options: Options, stack: ExitStack) -> None:
        self.ranks, self.options, self._stack = ranks, options, stack
        self._noted = stack.enter_context(warn.collected())
        self._told: list[str] = []

    def warn(self) -> None:
        """Collective. Raises a PacoWarning on every rank for each new warning of any rank. Call it before long work."""
        everyones = dict.fromkeys(map(printable, chain(*self.ranks.gather(self._noted))))
        new = [message for message in everyones if message not in self._told]
        self._told += new
        self.ranks.together(lambda: _warn(new))

    def open(self, src: object, dst: object) -> Signal:
        """Collective. It is closed when the call ends."""
        return as_signal(self.open_stored(src, self.options, dst), self.options)

    def open_stored(self, src: object, options: Options, dst: object = None, kinds: Sequence[str] = ()) -> Stored:
        def opened() -> Stored:
            stored = formats.open_stored(
                src,
                **options.raw_layout(),
                dst=dst,
                axis=options.axis_name or options.axis,
                channel=options.channel,
                kinds=kinds,
            )
            self._stack.callback(stored.close)
            return stored

        require_room_to_compute(self.ranks, src, self.options)
        stored = self.ranks.together(opened)
        require_same_on_all(self.ranks, stored, repr((stored.shape, stored.samples, stored.first_value)))
        return stored

    def agreed(self, name: str, parse: Callable[[], T]) -> T:
        """Collective. An argument that is not among the options."""
        value = self.ranks.together(parse)
        self.ranks.require_same({flag(name): value})
        return value

    def required(self, name: str, parse: Callable[[Any], T], value: object) -> T:
        """Collective. As `agreed`, with the flag's name on any refusal."""
        return self.agreed(name, lambda: parsed(name, parse, value))

    def optional(self, name: str, parse: Callable[[Any], T], value: object) -> T | None:
        """Collective. As `required`, but None stays None."""
        return self.required(name, lambda given: None if given is None else parse(given), value)

    def answer(self, result: R) -> R:
        """Collective."""
        self.warn()
        if isinstance(result, Answer):
            result = replace(result, warnings=list(self._told))
        if self.options.json and self.ranks.rank == 0:
            # JSON has no NaN, which a missing channel's values are.
            print(json.dumps(json.loads(json.dumps(result, default=dict), parse_constant=lambda _: None)), flush=True)
        return result


def _warn(messages: list[str]) -> None:
    """At the line of the user's program that made the call."""
    package, frame, level = os.path.dirname(os.path.dirname(__file__)) + os.sep, sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, PacoWarning, stacklevel=level)


@contextmanager
def call(comm: Intracomm | None, keywords: Mapping[str, Any], *allowed: Collection[str]) -> Iterator[Call]:
    """Collective. Ctrl-C stops the work at a tile boundary, and only then becomes the KeyboardInterrupt it was."""
    with interrupts.catching(signal.SIGINT) as caught, Ranks(comm).private() as ranks, ExitStack() as stack:
        options = ranks.together(lambda: Options.of(keywords, DISPLAY, *allowed))
        ranks.require_same(options.common())
        try:
            yield Call(ranks, options, stack)
        except (StoppedError, TornError) as stop:
            if caught and interrupts.requested():
                raise KeyboardInterrupt from stop
            raise
        stack.close()
        ranks.wait()  # the caller may go on to change an input, which HDF5 refuses while any rank has it open
        if caught and interrupts.requested():
            raise KeyboardInterrupt
