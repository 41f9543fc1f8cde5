"""What `resample` says of a rate that loses the band which a filter passed, and of rates that no job could have."""

import makers
import pytest
from faults.jobs import message_of

import paco_ooc

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


def make_band(band, dtype="f8", fs=1000, **options):
    paco_ooc.filter(makers.noise(1200, dtype), "band.npy", band, fs=fs, **options)


@pytest.mark.parametrize(
    ("band", "filtering", "how", "words"),
    [
        ("200:300", {}, {"down": 4}, "pass 200 to 300 Hz, and the new rate holds only 0 to 125, so all"),
        ("100:200", {}, {"num": 300}, "only 0 to 125, so part"),
        ("200:", {}, {"rate": 400}, "only 0 to 200, so all"),
        (":200", {"stop": True}, {"down": 4}, "stop 0 to 200 Hz.*so all"),
        ("-300:-200", {"dtype": "c16"}, {"down": 4}, "only -125 to 125, so all"),
        ("0.2:0.3", {"fs": None}, {"down": 4}, "only 0 to 0.125, so all"),
        ("200:300", {}, {"down": 4, "fs": 48000}, "only 0 to 125, so all"),
    ],
)
def test_a_rate_that_cannot_hold_the_band_gets_a_warning(band, filtering, how, words):
    make_band(band, **filtering)
    with pytest.warns(paco_ooc.PacoWarning, match=words):
        paco_ooc.resample("band.npy", "y.npy", plan=True, **how)


@pytest.mark.parametrize(
    ("band", "filtering", "how"),
    [
        (":125", {}, {"down": 4}),
        ("50:", {}, {"down": 4}),
        ("200:300", {}, {"up": 3, "down": 2}),
        ("50:100", {"stop": True}, {"down": 4}),
        ("-100:100", {"dtype": "c16"}, {"num": 300}),
    ],
)
def test_a_rate_that_holds_the_band_or_only_shortens_an_open_one_gets_none(band, filtering, how):
    make_band(band, **filtering)
    assert not paco_ooc.resample("band.npy", "y.npy", plan=True, **how).warnings


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("resample --up 2**62", "2**49"),
        ("resample --down 2**40", "2**31"),
        ("resample --up 4294967311 --down 4294967357", "2**31"),
        ("resample --down 2**30", "too small"),
        ("resample --num 2**60", "2**49"),
        ("resample --fs 1000 --rate 1e-100", "2**31"),
        ("resample --fs 1e-30 --rate 1e18", "2**49"),
        ("filter --band :0.1 --transition 1e-100", "too many taps"),
    ],
)
def test_absurd_values_are_refused(words, cause):
    makers.npy("x.npy", makers.noise(100))
    assert cause in message_of(*words.split(), "x.npy", "y.npy", status=2)
