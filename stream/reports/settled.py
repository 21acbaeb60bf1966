"""One tape's settlement price, as JSON and for people."""

import sys
from dataclasses import dataclass, field

import msgspec
from rich.text import Text

from processors.tape import Print, Tape, Window
from schemas.events import Trade
from schemas.numbers import four_decimals, round_half_up
from schemas.terms import Terms
from schemas.times import jalali, local
from stream.files.trades import TradeList
from stream.reports.drawing import draw_day
from stream.reports.terminal import console, percent, text


@dataclass
class Settled:
    trades: list[Trade]  # those that stand, in the tape's order
    terms: Terms
    symbol: str | None
    day: int | None
    source: TradeList
    tape: Tape = field(default_factory=Tape)
    live: list[int] = field(default_factory=list)  # the live price after each trade

    def __post_init__(self) -> None:
        live, daily = Window(self.terms, live=True), Window(self.terms, live=False)
        for arrival, trade in enumerate(self.trades):
            self.tape.add(
                Print(
                    time=trade.time,
                    sequence=trade.sequence,
                    arrival=arrival,
                    price=trade.price,
                    quantity=trade.quantity,
                )
            )
            self.live.append(self.tape.price(live))
        self.precise_live = four_decimals(*self.tape.mean(live))
        self.daily = self.tape.price(daily)
        span = daily.span(self.tape.volume)
        self.window_volume = four_decimals(span, daily.parts).rstrip("0").rstrip(".")
        self.window_start = len(self.trades)  # the index of the trade that it starts in
        while span > 0:
            self.window_start -= 1
            span -= self.trades[self.window_start].quantity * daily.parts


def _clock(trade: Trade) -> str:
    return f"{local(trade.time):%H:%M:%S}"


def _grouped(number: str) -> str:
    whole, dot, fraction = number.partition(".")
    return f"{int(whole):,}{dot}{fraction}"


def print_json(result: Settled) -> None:
    figures = {
        "trades": len(result.trades),
        "volume": result.tape.volume,
        "live": result.live[-1],
        "daily": result.daily,
        "precise_live": result.precise_live,
        "value": result.tape.value,
        "window_from": _clock(result.trades[result.window_start]),
        "repeated": result.source.repeats,
        "cancelled": len(result.source.cancelled),
        "refused": result.source.refused,
    }
    sys.stdout.buffer.write(msgspec.json.encode(figures) + b"\n")


def show(result: Settled, draw: bool) -> None:
    out, trades, tape, source = console(), result.trades, result.tape, result.source
    title = [result.symbol, result.day and jalali(result.day)]
    title.append(f"{_clock(trades[0])} to {_clock(trades[-1])}")
    out.print(text(", ".join(str(part) for part in title if part), "bold"))
    if draw:
        out.print()
        for line in draw_day(trades, result.live, result.window_start, min(out.width, 120)):
            out.print(line)
    out.print()
    left_out = {"repeated": source.repeats, "cancelled": len(source.cancelled)}
    without = " and ".join(f"{number:,} {what}" for what, number in left_out.items() if number)
    start = _clock(trades[result.window_start])
    rows = [
        ("Trades", f"{len(trades):,}", without and f"without {without}"),
        ("Volume", f"{tape.volume:,}", f"at a mean of {round_half_up(tape.value, tape.volume):,}"),
        (
            "Window",
            _grouped(result.window_volume),
            f"the last {percent(result.terms.window_share)} of it, from {start}",
        ),
        ("Live price", f"{result.live[-1]:,}", _grouped(result.precise_live)),
        ("Daily price", f"{result.daily:,}", "rials"),
    ]
    width = max(len(figure) for _, figure, _ in rows)
    for label, figure, remark in rows:
        figures = text(f"{label:<12} {figure:>{width}}", "bold" if label == "Daily price" else "")
        out.print(Text.assemble(figures, text(remark and f"  {remark}", "dim")))
    if source.refused:
        out.print(text(f"Refused rows: {source.refused:,}. The prices leave them out.", "bold red"))
