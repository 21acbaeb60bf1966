"""The model's own terms, calendar and arithmetic. None of it comes from the engine."""

from datetime import date, datetime, time, timedelta
from fractions import Fraction
from functools import cache
from math import ceil, floor
from zoneinfo import ZoneInfo

import holidays

TEHRAN = ZoneInfo("Asia/Tehran")
HOLIDAYS = holidays.country_holidays("IR")
HALF, DAY = Fraction(1, 2), timedelta(days=1)
THURSDAY, FRIDAY = 3, 4
FUTURE, SAFFRON, KAHROBA, TSE = PRODUCTS = (
    "pistachio-future",
    "saffron-option",
    "kahroba-option",
    "tse-option",
)
UNDERLYING = {FUTURE: "pistachio", SAFFRON: "saffron", KAHROBA: "کهربا"}
SIZE = {FUTURE: 100, SAFFRON: 100, KAHROBA: 1000, TSE: 1000}
FEE = {FUTURE: Fraction("0.0004"), SAFFRON: 0, KAHROBA: Fraction("0.0012"), TSE: 0}
DELIVERY_FEE = {FUTURE: Fraction("0.0014"), SAFFRON: 0, KAHROBA: Fraction("0.0014"), TSE: 0}
# By product and whether the long fails: is the option's value paid, the penalty's share, is that a
# share of the spot price, and the rate of the other side's fee that the defaulter pays.
LAPSE = (False, 0, False, 0)
DEFAULTS = {
    (FUTURE, True): (True, Fraction("0.01"), False, Fraction("0.0014")),
    (FUTURE, False): (True, Fraction("0.01"), False, Fraction("0.0014")),
    (SAFFRON, True): (True, Fraction("0.001"), True, 0),
    (SAFFRON, False): (True, Fraction("0.001"), True, 0),
    (KAHROBA, True): LAPSE,
    (KAHROBA, False): (True, Fraction("0.01"), True, Fraction("0.001")),
    (TSE, True): LAPSE,
    (TSE, False): (True, Fraction("0.01"), False, 0),
}
SAFFRON_AMENDED = date(2022, 2, 8)  # 1400/11/19
TSE_STEP_LOWERED = date(2024, 5, 1)  # 1403/02/12


def rounded(x):
    return floor(x + HALF)


def step_up(x, step):
    return (floor(Fraction(x) / step) + 1) * step


def minimum_of(required):
    return ceil(Fraction(7, 10) * required)


@cache
def at(day, hour, minute=0):
    return datetime.combine(day, time(hour, minute), TEHRAN)


@cache
def is_open(product, day):
    closed = (THURSDAY, FRIDAY) if product == TSE else (FRIDAY,)
    return day.weekday() not in closed and day not in HOLIDAYS


def next_day(product, day):
    return day + DAY if is_open(product, day + DAY) else next_day(product, day + DAY)


def previous_day(product, day):
    return day - DAY if is_open(product, day - DAY) else previous_day(product, day - DAY)


def opens(product, day):
    return at(day, 9 if product == TSE else 10)


def closes(product, day):
    if product == TSE:
        return at(day, 12, 30)
    if day.weekday() == THURSDAY:
        return at(day, 15 if product == KAHROBA else 16)
    return at(day, 17)


def settles(product, day):
    return closes(product, day) + timedelta(minutes=30)


def last_closes(product, day):
    """On a series' last day."""
    return min(closes(product, day), at(day, 15, 0 if product == KAHROBA else 30))


@cache
def delivery_closes(product, last_day):
    """When the later side is due."""
    day = next_day(product, last_day)
    if product == TSE:
        day = next_day(product, day)
    return at(day, 15, 30) if product == SAFFRON else closes(product, day)


@cache
def first_after(instant_of, product, moment):
    day = moment.date()
    while not is_open(product, day) or instant_of(product, day) <= moment:
        day += DAY
    return instant_of(product, day)


def mean_of_last(trades, window):
    left, value = window, 0
    for trade in sorted(trades, key=lambda t: (t.time, t.sequence, t.arrival), reverse=True):
        part = min(left, trade.quantity)
        left, value = left - part, value + part * trade.price
    return Fraction(value) / window
