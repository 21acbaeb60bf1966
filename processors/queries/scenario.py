"""Turns a what-if into the events that would make it happen, and applies them to a market."""

from fractions import Fraction

from msgspec.structs import replace

from processors.market.market import Market
from processors.market.state.model import Series
from processors.queries.snapshot import Work
from processors.tape import Print
from schemas import limits
from schemas.journal import Batch, decode_batch, partition_of
from schemas.messages import Reject
from schemas.numbers import round_half_up
from schemas.queries import PriceEvent, ProposedTrade, Shock, TradeEvent, WhatIf
from schemas.records import IN_FILE, Record
from schemas.refusal import Refusal, inside
from schemas.stored import encode
from schemas.text import quoted
from schemas.times import iso


def names_in(question: WhatIf) -> list[str]:
    return [trade.symbol for trade in question.trades] + [shock.name for shock in question.shocks]


class Scenario:
    """Every event is timed at the clock, so nothing scheduled happens in between."""

    def __init__(self, market: Market, account: str | None) -> None:
        self.events: list[TradeEvent | PriceEvent] = []
        self.batches: list[Batch] = []  # what the account's ledger would be told
        self._market = market
        self._listings = market.state.listings
        self._account = account
        self._now = iso(market.clock)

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

    def follow(self, events: list[TradeEvent | PriceEvent]) -> Work[None]:
        """Go to the prices that a scenario of shocks reached on another copy of the market."""
        for event in events:
            if isinstance(event, PriceEvent):
                self._send(replace(event, time=self._now))
            else:
                self._move_mark(self._open_series(event.symbol), event.price)
            yield

    def _open_series(self, symbol: str) -> Series:
        return self._listings.open_at(symbol, self._market.clock)

    def _trade(self, trade: ProposedTrade) -> None:
        series = self._open_series(trade.symbol)
        price = trade.price or series.mark
        if not price:
            raise Refusal("no_price", f"is needed, since {series.symbol} has no price yet", "price")
        event = self._print(series, price=price, quantity=abs(trade.quantity))
        if trade.quantity > 0:
            event.buyer = self._account
        else:
            event.seller = self._account
        self._send(event)

    def _shock(self, shock: Shock) -> None:
        if self._listings.find(shock.name) is not None:
            series = self._open_series(shock.name)
            self._move_mark(series, _shocked(shock, series.mark, series.symbol))
            return
        underlying = self._market.state.underlyings.find(shock.name)
        if underlying is None:
            message = f"{quoted(shock.name)} is neither an open series nor an underlying"
            raise Refusal("unknown_symbol", message, "name")
        name = underlying.row.name
        futures = [
            series
            for series in self._listings.all()
            if series.is_future and series.underlying is underlying and not series.expired
        ]
        priced = [series for series in futures if series.mark]
        if shock.price and priced and not underlying.options:
            message = f"the spot price of {name} moves no margin; give `percent`, or name a future"
            raise Refusal("not_allowed", f"{message} such as {priced[0].symbol}", "price")
        if shock.price or underlying.price or underlying.options or not priced:
            self._send(PriceEvent(self._now, name, _shocked(shock, underlying.price, name)))
        for series in [] if shock.price else priced:
            self._move_mark(series, _shocked(shock, series.mark, series.symbol))

    def _move_mark(self, series: Series, price: int) -> None:
        """No event sets a mark, so this is a public trade large enough to carry it there."""
        tape, quantity = series.tape, max(series.tape.volume // 2, 1)
        while price * quantity * series.size <= limits.AMOUNT and quantity <= limits.QUANTITY:
            trial = Print(
                self._market.clock, limits.SEQUENCE + 1, 0, price=price, quantity=quantity
            )
            tape.add(trial)
            mark = tape.price(series.product.live_window)
            tape.remove(trial)
            if mark == price:
                self._send(self._print(series, price=price, quantity=quantity))
                return
            quantity *= 2
        message = f"no trade within the limits could move {series.symbol} to {price:,}"
        raise Refusal("out_of_range", message)

    def _print(self, series: Series, *, price: int, quantity: int) -> TradeEvent:
        """A trade that comes last on its tape."""
        prints = series.tape.prints
        sequence = prints[-1].sequence if prints and prints[-1].time == self._market.clock else 0
        id = f"what-if-{len(self.events) + 1}"
        return TradeEvent(
            self._now, id, series.symbol, price=price, quantity=quantity, sequence=sequence
        )

    def _send(self, event: TradeEvent | PriceEvent) -> None:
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
