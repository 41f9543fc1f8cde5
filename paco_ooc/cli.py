"""The command line: arguments in, progress and messages out."""

from __future__ import annotations

import gc
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn

from .errors import PacoError, PacoWarning, printable
from .system import interrupts, launcher, waiting, warn
from .terminal import parsing, text
from .terminal.bar import ProgressBar

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from .jobs.command import Command


def run() -> NoReturn:
    """As a process of its own. Looking for cycles among the modules, as they load and at the end, would be wasted."""
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()
    sys.exit(status)


def main(words: Sequence[str] | None = None) -> int:
    # The workers are the threads. Those of BLAS would only compete with them, and slow the start of every rank.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):  # a file's name may be in no encoding at all
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    comm: Intracomm | None = None
    speaks, bar = launcher.launched_rank() == 0, ProgressBar()
    try:
        with interrupts.catching(signal.SIGINT, signal.SIGTERM), warn.collected():
            command, arguments, keywords = parsing.parse(list(sys.argv[1:] if words is None else words))
            if not keywords.pop("serial", False):
                speaks = launcher.tells_of_mismatch()
                comm = launcher.world()
            speaks = comm is None or comm.rank == 0
            shows_progress = speaks and not keywords.get("quiet")
            shown = "plan" if keywords.get("plan") else command
            kind = parsing.declared(command)
            if shows_progress and shown != "plan" and kind.has_progress:
                keywords["progress"] = bar
            with _warnings_shown(bar, speaks), waiting.watched(bar.count) if shows_progress else nullcontext():
                result = _carry_out(kind, arguments, comm=comm, **keywords)
        bar.clear()
        if speaks and not keywords.get("json") and (shown in text.ANSWERS or not keywords.get("quiet")):
            show = text.ANSWERS.get(shown) or partial(text.summary, command, more=kind.summary)
            print(show(text.escaped(result)), flush=True)
        return 0 if result.get("ok", True) else 1
    except BrokenPipeError:  # the reader, `head` say, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except PacoError as error:
        bar.clear()
        if speaks:
            print("paco-ooc:", error, *map(printable, getattr(error, "__notes__", ())), file=sys.stderr, flush=True)
        elif comm is None:
            launcher.let_speaker_finish()
        return error.exit_status
    except Exception:
        if comm is not None:  # a fault of ours, perhaps on this rank alone: the others must not wait for ever
            import traceback

            traceback.print_exc()
            comm.Abort(1)
        raise


@contextmanager
def _warnings_shown(bar: ProgressBar, speaks: bool) -> Iterator[None]:
    def show(message: Warning | str, *where: Any) -> None:
        if not isinstance(message, PacoWarning):
            show_other(message, *where)
        elif speaks:
            bar.clear()
            print("paco-ooc: warning:", message, file=sys.stderr, flush=True)

    with warnings.catch_warnings(action="always", category=PacoWarning):
        show_other, warnings.showwarning = warnings.showwarning, show  # type: ignore[assignment]
        yield


def _carry_out(kind: type[Command], arguments: list[Any], **keywords: Any) -> Any:
    from .calls import invoke
    from .jobs.wording import AT_THE_TERMINAL

    token = AT_THE_TERMINAL.set(True)
    try:
        if kind.name in parsing.OF_THE_TERMINAL:
            return kind.run(*arguments, **keywords)
        return invoke(kind, **dict(zip(kind.places(), arguments, strict=True)), **keywords)
    finally:
        AT_THE_TERMINAL.reset(token)
