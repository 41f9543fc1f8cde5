from dataclasses import replace

import makers
import numpy as np
import pytest
from running import paco, refusal

from paco_ooc import CheckError, InputError
from paco_ooc.analysis import plot
from paco_ooc.terminal import demo as module
from paco_ooc.terminal.demo import demo

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture
def without_matplotlib(monkeypatch):
    monkeypatch.setattr(plot, "find_spec", lambda name: None)


def test_it_finds_the_tone_out_of_core_on_two_ranks(here):
    printed = paco("demo", "--n", "2**18", ranks=2).stdout
    signal = makers.load("demo/signal.h5")
    strongest = np.abs(np.fft.rfft(signal)).argmax()
    assert strongest == round(440 * 2**18 / 48000)
    assert f"(bin {strongest})" in printed
    assert "2 passes, 2 ranks" in printed
    assert signal.var() == pytest.approx(1, abs=0.01)
    assert (here / "demo/spectrum.png").read_bytes().startswith(b"\x89PNG")


def test_it_runs_again_and_makes_the_same_signal_at_any_budget(here, without_matplotlib):
    first = demo("a/b", n=20000)
    signal = makers.load(first.signal)
    assert first.plot is None
    assert demo("a/b", n=20000, memory="8MiB").peak.bin == first.peak.bin
    np.testing.assert_allclose(makers.load(first.signal), signal, atol=2e-7)


def test_it_leaves_files_that_are_not_its_own(here, without_matplotlib):
    demo("d", n=4096)
    makers.hdf5("d/signal.h5", np.arange(5.0), "/mine")
    before = {path: path.read_bytes() for path in (here / "d").iterdir()}
    assert "signal.h5 is not as a demo left it" in refusal("demo", "d", "--n", "4096")
    assert {path: path.read_bytes() for path in (here / "d").iterdir()} == before

    (here / "spectrum.png").write_text("a holiday")
    with pytest.raises(InputError, match=r"spectrum\.png"):
        demo(".", n=4096)


def test_it_fails_if_the_strongest_line_is_another(monkeypatch):
    made = module._Tone.in_noise
    monkeypatch.setattr(module._Tone, "in_noise", lambda tone, box: made(replace(tone, bin=tone.bin + 1), box))
    with pytest.raises(CheckError, match="the tone is in bin 38, but the strongest bin is 39"):
        demo(n=4096)
