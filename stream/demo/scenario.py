"""The simulated day's script. Every price, series and account in it is made up.

It says what the market and its clients do. Margins, warnings and calls are left to the engine.
"""

from typing import Final, NamedTuple

from schemas.events import Right
from schemas.times import parse_time

DATE: Final = "1403/08/20"  # a Sunday with both exchanges open, and no expiry near
SEED: Final = 1403


def clock(time: str) -> int:
    return parse_time(f"{DATE} {time}")


START: Final = clock("08:59")
SHOCK: Final = clock("11:15")
PEAK: Final = clock("12:15")
END: Final = clock("17:30")  # IME's settle time
CHAPTERS: Final = [
    (START, "Tehran's stock exchange opens, and clients write options on a refiner's shares."),
    (clock("10:00"), "The mercantile exchange opens: pistachio, saffron and the Kahroba fund."),
    (SHOCK, "Shock: commodities leap and shares fall. Shorts lose with every trade."),
    (PEAK, "The market steadies. Called accounts must pay in, or close positions."),
    (clock("17:00"), "The close. Half an hour later the day settles, and open calls are restated."),
]


class ScriptedUnderlying(NamedTuple):
    name: str
    opening: int
    shock: float  # the change from the opening price, at the peak
    closing: float  # and at the day's end
    volatility: float  # a year's, for pricing its options


PISTACHIO: Final = ScriptedUnderlying(
    "pistachio", opening=5_400_000, shock=0.056, closing=0.041, volatility=0.3
)
SAFFRON: Final = ScriptedUnderlying(
    "saffron", opening=1_050_000, shock=0.09, closing=0.07, volatility=0.35
)
KAHROBA: Final = ScriptedUnderlying(
    "کهربا", opening=45_000, shock=0.085, closing=0.06, volatility=0.3
)
SHETRAN: Final = ScriptedUnderlying(
    "شتران", opening=2_760, shock=-0.05, closing=-0.04, volatility=0.4
)


class ScriptedSeries(NamedTuple):
    symbol: str
    product: str
    underlying: ScriptedUnderlying
    expiry: str
    right: Right | None = None
    strike: int | None = None


SERIES: Final = [
    ScriptedSeries("PSDY03", "pistachio-future", PISTACHIO, "1403/10/23"),
    ScriptedSeries("PSES03", "pistachio-future", PISTACHIO, "1403/12/18"),
    ScriptedSeries("SFDY03C114", "saffron-option", SAFFRON, "1403/10/23", "call", 1_140_000),
    ScriptedSeries("SFDY03P105", "saffron-option", SAFFRON, "1403/10/23", "put", 1_050_000),
    ScriptedSeries("KBDY03C49", "kahroba-option", KAHROBA, "1403/10/23", "call", 49_000),
    ScriptedSeries("KBDY03P45", "kahroba-option", KAHROBA, "1403/10/23", "put", 45_000),
    ScriptedSeries("ضترا1004", "tse-option", SHETRAN, "1403/10/19", "call", 2_800),
    ScriptedSeries("طترا1003", "tse-option", SHETRAN, "1403/10/19", "put", 2_600),
]

MARKET_MAKER: Final = "MM-1"
MARKET_MAKER_CASH: Final = 60_000_000_000
CROWD: Final = [f"B-{number}" for number in range(201, 241)]  # they trade at random, well funded
CROWD_CASH: Final = 3_000_000_000
CROWD_POSITION: Final = 10  # the most that one of them holds of a series

# Clients with little to spare: each one's opening deposit.
CLIENTS: Final = {
    "A-101": 1_250_000_000,
    "A-102": 340_000_000,
    "A-103": 145_000_000,
    "A-104": 560_000_000,
    "A-105": 45_000_000,
    "A-106": 710_000_000,
    "A-107": 20_000_000,
}
PLEDGES: Final = [("A-107", SHETRAN, 50_000)]  # so its short calls need no margin

# Time, client, symbol and contracts bought (or sold, if negative), from the market maker.
ORDERS: Final = [
    ("09:06", "A-105", "طترا1003", -100),
    ("09:12", "A-107", "ضترا1004", -50),
    ("10:03", "A-101", "PSDY03", -20),
    ("10:07", "A-102", "SFDY03C114", -25),
    ("10:11", "A-103", "KBDY03C49", -25),
    ("10:16", "A-104", "PSES03", -8),
    ("10:21", "A-106", "PSDY03", 10),
    ("15:10", "A-103", "KBDY03C49", 15),
]
DEPOSITS: Final = [("13:40", "A-102", 400_000_000)]
