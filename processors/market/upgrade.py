"""Adds to a state from release ac0dbd1 what that release did not keep. No row loses anything."""

from msgspec.structs import replace

from processors.market.rules import Rules
from processors.market.state.state import State


def upgrade(state: State, rules: Rules) -> None:
    """Call after a restore. It does nothing to a state that has been upgraded."""
    if state.entries.since >= 0:
        return
    state.entries.start()
    is_announced = state.rulebook.are_assignments_announced()
    for delivery in state.deliveries.all():
        state.deliveries.put(replace(delivery, is_announced=is_announced))
        rules.expiry.keep_positions(state.listings.by_id[delivery.series], "physical")
    accounts = state.event_keys.accounts()
    for series in state.listings.all():
        accounts |= set(series.positions.accounts())
        if series.product.terms.cash_day and not series.dormant and not series.expired:
            cash_day = rules.expiry.new_cash_day(series)
            if cash_day.settled_at <= state.clock.now:  # what it settled is out of the positions
                spot = series.row.cash_price
                state.deliveries.put_cash_day(replace(cash_day, spot=spot, spot_rank=(True, 0)))
                rules.expiry.keep_positions(series, "cash")
    for account in sorted(accounts):
        state.account_ids.note(account)
    state.positions.store_longs(state.listings.all())
