"""Limits on input, far above real use. Past one, a record is refused before any work is done."""

from typing import Final

RECORD_BYTES: Final = 256 * 1024  #: Bytes in one input record.
NESTING: Final = 64  #: Levels of nesting in its JSON.
NAME_LENGTH: Final = 128  #: Characters in an account or an id.
TEXT_LENGTH: Final = 1_000  #: Characters in a note.
SYMBOL_LENGTH: Final = 32  #: Characters in a symbol, underlying, product or grade.
PRICE: Final = 10**12  #: Rials in a price or a strike. The least is 1.
QUANTITY: Final = 10**12  #: Contracts or units in a quantity, long or short.
SIZE: Final = 10**9  #: Units in one contract.
AMOUNT: Final = 10**18  #: Rials in one cash movement, or in a trade's or a position's value.
SEQUENCE: Final = 2**63 - 1  #: The highest `sequence` of a trade.
FIRST_YEAR: Final = 1990  #: The first Gregorian year of a time or a date.
LAST_YEAR: Final = 2099  #: The last Gregorian year of a time or a date.
FUTURE_SECONDS: Final = 300  #: Seconds by which an event may be timed after it was sent.
SERIES: Final = 100_000  #: Series listed at one time.
UNDERLYINGS: Final = 100_000  #: Underlyings known at one time.
WAITING_CANCELS: Final = 10_000  #: Cancels that came before their trades and still wait for them.
EARLY_EVENTS: Final = 10_000  #: Refused trades and requests that are kept, to be offered again.
EARLY_EVENTS_EACH: Final = 100  #: Of those, for one account, one series or one trade id.
#: Positions listed in one `margin` or `margin_call`. With the longest symbols, a call lists fewer,
#: so that it fits in a Kafka record of 1 MiB.
LISTED_POSITIONS: Final = 4_000
