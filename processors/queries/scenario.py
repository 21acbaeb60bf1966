"""Turns a what-if into the events that would make it happen, and applies them to a market."""

from fractions import Fraction
from typing import Final

from msgspec.structs import replace

from processors.market.market import Market
from processors.market.state.model import Series, Underlying
from processors.queries.repricing import Move, Repricing
from processors.queries.snapshot import Work
from schemas import limits
from schemas.journal import Batch, decode_batch
from schemas.messages import Alert, Reject
from schemas.numbers import round_half_up
from schemas.partitions import partition_of
from schemas.queries import (
    Assumption,
    MarkEvent,
    PriceEvent,
    ProposedTrade,
    Repriced,
    ScenarioEvent,
    Shock,
    TradeEvent,
    WhatIf,
)
from schemas.records import IN_FILE, Record
from schemas.refusal import Refusal, inside
from schemas.stored import encode
from schemas.text import quoted
from schemas.times import iso

_WARNINGS: Final = ("position_limit", "order_size")
_SLICE: Final = 10  # prices between two yields


def names_in(question: WhatIf) -> list[str]:
    return [trade.symbol for trade in question.trades] + [shock.name for shock in question.shocks]


class Scenario:
    """Every event is timed at the clock, so nothing scheduled happens in between."""

    def __init__(self, market: Market, account: str | None) -> None:
        self.events: list[ScenarioEvent] = []
        self.batches: list[Batch] = []  # what the account's ledger would be told
        self.warnings: list[Alert] = []
        self.repriced: Repriced | None = None
        self.assumptions: list[Assumption] = []
        self._market = market
        self._listings = market.state.listings
        self._account = account
        self._now = iso(market.clock)
        self._prices: dict[Series | Underlying, int] = {}  # where the shocks lead

    def play(self, question: WhatIf) -> Work[None]:
        """Raises Refusal for what the engine would refuse."""
        where = ""
        try:
            for index, trade in enumerate(question.trades):
                where = f"trades[{index}]"
                self._trade(trade)
                yield
            for index, shock in enumerate(question.shocks):
                where = f"shocks[{index}]"
                self._shock(shock)
                yield
        except Refusal as refusal:
            raise inside(where, refusal) from None
        if question.reprice:
            yield from self._reprice(question.interest_rate)
        yield from self._send_snapshot()

    def follow(self, events: list[ScenarioEvent]) -> Work[None]:
        """Go to the prices that a scenario of shocks reached on another copy of the market.

        A series that has expired on this copy is left out.
        """
        for event in events:
            if isinstance(event, PriceEvent):
                self._prices[self._underlying(event.underlying)] = event.price
            elif (series := self._listings.find(event.symbol)) and not series.expired:
                self._prices[series] = event.price
        yield from self._send_snapshot()

    def leading_price(self) -> tuple[str, int]:
        """After one shock: what it named, or else the nearest future, with its new price."""
        first, price = next(iter(self._prices.items()))
        if isinstance(first, Underlying):
            return first.row.name, price
        futures = [one for one in self._prices if isinstance(one, Series) and one.is_future]
        nearest = min(futures, key=lambda one: one.row.last_day, default=first)
        return nearest.symbol, self._prices[nearest]

    def _open_series(self, symbol: str) -> Series:
        return self._listings.open_at(symbol, self._market.clock)

    def _underlying(self, name: str) -> Underlying:
        underlying = self._market.state.underlyings.find(name)
        if underlying is None:
            message = f"{quoted(name)} is neither an open series nor an underlying"
            raise Refusal("unknown_symbol", message, "name")
        return underlying

    def _trade(self, trade: ProposedTrade) -> None:
        """It comes last on its tape."""
        series = self._open_series(trade.symbol)
        price, prints = trade.price or series.mark, series.tape.prints
        if not price:
            raise Refusal("no_price", f"is needed, since {series.symbol} has no price yet", "price")
        event = TradeEvent(
            self._now,
            f"what-if-{len(self.events) + 1}",
            series.symbol,
            price=price,
            quantity=abs(trade.quantity),
            buyer=self._account if trade.quantity > 0 else None,
            seller=None if trade.quantity > 0 else self._account,
            sequence=prints[-1].sequence if prints and prints[-1].time == self._market.clock else 0,
        )
        self._send(event)

    def _shock(self, shock: Shock) -> None:
        if self._listings.find(shock.name) is not None:
            series = self._open_series(shock.name)
            self._move(series, shock, series.mark, series.symbol)
            return
        underlying = self._underlying(shock.name)
        name = underlying.row.name
        futures = [
            series
            for series in self._listings.all()
            if series.is_future and series.underlying is underlying and not series.expired
        ]
        priced = [series for series in futures if series.mark or series in self._prices]
        if shock.price and priced and not underlying.options:
            message = f"the spot price of {name} moves no margin; give `percent`, or name a future"
            raise Refusal("not_allowed", f"{message} such as {priced[0].symbol}", "price")
        if shock.price or underlying.price or underlying.options or not priced:
            self._move(underlying, shock, underlying.price, name)
        for series in [] if shock.price else priced:
            self._move(series, shock, series.mark, series.symbol)

    def _move(self, what: Series | Underlying, shock: Shock, price: int, name: str) -> None:
        self._prices[what] = _shocked(shock, self._prices.get(what, price), name)

    def _reprice(self, interest_rate: str) -> Work[None]:
        repricing = Repricing(self._market.state, float(interest_rate) / 100)
        for what, price in list(self._prices.items()):
            if isinstance(what, Underlying):
                move = Move(what.options, old=what.price, new=price, is_future=False)
                yield from repricing.follow(move, kept=self._prices)
            elif what.is_future and (named := self._market.state.underlyings.find(what.symbol)):
                # Options on a future have its symbol for their underlying, and that price is S.
                move = Move(named.options, old=what.mark, new=price, is_future=True)
                yield from repricing.follow(move, kept=self._prices)
                if named.options and named.price and price != what.mark:
                    moved = round_half_up(named.price * price, what.mark or named.price)
                    self._prices[named] = min(max(moved, 1), limits.PRICE)
        marks = {series: mark for series, mark in repricing.marks.items() if mark != series.mark}
        for series, mark in marks.items():
            self._prices[series] = mark
        self.repriced = Repriced(marks=len(marks), interest_rate=interest_rate)
        self.assumptions = repricing.assumptions

    def _send_snapshot(self) -> Work[None]:
        """Accounts are judged once, after all the prices, so a hedge is not called between legs."""
        today = self._market.state.clock.day_start
        for count, (what, price) in enumerate(self._prices.items(), 1):
            event: PriceEvent | MarkEvent
            if isinstance(what, Series):
                event = MarkEvent(self._now, what.symbol, price)
            else:  # only another close outranks today's
                event = PriceEvent(self._now, what.row.name, price, what.row.closed_at >= today)
            self._send(replace(event, confirmed=True, with_next=count < len(self._prices)))
            if isinstance(what, Underlying) or count % _SLICE == 0:
                yield

    def _send(self, event: ScenarioEvent) -> None:
        record = Record(encode(event), "what-if", IN_FILE, len(self.events) + 1).parse()
        if record.refusal is not None:
            raise record.refusal
        while not self._market.take(record):
            pass
        outbox, journal = self._market.flush(with_rates=False)
        for reject in outbox.rejects:
            assert isinstance(reject, Reject)
            message = reject.message.removeprefix(f"{reject.field}: ")
            raise Refusal(reject.reason, message, reject.field)
        self.events.append(event)
        self.warnings += [
            alert for alert in outbox.alerts if isinstance(alert, Alert) and alert.kind in _WARNINGS
        ]
        if journal:
            partition = partition_of(self._account or "", len(journal))
            self.batches.append(decode_batch(journal[partition]))


def _shocked(shock: Shock, price: int, name: str) -> int:
    if shock.price:
        return shock.price
    if not price:
        raise Refusal("no_price", f"{name} has no price to change; give `price`", "percent")
    factor = 1 + Fraction(shock.percent or 0) / 100
    shocked = max(round_half_up(price * factor.numerator, factor.denominator), 1)
    if shocked > limits.PRICE:
        raise Refusal("out_of_range", f"takes {name} past {limits.PRICE:,}", "percent")
    return shocked
