from dataclasses import dataclass
from fractions import Fraction
from math import ceil

from tests.processors.model.accounts import gain
from tests.processors.model.offsets import pair_up, strangle_margin
from tests.processors.model.prices import Prices
from tests.processors.model.terms import FUTURE, KAHROBA, SAFFRON, SAFFRON_AMENDED, TSE, minimum_of


@dataclass
class Margins:
    prices: Prices
    add_on: Fraction
    larger_side_only: bool
    offsets: tuple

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

    def pairs(self, account, now):
        """The pairs, and the contracts of each option that neither they nor cover take."""
        covered, series = self.covered(account, now), self.prices.series
        held = {s: net for s, net in account.positions().items() if series[s].product != FUTURE}
        contracts = {symbol: net + covered.get(symbol, 0) for symbol, net in held.items()}
        return pair_up(self.offsets, [series[symbol] for symbol in held], contracts)

    def figures(self, account, now):
        equity, lines, (pairs, left) = account.cash, [], self.pairs(account, now)
        for symbol, lots in account.lots.items():
            series = self.prices.series[symbol]
            equity += gain(series, lots, series.price()) if series.product == FUTURE else 0
        for symbol, net in account.positions().items():
            series = self.prices.series[symbol]
            charged = abs(net) if series.product == FUTURE else max(-left[symbol], 0)
            lines.append((series, net, charged, [self.prices.rate(series, now)[1]], None))
        for (kind, *symbols), count in pairs.items():
            legs = [self.prices.series[symbol] for symbol in symbols]
            if kind == "strangle":
                rates = [self.prices.rate(leg, now)[1] for leg in legs]
                premiums = [self.prices.premium(leg, now) for leg in legs]
                lines.append((legs[0], 0, count, rates, premiums))
        required, minimum = self.total(lines)
        return {"equity": equity, "required": required, "minimum": minimum}

    def total(self, lines):
        """A line is a series, its position, the contracts charged, and their rates and premiums."""

        def margin(rates, premiums, factor):
            asked = [ceil(rate * factor) for rate in rates]
            if not premiums:
                return asked[0]
            return strangle_margin(asked, [ceil(premium * factor) for premium in premiums])

        def add(chosen, factor=1 + self.add_on):
            each = [(charged, margin(*figures, factor)) for _, _, charged, *figures in chosen]
            return sum(n * r for n, r in each), sum(n * minimum_of(r) for n, r in each)

        futures = [line for line in lines if line[0].product == FUTURE]
        sides = [add(f for f in futures if (f[1] > 0) == long) for long in (True, False)]
        parts = [max(sides)] if self.larger_side_only else sides
        parts.append(add(line for line in lines if line[0].product == TSE))
        ime = [line for line in lines if line[0].product in (SAFFRON, KAHROBA) and line[1] <= 0]
        cap = add([(s, net, -net, [s.strike * s.size], None) for s, net, *_ in ime], 1)
        capped = [
            max(own, min(*rest)) for own, *rest in zip(add(ime, 1), add(ime), cap, strict=True)
        ]
        parts.append((capped[0], min(capped)))
        return sum(part[0] for part in parts), sum(part[1] for part in parts)


def may_cover(account, series, now):
    if series.product == SAFFRON:
        return now.date() >= SAFFRON_AMENDED
    return series.product == TSE or account.kind == "market_maker"
