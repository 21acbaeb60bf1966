"""The simulated day with a risk desk's work in it, for `tazmin desk`. All of it is made up.

It adds clients who bring positions from the day before, the desk's extensions, and two faults of
input. Margins and calls are still left to the engine.
"""

from collections.abc import Iterator
from typing import Final, NamedTuple

from schemas.rulebook import load_rulebook
from schemas.terms import Rulebook
from schemas.times import MINUTE, SECOND, iso, parse_time
from stream.demo.scenario import DATE, END, KAHROBA, SHETRAN, START, clock
from stream.demo.simulation import TimedEvent, simulate, timed_event

OPENS_AT: Final = clock("12:00:10")  # the shock has a quarter of an hour still to run
STARTS_OVER_AT: Final = END + 10 * MINUTE
_TOMORROW: Final = "1403/08/21"


class _Client(NamedTuple):
    account: str
    cash: int
    positions: dict[str, int]  # contracts by symbol, negative for short
    pledged: int = 0  # shares of SHETRAN


_CLIENTS: Final = [
    # Short of money from the start, so their calls fall due this morning.
    _Client("C-301", 410_000_000, {"PSES03": -12}),
    _Client("رضایی-12", 52_000_000, {"طترا1003": -200}),
    _Client("C-302", 95_000_000, {"SFDY03C114": -10}),
    # The shock calls these.
    _Client("بازرگانی البرز", 3_500_000_000, {"PSDY03": -40, "PSES03": -15, "SFDY03C114": -30}),
    _Client("کریمی-407", 260_000_000, {"KBDY03C49": -40, "KBDY03P45": 10}),
    _Client("C-303", 178_000_000, {"PSDY03": -3}),
    _Client("C-304", 840_000_000, {"SFDY03C114": -50, "SFDY03P105": -5}),
    _Client("C-305", 131_000_000, {"طترا1003": -300, "ضترا1004": -40}, pledged=40_000),
    _Client("C-306", 520_000_000, {"PSES03": -6, "KBDY03C49": -20, "طترا1003": -50}),
    _Client("موسوی-88", 33_000_000, {"KBDY03C49": -5}),
    # These come near a call, and the rest of the shock takes some of them over.
    _Client("C-307", 690_000_000, {"PSDY03": -10}),
    _Client("C-308", 455_000_000, {"SFDY03C114": -20}),
    _Client("صندوق آفتاب", 1_050_000_000, {"KBDY03C49": -100}),
    _Client("C-309", 300_000_000, {"PSES03": -4}),
    # A strangle, whose legs offset each other, and calls that shares cover in part.
    _Client("C-310", 72_000_000, {"ضترا1004": -100, "طترا1003": -100}),
    _Client("نیک‌نام-5", 17_000_000, {"ضترا1004": -100}, pledged=70_000),
]

# Time, account, the new deadline, and why.
_EXTENSIONS: Final = [
    ("10:40", "C-302", f"{DATE} 12:45", "The bank has confirmed a transfer"),
    ("11:55", "بازرگانی البرز", f"{_TOMORROW} 14:00", "چک در راه وصول است"),
]
_DEPOSITS: Final = [("12:35", "C-302", 260_000_000), ("14:20", "C-304", 900_000_000)]


def rulebook() -> Rulebook:
    """The built-in terms, with a brokerage's offsets on TSE."""
    return load_rulebook({"products": {"tse-option": {"offsets": ["strangle", "debit_spread"]}}})


def events(terms: Rulebook) -> list[TimedEvent]:
    added = [*_opening_books(), *_back_office(), *_faults()]
    return sorted([*simulate(terms), *added], key=lambda event: event.time)


def _opening_books() -> Iterator[TimedEvent]:
    time = START + SECOND  # the series are listed by then
    for account, cash, positions, pledged in _CLIENTS:
        yield timed_event(
            time,
            "statement",
            account=account,
            cash=cash,
            positions=[{"symbol": symbol, "quantity": n} for symbol, n in positions.items()],
            holdings=[{"underlying": SHETRAN.name, "quantity": pledged}] if pledged else None,
        )


def _back_office() -> Iterator[TimedEvent]:
    for number, (time, account, due, note) in enumerate(_EXTENSIONS, 1):
        decision = {"action": "extend", "due": iso(parse_time(due)), "by": "simulated desk"}
        yield timed_event(
            clock(time), "call_decision", id=f"X{number}", account=account, note=note, **decision
        )
    for number, (time, account, amount) in enumerate(_DEPOSITS, 1):
        yield timed_event(clock(time), "cash", id=f"W{number}", account=account, amount=amount)


def _faults() -> Iterator[TimedEvent]:
    mistyped = {"symbol": "PSDY30", "price": 5_700_000, "quantity": 2}
    yield timed_event(clock("11:32"), "trade", id="Y1", buyer="C-309", seller="B-201", **mistyped)
    # In tomans, and after the last good price, so that confirming it puts it in force.
    yield timed_event(OPENS_AT - SECOND, "price", underlying=KAHROBA.name, price=4_820)
