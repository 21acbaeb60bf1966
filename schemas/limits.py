"""Limits on input, far above real use. Past one, a record is refused before any work is done."""

from typing import Final

RECORD_BYTES: Final = 256 * 1024
NESTING: Final = 64
NAME_LENGTH: Final = 128  # accounts and ids
SYMBOL_LENGTH: Final = 32  # symbols, underlyings, products and grades
PRICE: Final = 10**12
QUANTITY: Final = 10**12
SIZE: Final = 10**9
AMOUNT: Final = 10**18  # one cash movement, or one trade's or position's value
SEQUENCE: Final = 2**63 - 1
FIRST_YEAR: Final = 1990
LAST_YEAR: Final = 2099
FUTURE_SECONDS: Final = 300
SERIES: Final = 100_000
UNDERLYINGS: Final = 100_000
WAITING_CANCELS: Final = 10_000
# With the longest symbols, this many positions still fit in a Kafka record of 1 MiB.
LISTED_POSITIONS: Final = 4_000
