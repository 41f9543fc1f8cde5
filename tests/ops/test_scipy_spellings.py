"""What someone types who is used to NumPy and SciPy."""

import pytest
from faults.jobs import run_here
from makers import noise

import paco_ooc
from paco_ooc import InputError, PacoWarning

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("error::paco_ooc.PacoWarning")]
X = noise(200)


def test_a_length_in_the_place_of_a_factor_gets_a_warning():
    with pytest.warns(PacoWarning, match="write n=50"):
        assert paco_ooc.rfft(X, "a.npy", 50).n == 200
    with pytest.warns(PacoWarning, match="write num=5"):
        assert paco_ooc.resample(X, "b.npy", 5).shape == [1000]
    with pytest.raises(InputError, match="write n=256"):
        paco_ooc.fft(X, "c.npy", 256)


def test_a_factor_that_was_meant_gets_no_warning():
    assert paco_ooc.fft(X, "a.npy", 50, 4).N1 == paco_ooc.fft(X, "b.npy", 50, n=100).N1 == 50
    assert paco_ooc.resample(X, "c.npy", 5, down=2).shape == paco_ooc.resample(X, "d.npy", 5, 2).shape == [500]
    assert paco_ooc.resample(X, "e.npy", up=5).shape == [1000]


def test_scipys_name_for_the_threads_leads_to_ours():
    with pytest.raises(TypeError, match="'workers'; here it is threads"):
        paco_ooc.welch(X, "a.npy", workers=2)
    status, printed = run_here("welch", "in.h5", "a.npy", "--workers", "2")
    assert status == 2
    assert "here it is --threads" in printed
