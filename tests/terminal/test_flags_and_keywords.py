"""A message names the flag at the terminal, and the keyword in Python."""

import makers
import numpy as np
import pytest
from faults.jobs import run_here

import paco_ooc
from paco_ooc import InputError, PacoWarning
from paco_ooc.jobs.wording import with_keywords

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("give --nan zero, or --gaps join.", 'give nan="zero", or gaps="join".'),
        ("--N1 32 does not divide it; give --n fast or --n", 'N1=32 does not divide it; give n="fast" or `n`'),
        ("give --memory 1.5MiB (--sample-rate settles it)", 'give memory="1.5MiB" (`sample_rate` settles it)'),
        ("give --dtype int16 --shape -1,6 --real --n 9", 'give dtype="int16", shape="-1,6", real=True, n=9'),
        ("--real: give True; leave out --real 3 times", "`real`: give True; leave out real=True 3 times"),
        ("run `paco-ooc transform --inverse`, srun --mpi=pmi2", "run `paco-ooc transform --inverse`, srun --mpi=pmi2"),
        ("a--real, --real.npy, --n/x and '--n'", "a--real, --real.npy, --n/x and '--n'"),
    ],
)
def test_each_kind_of_flag(flags, keywords):
    assert with_keywords(flags) == keywords == with_keywords(keywords)


def test_an_error_at_each_door():
    makers.npy("x.npy", np.array([1, np.nan]))
    with pytest.raises(InputError, match='nan="zero"'):
        paco_ooc.fft("x.npy", "y.npy")
    assert "--nan zero" in run_here("fft", "x.npy", "y.npy")[1]
    with pytest.raises(InputError, match=r"^`nperseg`: "):
        paco_ooc.welch("x.npy", "y.npy", nperseg=-1)
    assert "paco-ooc: --nperseg: " in run_here("welch", "x.npy", "y.npy", "--nperseg", "-1")[1]


def test_a_warning_at_each_door():
    makers.npy("x.npy", makers.noise(8))
    with pytest.warns(PacoWarning, match="^shift=True changes nothing"):
        assert paco_ooc.rfft("x.npy", "y.npy", shift=True).warnings[0].startswith("shift=True")
    assert "warning: --shift changes nothing" in run_here("rfft", "x.npy", "z.npy", "--shift")[1]


def test_a_files_name_is_not_reworded():
    makers.npy("x --real 1.npy", makers.noise(8))
    makers.npy("y --n 4.npy", makers.noise(8))
    with pytest.raises(InputError, match=r"y --n 4\.npy.*overwrite=True"):
        paco_ooc.fft("x --real 1.npy", "y --n 4.npy")
    with pytest.raises(InputError, match=r"x --real 1\.npy"):
        paco_ooc.psd("x --real 1.npy", "z.npy")
