"""The file-to-file calls. Each is made from the declaration of its name when it is first used."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .jobs.arguments import options_of
from .jobs.calls import call
from .jobs.command import Command, selection_among
from .jobs.options import INPUT, RESOURCES, RUNNING
from .jobs.report import OnProgress
from .jobs.wording import names_among
from .ops import steps
from .ops.op import Op
from .system import warn
from .tools import CALLS, declaration

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def invoke(
    kind: type[Command], comm: Intracomm | None = None, progress: OnProgress | None = None, **keywords: Any
) -> Any:
    """Collective. Carry out a command, whose inputs and output are among the keywords."""
    places = [keywords.pop(name, None) for name in kind.places()]
    if kind.selects and not issubclass(kind, Op) and (chosen := selection_among(keywords)):
        return _on_a_part(kind, places, chosen, comm, progress, keywords)
    if not issubclass(kind, Op) and isinstance(array := places[0] if places else None, steps.Lazy):
        if kind.name == "plan":
            return invoke(declaration("transform"), comm, src=array, dst=places[1], plan=True, **keywords)
        with array._as_input(comm, keywords) as places[0]:
            return invoke(kind, comm, progress, **dict(zip(kind.places(), places, strict=True)), **keywords)
    if not issubclass(kind, Op):
        own = {name: keywords.pop(name) for name in options_of(kind) if name in keywords}
        with call(comm, keywords, kind.shared, names=names_among(*places)) as this:
            command = this.ranks.together(lambda: kind(**own))
            this.ranks.require_same(command.in_words())
            return this.answer(command.run(this, *places, *[progress] * kind.has_progress))

    *inputs, dst = places
    of_the_job = {name: keywords.pop(name) for name in RUNNING if name in keywords}
    with call(comm, of_the_job, RUNNING, names=names_among(*places)) as this:
        node = this.ranks.together(lambda: steps.applied(kind, inputs, keywords))
        assert node.op
        task = steps.Lowering(this, [(dst, node)]).task(node)
        run = partial(steps.run_job, this, node.op, progress)
        return this.answer(run(task, dst) if this.options.plan else node.op.answer(this, task, dst, run))


def _on_a_part(
    kind: type[Command],
    places: list[Any],
    chosen: Mapping[str, Any],
    comm: Intracomm | None,
    progress: OnProgress | None,
    keywords: dict[str, Any],
) -> Any:
    """Collective. Carry out a tool on what `select` takes of its input, which is stored for that unless it plans."""
    from .jobs.temporary import shared_folder

    src, dst = places
    if src is None:
        raise InputError("there is no input to select from; name one, or describe the part that you mean")
    if kind.name == "plan":
        return invoke(declaration("transform"), comm, src=src, dst=dst, plan=True, **chosen, **keywords)
    reading = {name: keywords.pop(name) for name in (*INPUT, "fs") if name in keywords}
    resources = {name: keywords[name] for name in RESOURCES if name in keywords}
    with shared_folder(comm, None) as folder:
        part = os.path.join(folder, "part.h5")
        invoke(declaration("select"), comm, src=src, dst=part, coords=True, **chosen, **reading, **resources)
        return invoke(kind, comm, progress, **dict(zip(kind.places(), (part, dst), strict=True)), **keywords)


@cache
def call_of(name: str) -> Callable[..., Any]:
    """Make the call of this name, with its real signature and its help."""
    from .ops.describing import bound, described  # which a command does not need

    kind = declaration(name)

    def made(*arguments: Any, **keywords: Any) -> Any:
        given = bound(made, arguments, keywords)
        if not (warning := _of_a_lone_third(kind, arguments, given)):
            return invoke(kind, **given)
        with warn.collected():
            warn.later(warning)
            try:
                return invoke(kind, **given)
            except InputError as error:
                error.add_note(warning)
                raise

    return described(made, kind, __name__)


def _of_a_lone_third(kind: type[Command], arguments: tuple[Any, ...], given: Mapping[str, Any]) -> str | None:
    """Return the warning for a call that looks like NumPy's or SciPy's, whose third argument is not ours."""
    if not (issubclass(kind, Op) and kind.mistaken_third and len(arguments) == 3 and arguments[2] is not None):
        return None
    warning, unless = kind.mistaken_third
    is_meant = any(given.get(name) is not None for name in unless)
    return None if is_meant else warning.format(name=kind.name, value=arguments[2])


def __getattr__(name: str) -> Callable[..., Any]:
    if name not in CALLS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return call_of(name)
