"""An account's equity and margin against the price of one underlying."""

from typing import Final

from processors.ledger.account_margin import measure
from processors.queries.scenario import Scenario
from processors.queries.scratch import load_ledger, load_market
from processors.queries.snapshot import Snapshot, Work
from schemas.console import Curve, CurvePoint
from schemas.queries import Assumption, Shock, WhatIf

PERCENTS: Final = range(-20, 21, 2)


def curve(snapshot: Snapshot, name: str, underlying: str, reprice: bool) -> Work[Curve]:
    """Each point is a what-if of its own, on a fresh copy."""
    points: list[CurvePoint] = []
    assumptions: dict[str, Assumption] = {}
    for percent in PERCENTS:
        market = yield from load_market(snapshot, name, [underlying], with_tapes=False)
        loaded = market.state.listings.by_id
        if not points:  # the other points need not search every series again
            rows = {str(id): snapshot.market["series"][str(id)] for id in loaded}
            snapshot = Snapshot(snapshot.market | {"series": rows}, snapshot.ledger)
        ledger = yield from load_ledger(snapshot, [name], loaded)
        account, scenario = ledger.accounts.by_name[name], Scenario(market, name)
        shock = Shock(underlying, percent=str(percent))
        yield from scenario.play(WhatIf(name, shocks=(shock,), reprice=reprice))
        for batch in scenario.batches if percent else []:
            yield from ledger.apply(batch)
        measure(account)
        price_of, price = scenario.leading_price()
        points.append(
            CurvePoint(
                percent=percent,
                price=price,
                equity=account.equity,
                required=account.required,
                minimum=account.minimum,
            )
        )
        held = {position.series.symbol for position in account.positions if position.quantity}
        assumptions |= {one.symbol: one for one in scenario.assumptions if one.symbol in held}
        yield
    known = market.state.underlyings.find(underlying)
    return Curve(
        account=name,
        underlying=known.row.name if known else price_of,
        price_of=price_of,
        points=points,
        assumptions=list(assumptions.values()),
    )
