"""The steps that make an output, as a command that can be run again."""

from __future__ import annotations

import os
import shlex
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from ..formats.names import are_names, is_name
from ..jobs.arguments import Option, dashed
from .op import Op

_MOST_SPELLED = 1024
_NOT_RUNNABLE = "  # this cannot be run as it is: what stands in <> was given in Python"


class _Link(Protocol):
    """A node of a chain, as far as it is needed here."""

    @property
    def inputs(self) -> Sequence[_Link]: ...

    op: Op | None
    src: object
    given: Mapping[str, Any]


class _FromPython(str):
    """What a command line cannot spell, described."""


def command_for(node: _Link, dst: object) -> str:
    """Return the command that saves this node to `dst`. It has all that decides the values, and no resources."""
    steps: list[tuple[Op, _Link]] = []
    while node.op:
        steps.insert(0, (node.op, node))
        node = node.inputs[0]
    op, only = steps[0]
    if len(steps) == 1 and op.name != "read":  # which is a step, but no command
        others = [_other(each) for each in only.inputs[1 : len(op.inputs)]]
        words = [_name(op), *_names(node.src, not others), *others, *_names(dst), *_flags(op, only)]
    else:
        words = ["run", *_names(node.src, many=True), *_names(dst)]
        for op, step in steps:
            words += ["!", _name(op), *map(_other, step.inputs[1 : len(op.inputs)]), *_flags(op, step)]
    text = " ".join(
        f"<{word}>" if isinstance(word, _FromPython) else word if word == "!" else shlex.quote(word) for word in words
    )
    return f"paco-ooc {text}{_NOT_RUNNABLE * any(isinstance(word, _FromPython) for word in words)}"


def _name(op: Op) -> str:
    return op.name if op.has_command or op.name == "read" else _FromPython(op.name)


def _other(node: _Link) -> str:
    return _FromPython(f"the result of {node.op.name}") if node.op else _names(node.src)[0]


def _names(place: Any, many: bool = False) -> list[str]:
    if not (is_name(place) or (many and are_names(place))):
        return [_described(place)]
    listed: Any = [place] if is_name(place) else place
    names = map(os.fsdecode, listed)
    return [f"./{name}" if name == "!" or name.startswith("-") else name for name in names]


def _described(value: object) -> str:
    if callable(value):
        return _FromPython(f"the function {getattr(value, '__name__', '').strip('<>')}".strip())
    return _FromPython("an array" if hasattr(value, "shape") else f"a {type(value).__name__}")


def _flags(op: Op, node: _Link) -> list[str]:
    others = zip(op.keyword_inputs, node.inputs[len(op.inputs) :], strict=False)
    words = [word for name, other in others for word in (dashed(name), _other(other))]
    return words + flags_for(node.given, op.arguments())


def flags_for(keywords: Mapping[str, Any], arguments: Mapping[str, Option]) -> list[str]:
    """Return the words of a command line that mean what these keywords do."""
    words = []
    for name, value in keywords.items():
        if name not in arguments or (value is None and not arguments[name].parses_none):
            continue
        if arguments[name].is_switch:
            words += [dashed(name)] * bool(value)
        elif (text := _spelled(name, value, arguments[name])).startswith(("-", "!")):
            words += [f"{dashed(name)}={text}"]
        else:
            words += [dashed(name), text]
    return words


def _are_few_and_flat(values: Any) -> bool:
    return len(values) <= _MOST_SPELLED and not any(isinstance(each, list | range | np.ndarray) for each in values)


def _spelled(name: str, value: Any, option: Option) -> str:
    """Spell a keyword's value as its flag takes it. The option's metavar shows what stands between its parts."""
    if name == "dtype" and not isinstance(value, str):
        return _FromPython(np.dtype(value)) if np.dtype(value).fields else np.dtype(value).str
    if is_name(value):
        return os.fsdecode(value)
    if name == "sos":
        return ",".join(map(str, np.ravel(value).tolist()))
    if name == "groups" and isinstance(value, list | tuple | np.ndarray):
        return ",".join(_spelled("channels", group, option).replace(",", "+") for group in value)
    if name == "time":
        from .select import times_in_words  # which other commands should not wait to import

        return times_in_words(value)
    if name == "by" and isinstance(value, list | tuple) and np.shape(value) == (1,):
        value = np.array(value)[0]
    if name == "by" and isinstance(value, np.generic | bool):  # its type has a say in the result's
        return f"{np.result_type(value).name}({np.array(value).item() * 1})"
    if value is None or isinstance(value, int | float | complex | np.number | np.bool_):
        return str(value.item() if isinstance(value, np.generic) else value).lower()
    is_named = option.metavar == "NAME"
    is_listed = isinstance(value, list | range) or (isinstance(value, np.ndarray) and value.ndim == 1 and name != "by")
    if isinstance(value, slice) or (isinstance(value, range) and name in ("samples", "channels")):
        parts, between = [value.start, value.stop, *[value.step] * (value.step not in (None, 1))], ":"
    elif isinstance(value, tuple) or (is_listed and not is_named and _are_few_and_flat(value)):
        parts, between = list(value), ":" if is_named or ":" in option.metavar.partition("|")[0] else ","
    else:
        return _described(value)
    if name == "channels" and not isinstance(value, slice | range):
        between = ","
    if name == "n" and len(parts) == 1:  # a list of lengths means several axes, and a length alone does not
        parts.append(None)
    inner = option._replace(metavar="")
    texts = ["" if part is None and not is_named else _spelled(name * (name == "by"), part, inner) for part in parts]
    return _described(value) if any(isinstance(text, _FromPython) for text in texts) else between.join(texts)
