import pytest

from schemas.text import fold, printable, quoted, spelling
from tests.schemas.samples import OPENING, sample
from tests.support import of, run


@pytest.mark.parametrize(
    ("typed", "listed"),
    [
        ("kbme02 p21", "KBME02P21"),
        ("KBME۰۲P٢١", "KBME02P21"),
        ("ضهم وزن411", "ضهموزن411"),
        ("ضهم\u200cوزن۴۱۱", "ضهموزن411"),
        ("\u202bضترا\u00a0۸۰۳۲۱\u202c", "ضترا80321"),
        ("\ufeffPS\u200bAZ\u00ad98\u2063", "PSAZ98"),
        ("كهربا", "کهربا"),
        ("ﻛﻬﺮﺑﺎ", "کهربا"),
        ("فملي", "فملی"),
        ("شتـــران", "شتران"),
    ],
)
def test_a_symbol_matches_however_it_is_typed(typed, listed):
    assert fold(typed) == fold(listed)


def test_a_call_and_its_put_stay_apart():
    assert fold("ضترا80321") != fold("طترا80321")


def test_a_spelling_keeps_case_and_spaces_with_persian_letters_and_ascii_digits():
    assert spelling(" ضملي  ۴۱۱ Kb\u200f") == "ضملی 411 Kb"


def test_output_uses_the_listed_spelling():
    trade = sample("trade", id="9", symbol="ضترا ۸۰۰۱", price="۳۲۰")
    settlement = of(run([*OPENING, trade]), "settlement")[-1]
    assert (settlement["symbol"], settlement["volume"]) == ("ضترا8001", 6)


def test_what_could_steer_a_terminal_is_shown_as_an_escape():
    assert printable("a\x1b[2J\n\u202eمی\u200cشود") == "a\\x1b[2J\\n\\u202eمی\u200cشود"


def test_a_long_value_is_quoted_in_part():
    assert quoted("x" * 1_000) == '"' + "x" * 57 + '..."'
