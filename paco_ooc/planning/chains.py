"""From a factorisation to its passes.

With factors f1, f2, … fk the first pass transforms the columns of X (f1 × n/f1) and writes each as a row of Y, the
rows in digit-reversed order. Every later pass then finds its factor's digit where its result belongs, so it can work
in place, and the last leaves natural order. The way back, from a spectrum, is the same passes in reverse.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Literal

from .factors import padded_length
from .layouts import PAGE, Columns, Crop, Folded
from .problem import Operand, Problem
from .steps import Chain, Pass, Side

CHIRP = "chirp"
"""The name of Bluestein's second operand."""

Keeping = Literal["in the result", "in place", "in turns"]
"""Where Y is kept: in the result itself, in one temporary, or in two that take turns so that no tile is torn."""


def bluestein_offset(problem: Problem) -> int:
    """Where bin 0 falls in Bluestein's convolution: past the input's length, and on a page if that costs little."""
    least = problem.operands[0].length - 1
    return -(-least // PAGE) * PAGE if least > 64 * PAGE else least


def bluestein_length(problem: Problem) -> int:
    return padded_length(bluestein_offset(problem) + problem.result.length)


def fits_in_result(chain: Chain) -> bool:
    return not (chain.has_product or chain.real)


def passes_of(chain: Chain, keeping: Keeping, alltoall: bool) -> list[Pass]:
    problem = chain.problem
    last = len(chain.factors) - 1
    operands = problem.operands
    if chain.bluestein:
        operands += (Operand(CHIRP, chain.length, chain.length, problem.itemsize, plain=False),)
    backward = chain.has_product or chain.from_half_spectrum

    def store(operand: int, turn: int) -> str:
        if keeping == "in the result":
            return problem.result.name
        return f"work-{operand}-{turn % 2 if keeping == 'in turns' else 0}"

    def source(operand: int, level: int) -> Side | None:
        if level:
            return _y(chain, store(operand, level - 1), level)
        return None if operands[operand].name == CHIRP else _input(chain, operands[operand], _signal_layout(chain))

    def back_to(level: int) -> Side:
        return _y(chain, store(0, 2 * last - level), level) if level else _result(chain, _signal_layout(chain))

    def make(level: int, taken: tuple[Operand, ...], sources: list[Side | None], target: Side, back: bool) -> Pass:
        step = Pass(chain, level, taken, tuple(sources), target, back, 1, 1, alltoall and last > 0)
        return _fenced(step)

    passes = []
    if backward and not chain.has_product:
        spectrum = _input(chain, operands[0], _spectrum_layout(chain, reading=True))
        passes.append(make(last, (), [spectrum], back_to(last), True))
    else:
        # The first operand goes last, so that the pass before the product is the one that can rebuild what it tears.
        for index in reversed(range(len(operands))):
            for level in range(last):
                target = _y(chain, store(index, level), level)
                passes.append(make(level, (operands[index],), [source(index, level)], target, False))
        target = back_to(last) if backward else _result(chain, _spectrum_layout(chain, reading=False))
        passes.append(make(last, operands, [source(index, last) for index in range(len(operands))], target, backward))
    for level in reversed(range(last if backward else 0)):
        passes.append(make(level, (), [_y(chain, passes[-1].target.store, level)], back_to(level), True))
    return passes


def _fenced(step: Pass) -> Pass:
    """Keep spans within the coarsest line that any side needs, and rectangular in the finest."""
    chain = step.chain
    channels = chain.problem.channels
    if step.permutes:
        return replace(step, width=channels, fence=chain.length // step.factor * channels)
    if step.on_slabs or any(isinstance(side.layout, Folded) for side in step.sides):
        return replace(step, width=channels, fence=chain.line)
    return replace(step, width=step.target.layout.width, fence=step.columns)


def _y_layout(chain: Chain, level: int) -> Columns:
    if level == 0:
        return Columns(chain.kept_rows, chain.problem.channels, reversal=chain.factors[1:])
    return Columns(chain.factors[level], math.prod(chain.factors[1:level]) * chain.line)


def _y(chain: Chain, store: str, level: int) -> Side:
    return Side(store, _y_layout(chain, level), chain.problem.itemsize, permuted=level == 0)


def _signal_layout(chain: Chain) -> Columns:
    return Columns(chain.factors[0], chain.length // chain.factors[0] * chain.problem.channels)


def _spectrum_layout(chain: Chain, reading: bool) -> Columns:
    layout = _y_layout(chain, len(chain.factors) - 1)
    if not chain.real or len(chain.factors) == 1:
        return layout
    n1, channels = chain.factors[0], chain.problem.channels
    return Folded(layout.rows, layout.width, n=chain.length, n1=n1, channels=channels, crop=Crop(0, 0), repeats=reading)


def _input(chain: Chain, operand: Operand, layout: Columns) -> Side:
    channels = chain.problem.channels
    offsets = tuple(offset * channels for offset in operand.offsets)
    crop = Crop(operand.length * channels, operand.stored_length * channels, operand.first, offsets)
    return Side(operand.name, replace(layout, crop=crop), operand.itemsize)


def _result(chain: Chain, layout: Columns) -> Side:
    problem, result = chain.problem, chain.problem.result
    offset = bluestein_offset(problem) if chain.bluestein else result.offset
    items = result.length * problem.channels
    crop = Crop(items, items, offsets=(offset * problem.channels,))
    return Side(result.name, replace(layout, crop=crop), result.itemsize)
