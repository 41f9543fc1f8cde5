"""The kernel's sums of squares and of weighed words, against exact ones."""

import math

import numpy as np
import pytest

from paco_ooc import kernel, local


@pytest.mark.parametrize("isa", kernel.isas())
@pytest.mark.parametrize("dtype", ["f4", "f8", "c8", "c16", ">f4"])
def test_the_energy_of_any_view(dtype, isa, monkeypatch):
    monkeypatch.setenv("PACO_OOC_KERNEL", isa)
    real, imag = np.random.default_rng(4).standard_normal((2, 2, 3, 2, 2500))
    whole = (real + 1j * imag if dtype[0] == "c" else real).astype(dtype)
    for view in (whole, whole[..., 3:], whole[0, ::-1, :, ::7], whole[0, 0].T, whole[:0], whole[0, 0, 0, 0, ...]):
        exact = math.fsum(np.append(view.real, view.imag).astype(float) ** 2)
        assert abs(local.energy(view) - exact) <= 2 * np.finfo(dtype).eps * exact
    for place, value in [(0, np.nan), (-1, np.inf)]:
        (spoilt := whole.copy()).flat[place] = value
        assert not math.isfinite(local.energy(spoilt))


@pytest.mark.parametrize("first", [0, 5, 2**51])
def test_words_are_weighed_by_their_places(first):
    words = np.random.default_rng(5).integers(0, 2**32, (3, 300), np.uint32)[::-1, 1:]
    exact = [sum(word * (2 * at + 1) for at, word in enumerate(row, first)) % 2**64 for row in words.tolist()]
    assert local.weigh_words(words, first).tolist() == exact
