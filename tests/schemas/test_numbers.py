from decimal import Decimal
from fractions import Fraction
from math import ceil, floor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.numbers import four_decimals, parse_whole, round_half_down, round_half_up, round_up
from schemas.refusal import Refusal

PERSIAN = str.maketrans("0123456789,.", "۰۱۲۳۴۵۶۷۸۹٬٫")
ARABIC = str.maketrans("0123456789,.", "٠١٢٣٤٥٦٧٨٩،٫")


@pytest.mark.parametrize(
    "spelling",
    [
        *(1200000, Decimal("1200000.0"), Decimal("1.2e6"), "1200000", "1200000.0000", "+1200000"),
        *("1,200,000", "1 200 000", "1'200'000", "1/200/000", "۱٬۲۰۰٬۰۰۰٫۰۰", "١،٢٠٠،٠٠٠"),
        *(" 1200000\n", "\u200f۱۲۰۰۰۰۰\u200c"),
    ],
)
def test_every_spelling_of_a_number_gives_the_same_value(spelling):
    assert parse_whole(spelling) == 1_200_000


@pytest.mark.parametrize("spelling", ["-1,200", "−1200", "(1,200)", "۱٬۲۰۰-"])
def test_a_negative_may_be_written_as_accountants_and_persian_keyboards_do(spelling):
    assert parse_whole(spelling) == -1_200


@pytest.mark.parametrize(
    "spelling", ["0.5", "۱٫۵", "1.200", Decimal("1200000.0000000000000000001"), Decimal("1e-999")]
)
def test_a_true_fraction_is_refused_however_small(spelling):
    with pytest.raises(Refusal, match="is not a whole number"):
        parse_whole(spelling)


@pytest.mark.parametrize(
    "spelling",
    [
        *("1,20", "12,00,000", "0,500", "1.200.000", "1/200", "1.2E+06", "1_200", "0x10", "²"),
        *("(-5)", "-5-", "-", "NaN", "1200 ریال", True, None, 1.0, [1], Decimal("Infinity")),
    ],
)
def test_what_could_mean_another_number_is_refused(spelling):
    with pytest.raises(Refusal, match="expected a whole number"):
        parse_whole(spelling)


@pytest.mark.parametrize("spelling", ["9" * 5_000, Decimal("1e999999")])
def test_a_vast_number_is_refused_before_it_is_worked_out(spelling):
    with pytest.raises(Refusal) as raised:
        parse_whole(spelling)
    assert raised.value.reason == "out_of_range"


@given(st.integers(-(10**30), 10**30), st.sampled_from([{}, PERSIAN, ARABIC]))
def test_a_number_reads_back_exactly_in_any_digit_set(number, digits):
    assert parse_whole(f"{number:,}.00".translate(digits)) == number


@given(st.integers(0, 10**25), st.integers(1, 8))
def test_rounding_agrees_with_exact_fractions(numerator, denominator):
    exact, half = Fraction(numerator, denominator), Fraction(1, 2)
    assert round_half_up(numerator, denominator) == floor(exact + half)
    assert round_half_down(numerator, denominator) == ceil(exact - half)
    assert round_up(numerator, denominator) == ceil(exact)
    assert Fraction(four_decimals(numerator, denominator)) * 10_000 == floor(exact * 10_000 + half)
