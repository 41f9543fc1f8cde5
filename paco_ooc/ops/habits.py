"""Calls that look like NumPy's or SciPy's, and whose third argument means something else."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

from ..errors import InputError
from ..jobs.report import Report
from ..system import warn

P = ParamSpec("P")


def doubting_a_lone_third(
    warning: str, unless: tuple[str, ...]
) -> Callable[[Callable[P, Report]], Callable[P, Report]]:
    """`warning` may use the call's {name} and the argument's {value}. A keyword in `unless` shows that it was meant."""

    def decorate(function: Callable[P, Report]) -> Callable[P, Report]:
        @wraps(function)
        def checked(*arguments: P.args, **keywords: P.kwargs) -> Report:
            if len(arguments) != 3 or arguments[2] is None or any(keywords.get(name) is not None for name in unless):
                return function(*arguments, **keywords)
            message = warning.format(name=function.__name__, value=arguments[2])
            with warn.collected():
                warn.later(message)
                try:
                    return function(*arguments, **keywords)
                except InputError as error:
                    error.add_note(message)
                    raise

        return checked

    return decorate
