"""Names and attributes stay text wherever they are shown."""

import makers
import numpy as np
import pytest

import paco_ooc
from paco_ooc import cli
from paco_ooc.errors import TornError

ODD, SHOWN = "é\x1b[2J\n\x9b\u202e", r"é\x1b[2J\n\x9b\u202e"
X = makers.noise(64)
pytestmark = pytest.mark.usefixtures("here")


def test_info_summaries_and_warnings(capsys):
    name = makers.hdf5(f"{ODD}.h5", X, f"/{ODD}", {ODD: ODD, "fs": 1, "dt": 2})
    assert cli.main(["info", name, "--serial"]) == cli.main(["transform", name, f"{ODD}.npy", "--serial"]) == 0
    out, err = capsys.readouterr()
    assert f"{SHOWN} = {SHOWN}" in out
    assert "1 Hz, from the attribute fs" in out
    assert f"wrote {SHOWN}.npy" in out
    assert f"warning: {SHOWN}.h5:/{SHOWN}" in err
    assert (out + err).replace("\n", "").isprintable()


def test_an_error_keeps_its_own_lines_and_no_others():
    for inner in ("/a", f"/{ODD}"):
        makers.hdf5("in.h5", X, inner)
    for name, lines in (("in.h5", 3), (f"{ODD}.h5", 1)):
        with pytest.raises(paco_ooc.InputError) as caught:
            paco_ooc.plan(name)
        assert SHOWN in str(caught.value)
        assert len(str(caught.value).splitlines()) == lines


def test_the_title_of_a_plot(here):
    paco_ooc.plot(makers.npy("a\x1b\n.npy", np.fft.fft(X)), "y.svg")
    picture = (here / "y.svg").read_text()
    assert r"a\x1b\n.npy" in picture
    assert "\x1b" not in picture


def test_a_path_that_the_system_refuses():
    makers.npy("in.npy", X)
    with pytest.raises(paco_ooc.StorageError) as caught:
        paco_ooc.fft("in.npy", "out.npy", scratch=f"in.npy/{ODD}")
    assert SHOWN in str(caught.value)
    assert SHOWN in str(TornError(f"stopped before it could write {ODD}", 15))
