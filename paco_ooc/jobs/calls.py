"""What every public call does on its way in and out."""

from __future__ import annotations

import json
import os
import signal
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any, TypeVar

from .. import formats
from ..errors import PacoWarning, StoppedError, TornError, printable
from ..signals.stored import Stored
from ..system import interrupts, warn
from ..system.ranks import Ranks
from .inputs import require_room_to_compute, require_same_on_all
from .options import DISPLAY, Options
from .report import Answer
from .wording import for_the_caller, in_the_callers_words, names_among, reworded

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

R = TypeVar("R", bound=Mapping[str, Any])


class Call:
    def __init__(self, ranks: Ranks, options: Options, stack: ExitStack, names: list[str]) -> None:
        self.names = names
        """Of the files that it has been given. A message about them is not reworded where it names them."""
        self.ranks, self.options, self._stack = ranks, options, stack
        self._noted = stack.enter_context(warn.collected())
        self.told: list[str] = []
        """The warnings that have been raised."""
        self.opened: list[Stored] = []

    def recall(self, messages: Iterable[str]) -> None:
        """Take these warnings as raised already."""
        self.told[:] = dict.fromkeys((*self.told, *messages))

    def warn(self) -> None:
        """Collective. Raises a PacoWarning on every rank for each new warning of any rank. Call it before long work."""
        noted = chain(*self.ranks.gather(self._noted))
        everyones = dict.fromkeys(printable(for_the_caller(message, self.names)) for message in noted)
        new = [message for message in everyones if message not in self.told]
        self.told += new
        self.ranks.together(lambda: _warn(new))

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
            self.opened.append(stored)
            return stored

        self.names += names_among(src)
        require_room_to_compute(self.ranks, src, self.options)
        stored = self.ranks.together(opened)
        require_same_on_all(self.ranks, stored, repr((stored.shape, stored.samples, stored.first_value)))
        return stored

    def answer(self, result: R) -> R:
        """Collective."""
        self.warn()
        if isinstance(result, Answer):
            result = replace(result, warnings=list(self.told))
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
def call(
    comm: Intracomm | None, keywords: Mapping[str, Any], *allowed: Collection[str], names: Sequence[str] = ()
) -> Iterator[Call]:
    """Collective. Ctrl-C stops the work at a tile boundary, and only then becomes the KeyboardInterrupt it was."""
    names = list(names)
    with (
        in_the_callers_words(names),
        interrupts.catching(signal.SIGINT) as caught,
        Ranks(comm).private() as ranks,
        ExitStack() as stack,
    ):
        options = ranks.together(lambda: Options.of(keywords, DISPLAY, *allowed))
        ranks.require_same(options.common())
        try:
            yield Call(ranks, options, stack, names)
        except (StoppedError, TornError) as stop:
            if caught and interrupts.requested():
                raise KeyboardInterrupt from reworded(stop, names)
            raise
        stack.close()
        ranks.wait()  # the caller may go on to change an input, which HDF5 refuses while any rank has it open
        if caught and interrupts.requested():
            raise KeyboardInterrupt
