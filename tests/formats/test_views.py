"""Every box of every view that moves an axis's places, against NumPy."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from paco_ooc import formats
from paco_ooc.formats import rearranged
from paco_ooc.formats.times.filling import filled
from paco_ooc.model.times import Gaps, TimeAxis

X = np.arange(1.0, 43).reshape(3, 7, 2) * (1 + 2j)
ORDER = np.array([4, 5, 0, 6, 2, 1, 3])
GAPS = TimeAxis(1, gaps=Gaps.among([1, 2, 5], [2, 1, 3], 7))
VIEWS = {
    "flipped": (lambda stored: rearranged.flipped(stored, 1), X[:, ::-1]),
    "reordered": (lambda stored: rearranged.reordered(stored, 1, ORDER), X[:, ORDER]),
    "transposed": (lambda stored: rearranged.transposed(stored, (2, 1, 0)), X.T),
    "unshifted": (lambda stored: rearranged.unshifted(stored, (0, 1)), np.fft.ifftshift(X, (0, 1))),
    "mirrored": (lambda stored: rearranged.mirrored(stored, 1, is_half=False), X[:, -np.arange(7)]),
    "mirrored half": (lambda stored: rearranged.mirrored(stored, 1, is_half=True), X.conj()),
    "filled": (lambda stored: filled(replace(stored, time=GAPS), 1), np.insert(X, [1, 1, 2, 5, 5, 5], 0, 1)),
}


@pytest.mark.parametrize("name", VIEWS)
def test_every_stretch_of_a_view(name):
    make, expected = VIEWS[name]
    source = X * 0
    view = make(formats.open_stored(source))
    source[...] = X  # a view reads nothing until it is asked
    assert view.shape == expected.shape and view.extents is None and view.memory is None
    for start, stop in itertools.combinations(range(expected.shape[1] + 1), 2):
        box = (slice(1, expected.shape[0]), slice(start, stop), slice(0, 2))
        np.testing.assert_array_equal(view.read_box(box), expected[box])
