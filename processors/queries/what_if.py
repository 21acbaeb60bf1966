"""One account after proposed trades and shocks."""

from processors.ledger.account_margin import measure, scratch_copy
from processors.ledger.model import LedgerAccount, LedgerPosition
from processors.market.state.listings import Listings
from processors.queries.explain import statement_of
from processors.queries.scenario import Scenario, names_in
from processors.queries.scratch import load_ledger, load_market, requoted
from processors.queries.snapshot import Snapshot, Work
from schemas.messages import MarginCall
from schemas.queries import AccountOutcome, TradeEvent, WhatIf
from schemas.times import iso


def what_if(snapshot: Snapshot, name: str, question: WhatIf) -> Work[AccountOutcome]:
    market = yield from load_market(snapshot, name, names_in(question), bool(question.trades))
    listings = market.state.listings
    ledger = yield from load_ledger(snapshot, [name], listings.by_id)
    account = ledger.accounts.by_name[name]
    before = yield from statement_of(account, market.state)
    held = {position.series.id: position.quantity for position in account.positions}
    market.state.positions.restore_for_query(name, held)
    scenario = Scenario(market, name)
    yield from scenario.play(question)
    for batch in scenario.batches:
        yield from ledger.apply(batch)
        yield
    calls = [call for call in ledger.flush().calls if isinstance(call, MarginCall)]
    after = yield from statement_of(account, market.state)
    sales = [one for one in scenario.events if isinstance(one, TradeEvent) and one.seller]
    initial, unpaid = _initial_margin(account, listings, held, sales)
    shortfall = max(initial - (account.equity - unpaid), 0)
    own = {line.symbol for line in before.positions + after.positions}
    own |= {one.symbol for one in scenario.events if isinstance(one, TradeEvent)}
    return AccountOutcome(
        time=iso(ledger.clock),
        events=scenario.events,
        before=before,
        after=after,
        calls=calls,
        initial=initial,
        meets_initial=not shortfall,
        initial_shortfall=shortfall,
        warnings=scenario.warnings,
        repriced=scenario.repriced,
        assumptions=[one for one in scenario.assumptions if one.symbol in own],
    )


def _initial_margin(
    account: LedgerAccount, listings: Listings, held: dict[int, int], sales: list[TradeEvent]
) -> tuple[int, int]:
    """The account's margin, with the shorts that the sales opened at their initial margin.

    On TSE that includes their premium. On IME it does not, but the premium has not been paid when
    the order is placed, and is returned too. A future's required margin is its initial margin.
    """
    trial, unpaid = scratch_copy(account), 0
    for position in trial.positions:
        series = listings.by_id[position.series.id]
        if series.is_future or series.expired:
            continue
        opened = min(position.charged, min(held.get(series.id, 0), 0) - position.quantity)
        for sale in reversed(sales):  # earlier ones closed longs, or took the cover
            if sale.symbol != series.symbol or opened <= 0:
                continue
            premium = sale.price * series.size
            if not series.formula.is_tse:
                premium, unpaid = 0, unpaid + premium * sale.quantity
            twin = requoted(position.series, required=series.initial + premium, mark=sale.price)
            lot = LedgerPosition(trial, twin)
            lot.charged = min(opened, sale.quantity)
            lot.quantity = -lot.charged
            trial.positions += (lot,)
            position.charged -= lot.charged
            position.quantity += lot.charged
            opened -= lot.charged
    measure(trial)
    return trial.required, unpaid
