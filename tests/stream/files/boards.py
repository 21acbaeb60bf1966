"""Simulated rows of IME's board, with margins worked out apart from the code under test."""

import struct
from fractions import Fraction

UPDATED = "2026-08-15T01:00:00.913"  # a Saturday, 1405/05/24


def as_float32(number):
    return round(struct.unpack("f", struct.pack("f", number))[0], 4)


def option_rows(
    prefix, spot, strikes, *, unit=1000, size=10, a=20, b=10, c=100, units=None, month="AZ05"
):
    """`units` is for an option on a future, whose price and `size` are of whole futures."""
    rows = []
    for strike in strikes:
        row = {"StrikePrice": float(strike), "LastUpdate": UPDATED}
        for side, money in (("Call", spot - strike), ("Put", strike - spot)):
            price = max(money, 0) + spot // 50
            base = max(Fraction(a * spot, 100) + min(money, 0), Fraction(b * strike, 100))
            initial = (base * (units or size) // c + 1) * c
            fields = {
                "ContractCode": f"{prefix}{month}{side[0]}{strike // unit}",
                "ContractDescription": "اختیار نمونه" + (" روی قرارداد آتی" if units else ""),
                "LastTradingPersianDate": "1405/09/21",
                "ContractSize": float(size),
                "LastSettlementPrice": float(price * (units or 1)),
                "LastSettlementPricePersianDate": "1405/05/22",
                "LastTradedPrice": None,
                "TradesVolume": None,
                "OpenInterests": 7,
                "InitialMargin": float(initial),
                "RequiredMargin": as_float32(max((base + price) * (units or size), initial)),
            }
            row |= {side + key: value for key, value in fields.items()}
        rows.append(row)
    return rows


def future_row(code, initial, **changes):
    return {
        "ContractCode": code,
        "ContractSize": 1000.0,
        "LastTradingDate": "2026-12-12T00:00:00",
        "LastSettlementPrice": 200_000.0,
        "LastSettlementPriceDate": "2026-08-13T00:00:00",
        "TodayLiveSettlement": 0.0,
        "TradeVolume": 0,
        "OpenInterests": 40,
        "InitialMargin": float(initial),
        "MaintenanceMargin": float(initial * 7 // 10),
        "LastUpdate": UPDATED,
        "Expired": False,
    } | changes


def certificate_row(settled, **changes):
    return {
        "ContractCode": "CD1GOB0001",
        "ContractSize": 10.0,
        "LastTradingPersianDate": "1410/12/01",
        "LastSettlementPrice": float(settled),
        "LastSettlementPricePersianDate": "1405/05/22",
        "LastTradedPrice": 0.0,
        "LastUpdate": "2026-08-15T12:30:00",
    } | changes


def published(rows):
    """Each option's initial and required margin."""
    return {
        row[f"{side}ContractCode"]: (row[f"{side}InitialMargin"], row[f"{side}RequiredMargin"])
        for row in rows
        for side in ("Call", "Put")
    }


def as_table(rows):
    return [list(rows[0]), *(list(row.values()) for row in rows)]
