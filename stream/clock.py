"""This machine's clock, in the unit of every instant."""

import time


def wall() -> int:
    return time.time_ns() // 1000
