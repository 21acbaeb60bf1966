from dataclasses import dataclass
from fractions import Fraction
from math import ceil

from tests.processors.model.accounts import gain
from tests.processors.model.prices import Prices
from tests.processors.model.terms import FUTURE, KAHROBA, SAFFRON, SAFFRON_AMENDED, TSE, minimum_of


@dataclass
class Margins:
    prices: Prices
    add_on: Fraction
    larger_side_only: bool

    def covered(self, account, now):
        """Contracts by symbol: those that were covered at expiry, and then by lowest strike."""
        units, held, covered = dict(account.holdings), account.positions(), {}
        shorts = [self.prices.series[symbol] for symbol, net in held.items() if net < 0]
        calls = [one for one in shorts if one.right == "call" and may_cover(account, one, now)]
        for call in calls:
            covered[call.symbol] = min(account.covers.get(call.symbol, 0), -held[call.symbol])
            left = units.get(call.underlying, 0) - covered[call.symbol] * call.size
            units[call.underlying] = max(left, 0)
        for call in sorted(calls, key=lambda one: (one.strike, one.expiry, one.symbol)):
            more = min(
                -held[call.symbol] - covered[call.symbol], units[call.underlying] // call.size
            )
            covered[call.symbol] += more
            units[call.underlying] -= more * call.size
        return covered

    def figures(self, account, now):
        equity, lines, covered = account.cash, [], self.covered(account, now)
        for symbol, lots in account.lots.items():
            series = self.prices.series[symbol]
            equity += gain(series, lots, series.price()) if series.product == FUTURE else 0
        for symbol, net in account.positions().items():
            series = self.prices.series[symbol]
            charged = abs(net) if series.product == FUTURE else max(-net, 0)
            rate = self.prices.rate(series, now)[1]
            lines.append((series, net, charged - covered.get(symbol, 0), rate))
        required, minimum = self.total(lines)
        return {"equity": equity, "required": required, "minimum": minimum}

    def total(self, lines):
        def add(chosen, factor=1 + self.add_on):
            each = [(charged, ceil(rate * factor)) for _, _, charged, rate in chosen]
            return sum(n * r for n, r in each), sum(n * minimum_of(r) for n, r in each)

        futures = [line for line in lines if line[0].product == FUTURE]
        sides = [add(f for f in futures if (f[1] > 0) == long) for long in (True, False)]
        parts = [max(sides)] if self.larger_side_only else sides
        parts.append(add(line for line in lines if line[0].product == TSE))
        ime = [line for line in lines if line[0].product in (SAFFRON, KAHROBA) and line[1] < 0]
        cap = add([(s, net, -net, s.strike * s.size) for s, net, _, _ in ime], 1)
        capped = [
            max(own, min(*rest)) for own, *rest in zip(add(ime, 1), add(ime), cap, strict=True)
        ]
        parts.append((capped[0], min(capped)))
        return sum(part[0] for part in parts), sum(part[1] for part in parts)


def may_cover(account, series, now):
    if series.product == SAFFRON:
        return now.date() >= SAFFRON_AMENDED
    return series.product == TSE or account.kind == "market_maker"
