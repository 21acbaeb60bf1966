"""The words and figures that the live view and the plain report share."""

from typing import Final

from schemas.messages import Alert, MarginCall
from schemas.text import printable
from schemas.times import day_of, jalali, parse_time
from stream.demo.board import BoardQuote, DemoBoard, News

_LEFT_TO_RIGHT: Final = "\u200e"


def label(text: str) -> str:
    """Without the mark, a Persian symbol pulls the next columns' figures to its left."""
    shown = printable(text)
    return shown if shown.isascii() else shown + _LEFT_TO_RIGHT


def change(quote: BoardQuote) -> str:
    return f"{quote.price / quote.last_close - 1:+.1%}" if quote.last_close else ""


def hour(time: str) -> str:
    return time[11:16]


def kind(item: News) -> str:
    if isinstance(item, MarginCall):
        return f"call {item.action}"
    return item.kind.replace("_", " ") if isinstance(item, Alert) else "reject"


def sentence(item: News) -> str:
    if not isinstance(item, MarginCall):
        return printable(item.message)
    account = printable(item.account)
    if item.action == "cured":
        cause = "deposit" if item.cause.type == "cash" else item.cause.type
        return f"{account} meets its margin again after {cause} {item.cause.id or ''}".rstrip()
    due_date = jalali(day_of(parse_time(item.due)))
    return f"{account} must pay {item.amount:,} by {hour(item.due)} on {due_date}"


def summary(board: DemoBoard) -> str:
    actions = [item.action for item in board.news if isinstance(item, MarginCall)]
    warnings = sum(isinstance(item, Alert) and item.kind == "margin_warning" for item in board.news)
    return (
        f"{board.events:,} simulated events: {warnings} warnings, {actions.count('issued')} calls, "
        f"{actions.count('cured')} cured, {board.statuses()['call']} still open."
    )
