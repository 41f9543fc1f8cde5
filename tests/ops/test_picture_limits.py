"""A picture shows a file's units as plain text, and takes little memory however large its input is."""

import tracemalloc
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import xarray as xr

import paco_ooc
from paco_ooc.analysis.shell_curves import ShellCurves
from paco_ooc.jobs.calls import call

pytestmark = pytest.mark.usefixtures("here")

X = np.random.default_rng(8).normal(size=2048)


def drawn(command, unit, step_unit):
    """Return the SVG's text, in which matplotlib repeats each label as a comment."""
    x = xr.DataArray(X, {"x": ("x", np.arange(len(X)) / 4, {"units": step_unit})})
    getattr(paco_ooc, command)(x, "y.h5", **({"axes": "x"} if command in ("rfftn", "shells") else {}))
    with h5py.File("y.h5", "r+") as file:
        (result,) = (each for each in file.values() if "paco_ooc_format" in each.attrs)
        result.attrs["power_units" if command == "shells" else "units"] = unit
    paco_ooc.plot("y.h5", "y.svg", title=f"{unit} {step_unit}")
    ElementTree.parse("y.svg")
    with open("y.svg", encoding="utf-8") as picture:
        return picture.read()


@pytest.mark.parametrize(
    ("command", "unit", "label"),
    [
        ("welch", "K²/Hz", "power density (K²/Hz)"),
        pytest.param("rfftn", "K", "power |X|² (K²)", marks=pytest.mark.long),
        pytest.param("spectrogram", "K²/Hz", "highest power density (dB re 1 K²/Hz)", marks=pytest.mark.long),
        pytest.param("shells", "K²", "power in the shell (K²)", marks=pytest.mark.long),
    ],
)
def test_the_power_has_the_unit_of_the_values(command, unit, label):
    assert f"<!-- {label} -->" in drawn(command, unit, "s")


@pytest.mark.parametrize("command", ["rfftn", pytest.param("shells", marks=pytest.mark.long)])
def test_units_are_neither_formulas_nor_control_characters(command):
    picture = drawn(command, "$\\frac{$", "$\\oops$\x07")
    assert "($\\frac{$)" in picture
    assert "$\\oops$\\x07" in picture


def test_a_power_that_no_scale_can_hold_is_refused():
    paco_ooc.rfft(1e150 * X, "y.npy")
    with pytest.raises(paco_ooc.InputError, match="too large to draw"):
        paco_ooc.plot("y.npy", "y.png")


def curves_of(name, channel=None):
    with call(None, {}) as this:
        return ShellCurves(this.open_stored(name, this.options), (-np.inf, np.inf), channel, is_log=True)


@pytest.mark.long
@pytest.mark.parametrize(("channels", "shells"), [(2, 500_000), (90_000, 12)])
def test_a_large_table_of_shells_is_read_in_parts(channels, shells):
    table = np.ones((channels, shells, 3))
    table[..., 0], table[-1, -3, 1] = np.arange(shells), -7e6
    with h5py.File("y.h5", "w") as file:
        file["table"] = table
    curves_of("y.h5", 0)  # for its imports
    tracemalloc.start()
    curves = curves_of("y.h5")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < table.nbytes / 2
    assert curves.shells == shells - 1
    assert len(curves.k) <= 2000
    np.testing.assert_array_equal(curves.k[:10], np.arange(1, 11))
    assert curves.power.min() == pytest.approx(-7e6 if channels == 2 else table[:, -3, 1].mean())
    assert curves_of("y.h5", channels - 1).power.min() == -7e6
