"""Shells between given edges, k in radians, and P(k)."""

import makers
import numpy as np
import pytest

import paco_ooc
from paco_ooc import InputError

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


@pytest.mark.parametrize(
    "how", [{"edges": "0.1,0.25,0.26,0.5,1"}, {"log_bins": 6}, {"edges": [0, 1.5, 4, 50, 60], "angular": True}]
)
def test_they_are_numpys_histograms(how):
    x = makers.noise((2, 16, 8, 32))
    found = paco_ooc.shells(x, "out.nc", axes=(1, 2, 3), spacing=0.5, **how)
    k = np.sqrt(sum(np.square(each) for each in np.ix_(*(np.fft.fftfreq(n, 0.5) for n in x.shape[1:]))))
    k *= 2 * np.pi if how.get("angular") else 1
    edges = np.array(found.edges)
    if "log_bins" in how:
        np.testing.assert_allclose(edges, np.geomspace(1 / 16, np.sqrt(3), 7), rtol=1e-14)
    count = np.histogram(k, edges)[0]
    power = np.array([np.histogram(k, edges, weights=abs(np.fft.fftn(each) / each.size) ** 2)[0] for each in x])
    middles = (edges[1:] + edges[:-1]) / 2
    assert (found.count, found.dk) == (count.tolist(), None)
    np.testing.assert_allclose(found.power, power, atol=1e-13)
    np.testing.assert_allclose(found.density, 512 * power / count.clip(1), atol=1e-11)
    np.testing.assert_allclose(found.k, np.where(count, np.histogram(k, edges, weights=k)[0] / count.clip(1), middles))
    table = paco_ooc.open("out.nc")
    assert (table.shape[-1], table.attrs["paco_ooc_format"], table.attrs["volume"]) == (3, 3, 512)
    table.select(channels=[1]).save("again.npy")
    np.testing.assert_allclose(paco_ooc.open("again.npy").to_xarray().shell, middles)


def test_radians_change_k_alone():
    x = makers.noise((12, 12))
    cycles, radians = (
        paco_ooc.shells(x, "cycles.npy", spacing=3),
        paco_ooc.shells(x, "rad.npy", spacing=3, angular=True),
    )
    assert (radians.count, radians.density) == (cycles.count, cycles.density)
    np.testing.assert_allclose(radians.k, 2 * np.pi * np.array(cycles.k), rtol=1e-14)
    assert paco_ooc.open("cycles.npy").attrs["paco_ooc_format"] == 2
    assert paco_ooc.open("rad.npy").to_xarray().shell.units == "rad/unit"


@pytest.mark.parametrize("how", [{"edges": "1"}, {"edges": "2,1"}, {"edges": "0,inf"}, {"edges": "0,1", "width": 1}])
def test_bad_edges_are_refused(how):
    with pytest.raises(InputError, match="edges"):
        paco_ooc.shells(np.ones((4, 4)), **how)
