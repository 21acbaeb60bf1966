"""The rules, written as plainly as they can be, to check the engine against.

It shares no code with the engine. Every price and every account is worked out again, in fractions,
whenever it is asked for. Expiry is as a brokerage sees it, with announced assignments, and the
input for an expiry or a capital increase must come in the order of its times.

    model.py      what each event does
    book.py       what the passing of time does
    terms.py      the products, the calendar and rounding
    trades.py     which trades stand, given their reports and their cancels
    prices.py     marks, daily prices and the margin of one contract
    accounts.py   an account, played again from its history
    margins.py    an account's equity and margin
    offsets.py    which options are paired
    calls.py      margin calls, and the desk's decisions
    expiry.py     obligations
"""
