import numpy as np
import pytest
import quantities as pq
from hypothesis import given
from hypothesis import strategies as st

from eilab.models.core.units import to_unit, whole_steps, with_unit

FINITE = st.floats(-1e12, 1e12, allow_subnormal=False)
PAIRS = [
    *[(given, "ms") for given in ("s", "ms", "us")],
    *[(given, "mV") for given in ("V", "mV", "uV")],
    *[(given, "nA") for given in ("A", "mA", "uA", "nA", "pA")],
    *[(given, "uS") for given in ("S", "mS", "uS", "nS", "pS")],
    *[(given, "nF") for given in ("F", "uF", "nF", "pF")],
    *[(given, "Hz") for given in ("Hz", "kHz")],
]


@given(FINITE, st.sampled_from(PAIRS))
def test_conversion_equals_that_of_quantities(number, units):
    expected = float(pq.Quantity(number, units[0]).rescale(units[1]))
    assert to_unit(f"{number!r} {units[0]}", units[1]) == pytest.approx(expected, rel=1e-12, abs=0)


@given(FINITE)
def test_written_quantities_read_back_exactly(number):
    assert to_unit(with_unit(number, "nA"), "nA") == number


@pytest.mark.parametrize(
    ("value", "unit", "expected"),
    [
        ("0.0003 s", "ms", 0.3),
        ("2s", "ms", 2000),
        (" 1e3 ", "ms", 1000),
        ("\N{MINUS SIGN}70\N{NO-BREAK SPACE}mV", "mV", -70),
        ("5 \N{MICRO SIGN}S", "uS", 5),
        (np.float32(1.5), "ms", 1.5),
        (1.5 * pq.s, "ms", 1500),
    ],
)
def test_quantities_as_people_write_them(value, unit, expected):
    assert to_unit(value, unit) == expected


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("5 mV", "is a voltage"),
        ("5 mS", "is a conductance"),
        ("5 sec", "unknown unit 'sec'"),
        ("1,5 s", "decimals with a point"),
        ("1 000 ms", "must be a time"),
        (True, "must be a time"),
        (float("nan"), "finite"),
        ("1e999 s", "finite"),
        (10**400, "finite"),
    ],
)
def test_what_is_not_a_time_is_refused(value, message):
    with pytest.raises(ValueError, match=message):
        to_unit(value, "ms")


def test_whole_steps_forgives_only_rounding():
    assert whole_steps(0.3, 0.1) == 3
    assert whole_steps(1e7 + 0.1, 0.1) == 100_000_001
    assert whole_steps(0.25, 0.1) is None
