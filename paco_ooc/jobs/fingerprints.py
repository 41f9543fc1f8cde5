"""Telling whether a job is the same one: on another rank, or when it is resumed."""

from __future__ import annotations

import hashlib
import os
import stat
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..engine.checks import Checksum, tolerance
from ..engine.engine import Engine
from ..engine.ledger import Ledger
from ..engine.panels import Context
from ..engine.stores import Stores
from ..engine.totals import Totals
from ..errors import InputError
from ..model.digest import digest_of
from ..planning.passes import BoxPass, Pass, Survey
from ..planning.plans import Plan
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..stream.digest import digest_key, digests_agree
from ..system.ranks import Ranks
from .inputs import Input, require_same_on_all
from .options import Options
from .parts import Made
from .self_check import checksum_afresh, side_of
from .tasks import Task

_ALL = slice(None)
_SAMPLE_BYTES = 4096
_LABELS = "a coordinate or a unit of the input"


class Fingerprint(NamedTuple):
    """What must be unchanged for a job to be resumed, or to be found finished."""

    inputs: dict[str, Input]
    parts: dict[str, str]
    """The inputs and the options, by the names under which a change is refused."""
    unstamped: list[Stored]
    """The inputs whose files cannot say that they are unchanged. Only their checksums can."""
    labels: str | None
    """A digest of the inputs' axes and units, if they have any. Earlier releases kept none, so `job` leaves it out."""
    unrated: dict[str, str]
    """Its inputs' parts as an earlier release had them if it missed their rate, on which no transform depends."""

    @classmethod
    def of(cls, tasks: Sequence[Task], outputs: Sequence[Made], options: Options, ranks: Ranks) -> Fingerprint:
        """Collective. The names of a chain's parts say which step they are of."""
        paths = [output.target.path if output.target else None for output in outputs]
        inputs, parts, unstamped, unrated = {}, dict[str, str](), [], {}
        for number, task in enumerate(tasks, 1):
            step = f" of step {number}" if tasks[1:] else ""
            own = {**(task.options or options).settings(), "command": task.command, **task.identity}
            parts |= {name + step: value for name, value in own.items()}
            for source in task.inputs:
                signal, name = source.signal, source.operand.name + step
                if maker := signal.stored.made_by:
                    parts[name] = f"step {tasks.index(maker.task) + 1}"
                    continue
                content = ranks.together(partial(_content, signal, signal.stored.sample_rate))
                require_same_on_all(ranks, signal.stored, content)
                stamp = ranks.first(partial(_stamp, signal, paths))
                inputs[name], parts[name] = source, f"{content} {stamp}"
                if options.resume and task.command == "transform":
                    unrated[name] = f"{ranks.together(partial(_content, signal, None))} {stamp}"
                may_be_a_view = signal.stored.format == "array"
                unstamped += [signal.stored] if may_be_a_view or not stamp else []
        for number, (task, target, _) in enumerate(outputs[1:], 2):
            name = f"{target.path.name} {target.inner}" if target and target.path else "an array"
            parts[f"output {number}"] = (
                f"{name} of step {tasks.index(task) + 1}, beside {tasks.index(outputs[0].task) + 1}"
            )
        labels = ranks.first(lambda: digest_of([source.signal.stored.meta for source in inputs.values()]))
        return cls(inputs, parts, unstamped, labels, unrated)

    @property
    def identity(self) -> dict[str, str]:
        """What a journal keeps of it."""
        return {**self.parts, _LABELS: self.labels or ""}

    @property
    def job(self) -> str:
        return hashlib.sha256(repr(self.parts).encode()).hexdigest()[:24]

    def refuse_changes(self, earlier: Mapping[str, str]) -> None:
        sources, identity = self.inputs, self.identity
        if _LABELS not in earlier:  # an earlier release began the job
            identity = self.parts | {name: part for name, part in self.unrated.items() if earlier.get(name) == part}
        for name in {**earlier, **identity}:
            if (now := identity.get(name)) == (before := earlier.get(name)):
                continue
            if name in sources:
                raise changed_input(sources[name])
            detail = f" (it was {before}, and is {now})".replace("None", "not given") if name.startswith("--") else ""
            raise _changed(name, detail)


class Rereading(NamedTuple):
    """Tells whether the unstamped inputs of one part are unchanged, by reading them again."""

    inputs: tuple[Input, ...]
    unstamped: tuple[Input, ...]
    """Those of them, and any response."""

    @classmethod
    def of(cls, task: Task, fingerprint: Fingerprint) -> Rereading:
        unstamped = (source for source in task.inputs if source.signal.stored in fingerprint.unstamped)
        return cls(task.inputs, (*task.computed, *unstamped))

    def checksums(self, plan: Plan, checksums: Mapping[str, Checksum]) -> dict[str, Checksum]:
        """Those that are of unstamped inputs."""
        keys = [side.key for source in self.unstamped if (side := side_of(plan, source))]
        keys += [digest_key(source.operand.name) for source in self.unstamped]
        return {key: checksums[key] for key in keys if key in checksums}

    def first_changed(
        self,
        plan: Plan,
        checksums: Mapping[str, Checksum],
        ranks: Ranks,
        surveyed: Mapping[str, Any] | None = None,
        steps: slice = _ALL,
    ) -> Input | None:
        """Collective. Reads each unstamped input that has a checksum here, to see whether it adds up to that still.

        `surveyed` is what the earlier job's surveys found, which must hold still too. The checksums are of `steps`.
        """
        dtype, found = plan.problem.dtype, dict(surveyed or {})
        if resurveyed := self._survey_afresh(plan, ranks, found):
            return resurveyed
        for source in self.unstamped:
            before = checksums.get(side.key) if (side := side_of(plan, source)) else None
            if before and not before.is_close(checksum_afresh(plan, source, ranks, dtype, found), tolerance(dtype)):
                return source
        digested = {digest_key(source.operand.name): source for source in self.unstamped}
        if digested := {key: source for key, source in digested.items() if key in checksums}:
            afresh = self._digest_afresh(plan.steps[steps], ranks, found).checksums
            changed = (
                source
                for key, source in digested.items()
                if not digests_agree(afresh.get(key, Checksum()), checksums[key])
            )
            return next(changed, None)
        return None

    def _survey_afresh(self, plan: Plan, ranks: Ranks, found: dict[str, Any]) -> Input | None:
        """Collective. Survey each unstamped input again, into `found`, and return one whose result was another."""
        sources = {source.operand.name: source for source in self.unstamped}
        stored = {source.operand.name for source in self.inputs if not source.signal.stored.made_by}
        for step in plan.steps:
            if (
                isinstance(step, Survey)
                and {*step.reads} <= stored
                and (source := sources.get(min(step.reads, default="")))
            ):
                (key,) = (reducer.key for reducer in step.reducers)
                before = found.pop(key, None)
                self._run(step, ranks, found)
                if before is not None and not np.array_equal(before, found[key], equal_nan=True):
                    return source
        return None

    def _digest_afresh(self, steps: Sequence[Pass], ranks: Ranks, found: dict[str, Any]) -> Totals:
        """Collective. By the reads of the passes that took the digests, and none of their other work."""
        from ..stream.blocks import Blocks

        names = {source.operand.name for source in self.unstamped}
        skims = [
            replace(step, source=step.source.skimming(), before_writing=(), reducers=())
            for step in steps
            if isinstance(step, BoxPass) and isinstance(step.source, Blocks) and names & {*step.source.counted}
        ]
        return Totals.of(self._run(step, ranks, found) for step in skims)

    def _run(self, step: BoxPass, ranks: Ranks, found: dict[str, Any]) -> Totals:
        """Collective. Run a pass that only reads the inputs, outside the job and its journal."""
        signals = {source.operand.name: source.signal for source in self.inputs}
        arrays = {name: signal.stored.extents or signal.stored.memory for name, signal in signals.items()}
        flat = {name: array for name, array in arrays.items() if array is not None}
        context, ledger = Context(signals, {}, found, [source.operand.name for source in self.unstamped]), Ledger()
        stores = Stores(flat, dict.fromkeys(flat, "buffered"))
        Engine([step], ranks, stores, context, lambda *_: None).run(0, ledger)
        return Totals.of(ranks.gather(ledger.done.totals))


def changed_input(source: Input) -> InputError:
    return _changed(f"the input {source.signal.stored.name}")


def _changed(what: str, detail: str = "") -> InputError:
    return InputError(
        f"cannot resume: {what} has changed since the job began{detail}; leave out --resume to start again"
    )


def _content(signal: Signal, rate: float | None) -> str:
    """Its shape and type, and if that costs no decoding, its first, middle and last items."""
    stored, samples = signal.stored, signal.stored.samples
    # Spelled out, so that a journal outlives a change to how these are held.
    meaning = (samples.dtype, samples.scale, samples.offset, samples.missing)
    facts = (stored.inner, *stored.shape, *meaning, rate)
    digest = hashlib.sha256(os.fsencode(" ".join(map(str, facts))))
    if signal.is_flat:
        grid = signal.chunking.grid(_SAMPLE_BYTES)
        for number in sorted({0, len(grid) // 2, len(grid) - 1}):
            digest.update(np.ascontiguousarray(signal.read(grid[number])).tobytes())
    return digest.hexdigest()[:24]


def _stamp(signal: Signal, outputs: Sequence[Path | None]) -> str | None:
    """Of its files' sizes, times and places as seen from the first output.

    None if they do not tell: it has no file, a folder stands for too many to list, or an output goes into one.
    """
    digest = hashlib.sha256()
    output, written = outputs[0], [os.stat(path) for path in outputs if path and path.exists()]
    for file in signal.stored.files:
        status = os.stat(file)
        if stat.S_ISDIR(status.st_mode) or any(os.path.samestat(status, each) for each in written):
            return None
        place = os.path.relpath(os.path.realpath(file), os.path.realpath(output or os.sep))
        digest.update(repr((place, status.st_size, status.st_mtime_ns)).encode())
    return digest.hexdigest()[:24] if signal.stored.files else None
