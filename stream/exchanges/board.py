"""IME's live board: the latest of each row, from messages that restate some rows of one market."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace

from schemas import limits
from schemas.events import Right
from schemas.numbers import round_half_up
from schemas.refusal import Refusal
from schemas.terms import Terms
from schemas.text import fold, spelling
from schemas.times import at, day_of, parse_time
from stream.exchanges.context import ImportContext
from stream.exchanges.products import COMMODITIES, product_of
from stream.exchanges.quotes import FieldReader, PublishedQuote, objects_in
from stream.files import cells

FUTURES, OPTIONS = "updateFutureMarketsInfo", "updateMarketsInfo"
CERTIFICATES, FUNDS = "updateCDCMarketsInfo", "updateSandoqMarketsInfo"
WAREHOUSE_CERTIFICATES = "updateGavahiMarketsInfo"  # one series for each warehouse and crop
CLOCK = "updateFutureDateTime"
_SIDES: tuple[tuple[str, Right], ...] = (("Call", "call"), ("Put", "put"))
_FROM_FIRST_DIGIT = re.compile(r"\d.*")
_NIGHT_MINUTES = 6 * 60  # rows are restamped at 01:00, and nothing has traded by this time


@dataclass(frozen=True)
class Spot:
    """An underlying's prices. 0 means that the board has none."""

    running: int = 0  # the day's close so far, or a certificate's last trade until it has settled
    last: int = 0  # the day's last trade
    previous: int = 0  # the close of the day before, on which the board's margins rest
    time: int = 0  # the board's, when it last showed them


@dataclass
class ImeBoard:
    """The latest of each row on one day."""

    day: int
    time: int = 0
    quotes: dict[str, tuple[str, PublishedQuote]] = field(
        default_factory=dict
    )  # with where each stood
    spots: dict[str, Spot] = field(default_factory=dict)  # of funds and certificates
    warehoused: dict[str, tuple[str, int, int]] = field(default_factory=dict)  # name, close, volume
    warehoused_at: int = 0

    def spot(self, terms: Terms) -> Spot:
        """The row of a product's underlying, or else the mean of its warehouses' closes."""
        for code in (terms.underlying, *terms.underlying_codes):
            if fold(code) in self.spots:
                return self.spots[fold(code)]
        commodity = COMMODITIES.get(terms.symbol_prefix.upper())
        if commodity is None:
            return Spot()
        traded = [
            (close, volume)
            for name, close, volume in self.warehoused.values()
            if close and all(word in name for word in commodity.words)
        ]
        volume = sum(volume for _, volume in traded)
        value = sum(close * volume for close, volume in traded) * commodity.certificates
        return Spot(round_half_up(value, volume) if volume else 0, time=self.warehoused_at)

    def apply(self, method: str, rows: object, context: ImportContext, place: str) -> None:
        """Take one message. A row that is refused is reported, and what it had before stays."""
        for data in objects_in(rows):
            self.take(method, FieldReader.of_object(data), context, place)

    def take(self, method: str, row: FieldReader, context: ImportContext, place: str) -> None:
        if method == FUTURES and row.words("Expired").lower() not in ("true", "1"):
            with context.row(f"{place}, future {row.words('ContractCode')}"):
                self._add(place, _future(row, self.day, context))
        elif method == OPTIONS:
            for side, right in _SIDES:
                code = f"{side}ContractCode"
                with context.row(f"{place}, option {row.words(code)}".rstrip()):
                    context.expect(row, code)
                    if row.has(code):
                        self._add(place, _option(row, side, right, self.day, context))
        elif method == CERTIFICATES:
            with context.row(f"{place}, {row.words('ContractCode')}"):
                code = fold(row.text("ContractCode", needed=True))
                self.spots[code] = replace(_certificate(row, self.day, context), time=self.time)
        elif method in (FUNDS, WAREHOUSE_CERTIFICATES):
            with context.row(f"{place}, {row.words('Symbol')}"):
                self._add_listed(method, row, context)

    def _add(self, place: str, quote: PublishedQuote) -> None:
        self.quotes[fold(quote.symbol)] = f"{place}, {quote.symbol}", quote

    def _add_listed(self, method: str, row: FieldReader, context: ImportContext) -> None:
        row.require("FinalPrice")
        symbol, close = fold(row.text("Symbol", needed=True)), row.whole("FinalPrice")
        if method == FUNDS:
            context.expect(row, "LastPrice", "YesterdayPrice")
            self.spots[symbol] = Spot(
                close, row.whole("LastPrice"), row.whole("YesterdayPrice"), self.time
            )
            return
        if row.lacks("Name"):
            raise Refusal("missing_field", '"Name": is missing, and it says what the goods are')
        context.expect(row, "Volume")
        self.warehoused[symbol] = fold(row.words("Name")), close, row.whole("Volume")
        self.warehoused_at = self.time


def time_of(method: str, body: object) -> int:
    """The latest time that a message gives, or 0."""
    if method == CLOCK and (
        match := _FROM_FIRST_DIGIT.search(spelling(str(body)).replace("–", "-"))
    ):
        with suppress(Refusal):
            return parse_time(cells.date(match[0], None))  # after the day of the week
    return last_update(method, map(FieldReader.of_object, objects_in(body)))


def last_update(method: str, rows: Iterable[FieldReader]) -> int:
    latest = 0
    for row in rows if method in (FUTURES, OPTIONS, CERTIFICATES) else ():
        with suppress(Refusal):  # the row is refused when it is taken
            latest = max(latest, row.stamp("LastUpdate"))
    return latest


def _future(row: FieldReader, day: int, context: ImportContext) -> PublishedQuote:
    symbol = row.text("ContractCode", needed=True)
    row.require("LastSettlementPrice")
    context.expect(row, "TodayLiveSettlement", "TradeVolume", "InitialMargin", "MaintenanceMargin")
    volume = row.whole("TradeVolume") or row.whole("TradesVolume")
    return PublishedQuote(
        symbol,
        product_of(symbol, "future", context.rulebook),
        is_future=True,
        size=row.whole("ContractSize", needed=True, most=limits.SIZE),
        expiry=row.day("LastTradingDate", needed=True),
        price=row.whole("LastSettlementPrice"),
        price_day=_day(row, "LastSettlementPriceDate"),
        mark=row.rounded("TodayLiveSettlement") or row.whole("LastTradedPrice"),
        volume=volume if _shows_trading_of(row, day) else 0,
        open_interest=row.whole("OpenInterests"),
        initial=row.rounded("InitialMargin", most=limits.AMOUNT),
        minimum=row.rounded("MaintenanceMargin", most=limits.AMOUNT),
    )


def _option(
    row: FieldReader, side: str, right: Right, day: int, context: ImportContext
) -> PublishedQuote:
    symbol = row.text(f"{side}ContractCode", needed=True)
    row.require(f"{side}LastSettlementPrice")
    context.expect(row, f"{side}TradesVolume", f"{side}InitialMargin", f"{side}RequiredMargin")
    size = row.whole(f"{side}ContractSize", needed=True, most=limits.SIZE)
    volume = row.whole(f"{side}TradesVolume") if _shows_trading_of(row, day) else 0
    if volume:
        context.expect(row, f"{side}LastTradedPrice")
    return PublishedQuote(
        symbol,
        product_of(symbol, "option", context.rulebook),
        right=right,
        strike=row.whole("StrikePrice", needed=True),
        size=size,
        expiry=row.day(f"{side}LastTradingPersianDate", needed=True),
        price=row.whole(f"{side}LastSettlementPrice"),
        price_day=_day(row, f"{side}LastSettlementPricePersianDate"),
        mark=_mean_price(row, side, volume * size),
        volume=volume,
        open_interest=row.whole(f"{side}OpenInterests"),
        initial=row.rounded(f"{side}InitialMargin", most=limits.AMOUNT),
        required=row.rounded(f"{side}RequiredMargin", most=limits.AMOUNT),
        description=row.words(f"{side}ContractDescription"),
        unit=row.words(f"{side}ContractSizeUnitFaDesc"),
    )


def _certificate(row: FieldReader, day: int, context: ImportContext) -> Spot:
    """Its price is of one certificate, as an option's strike is, whatever its `ContractSize`."""
    row.require("LastSettlementPrice")
    context.expect(row, "LastTradedPrice")
    settled = row.whole("LastSettlementPrice")
    last = row.whole("LastTradedPrice") if _shows_trading_of(row, day) else 0
    if _day(row, "LastSettlementPricePersianDate") == day:
        return Spot(settled or last, last)
    return Spot(last, last, settled)


def _day(row: FieldReader, key: str) -> int:
    stamp = row.stamp(key)
    return day_of(stamp) if stamp else 0


def _shows_trading_of(row: FieldReader, day: int) -> bool:
    """A row that was last updated on an earlier day, or in the night, has no trades of this one."""
    updated = row.stamp("LastUpdate")
    return updated in (0, at(day)) or updated >= at(day, _NIGHT_MINUTES)


def _mean_price(row: FieldReader, side: str, units: int) -> int:
    """An option settles at the mean of its trades. The board gives their value in thousands."""
    value = row.thousands(f"{side}TradesValue")
    mean = round_half_up(value, units) if units else 0
    low, high = row.whole(f"{side}LowTradedPrice"), row.whole(f"{side}HighTradedPrice")
    if not mean:
        return row.whole(f"{side}LastTradedPrice")
    return min(max(mean, low), high or mean)  # which undoes the rounding of a small value
