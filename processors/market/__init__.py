"""The market takes every event in one order, and keeps all but the accounts' money.

    market.py            the one way in: gives each event to its rule
    rules.py             builds the rules, and gives each the state that it needs
    schedule.py          what happens because the clock gets there
    rulebook_changes.py  changes of terms and of the calendar
    upgrade.py           what a state from an earlier release lacks
    trading/             trades, cancels, halts and open interest
    accounts/            cash, statements, opening positions, holdings and kinds of account
    lifecycle/           listing, corporate actions, requests, expiry and delivery
    pricing/             underlying and daily prices, and the margin of one contract
    booking/             places each change to an account at its own time
    alerts/              alerts and rejects
    state/               what is stored, with one owner to a table

Every event's handler has one shape: check everything, call `clock.accept`, then apply. A refusal
comes before `accept` and a change after it, so a refused event changes nothing. The other order
raises an error.
"""
