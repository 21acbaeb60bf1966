"""Turns an exchange's file into events. Only a trade list gives trades: none is ever made up."""

from collections.abc import Iterator
from dataclasses import replace

from schemas.refusal import SetupError
from schemas.times import Stamp
from stream.exchanges.board_day import board_events
from stream.exchanges.board_files import is_board
from stream.exchanges.chain_events import chain_events
from stream.exchanges.context import ImportContext
from stream.exchanges.daily_report import report_events
from stream.exchanges.formats import RecognisedPart
from stream.exchanges.market_text import read_market_text
from stream.exchanges.tse import read_chain, read_option_watch
from stream.exchanges.writing import Event
from stream.files.parts import records_of
from stream.files.trades import collect


def events_of(parts: list[RecognisedPart], context: ImportContext) -> Iterator[Event]:
    if boards := [found for found in parts if is_board(found)]:
        yield from board_events(boards, context)
    if reports := [found for found in parts if found.format == "daily report"]:
        yield from report_events(reports, context)
    for found in parts:
        if not is_board(found) and found.format != "daily report":
            yield from _of_part(found, context)


def _of_part(found: RecognisedPart, context: ImportContext) -> Iterator[Event]:
    if found.format == "trades":
        return _of_trades(found, context)
    if found.format == "chain":
        return chain_events(read_chain(found, context), context)
    if found.format == "option watch":
        return chain_events(read_option_watch(found, context), context)
    if found.format == "market text":
        return chain_events(read_market_text(found, context), context)
    if found.format == "margins":
        raise SetupError(f"{found.part.name} is a table of margins, for `tazmin reconcile`")
    raise SetupError(
        f"{found.part.name} is not a trade list, an option chain, TSETMC's option watch or "
        "MarketWatchInit, or IME's board or daily report. `tazmin replay` reads balances, "
        "positions and events as they are"
    )


def _of_trades(found: RecognisedPart, context: ImportContext) -> Iterator[Event]:
    context.check_prices(set())
    options = replace(context.options, type="trade")
    listed = collect(records_of(found.part, options, context.notes), context.notes)
    context.refused += listed.refused
    stamp = Stamp()
    for trade, is_cancelled in listed.in_order():
        key: Event = {"time": stamp.write(trade.time), "id": trade.id, "symbol": trade.symbol}
        rest = ("price", "quantity", "buyer", "seller", "sequence")
        yield {"type": "trade"} | key | {f: value for f in rest if (value := getattr(trade, f))}
        if is_cancelled:  # a daemon may have had the trade from an earlier copy of the list
            yield {"type": "cancel"} | key
