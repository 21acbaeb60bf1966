"""Offsets, one contract at a time: the nearest two strikes that may pair, until none may."""

from collections import Counter
from itertools import permutations


def is_debit_spread(short, long, contracts):
    if not contracts[short.symbol] < 0 < contracts[long.symbol] or long.last_rate:
        return False
    if short.right == long.right == "call":
        return long.strike < short.strike
    return short.right == long.right == "put" and long.strike > short.strike


def is_strangle(put, call, contracts):
    are_short = contracts[put.symbol] < 0 and contracts[call.symbol] < 0
    return are_short and (put.right, call.right) == ("put", "call") and put.strike <= call.strike


def kin(series):
    return series.product, series.underlying, series.expiry, series.size, bool(series.last_rate)


def pair_up(offsets, options, contracts):
    """Counts pairs by kind and symbols. `contracts` has longs and uncovered shorts, by symbol."""
    left, pairs = dict(contracts), Counter()
    twos = [(a, b) for a, b in permutations(options, 2) if kin(a) == kin(b)]
    twos.sort(key=lambda two: (abs(two[0].strike - two[1].strike), two[0].symbol, two[1].symbol))
    for kind, may_pair in [("debit_spread", is_debit_spread), ("strangle", is_strangle)]:
        for a, b in twos if kind in offsets else []:
            while may_pair(a, b, left):
                pairs[kind, a.symbol, b.symbol] += 1
                for symbol in (a.symbol, b.symbol):
                    left[symbol] += 1 if left[symbol] < 0 else -1
    return pairs, left


def strangle_margin(margins, premiums):
    """Each has the two legs' figures. Where the margins tie, the dearer way round counts."""
    return max(margins[leg] + premiums[1 - leg] for leg in (0, 1) if margins[leg] == max(margins))
