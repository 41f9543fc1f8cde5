"""Several inputs on one command line, and a wildcard whose OUT was forgotten."""

from pathlib import Path

import makers
import numpy as np
import pytest
from makers import load, noise

from paco_ooc.cli import main
from paco_ooc.terminal.parsing import parse

X = noise(90)


def paco(*words):
    return main([*words, "--serial", "--quiet"])


def parts(*names):
    for name, part in zip(names, np.split(X, len(names)), strict=True):
        makers.hdf5(name, part)
    return names


def test_they_are_one_signal_in_the_order_given(here):
    first, *others = parts("c.h5", "a.h5", "b.h5")
    for flags in ([], ["--overwrite"]):
        assert paco("transform", first, "--real", *others, "y.h5", *flags) == 0
    np.testing.assert_allclose(load("y.h5"), np.fft.rfft(X), atol=1e-12)
    assert paco("verify", first, *others, "y.h5") == 0
    assert paco("verify", *others, first, "y.h5") == 1
    assert parse(["info", first, *others])[1] == [[first, *others]]


@pytest.mark.parametrize("names", [("p1.h5", "p2.h5", "p3.h5"), ("east.h5", "north.h5", "west.h5")])
def test_the_last_input_is_not_taken_for_the_output(here, capsys, names):
    before = Path(parts(*names)[-1]).read_bytes()
    assert paco("transform", *names, "--overwrite") == 2
    assert "looks like one more input" in capsys.readouterr().err
    assert Path(names[-1]).read_bytes() == before
    assert paco("transform", *names[:-1], f"{names[-1]}:/spectrum") == 0


def test_of_two_names_the_second_gets_only_a_warning(here, capsys):
    assert paco("transform", *parts("p1.h5", "p2.h5")) == 0
    assert "warning: the last name, p2.h5" in capsys.readouterr().err


@pytest.mark.parametrize("words", ["convolve a b c d", "peaks a b c", "transform a b --bogus c"])
def test_words_that_have_no_place(capsys, words):
    assert paco(*words.split()) == 2
    assert "unrecognized arguments" in capsys.readouterr().err
