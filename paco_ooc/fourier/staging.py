"""The passes before and after a method's own: staging or averaging an input, and packing an output."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import replace

from ..engine.chunks import Chunks
from ..planning.boxes import Chunking
from ..planning.passes import BoxPass
from ..planning.plans import Choice, Method, Placement, Recipe, Temporary
from ..planning.problem import Operand, Problem, Result
from ..stream.mean import Mean


class OnFlatArrays(Method):
    """A method that moves columns, and so needs flat temporaries in place of what can only be moved in chunks."""

    @abstractmethod
    def flat_recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None: ...

    def recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        staged = [_stage(operand, placement) for operand in problem.operands]
        result, packing = _pack(problem.result, placement)
        flat = replace(problem, operands=tuple(operand for operand, _ in staged), result=result)
        recipe = self.flat_recipe(flat, choice, placement)
        before = Recipe()
        for number, (_, staging) in enumerate(staged):
            before += replace(staging, passes=tuple(replace(step, aside=number > 0) for step in staging.passes))
        return recipe and before + recipe + packing


class Copying(Method):
    """The operand's items as they are, to a flat result."""

    def recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe:
        (operand,) = problem.operands
        assert operand.chunking
        return Recipe((_copy("copy", operand.name, operand.chunking, problem.result),))


def readable(array: Result, placement: Placement) -> dict[str, Temporary]:
    """A temporary that a later pass reads in boxes."""
    return {array.name: replace(placement.shared(array.nbytes), holds=array)}


def _stage(operand: Operand, placement: Placement) -> tuple[Operand, Recipe]:
    """The copy decodes each chunk once, and the mean is found in the same read."""
    means = (Mean(operand.signal),) if "detrend" in operand.preparation else ()
    if not (operand.chunking and (operand.staged or means)):
        return operand, Recipe()
    source = Chunks.of(operand.name, operand.chunking)
    step = BoxPass(does="average", source=source, stages=(), reducers=means, nbytes=source.nbytes)
    if not operand.staged:
        return operand, Recipe((step,))
    copy = replace(operand, name=f"staged-{operand.name}", within=None, first=0, staged=False)
    shape = operand.shape if operand.is_padded else operand.chunking.shape
    nbytes = math.prod(operand.chunking.shape) * copy.dtype.itemsize if operand.is_padded else copy.nbytes
    step = replace(step, does="stage", sink=copy.name, sink_shape=shape, sink_bytes=nbytes)
    return copy, Recipe((step,), {copy.name: placement.shared(copy.nbytes)})


def _pack(result: Result, placement: Placement) -> tuple[Result, Recipe]:
    if not result.packing:
        return result, Recipe()
    flat = replace(result, name="unpacked", packing=None)
    return flat, Recipe((_copy("pack", flat.name, result.packing, result),), {flat.name: placement.shared(flat.nbytes)})


def _copy(does: str, array: str, chunking: Chunking, result: Result) -> BoxPass:
    return BoxPass.writing(result, chunking.shape, does=does, source=Chunks.of(array, chunking, "output"), stages=())
