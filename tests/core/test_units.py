import math
from contextlib import suppress

import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leadfield.core.errors import InputError
from leadfield.core.units import Quantity, parse, scale, show, si_unit, units_required

LENGTH = Quantity("m", "mm", 1e-9, 10)
factors = st.tuples(
    st.sampled_from(["f", "p", "n", "u", "m", "c", "", "k", "M", "G"]),
    st.sampled_from(["m", "s", "Hz", "V", "A", "ohm", "S", "F", "C", "N"]),
    st.sampled_from([-2, -1, 1, 2]),
)


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("3mm", "m", 3e-3),
        (" 3\xa0mm ", "m", 3e-3),
        ("1,5 mm", "m", 1.5e-3),
        ("−2 mm", "m", -2e-3),
        *((f"50 {micro}m", "m", 50e-6) for micro in "µμu"),
        *((f"2 k{ohm}", "ohm", 2e3) for ohm in ("Ω", "Ω", "ohm", "Ohms")),
        ("1 inch", "m", 0.0254),
        ("10 mS/cm", "S/m", 1.0),
        ("200 Ω·cm²", "ohm*m^2", 0.02),
        ("1 nA mm", "A*m", 1e-12),
        ("37 °C", "K", 310.15),
        ("90°", "rad", math.pi / 2),
        ("5 nV/√Hz", "V/Hz^0.5", 5e-9),
        ("2 min", "s", 120),
        ("0.5 turn", "rad", math.pi),
        ("120 /min", "Hz", 2),
        ("3 decibel", "dB", 3),
    ],
)
def test_quantities_read_as_people_write_them(text, unit, value):
    assert parse(text, unit) == pytest.approx(value, rel=1e-13, abs=0)


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ("3", "no unit"),
        ("3 ms", "wrong kind"),
        ("3 mmm", "not a known unit"),
        ("1,500 mm", "decimals or thousands"),
        ("-1 mm", "out of range"),
        ("1e999 mm", "out of range"),
        (float("nan"), "out of range"),
        (10**400, "out of range"),
        ("nan mm", "not a number"),
        (True, "number with a unit"),
        ("1 m**9**9**9**9", "not a known unit"),
        ("1 " + "m*" * 10_000 + "m", "not a number"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_bad_length_is_refused_with_its_cause(given, complaint):
    with pytest.raises(InputError, match=complaint):
        LENGTH.read(given)


@pytest.mark.parametrize(("text", "unit"), [("6283 rad/s", "Hz"), ("60 rpm", "Hz"), ("5 %", "rad"), ("5 deg", "1")])
def test_an_angle_is_not_a_bare_number(text, unit):
    with pytest.raises(InputError, match="wrong kind"):
        parse(text, unit)


def test_a_bare_number_is_si_in_python_and_refused_in_a_file():
    assert LENGTH.read(0.002) == 0.002
    with units_required(), pytest.raises(InputError, match="no unit"):
        LENGTH.read(0.002)


@given(st.lists(factors, min_size=1, max_size=3))
def test_prefixes_scale_as_in_pint(parts):
    prefixed = "*".join(f"{prefix}{symbol}^{power}" for prefix, symbol, power in parts)
    bare = "*".join(f"{symbol}^{power}" for _, symbol, power in reversed(parts))
    assert scale(prefixed, bare) == pytest.approx(pint.Quantity(1, prefixed).m_as(bare), rel=1e-12, abs=0)


@given(st.integers(1, 9_999_999))
def test_one_length_is_one_float_in_any_unit(micrometres):
    assert parse(f"{micrometres} um", "m") == parse(f"{micrometres / 1000} mm", "m")


@given(st.floats(1e-14, 1e11), st.sampled_from(["m", "V", "ohm", "Hz", "A*m"]))
def test_what_is_shown_reads_back(value, unit):
    assert parse(show(value, unit, 6), unit) == pytest.approx(value, rel=1e-5, abs=0)


@given(st.text() | st.text("0123456789.,e-+ mkµ*/^()°%√HzdegCB_", max_size=14).map("1{}".format))
def test_any_text_gives_a_length_in_range_or_a_message(text):
    with suppress(InputError):
        assert 1e-9 <= LENGTH.read(text) <= 10


def test_each_unit_has_its_si_unit():
    assert [si_unit(unit) for unit in ("nA*mm", "mS/cm", "°", "degC", "%")] == ["A*m", "S/m", "rad", "K", "1"]
