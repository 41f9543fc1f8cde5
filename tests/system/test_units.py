from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paco_ooc.errors import InputError
from paco_ooc.system.units import format_seconds, format_size, parse_band, parse_length, parse_rate, parse_size

seeded = settings(derandomize=True, deadline=None, database=None)

READINGS = {
    parse_size: {"512MiB": 2**29, "2G": 2**31, "1.5 GB": 15 * 10**8, "64k": 2**16, "1kB": 1000, " 2^10 b ": 1024},
    parse_length: {"2**20": 2**20, "2^20": 2**20, "1e9": 10**9, "1_000": 1000, "9007199254740993": 2**53 + 1},
    parse_rate: {"2.4MHz": 2.4e6, "48 kHz": 48e3, "5mHz": 0.005, "1e-3": 0.001, "1ghz": 1e9, 0.5: 0.5},
    parse_band: {"20:500": (20, 500), "-1kHz:0": (-1e3, 0), ":5": (None, 5), "2M: ": (2e6, None), (0, None): (0, None)},
}
NONSENSE = ["", "many", "-1", "0", "nan", "inf", "1 2", "1+1", "2**99999999999", "1e999999999", "9" * 5000, "2**63"]


@pytest.mark.parametrize(("parse", "text"), [(parse, text) for parse in READINGS for text in READINGS[parse]])
def test_readings(parse, text):
    assert parse(text) == READINGS[parse][text]


@pytest.mark.parametrize("parse", [parse_size, parse_length])
@pytest.mark.parametrize("number", [4096, 4096.0, np.int32(4096), np.float32(4096)])
def test_numbers_become_integers(parse, number):
    assert parse(number) == 4096
    assert type(parse(number)) is int


@pytest.mark.parametrize("parse", READINGS)
def test_nonsense_is_refused_with_an_example(parse):
    for value in [*NONSENSE, -1, 0, float("nan"), float("inf"), 10**400, True, np.True_, None, 1j]:
        with pytest.raises(InputError, match="like"):
            parse(value)


@pytest.mark.parametrize(
    ("parse", "value"),
    [
        (parse_size, "0.5"),
        (parse_size, "1 MHz"),
        (parse_length, "1.5"),
        (parse_length, "1k"),
        (parse_rate, "1mhz"),
        (parse_rate, "1e-999"),
        (parse_band, "5:1"),
        (parse_band, "1:2:3"),
        (parse_band, "a:b"),
        (parse_band, (1, float("nan"))),
    ],
)
def test_near_misses_are_refused(parse, value):
    with pytest.raises(InputError):
        parse(value)


@seeded
@given(st.text("0123456789.e+-*^_: kMiBHzµ٣²"))
def test_any_text_is_read_or_refused(text):
    for parse in READINGS:
        with suppress(InputError):
            parse(text)


@seeded
@given(st.integers(1, 2**59))
def test_a_printed_size_can_be_typed_back(nbytes):
    assert parse_size(format_size(nbytes)) == pytest.approx(nbytes, rel=0.005)


def test_sizes_and_times_carry_into_the_next_unit():
    sizes = {0: "0 B", 1023: "1023 B", 1536: "1.5 KiB", 2**20 - 1: "1 MiB", 1000 * 2**20: "1000 MiB"}
    assert {nbytes: format_size(nbytes) for nbytes in sizes} == sizes
    times = {0.25: "0.25 s", 9.99: "10 s", 59.7: "1 min 00 s", 3599.9: "1 h 00 min", 86399: "1 d 0 h"}
    assert {seconds: format_seconds(seconds) for seconds in times} == times
