"""A case: its random draws, the calls that it makes on every rank, and what counts as a refusal."""

import os
import re

import numpy as np
import pytest
from running import BLUESTEIN_DOUBLE, BLUESTEIN_SINGLE, DOUBLE, SINGLE

import paco_ooc

TOO_SMALL = re.compile(r'too small.*memory="(\d+\w*)')


class Refused(Exception):
    """The call was refused, as the manual says that it is."""


class Draws:
    def __init__(self, seed, number):
        self.rng = np.random.default_rng([seed, number])

    def chance(self, probability):
        return self.rng.random() < probability

    def between(self, least, most):
        return int(self.rng.integers(least, most + 1))

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def some(self, probability, **choices):
        """Each option with this probability, at one of its values."""
        return {name: self.pick(*values) for name, values in choices.items() if self.chance(probability)}


class Case(Draws):
    """Every rank draws the same and gets the same results, so all of them pass or fail at the same line."""

    def __init__(self, seed, number, comm=None):
        super().__init__(seed, number)
        self.comm = comm
        self.ranks = comm.size if comm else 1
        self.story, self.passes = [], None

    def once(self, action, *arguments, **keywords):
        """Rank 0 does it, and all get the result or the error."""
        if self.comm is None:
            return action(*arguments, **keywords)
        result = error = None
        if self.comm.rank == 0:
            try:
                result = action(*arguments, **keywords)
            except Exception as raised:
                error = raised
        result, error = self.comm.bcast((result, error))
        if error:
            raise error
        return result

    def prepare(self, name, *arguments, **options):
        """A call that makes what the command under test reads."""
        self.story.append(spelled(name, arguments, options))
        return self.once(getattr(paco_ooc, name), *arguments, **options)

    def call(self, name, *arguments, refusal=None, **options):
        """The call under test. It must be refused in words that match `refusal`, if that is given, and else not."""
        if refusal is None:
            return self._within_budget(name, arguments, options)
        with pytest.raises(paco_ooc.InputError, match=refusal):
            self._within_budget(name, arguments, options)
        raise Refused

    def _within_budget(self, name, arguments, options):
        """A budget may be too small, but then the one that the message names must do."""
        try:
            return self._collectively(name, arguments, options)
        except paco_ooc.InputError as error:
            if not (least := TOO_SMALL.search(str(error))):
                raise
        return self._collectively(name, arguments, options | {"memory": least[1]})

    def _collectively(self, name, arguments, options):
        self.story.append(spelled(name, arguments, options))
        self.options = options
        result = getattr(paco_ooc, name)(*arguments, comm=self.comm, **options)
        self.passes = getattr(result, "passes", self.passes)
        return result

    def files(self):
        return self.once(lambda: sorted(os.listdir()))


def spelled(name, arguments, options):
    arguments = [list(a) if isinstance(a, dict) else a for a in arguments]
    words = [f"<{a.dtype} {a.shape}>" if hasattr(a, "shape") else getattr(a, "__name__", repr(a)) for a in arguments]
    return f"{name}({', '.join([*words, *(f'{key}={value!r}' for key, value in options.items())])})"


def promised(single, bluestein):
    """The relative L2 error of one transform, from docs/accuracy.md."""
    if bluestein:
        return BLUESTEIN_SINGLE if single else BLUESTEIN_DOUBLE
    return SINGLE if single else DOUBLE


def assert_close(found, wanted, allowed):
    assert found.shape == wanted.shape, f"the shape is {found.shape}, not {wanted.shape}"
    error = np.linalg.norm(found - wanted)
    assert error <= allowed, f"off by {error:.3g} in a norm of {np.linalg.norm(wanted):.3g}; {allowed:.3g} is allowed"


def assert_type(found, single, real):
    wanted = np.dtype({(1, 1): "f4", (1, 0): "c8", (0, 1): "f8", (0, 0): "c16"}[single, real])
    assert found.dtype == wanted, f"the type is {found.dtype}, not {wanted}"
