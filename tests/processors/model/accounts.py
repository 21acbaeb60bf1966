from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime

from tests.processors.model.prices import Series
from tests.processors.model.terms import FUTURE


@dataclass(frozen=True)
class Entry:
    time: datetime
    cash: int = 0
    symbol: str | None = None
    contracts: int = 0
    price: int = 0
    undoes: datetime | None = None  # the time of the trade that it cancels


@dataclass
class Settlement:
    """A future's gains move to cash. After a series' last one, its positions are gone."""

    time: datetime
    series: Series
    price: int | None
    is_last: bool


@dataclass
class Statement:
    time: datetime
    cash: int | None
    positions: dict | None  # contracts by symbol
    prices: dict  # by symbol, from which a change in a future is carried, if not the daily one


@dataclass
class Account:
    series: dict
    history: list  # in the order of arrival, until a statement puts it in the order of time
    kind: str = "individual"
    holdings: dict = field(default_factory=dict)
    in_delivery: dict = field(default_factory=dict)  # contracts that keep their margin, by symbol
    covers: dict = field(default_factory=dict)  # how many of those stay covered
    awaits_settlement: bool = False  # a future came late, and its gain may not be in cash yet
    _played: tuple | None = None

    def statements(self):
        return [one for one in self.history if isinstance(one, Statement)]

    def stated_at(self, part):
        return [one.time for one in self.statements() if getattr(one, part) is not None]

    def add(self, one):
        stated = [statement.time for statement in self.statements()]
        if isinstance(one, Entry):
            cash_at = max(self.stated_at("cash"), default=one.time)
            if any(one.time < time <= cash_at for time in self.stated_at("positions")):
                return  # it is in a statement already
            if one.symbol and self.series[one.symbol].product == FUTURE:
                self.awaits_settlement |= any(other.time > one.time for other in self.history)
        self.history.append(one)
        if isinstance(one, Statement) or any(one.time < time for time in stated):
            self.history.sort(key=lambda other: other.time)
        self.play_again()

    def play_again(self):
        self._played = None

    def played(self):
        """Its cash, and by symbol its lots: contracts, price, and whether they were settled."""
        if self._played:
            return self._played
        cash, lots, settled_at = 0, defaultdict(list), {}
        for one in self.history:
            if isinstance(one, Entry):
                cash += one.cash
                if one.symbol:
                    is_settled = one.undoes and one.undoes < settled_at.get(one.symbol, one.undoes)
                    lots[one.symbol].append((one.contracts, one.price, is_settled))
            elif isinstance(one, Statement):
                self._state(one, lots)
                cash = cash if one.cash is None else one.cash
            elif one.series.symbol in lots:
                own = lots[one.series.symbol]
                if one.series.product == FUTURE and (one.price or not net(own)):
                    cash += gain(one.series, own, one.price)
                    own[:] = [(net(own), one.price or 0, True)]
                    settled_at[one.series.symbol] = one.time
                if one.is_last:
                    del lots[one.series.symbol]
        self._played = cash, dict(lots)
        return self._played

    def _state(self, statement, lots):
        if statement.positions is not None:
            for symbol in {*lots, *statement.positions}:
                change = statement.positions.get(symbol, 0) - net(lots[symbol])
                price = statement.prices.get(symbol) or self.series[symbol].daily_at(statement.time)
                lots[symbol].append((change, price or 0, False))
        if statement.cash is not None:  # it has what was settled, at the daily price as of then
            for symbol, own in lots.items():
                daily = self.series[symbol].daily_at(statement.time) or 0
                own[:] = [(n, daily if settled else price, settled) for n, price, settled in own]

    @property
    def cash(self):
        return self.played()[0]

    @property
    def lots(self):
        return self.played()[1]

    def open_positions(self):
        return {symbol: net(lots) for symbol, lots in self.lots.items() if net(lots)}

    def positions(self):
        held = self.open_positions() | self.in_delivery
        return {symbol: contracts for symbol, contracts in sorted(held.items()) if contracts}


def net(lots):
    return sum(lot[0] for lot in lots)


def gain(series, lots, price):
    if not price and net(lots):
        return 0
    return sum(contracts * ((price or 0) - paid) * series.size for contracts, paid, _ in lots)
