"""The book as Prometheus gauges."""

from collections.abc import Iterator
from typing import Final

from prometheus_client.core import GaugeMetricFamily as Family
from prometheus_client.samples import Sample

from stream.gateway.outputs.outputs import Outputs
from stream.gateway.outputs.totals import WORST

MOST_SERIES: Final = 5_000
# Each metric's name after `tazmin_series_`, its field of `rate`, and its help.
_RATE_FIELDS: Final = [
    ("live_price_rials", "mark", "The mark: the exchange's, the live or the last daily price."),
    ("daily_price_rials", "daily_price", "The last daily settlement price."),
    ("lower_limit_rials", "lower_limit", "A future's lower price limit."),
    ("upper_limit_rials", "upper_limit", "A future's upper price limit."),
    ("initial_margin_rials", "initial", "The initial margin of one contract."),
    ("required_margin_rials", "required", "The required margin of one contract."),
    ("minimum_margin_rials", "minimum", "The minimum margin of one contract."),
]


def _by(label: str, name: str, help: str, values: dict[str, int]) -> Family:
    family = Family(name, help, labels=[label])
    for text, value in list(values.items()):
        family.add_metric([text], value)
    return family


def totals(outputs: Outputs) -> Iterator[Family]:
    book, overdue = outputs.totals, outputs.calls.overdue
    yield _by("status", "tazmin_accounts", "Accounts by status.", book.statuses)
    yield _by(
        "status",
        "tazmin_shortfall_rials",
        "What accounts lack of their required margin.",
        book.shortfalls,
    )
    yield Family("tazmin_equity_rials", "The equity of all accounts.", book.equity)
    yield Family(
        "tazmin_required_margin_rials", "The required margin of all accounts.", book.required
    )
    yield Family(
        "tazmin_estimated_accounts", "Accounts with a missing or old price.", book.estimated
    )
    yield Family("tazmin_overdue_calls", "Calls that are open past their time.", overdue)


def series(outputs: Outputs) -> Iterator[Family]:
    rates, tapes = list(outputs.totals.rates.items()), outputs.totals.settlements.copy()
    omitted = max(len(rates) - MOST_SERIES, 0)
    if omitted:
        rates.sort(key=lambda item: (item[1].expired, item[1].expiry, item[0]))
    shown = [
        (key, rate, {"product": rate.product, "underlying": rate.underlying, "symbol": rate.symbol})
        for key, rate in rates[:MOST_SERIES]
    ]
    yield Family("tazmin_omitted_series", f"Series past the {MOST_SERIES} shown.", omitted)
    for suffix, field, help in _RATE_FIELDS:
        family = Family(f"tazmin_series_{suffix}", help)
        family.samples = [
            Sample(family.name, labels, value)
            for _, rate, labels in shown
            if (value := getattr(rate, field)) is not None
        ]
        yield family
    family = Family("tazmin_series_volume_contracts", "The volume of the latest tape.")
    family.samples = [
        Sample(family.name, labels, tapes[key].volume) for key, _, labels in shown if key in tapes
    ]
    yield family


def worst_accounts(outputs: Outputs) -> Iterator[Family]:
    shortfall, equity, required = (
        Family(
            f"tazmin_worst_account_{what.replace(' ', '_')}_rials",
            f"The {what} of each of the {WORST} accounts that lack most.",
            labels=["account", "status"],
        )
        for what in ("shortfall", "equity", "required margin")
    )
    for account, figures in outputs.totals.worst:
        labels = [account, figures.status]
        shortfall.add_metric(labels, max(figures.required - figures.equity, 0))
        equity.add_metric(labels, figures.equity)
        required.add_metric(labels, figures.required)
    yield from (shortfall, equity, required)
