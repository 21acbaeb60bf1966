import re
from datetime import date
from fractions import Fraction

import pytest

from schemas.refusal import SetupError
from schemas.rulebook import load_rulebook, read_toml
from schemas.terms import Clearing, Terms
from tests.processors.build import (
    alerts,
    cash,
    clock,
    pick,
    position,
    price,
    rate,
)
from tests.processors.storing import StoredEngine, play
from tests.support import ROOT, of, run

T = "1402/05/02 11:00"
TSE = "[products.tse-option]\n"


def terms(toml, product, on):
    return load_rulebook(read_toml(toml)).products[product].on(on.toordinal())


def test_the_products_and_the_notices_31_series_are_built_in():
    rulebook = load_rulebook()
    assert (len(rulebook.products), len(rulebook.series)) == (18, 31)


@pytest.mark.parametrize("written", ['"12.5%"', '"1/8"', "0.125", '"۱۲٫۵٪"'])
def test_a_rate_is_exact_however_it_is_written(written):
    assert terms(f"{TSE}margin_a = {written}", "tse-option", date(2020, 1, 1)).margin_a == Fraction(
        1, 8
    )


def test_a_users_key_lies_over_the_built_in_ones_at_all_dates():
    days = date(2020, 1, 1), date(2025, 1, 1)
    assert [terms(f"{TSE}margin_c = 7", "tse-option", day).margin_c for day in days] == [7, 7]


def test_a_users_change_applies_from_its_date():
    toml = '[[products.tse-option.changes]]\nfrom = "1404/01/01"\nmargin_c = 7'
    days = date(2020, 1, 1), date(2025, 3, 20), date(2025, 3, 21)
    assert [terms(toml, "tse-option", day).margin_c for day in days] == [100_000, 10_000, 7]


def test_a_new_product_and_its_series_need_only_toml():
    toml = """
    series = [{ symbol = "GCAB02C30", product = "coin", expiry = "1402/08/20" }]
    [products.coin]
    like = "saffron-option"
    underlying = "coin"
    size = 1
    strike_unit = 10_000_000
    """
    found = rate(run([price(T, "coin", 300_000_000)], toml), "GCAB02C30")
    assert (found["right"], found["strike"], found["initial"]) == ("call", 300_000_000, 60_100_000)


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        (f"{TSE}margin_z = 1", "margin_z"),
        (f"{TSE}margin_a = 20", '"20%"'),
        (f'{TSE}margin_a = "lots"', "margin_a"),
        (f'{TSE}minimum_margin = "101%"', "minimum_margin"),
        (f"{TSE}size = 0", "size"),
        (f'{TSE}close = "08:00"', "after `open`"),
        (f'{TSE}close = "23:45"', "before midnight"),
        (f"{TSE}request_minutes = 31", "settle_minutes"),
        (f"{TSE}exchange_delivery_fee = 0.1", "delivery_fee"),
        (f'{TSE}covered_calls = ["anyone"]', "covered_calls"),
        (f"{TSE}changes = [{{ size = 1 }}]", "`from`"),
        (f'{TSE}changes = [{{ from = "1404/13/01" }}]', "does not exist"),
        (f'{TSE}changes = [{{ from = "1404/01/01", kind = "future" }}]', "cannot change"),
        ('[products.x]\nlike = "gold"', "is not one of"),
        ('[products.x]\nexchange = "IME"', "kind"),
        ("products = 3", "products"),
        ('[[series]]\nsymbol = "X"\nproduct = "gold"\nexpiry = 2030-01-01', "is not one of"),
        ('[[series]]\nsymbol = "X"\nproduct = "saffron-option"\nexpiry = 2030-01-01', "right"),
        ('[[series]]\nsymbol = "X"\nexpires = 2030-01-01', "expires"),
        ("[calendar]\nshut = []", "shut"),
        ("[calendar]\nopen = [2030-01-01]\nclosed = [2030-01-01]", "both open and closed"),
        ('[clearing]\nassignments = "guessed"', "assignments"),
    ],
)
def test_a_mistake_in_the_terms_is_named(toml, words):
    with pytest.raises(SetupError, match=re.escape(words)):
        load_rulebook(read_toml(toml))


def test_adopted_terms_apply_to_open_positions_at_once():
    events = [cash(T, "A", 4_200_000), position(T, "A", "KBME02C21", -1)]
    messages = play([*events, '[products.kahroba-option]\nmargin_a = "40%"'])
    assert pick(alerts(messages, "terms_changed"), "subject") == ["kahroba-option"]
    assert pick(of(messages, "margin_call"), "required", "cause") == [
        (8_400_000, {"type": "terms"})
    ]


def test_a_stored_products_underlying_cannot_change():
    with pytest.raises(SetupError, match="cannot change"):
        play([clock(T), '[products.saffron-option]\nunderlying = "gold"'])


def test_a_rate_with_many_digits_survives_a_restart():
    engine = StoredEngine(f"{TSE}margin_a = 0.12345678901234567")
    engine.feed(clock(T))
    engine.restart(0)
    assert engine.engine.market.state.rulebook.current == engine.rulebook


def test_the_terms_page_names_every_key_and_its_examples_load():
    page = (ROOT / "docs/terms.md").read_text("utf-8")
    assert [
        key
        for key in Terms.__struct_fields__ + Clearing.__struct_fields__
        if f"`{key}`" not in page
    ] == []
    examples = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    assert examples
    assert all(load_rulebook(read_toml(example)) != load_rulebook() for example in examples)
