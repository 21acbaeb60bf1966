"""IME's live board: frames of messages, each of which restates some rows of one market."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from schemas import limits
from schemas.events import Right
from schemas.numbers import round_half_up
from schemas.refusal import Refusal, SetupError
from schemas.text import fold, spelling
from schemas.times import day_of, parse_time
from stream.exchanges.context import ImportContext
from stream.exchanges.formats import RecognisedPart
from stream.exchanges.products import COMMODITIES, product_of
from stream.exchanges.quotes import FieldReader, PublishedQuote
from stream.files import cells

Rows = list[dict[str, object]]
_SIDES: tuple[tuple[str, Right], ...] = (("Call", "call"), ("Put", "put"))
_FUTURES, _OPTIONS = "updateFutureMarketsInfo", "updateMarketsInfo"
_CERTIFICATES, _FUNDS = "updateGavahiMarketsInfo", "updateSandoqMarketsInfo"
_CLOCK = "updateFutureDateTime"
_FROM_FIRST_DIGIT = re.compile(r"\d.*")


@dataclass
class ImeBoard:
    """The latest of each row on one day."""

    day: int
    time: int = 0
    quotes: dict[str, tuple[str, PublishedQuote]] = field(
        default_factory=dict
    )  # with where each stood
    certificates: dict[str, tuple[str, int, int]] = field(default_factory=dict)
    funds: dict[str, tuple[int, int]] = field(default_factory=dict)  # today's close, yesterday's

    def spot(self, underlying: str, prefix: str) -> int:
        """A fund's running close, or the volume-weighted mean of the certificates' closes."""
        if fold(underlying) in self.funds:
            return self.funds[fold(underlying)][0]
        commodity = COMMODITIES.get(prefix.upper())
        if commodity is None or not commodity.words:
            return 0
        traded = [
            (close, volume)
            for name, close, volume in self.certificates.values()
            if close and all(word in name for word in commodity.words)
        ]
        volume = sum(volume for _, volume in traded)
        value = sum(close * volume for close, volume in traded) * commodity.certificates
        return round_half_up(value, volume) if volume else 0


def read_board(found: RecognisedPart, context: ImportContext) -> Iterator[ImeBoard]:
    """The day's board after each frame. It is the same object until the day changes."""
    board: ImeBoard | None = None
    waiting: list[tuple[str, str, Rows]] = []  # until some frame gives the date
    for place, frame in found.objects(context):
        messages = list(_messages(frame))
        waiting += [(place, name, _rows(body)) for name, body in messages if _rows(body)]
        time = max((time for name, body in messages for time in _times(name, body)), default=0)
        if time and (board is None or day_of(time) > board.day):
            board = ImeBoard(day_of(time))
        if board is not None and waiting:
            board.time = max(board.time, time)
            yield _update(board, waiting, context)
    if waiting:
        if context.options.date is None:
            raise SetupError(f"no frame of {found.part.name} has a date; give --date")
        yield _update(
            ImeBoard(day_of(context.options.date), context.options.date), waiting, context
        )
    elif board is None:
        raise SetupError(f"no frame of {found.part.name} has any row of IME's board")


def _messages(frame: dict[str, object]) -> Iterator[tuple[str, object]]:
    for message in _rows(frame.get("M")):
        arguments = message.get("A")
        if isinstance(arguments, list) and arguments:
            yield str(message.get("M")), arguments[0]


def _rows(body: object) -> Rows:
    return [row for row in body if isinstance(row, dict)] if isinstance(body, list) else []


def _times(name: str, body: object) -> Iterator[int]:
    stamps = [row.get("LastUpdate") for row in _rows(body) if name in (_FUTURES, _OPTIONS)]
    if name == _CLOCK and (
        match := _FROM_FIRST_DIGIT.search(spelling(str(body)).replace("–", "-"))
    ):
        stamps.append(cells.date(match[0], None))  # after the day of the week
    for stamp in stamps:
        with suppress(Refusal):  # a row that was never updated has the year 1
            yield parse_time(stamp)


def _update(
    board: ImeBoard, waiting: list[tuple[str, str, Rows]], context: ImportContext
) -> ImeBoard:
    for place, name, rows in waiting:
        for data in rows:
            row = FieldReader.of_object(data)
            if name == _FUTURES and data.get("Expired") is not True:
                with context.row(f"{place}, future {data.get('ContractCode')}"):
                    _add(board, place, _future(row, board.day, context))
            for side, right in _SIDES if name == _OPTIONS else ():
                if code := data.get(f"{side}ContractCode"):
                    with context.row(f"{place}, option {code}"):
                        _add(board, place, _option(row, side, right, board.day, context))
            if name in (_CERTIFICATES, _FUNDS):
                with context.row(f"{place}, {data.get('Symbol')}"):
                    _add_spot(board, name, row, data)
    waiting.clear()
    return board


def _add(board: ImeBoard, place: str, quote: PublishedQuote) -> None:
    board.quotes[fold(quote.symbol)] = f"{place}, {quote.symbol}", quote


def _add_spot(board: ImeBoard, name: str, row: FieldReader, data: dict[str, object]) -> None:
    symbol, close = fold(row.text("Symbol", needed=True)), row.whole("FinalPrice")
    if name == _FUNDS:
        board.funds[symbol] = close, row.whole("YesterdayPrice")
    else:
        if not isinstance(title := data.get("Name"), str):
            raise Refusal("missing_field", '"Name": is missing, and it says what the goods are')
        board.certificates[symbol] = fold(title), close, row.whole("Volume")


def _future(row: FieldReader, day: int, context: ImportContext) -> PublishedQuote:
    symbol = row.text("ContractCode", needed=True)
    return PublishedQuote(
        symbol,
        product_of(symbol, "future", context.rulebook),
        is_future=True,
        size=row.whole("ContractSize", needed=True, most=limits.SIZE),
        expiry=row.day("LastTradingDate", needed=True),
        price=row.whole("LastSettlementPrice"),
        price_day=_day(row, "LastSettlementPriceDate"),
        mark=row.rounded("TodayLiveSettlement") or row.whole("LastTradedPrice"),
        volume=_volume(row, day, "TradeVolume", "TradesVolume"),
        open_interest=row.whole("OpenInterests"),
        initial=row.whole("InitialMargin", most=limits.AMOUNT),
        minimum=row.whole("MaintenanceMargin", most=limits.AMOUNT),
    )


def _option(
    row: FieldReader, side: str, right: Right, day: int, context: ImportContext
) -> PublishedQuote:
    symbol = row.text(f"{side}ContractCode", needed=True)
    size = row.whole(f"{side}ContractSize", needed=True, most=limits.SIZE)
    volume = _volume(row, day, f"{side}TradesVolume")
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
        initial=row.whole(f"{side}InitialMargin", most=limits.AMOUNT),
        required=row.whole(f"{side}RequiredMargin", most=limits.AMOUNT),
    )


def _day(row: FieldReader, key: str) -> int:
    with suppress(Refusal):  # a date that was never set has the year 1
        return row.day(key)
    return 0


def _volume(row: FieldReader, day: int, *keys: str) -> int:
    """The day's contracts. A row that was last updated on an earlier day shows that day's."""
    if 0 < _day(row, "LastUpdate") < day:
        return 0
    return next((volume for key in keys if (volume := row.whole(key))), 0)


def _mean_price(row: FieldReader, side: str, units: int) -> int:
    """An option settles at the mean of its trades. The board gives their value in thousands."""
    value = row.rounded(f"{side}TradesValue", most=limits.AMOUNT) * 1000
    mean = round_half_up(value, units) if units else 0
    low, high = row.whole(f"{side}LowTradedPrice"), row.whole(f"{side}HighTradedPrice")
    if not mean:
        return row.whole(f"{side}LastTradedPrice")
    return min(max(mean, low), high or mean)  # which undoes the rounding of a small value
