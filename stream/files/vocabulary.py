"""The English and Persian words that head a column, or stand in a cell for one of our choices."""

import re
from functools import lru_cache

from schemas.parse import FIELDS
from schemas.text import fold

# Every event's own field names are headers too. After `;` come the words that only count when no
# other column gives the field.
_HEADERS = {
    "type": "event, event type, نوع رویداد, رویداد; نوع",
    "time": "timestamp, datetime, date time, date and time, trade time, hEven, زمان, ساعت, "
    "تاریخ و ساعت, تاریخ و زمان, زمان معامله, ساعت معامله",
    "date": "dEven, as of, تاریخ, تاریخ گزارش; day, روز",
    "trade_date": "تاریخ معامله",
    "id": "trade id, transaction id, شناسه, شناسه معامله, شناسه تراکنش, شماره سند, شماره تراکنش; "
    "reference, ref, شماره پیگیری, کد پیگیری, شماره",
    "trade_number": "nTran, trade no, شماره معامله",
    "sequence": "seq, ترتیب",
    "symbol": "ticker, series, contract code, نماد, نماد معاملاتی, کد قرارداد, نماد قرارداد; "
    "contract, instrument, قرارداد",
    "price": "pTran, trade price, قیمت, قیمت معامله; نرخ, فی, last price, آخرین قیمت",
    "average_price": "avg price, entry price, قیمت میانگین, میانگین قیمت, قیمت ورود",
    "quantity": "qty, contracts, qTitTran, تعداد, حجم, مقدار, تعداد قرارداد, حجم معامله; "
    "units, shares, lots",
    "volume": "vol",
    "position": "net position, open position, net quantity, موقعیت, موقعیت باز, خالص موقعیت, "
    "تعداد موقعیت, تعداد موقعیت باز, موقعیت خالص",
    "long": "long position, long quantity, موقعیت خرید, موقعیت باز خرید",
    "short": "short position, short quantity, موقعیت فروش, موقعیت باز فروش",
    "side": "direction, buy/sell, long/short, سمت, جهت, طرف معامله, نوع معامله, نوع موقعیت, "
    "خرید/فروش, نوع تراکنش, ماهیت, تشخیص",
    "buyer": "buyer account, buyer id, کد خریدار, حساب خریدار; خریدار",
    "seller": "seller account, seller id, کد فروشنده, حساب فروشنده; فروشنده",
    "canceled": "cancelled, ابطال, ابطال شده, باطل شده, لغو شده",
    "account": "account id, account no, account number, client id, client code, customer id, "
    "حساب, شماره حساب, کد حساب, کد مشتری, شناسه مشتری; "
    "client, customer, مشتری, کد بورسی, کد معاملاتی",
    "amount": "مبلغ",
    "balance": "cash balance, opening balance, مانده, موجودی, مانده حساب, موجودی نقد, مانده نقدی, "
    "موجودی حساب; cash",
    "credit": "deposit, واریز, بستانکار",
    "debit": "withdrawal, برداشت, بدهکار",
    "kind": "account kind, account type, client type, نوع حساب, نوع مشتری",
    "underlying": "ua ticker, دارایی پایه, نماد پایه, نماد دارایی پایه, سهم پایه",
    "product": "محصول",
    "expiry": "expiry date, end date, maturity, سررسید, تاریخ سررسید, تاریخ اعمال",
    "first_day": "begin date, تاریخ شروع",
    "right": "option type, call/put, نوع اختیار",
    "strike": "strike price, قیمت اعمال",
    "size": "contract size, اندازه قرارداد",
    "dividend": "سود نقدی",
    "open_interest": "open positions, موقعیت های باز",
    "underlying_price": "ua close price, قیمت دارایی پایه, قیمت پایانی دارایی پایه",
    "close_price": "closing price, option price, settlement price, قیمت پایانی, قیمت تسویه, "
    "قیمت اختیار",
    "trade_count": "trades num, تعداد معاملات",
    "days_to_maturity": "روز تا سررسید",
    "initial": "initial margin, وجه تضمین اولیه",
    "required": "required margin, وجه تضمین لازم",
    "minimum": "minimum margin, حداقل وجه تضمین",
}
_CHOICES = {
    "type": {
        "trade": "معامله",
        "cancel": "ابطال",
        "price": "قیمت",
        "cash": "وجه, نقد",
        "position": "موقعیت",
        "holding": "وثیقه",
        "account": "حساب",
    },
    "side": {
        "+": "buy, b, bought, long, خرید, خریدار, credit, deposit, واریز, بستانکار, بس",
        "-": "sell, s, sold, short, فروش, فروشنده, debit, withdrawal, withdraw, برداشت, بدهکار, بد",
    },
    "kind": {
        "individual": "individual, حقیقی",
        "legal": "legal, حقوقی",
        "market_maker": "market maker, بازارگردان",
    },
    "right": {"call": "call, c, خرید, اختیار خرید", "put": "put, p, فروش, اختیار فروش"},
    "settlement": {"physical": "فیزیکی", "cash": "نقدی"},
}
_PUNCTUATION = re.compile(r"[_\-./:#*'\"]")
_RIALS = re.compile(r"[(\[]?(?:in|به)?(?:rials?|irr|ریال)[)\]]?$")
_BRACKETS = re.compile(r"[(\[][^)\]]*[)\]]$")
OTHER_UNITS = re.compile(
    r"toman|تومان|(?:هزار|میلیون|میلیارد)\s*ریال|(?:thousand|million|billion)s?\s*(?:of\s*)?rial"
    r"|\((?:in )?(?:thousands?|millions?|هزار|میلیون|'?000s?|usd|eur|\$|€)\)",
    re.IGNORECASE,
)
_UNIT_WORDS = re.compile(r"(?:in|به)?(?:tomans?|تومان|هزار|میلیون|میلیارد)$")


def word(text: str) -> str:
    """What all spellings of a header or a choice have in common."""
    return _PUNCTUATION.sub("", fold(text)).replace("آ", "ا").replace("ۀ", "ه").replace("ة", "ه")


def _ranked() -> dict[str, tuple[str, int]]:
    known: dict[str, tuple[str, int]] = {}
    for field, words in _HEADERS.items():
        for rank, group in enumerate(words.split(";"), 1):
            known |= {word(header): (field, rank) for header in group.split(",")}
    return known | {word(field): (field, 0) for field in COLUMNS}


COLUMNS = sorted({*_HEADERS, *(field.name for fields in FIELDS.values() for field in fields)})
TOTALS = {word(one) for one in ("total", "totals", "grand total", "sum", "جمع", "جمع کل", "مجموع")}
_KNOWN = _ranked()
_CHOSEN = {
    field: {word(one): choice for choice, words in choices.items() for one in words.split(",")}
    for field, choices in _CHOICES.items()
}


@lru_cache(maxsize=4096)
def field_of(header: str) -> tuple[str, int] | None:
    """The field that a header names, and how surely: the lower the surer."""
    name = word(header)
    bare = _UNIT_WORDS.sub("", _RIALS.sub("", _BRACKETS.sub("", name)))
    return _KNOWN.get(name) or _KNOWN.get(bare)


def choice(field: str, cell: object) -> str | None:
    return _CHOSEN.get(field, {}).get(word(cell)) if isinstance(cell, str) else None
