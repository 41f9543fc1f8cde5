"""`run`: a chain of steps from one command line."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..jobs.calls import call
from ..jobs.command import Command, selection_among
from ..jobs.options import OPENING, RUNNING
from ..jobs.report import OnProgress, Report
from ..ops import operation
from ..ops.steps import Node, Outputs, applied, carry_out, opened

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Run(Command):
    """Run a chain of steps as one job, as in `run IN OUT [options] ! STEP [flags] ! save FILE ! STEP`.

    A step is any command that makes an array, without its IN and OUT. One with a second input names that first, as in
    `! csd other.h5`. `save FILE` keeps what has been made so far, and OUT gets the last result. The options for
    reading are as if given to the first step. `paco-ooc run ! STEP --help` lists a step's flags.
    """

    name, selects = "run", 1
    shared, of_the_job = OPENING, RUNNING

    @staticmethod
    def run(
        src: object,
        dst: object,
        steps: Sequence[tuple[str, list[Any], dict[str, Any]]],
        comm: Intracomm | None = None,
        progress: OnProgress | None = None,
        **keywords: Any,
    ) -> Report:
        reading = {name: keywords.pop(name) for name in OPENING if name in keywords}
        chosen = selection_among(keywords)

        def outputs() -> Outputs:
            node, saved = opened(src, reading), []
            for name, places, flags in [*[("select", [], chosen)] * bool(chosen), *steps]:
                if name == "save":
                    saved.append((places[0], node))
                else:
                    kind, made = operation(name), {os.path.realpath(place): each for place, each in saved}
                    flags = flags | {key: _or_made(flags[key], made) for key in kind.keyword_inputs if flags.get(key)}
                    node = applied(kind, [node, *(_or_made(place, made) for place in places)], flags)
            return [(dst, node), *saved]

        with call(comm, keywords, RUNNING) as this:
            return this.answer(carry_out(this, this.ranks.together(outputs), progress))


def _or_made(name: str, made: dict[str, Node]) -> object:
    """A file that an earlier step saves is not there until the job ends, so it stands for that step's result."""
    return made.get(os.path.realpath(name), name)
