"""A share with a chain of options, for tests of offsets. A symbol is its right and its strike."""

from tests.processors.build import listing, mark, position, price

T, EXPIRY, SHARE = "1403/08/19 10:00", "1403/09/21", "share"
BOTH = '[products.tse-option]\noffsets = ["strangle", "debit_spread"]\n'


def option(symbol, time=T, **changed):
    right, strike = {"C": "call", "P": "put"}[symbol[0]], int(symbol[1:].rstrip("ab"))
    terms = {"product": "tse-option", "expiry": EXPIRY, "underlying": SHARE, "strike": strike}
    return listing(time, symbol, right=right, **terms | changed)


def chain(spot, **marks):
    """A mark of None leaves the series without one."""
    marked = [mark(T, symbol, price) for symbol, price in marks.items() if price]
    return [price(T, SHARE, spot), *map(option, marks), *marked]


def held(account="A", **contracts):
    return [position(T, account, symbol, net) for symbol, net in contracts.items()]
