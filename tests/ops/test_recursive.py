"""The recursive filters equal SciPy's of the whole signal, with margins and with carried states, in any budget."""

import shlex
from pathlib import Path

import makers
import numpy as np
import pytest
import scipy.signal as ss
from labelled import assert_like, recording, stored
from running import on_ranks, paco, relative_error

import paco_ooc
from paco_ooc import CheckError, InputError, PacoWarning

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")

QUICK = ss.butter(5, (0.02, 0.4), "bandpass", output="sos")
SLOW = ss.butter(3, (0.001, 0.3), "bandpass", output="sos")
"""It remembers too long for margins."""
SCIPY = {"sosfiltfilt": ss.sosfiltfilt, "sosfilt": ss.sosfilt}


def saved(lazy, **options):
    lazy.save("out.npy", overwrite=True, **options)
    return np.load("out.npy")


@pytest.mark.parametrize("name", SCIPY)
@pytest.mark.parametrize(("sos", "passes"), [(QUICK, 1), (SLOW, 2)])
@pytest.mark.parametrize(
    ("shape", "axis", "dtype"), [((60_001,), 0, "f8"), ((30_011, 11), 0, "f8"), ((2, 20_000, 3), 1, "c16")]
)
def test_it_is_scipys_in_any_budget(name, sos, passes, shape, axis, dtype):
    x = makers.noise(shape, dtype) + 3
    lazy = getattr(paco_ooc.open(makers.npy("in.npy", x), axis=axis), name)(sos)
    found = saved(lazy, memory="4MiB")
    assert abs(found - SCIPY[name](sos, x, axis)).max() < 1e-11
    assert lazy.plan().passes == passes
    assert np.array_equal(found, saved(lazy, memory="64MiB", threads=2))
    part = (*[slice(None)] * axis, slice(12_345, 17_000))
    assert np.array_equal(lazy[part], found[part])


@pytest.mark.parametrize("sos", [QUICK[3:], ss.butter(3, 0.3, output="sos"), SLOW, [[1, 2, 3, 1, 0, 0]]])
@pytest.mark.filterwarnings("ignore:the filter takes")
def test_the_signal_may_end_anywhere_in_a_cell(sos):
    x, sos = makers.noise(3200) + 3, np.array(sos, float)
    for length in (22, 1040, 2049, 2080, 2081, 2080 + 21, 2080 + 22, 3119, 3120, 3121, 3120 + 49):
        assert (
            abs(np.asarray(paco_ooc.open(x[:length]).sosfiltfilt(sos)) - ss.sosfiltfilt(sos, x[:length])).max() < 1e-11
        )


@pytest.mark.parametrize("band", [(0.1, 10), (0.5, 300)])
def test_a_low_corner_is_within_ten_times_scipys_own_rounding(band):
    x, sos = makers.noise(200_000) + 1, ss.butter(4, band, "bandpass", fs=30_000, output="sos")
    wide, padded = sos.astype(np.longdouble), np.pad(x.astype(np.longdouble), 27, "reflect", reflect_type="odd")
    gains = wide[:, :3].sum(1) / wide[:, 3:].sum(1)
    steady = np.c_[gains - wide[:, 0], wide[:, 2] - wide[:, 5] * gains] * np.cumprod(np.r_[1, gains[:-1]])[:, None]
    for _ in range(2):
        padded = ss.sosfilt(wide, padded, zi=steady * padded[0])[0][::-1]
    found = saved(paco_ooc.open(x, fs=30_000).filter(band, design="butter"), memory="4MiB")
    assert abs(found - padded[27:-27]).max() < max(1e-11, 10 * abs(ss.sosfiltfilt(sos, x) - padded[27:-27]).max())


@pytest.mark.parametrize("sos", [QUICK, SLOW])
def test_integers_give_singles_that_are_rounded_once(sos):
    x = (makers.noise((20_000, 9)) * 50 + 30_000).astype("int16")
    found = np.asarray(paco_ooc.open(x, axis=0, precision="single").sosfiltfilt(sos))
    assert found.dtype == "float32"
    assert relative_error(found, ss.sosfiltfilt(sos, x.astype(float), 0)) < 4e-8


@pytest.mark.parametrize(
    ("band", "keywords", "edges", "kind"),
    [
        ("30:200", {"design": "butter"}, (30, 200), "bandpass"),
        ("30:200", {"design": "cheby1", "rp": 1, "stop": True, "order": 7}, (30, 200), "bandstop"),
        (":200", {"design": "cheby2", "rs": 40, "order": 3}, 200, "lowpass"),
        ("0:200", {"design": "ellip", "rp": 1, "rs": 50, "stop": True}, 200, "highpass"),
        ("30:", {"design": "bessel", "causal": True}, 30, "highpass"),
        ("30:500", {"design": "butter", "stop": True, "order": 1}, 30, "lowpass"),
    ],
)
def test_the_designs_are_scipys(band, keywords, edges, kind):
    x, get = makers.noise(9000), keywords.get
    sos = ss.iirfilter(get("order", 4), edges, get("rp"), get("rs"), kind, ftype=get("design"), output="sos", fs=1000)
    wanted = (ss.sosfilt if get("causal") else ss.sosfiltfilt)(sos, x)
    assert abs(np.asarray(paco_ooc.open(x, fs=1000).filter(band, **keywords)) - wanted).max() < 1e-11


def test_a_complex_signal_takes_a_band_about_its_centre():
    lazy = paco_ooc.open(x := makers.noise(5000, "c16"), fs=1000)
    wanted = ss.sosfiltfilt(ss.butter(4, 100, fs=1000, output="sos"), x)
    assert abs(np.asarray(lazy.filter((-100, 100), design="butter")) - wanted).max() < 1e-11
    with pytest.raises(InputError, match="both sides of 0 Hz alike"):
        lazy.filter((10, 100), design="butter")
    with pytest.raises(InputError, match="mirror image"):
        lazy.notch(50)


def test_a_notch_has_a_section_for_each_harmonic():
    x, sos = makers.noise(40_000), [np.r_[ss.iirnotch(at, 20, 1000)] for at in (60, 120, 180)]
    found = saved(paco_ooc.open(x, fs=1000).notch("3600/min", q=20, harmonics=3), memory="4MiB")
    assert abs(found - ss.sosfiltfilt(sos, x)).max() < 1e-11


@pytest.mark.parametrize("ftype", ["iir", "fir"])
@pytest.mark.parametrize("zero_phase", [True, False])
@pytest.mark.parametrize(("q", "n"), [(4, None), (13, 5)])
def test_decimate_is_scipys(q, n, ftype, zero_phase):
    x = makers.noise((20_003, 3)) + 1
    lazy = paco_ooc.open(x, axis=0, fs=1300).decimate(q, n, ftype, zero_phase=zero_phase)
    assert lazy.sample_rate == 1300 / q
    assert abs(saved(lazy, memory="4MiB") - ss.decimate(x, q, n, ftype, 0, zero_phase)).max() < 1e-11


def test_the_axes_and_the_band_follow():
    x = recording().drop_vars("drift")
    lazy, axis = stored(x), x.dims.index("time")
    assert lazy.sosfilt(QUICK).units == lazy.decimate(2).units == lazy.units
    assert_like(lazy.sosfilt(QUICK), x.copy(data=ss.sosfilt(QUICK, x, axis)), 1e-11)
    assert_like(lazy.decimate(3), x.isel(time=slice(None, None, 3)).copy(data=ss.decimate(x, 3, axis=axis)), 1e-11)
    with pytest.warns(PacoWarning, match="all of the signal is filtered away"):
        paco_ooc.open(makers.noise(999), fs=1000).filter("300:400", design="butter").decimate(4)


def _chain(comm, name="ranks.npy"):
    raw = paco_ooc.open("in.npy", axis=0)
    lazy = (raw - raw.mean("time")).sosfiltfilt(SLOW).reference().sosfiltfilt(QUICK).sosfilt(SLOW).decimate(2)
    lazy.save(name, memory="4MiB", comm=comm)


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.long), pytest.param(3, marks=pytest.mark.long)])
def test_a_chain_has_the_same_bits_on_any_ranks(ranks):
    makers.npy("in.npy", x := makers.noise((50_000, 5)))
    y = ss.sosfiltfilt(SLOW, x - x.mean(0), 0)
    y = ss.sosfilt(SLOW, ss.sosfiltfilt(QUICK, y - np.median(y, 1, keepdims=True), 0), 0)
    _chain(None, "alone.npy")
    assert abs(np.load("alone.npy") - ss.decimate(y, 2, axis=0)).max() < 1e-11
    if ranks > 1:
        on_ranks(ranks, _chain)
        assert np.array_equal(np.load("ranks.npy"), np.load("alone.npy"))


def test_a_resumed_job_keeps_its_states_unless_the_filter_has_changed():
    x, how = paco_ooc.open(makers.npy("in.npy", makers.noise(200_000))), {"memory": "1MiB", "checkpoint": 0}

    def failing(progress):
        if progress.step == progress.steps:
            raise OSError("the disk is gone")

    with pytest.raises(OSError, match="gone"):
        x.sosfiltfilt(SLOW).save("y.npy", progress=failing, **how)
    with pytest.raises(InputError, match=r"sos.* has changed"):
        x.sosfiltfilt(SLOW[::-1]).save("y.npy", resume=True, **how)
    assert x.sosfiltfilt(SLOW).save("y.npy", resume=True, **how).bytes_read < 2 * 8 * 200_000
    assert np.array_equal(np.load("y.npy"), x.sosfiltfilt(SLOW))


@pytest.mark.filterwarnings("ignore::paco_ooc.PacoWarning")
def test_missing_samples_are_refused_filled_or_kept_to_their_channel():
    x = makers.noise((9000, 3))
    x[5000, 1] = np.nan
    makers.npy("in.npy", x)
    with pytest.raises(InputError, match="index 5000 of channel 1"):
        paco_ooc.sosfiltfilt("in.npy", "no.npy", SLOW, axis=0)
    assert paco_ooc.sosfiltfilt("in.npy", "zero.npy", SLOW, axis=0, nan="zero").nan_filled == 1
    paco_ooc.sosfiltfilt("in.npy", "keep.npy", SLOW, axis=0, nan="keep")
    np.testing.assert_allclose(np.load("keep.npy"), ss.sosfiltfilt(SLOW, x, 0), rtol=0, atol=1e-11)


@pytest.mark.long
def test_sections_come_from_a_file_or_from_a_history():
    x = makers.noise(3000)
    makers.npy("in.npy", x)
    np.save("sos.npy", QUICK)
    np.savetxt("sos.csv", QUICK, delimiter=",", header="b0 b1 b2 a0 a1 a2")
    paco_ooc.sosfilt("in.npy", "out.h5", -QUICK * [1, 1, 1, -1, -1, -1])
    for sos in ("sos.npy", Path("sos.csv")):
        assert abs(np.asarray(paco_ooc.open(x).sosfilt(sos)) - ss.sosfilt(QUICK, x)).max() < 1e-11
    history = paco_ooc.to_xarray("out.h5").attrs["history"].replace("out.h5", "again.npy")
    paco(*shlex.split(history)[1:])
    assert abs(np.load("again.npy") + ss.sosfilt(QUICK, x)).max() < 1e-11


@pytest.mark.parametrize(
    ("name", "keywords", "words"),
    [
        ("sosfilt", {"sos": [1, 0, 0, 1, -1, 0]}, "unstable, as it has a pole of magnitude 1;"),
        ("sosfiltfilt", {"sos": [1, 0, 0, 1, 0, 1.21]}, "pole of magnitude 1.1;"),
        ("sosfilt", {"sos": [1, 0, 0, 2, 0, 0]}, "a0"),
        ("sosfilt", {"sos": [1, 0, 0, 1, np.nan, 0]}, "not finite"),
        ("sosfilt", {"sos": ([1, 2], [1, 2, 3])}, "output='sos'"),
        ("sosfilt", {"sos": [1j, 0, 0, 1, 0, 0]}, "real sections"),
        ("sosfilt", {"sos": "absent.txt"}, "cannot read absent.txt"),
        ("sosfiltfilt", {"sos": QUICK}, "has 33 samples, and this filter needs more than the 33"),
        ("filter", {"band": "10:600", "design": "butter"}, "goes past"),
        ("filter", {"band": "1e-6:", "design": "butter"}, "unstable"),
        ("filter", {"band": ":1e-4", "design": "butter", "order": 64}, "out of a double's range"),
        ("filter", {"band": "10:", "design": "ellip", "rp": 1}, "needs `rs`"),
        ("filter", {"band": "10:", "design": "ellip", "rp": 3, "rs": 2}, "above `rp`"),
        ("filter", {"band": "10:", "order": 2}, "`order` is for a recursive"),
        ("filter", {"band": "10:", "design": "butter", "cval": 0}, "`cval` is for the FIR"),
        ("notch", {"at": 100, "harmonics": 5}, "500 Hz is not below half the rate"),
        ("notch", {"at": 100, "q": 0.1}, "raise `q`"),
        ("decimate", {"q": 1}, "2 or more"),
    ],
)
def test_what_is_refused(name, keywords, words):
    with pytest.raises(InputError, match=words):
        getattr(paco_ooc.open(np.ones(33), fs=1000), name)(**keywords)


def test_it_tells_of_a_filter_that_never_settles_and_of_an_overflow():
    with pytest.warns(PacoWarning, match="the ends disturb all of it"):
        paco_ooc.open(np.ones(100)).sosfiltfilt(SLOW)
    with pytest.raises(CheckError, match="overflows"):
        np.asarray(paco_ooc.open(np.full(100, 1e38, "float32")).sosfilt([9, 0, 0, 1, 0, 0]))
