"""The English and Persian words that head a column, or stand in a cell for one of our choices."""

import re
from functools import lru_cache

from schemas.parse import FIELDS
from schemas.text import fold

_LAST_PRICES = (
    "last price, آخرین قیمت; last, last trade price, last traded price, price (last), pDrCotVal, "
    "قیمت آخرین معامله, آخرین قیمت معامله, قیمت لحظه ای"
)
# Every event's own field names are headers too. After each `;` come the words that only count when
# no column before them gives the field.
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
    "price": "pTran, trade price, قیمت, قیمت معامله; نرخ, فی, " + _LAST_PRICES,
    "average_price": "avg price, entry price, قیمت میانگین, میانگین قیمت, قیمت ورود; متوسط قیمت",
    "mark_price": "mark, live price, live settlement, live settlement price, قیمت تسویه لحظه ای",
    "price_date": "تاریخ قیمت",
    "fill_price": "filled price, executed price, execution price, average fill price, "
    "avg fill price, average filled price, avg filled price, average execution price, "
    "قیمت انجام شده, قیمت اجرا, قیمت اجرا شده, قیمت معامله شده, میانگین قیمت معامله, "
    "میانگین قیمت انجام شده",
    "limit_price": "order price, قیمت سفارش",
    "order_number": "order id, order no, شماره سفارش, شناسه سفارش, کد سفارش",
    "ordered": "order quantity, order qty, ordered quantity, تعداد سفارش, حجم سفارش",
    "filled": "filled quantity, filled qty, filled volume, fill quantity, fill qty, qty filled, "
    "quantity filled, quantity (filled), executed quantity, executed qty, executed volume, "
    "traded quantity, traded qty, matched quantity, cum qty, تعداد انجام شده, حجم انجام شده, "
    "مقدار انجام شده, تعداد معامله شده, حجم معامله شده, تعداد اجرا شده, حجم اجرا شده; "
    "executed, انجام شده, معامله شده, اجرا شده",
    "remaining": "remaining quantity, remaining qty, unfilled quantity, leaves qty, باقیمانده, "
    "تعداد باقیمانده, حجم باقیمانده",
    "status": "order status, order state, trade status, وضعیت سفارش, وضعیت معامله, وضعیت تراکنش; "
    "وضعیت, state, آخرین وضعیت",
    "quantity": "qty, contracts, qTitTran, تعداد, حجم, مقدار, تعداد قرارداد, حجم معامله; "
    "units, shares, lots",
    "volume": "vol",
    "day_volume": "market volume, total volume, trades volume, qTotTran5J, حجم معاملات, حجم بازار",
    "pledged": "pledged quantity, تعداد وثیقه, تعداد توثیق شده, تعداد سهام وثیقه",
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
    "credit_balance": "مانده بستانکار, مانده بس",
    "debit_balance": "مانده بدهکار, مانده بد",
    "balance_side": "ماهیت مانده, تشخیص مانده",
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
    "close_price": "settlement price, قیمت تسویه; closing price, option price, قیمت پایانی, "
    "قیمت اختیار; daily settlement price, settle price, official price, price (settlement), "
    "price (close), pClosing, قیمت تسویه روزانه, قیمت تسویه نهایی, پایانی",
    "previous_price": "yesterday price, previous close, قیمت دیروز, قیمت پایانی دیروز",
    "trade_count": "trades num, تعداد معاملات",
    "days_to_maturity": "روز تا سررسید",
    "initial": "initial margin, وجه تضمین اولیه",
    "required": "required margin, وجه تضمین لازم",
    "minimum": "minimum margin, حداقل وجه تضمین",
    "reverses": "reversal of, سند برگشتی, برگشت سند",
    "action": "decision, تصمیم",
    "due": "deadline, مهلت, مهلت جدید",
    "by": "decided by, تصمیم گیرنده",
    "note": "یادداشت; توضیحات",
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
    "status": {
        "done": "filled, fully filled, executed, fully executed, traded, matched, done, complete, "
        "completed, confirmed, approved, settled, posted, booked, success, successful, ok, valid, "
        "normal, انجام شده, انجام شد, کاملا انجام شده, انجام کامل, اجرا شده, معامله شده, کامل, "
        "تکمیل شده, تایید, تایید شده, تأیید شده, قطعی, تسویه شده, موفق, معتبر, عادی",
        "partly": "partial, partial fill, partially filled, partly filled, part filled, "
        "partially executed, بخشی انجام شده, قسمتی انجام شده, انجام جزئی, نیمه انجام شده, ناقص",
        "cancelled": "cancelled, canceled, cancel, void, voided, deleted, لغو, لغو شده, ابطال, "
        "ابطال شده, باطل, باطل شده, حذف, حذف شده",
        "undone": "open, new, pending, queued, working, unfilled, not filled, rejected, expired, "
        "failed, declined, error, باز, در صف, در انتظار, در انتظار تایید, انجام نشده, رد شده, "
        "منقضی, منقضی شده, ناموفق, خطا",
    },
    "action": {"void": "ابطال, لغو", "extend": "تمدید"},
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
_AVERAGE = re.compile(r"av(?:era)?g|entry|cost|breakeven|میانگین|متوسط|ورود|سربه?سر|تمامشده")
_QUANTITY = re.compile(r"qty|quantity|volume|تعداد|حجم|مقدار")
_FILLED = re.compile(r"fill|execut|matched|انجام|اجرا")
_UNFILLED = re.compile(r"un(?:fill|execut|matched)|not|نشده")
_OF_MONEY = re.compile(r"^cash | (?:وجه|نقدی|به حساب|از حساب)$", re.IGNORECASE)


@lru_cache(maxsize=4096)
def word(text: str) -> str:
    """What all spellings of a header or a choice have in common."""
    return _PUNCTUATION.sub("", fold(text)).replace("آ", "ا").replace("ۀ", "ه").replace("ة", "ه")


def _ranked() -> dict[str, tuple[str, int]]:
    known: dict[str, tuple[str, int]] = {}
    for field, words in _HEADERS.items():
        for rank, group in enumerate(words.split(";"), 1):
            known |= {word(header): (field, rank) for header in group.split(",")}
    return known | {word(field): (field, 0) for field in COLUMNS}


# A cell holds no list, and a statement's `cash` is what a table calls a balance.
NOT_COLUMNS = {"cash"} | {f.name for fields in FIELDS.values() for f in fields if f.item}
COLUMNS = sorted({*_HEADERS, *(f.name for one in FIELDS.values() for f in one)} - NOT_COLUMNS)
TOTALS = {word(one) for one in ("total", "totals", "grand total", "sum", "جمع", "جمع کل", "مجموع")}
_SUBTOTALS = {*TOTALS, "subtotal"}
_KNOWN = _ranked()
_LAST = {word(one) for one in re.split("[,;]", _LAST_PRICES)}
_CHOSEN = {
    field: {word(one): choice for choice, words in choices.items() for one in words.split(",")}
    for field, choices in _CHOICES.items()
}


@lru_cache(maxsize=4096)
def field_of(header: str) -> tuple[str, int] | None:
    """The field that a header names, and how surely: the lower the surer."""
    text = word(header)
    found = _KNOWN.get(text) or _KNOWN.get(_bare(header))
    if text in _KNOWN:
        return found
    if found and found[0] == "price" and _AVERAGE.search(text):
        return "average_price", 2
    if _QUANTITY.search(text) and _FILLED.search(text) and not _UNFILLED.search(text):
        return "filled", 2
    return found


def _bare(header: str) -> str:
    return _UNIT_WORDS.sub("", _RIALS.sub("", _BRACKETS.sub("", word(header))))


def is_last_price(header: str) -> bool:
    return word(header) in _LAST or _bare(header) in _LAST


def choice(field: str, cell: object) -> str | None:
    return _CHOSEN.get(field, {}).get(word(cell)) if isinstance(cell, str) else None


def side_of(cell: object) -> str | None:
    """+ or -, also for a phrase such as "برداشت وجه" or "cash deposit"."""
    if not isinstance(cell, str):
        return None
    return choice("side", cell) or choice("side", _OF_MONEY.sub("", cell))


def is_side_of_balance(cell: object) -> bool:
    return isinstance(cell, str) and word(cell) in (
        "credit",
        "debit",
        "بستانکار",
        "بدهکار",
        "بس",
        "بد",
    )


@lru_cache(maxsize=4096)
def is_total(name: str) -> bool:
    """Whether what stands for an account or a series is a label such as "جمع مشتری"."""
    return word(name) in _SUBTOTALS or word(name.partition(" ")[0]) in _SUBTOTALS
