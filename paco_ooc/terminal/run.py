"""`run`: a chain of steps from one command line."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..jobs.calls import call
from ..jobs.command import Command
from ..jobs.options import OPENING, RUNNING
from ..jobs.report import OnProgress, Report
from ..ops import operation
from ..ops.steps import Outputs, applied, carry_out, opened

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Run(Command):
    """Run a chain of steps as one job, as in `run IN OUT [options] ! STEP [flags] ! save FILE ! STEP`.

    A step is any command that makes an array, without its IN and OUT. One with a second input names that first, as in
    `! csd other.h5`. `save FILE` keeps what has been made so far, and OUT gets the last result. The options for
    reading are as if given to the first step. `paco-ooc run ! STEP --help` lists a step's flags.
    """

    name = "run"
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

        def outputs() -> Outputs:
            node, saved = opened(src, reading), []
            for name, places, flags in steps:
                if name == "save":
                    saved.append((places[0], node))
                else:
                    node = applied(operation(name), [node, *places], flags)
            return [(dst, node), *saved]

        with call(comm, keywords, RUNNING) as this:
            return this.answer(carry_out(this, this.ranks.together(outputs), progress))
