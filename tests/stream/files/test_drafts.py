import json
import tomllib

import pytest

from tests.stream.files.boards import future_row, option_rows
from tests.stream.files.test_board import assert_margins
from tests.support import of

STRIKES = range(200_000, 520_000, 40_000)
ON_FUTURES = [
    row
    for spot, month in ((350_000, "AZ05"), (390_000, "ES05"))
    for row in option_rows(
        "FE", spot, STRIKES, unit=10_000, size=1, units=1000, c=100_000, month=month
    )
]


@pytest.fixture
def drafted(command, save, rates):
    """What `import` advises, its one product, and the rates that the same file then gives."""

    def drafted(rows):
        path = save(json.dumps(rows))
        advice = command("import", path).err
        (product,) = tomllib.loads(advice)["products"].values()
        return advice, product, rates(path, config=("--config", save(advice, "more.toml")))

    return drafted


@pytest.mark.parametrize(("a", "b", "c"), [(20, 10, 100), (30, 15, 5_000)])
def test_fitted_terms_reproduce_the_files_margins(drafted, a, b, c):
    rows = option_rows("XY", 351_234, STRIKES, a=a, b=b, c=c)
    advice, product, got = drafted(rows)
    assert [product[f"margin_{key}"] for key in "abc"] == [f"{a}%", f"{b}%", c]
    assert f'margin_a = "{a}%"  # fitted' in advice
    assert "size = 10  # published" in advice
    assert_margins(got, rows)


@pytest.mark.parametrize(
    ("rows", "unknown"),
    [
        (option_rows("XY", 351_234, [340_000, 360_000]), "b"),
        (option_rows("XY", 351_234, STRIKES, a=17), "abc"),
        (ON_FUTURES, "abc"),
    ],
    ids=["B never binds", "an odd A", "on futures"],
)
def test_a_term_that_the_file_does_not_fix_is_unknown(drafted, rows, unknown):
    advice, product, got = drafted(rows)
    assert [key for key in "abc" if product[f"margin_{key}"] == "unknown"] == list(unknown)
    assert "the formula does not reproduce its margins" in advice
    assert_margins(got, rows)


def test_a_future_gets_no_formula_and_the_boards_minimum(drafted):
    _, product, got = drafted([future_row("XY12AZ05", 50_000, MaintenanceMargin=30_000)])
    assert (product["margin_a"], product["size"]) == ("unknown", 1000)
    assert (got["XY12AZ05"]["initial"], got["XY12AZ05"]["minimum"]) == (50_000, 30_000)


@pytest.mark.parametrize(
    ("prefix", "rows"),
    [("FE", ON_FUTURES), ("KA", option_rows("KA", 351_234, STRIKES))],
    ids=["on futures", "now built in"],
)
def test_toml_that_copied_saffrons_terms_now_gives_imes_margins(command, save, rates, prefix, rows):
    name = f"{prefix.lower()}-option"
    toml = (
        f'[products.{name}]\nlike = "saffron-option"\nunderlying = "x"\nsymbol_prefix = "{prefix}"'
    )
    config, path = ("--config", save(toml, "old.toml")), save(json.dumps(rows))
    assert_margins(rates(path, config=config), rows)
    assert {e["product"] for e in of(command("import", path, *config).lines, "instrument")} == {
        name
    }
