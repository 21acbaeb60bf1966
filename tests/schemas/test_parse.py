import json

import msgspec
import pytest

from schemas import limits
from schemas.events import EVENT_TYPES
from schemas.parse import FIELDS, Field, named_accounts, parse_event
from schemas.records import IN_FILE, Record
from schemas.refusal import Refusal
from schemas.times import SECOND, parse_time
from tests.schemas.samples import WEEK, sample

BOM = b"\xef\xbb\xbf"
ALL_FIELDS = [(type, field) for type, fields in FIELDS.items() for field in fields]
every_field = pytest.mark.parametrize(
    ("type", "field"), ALL_FIELDS, ids=[f"{type}.{field.name}" for type, field in ALL_FIELDS]
)


def raw(type, /, **changes):
    return json.dumps(sample(type) | changes, ensure_ascii=False).encode()


def literal(type, name, digits):
    """A record with a JSON number exactly as written."""
    return raw(type, **{name: "@"}).replace(b'"@"', digits.encode())


def refusal(record, default_type=None):
    with pytest.raises(Refusal) as raised:
        parse_event(record, default_type)
    return raised.value


def test_the_samples_have_every_type_of_event():
    parsed = {type(parse_event(json.dumps(event).encode())) for event in WEEK}
    assert parsed == set(EVENT_TYPES.values())


@pytest.mark.parametrize(
    ("type", "changes"),
    [
        ("trade", {"price": 5420000.0, "quantity": "۱", "id": 4, "sequence": "1.0"}),
        ("trade", {"price": "5,420,000", "id": 4.0, "buyer": " A\u200f"}),
        ("trade", {"id": "۴", "type": " Trade", "venue": {"name": [1.5]}}),
        ("official_price", {"type": "Official-Price"}),
        ("account", {"kind": "LEGAL", "extended_limit": "بله"}),
        ("account", {"extended_limit": 1.0}),
        ("price", {"close": "TRUE", "underlying": "شتران\u200c"}),
        ("delivery_notice", {"quantity": " All "}),
        ("instrument", {"expiry": 14030820, "first_day": "", "delivery_due": None}),
    ],
)
def test_another_spelling_gives_the_clean_event(type, changes):
    assert parse_event(raw(type, **changes)) == parse_event(raw(type))


def test_a_byte_order_mark_is_passed_over():
    assert parse_event(BOM + raw("trade", price=5420000.0) + b"\r\n") == parse_event(raw("trade"))


@pytest.mark.parametrize("stated", [None, "", " "])
def test_the_topic_supplies_a_type_that_is_left_out(stated):
    assert parse_event(raw("trade", type=stated), "trade") == parse_event(raw("trade"))
    assert str(refusal(raw("trade", type=stated))) == "type: is missing"


def test_a_stated_type_wins_over_the_topics():
    assert parse_event(raw("cash"), "trade") == parse_event(raw("cash"))


@pytest.mark.parametrize("digits", ["999999999999999999", "999999999999999999.0"])
def test_an_amount_that_no_float_holds_is_read_exactly(digits):
    assert parse_event(literal("cash", "amount", digits)).amount == 10**18 - 1


def test_an_id_past_64_bits_keeps_every_digit():
    digits = "123456789012345678901234567891"
    assert parse_event(literal("cash", "id", digits)).id == digits


@pytest.mark.parametrize("digits", ["1200000.5", "1200000.00000000000000001", "1e-400"])
def test_a_fraction_of_a_rial_is_refused_even_where_a_float_would_lose_it(digits):
    refused = refusal(literal("cash", "amount", digits))
    assert (refused.reason, refused.field) == ("invalid_field", "amount")
    assert refused.message.endswith("is not a whole number")


def test_accounts_keep_their_case_and_leading_zeros():
    trade = parse_event(raw("trade", buyer="007", seller="ab"))
    assert (trade.buyer, trade.seller) == ("007", "ab")


def test_only_a_stated_null_withdraws_an_official_margin():
    assert parse_event(raw("official_margin", initial=None)).initial is None
    assert str(refusal(raw("official_margin", initial=""))) == "initial: is empty"


@every_field
def test_a_field_left_out_is_named_or_takes_its_default(type, field):
    record = json.dumps(sample(type, **{field.name: ...})).encode()
    if field.required:
        refused = refusal(record)
        assert (refused.reason, str(refused)) == ("missing_field", f"{field.name}: is missing")
    else:
        assert getattr(parse_event(record), field.name) == field.default


@every_field
def test_a_value_of_the_wrong_kind_is_refused_by_its_fields_name(type, field):
    refused = refusal(raw(type, **{field.name: [[1]]}))
    name = f"{field.name}[0]" if field.item else field.name  # a list's item is what is wrong
    assert (refused.reason, refused.field) == ("invalid_field", name)
    assert str(refused).startswith(f"{name}: expected")
    assert "got a list" in refused.message


@pytest.mark.parametrize(
    ("type", "name", "last", "past"),
    [
        ("trade", "price", 1, 0),
        ("trade", "price", limits.PRICE, limits.PRICE + 1),
        ("trade", "quantity", 1, 0),
        ("trade", "quantity", limits.QUANTITY, limits.QUANTITY + 1),
        ("trade", "sequence", limits.SEQUENCE, limits.SEQUENCE + 1),
        ("cash", "amount", limits.AMOUNT, limits.AMOUNT + 1),
        ("cash", "amount", -limits.AMOUNT, -(2**64)),
        ("instrument", "size", limits.SIZE, limits.SIZE + 1),
        ("holding", "quantity", 0, -1),
        ("cash", "account", "ی" * limits.NAME_LENGTH, "ی" * (limits.NAME_LENGTH + 1)),
        ("trade", "symbol", "X" * limits.SYMBOL_LENGTH, "X" * (limits.SYMBOL_LENGTH + 1)),
    ],
)
def test_a_limit_is_taken_and_what_passes_it_is_refused(type, name, last, past):
    assert getattr(parse_event(raw(type, **{name: last})), name) == last
    refused = refusal(raw(type, **{name: past}))
    assert (refused.reason, refused.field) == ("out_of_range", name)


@pytest.mark.parametrize(
    ("type", "changes", "reason", "message"),
    [
        ("trade", {"type": "order"}, "unknown_type", 'type: "order" is not one of trade, cancel'),
        ("trade", {"type": []}, "unknown_type", "type: a list is not one of"),
        ("trade", {"symbol": "\u200c\u200f"}, "missing_field", "symbol: is empty"),
        ("trade", {"symbol": 411}, "invalid_field", "symbol: expected text, got 411"),
        ("trade", {"price": True}, "invalid_field", "price: expected a whole number, got true"),
        ("cash", {"account": "\u200c"}, "missing_field", "account: is empty"),
        ("cash", {"account": "a\x1b[2J"}, "invalid_field", 'account: "a\\x1b[2J" holds a control'),
        ("account", {"kind": "bank"}, "invalid_field", "kind: expected one of individual, legal"),
        ("price", {"close": 2}, "invalid_field", "close: expected true or false, got 2"),
        (
            "exercise",
            {"quantity": "max"},
            "invalid_field",
            'quantity: expected a whole number, got "max"; "all" is also taken',
        ),
    ],
)
def test_a_refusal_names_the_field_and_the_cause(type, changes, reason, message):
    refused = refusal(raw(type, **changes))
    assert refused.reason == reason
    assert str(refused).startswith(message)


@pytest.mark.parametrize(
    ("record", "reason", "cause"),
    [
        (None, "empty_record", "tombstone"),
        (b"", "empty_record", "empty"),
        (BOM + b" \r\n", "empty_record", "empty"),
        (bytes(range(256)), "invalid_json", "not JSON in UTF-8"),
        (raw("trade")[:-9], "invalid_json", "not JSON"),
        (raw("trade") * 2, "invalid_json", "not JSON"),
        (BOM * 2_000 + raw("trade"), "invalid_json", "not JSON"),
        (raw("trade").decode().encode("utf-16"), "invalid_json", "UTF-8"),
        (raw("price").decode().encode("cp1256"), "invalid_json", "UTF-8"),
        (literal("cash", "account", '"\\ud800"'), "invalid_json", "not JSON"),
        (literal("cash", "amount", "NaN"), "invalid_json", "not JSON"),
        (literal("cash", "amount", "9" * 5_000), "invalid_json", "number"),
        (literal("cash", "amount", "1e-" + "9" * 30), "invalid_json", "too long to read exactly"),
        (b"[" + raw("trade") + b"]", "invalid_json", "expected a JSON object, got a list"),
        (b"null", "invalid_json", "expected a JSON object, got null"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_one_json_object_is_refused(record, reason, cause):
    refused = refusal(record, "trade")
    assert (refused.reason, refused.field) == (reason, None)
    assert cause in refused.message


def test_a_record_may_be_as_large_as_the_limit_and_no_larger():
    record = raw("trade").ljust(limits.RECORD_BYTES)
    assert parse_event(record) == parse_event(raw("trade"))
    assert refusal(record + b" ").reason == "too_large"


def nested(levels):
    return literal("trade", "extra", "[" * (levels - 1) + "]" * (levels - 1))


@pytest.mark.parametrize("levels", [limits.NESTING + 1, 1_000, 100_000])
def test_a_record_may_nest_to_the_limit_and_no_deeper(levels):
    assert parse_event(nested(limits.NESTING)) == parse_event(raw("trade"))
    refused = refusal(nested(levels))
    assert (refused.reason, "nests deeper" in refused.message) == ("too_large", True)


def test_a_time_may_be_five_minutes_ahead_and_no_more():
    sent = parse_time(sample("trade")["time"]) - limits.FUTURE_SECONDS * SECOND
    assert Record(raw("trade"), "test", IN_FILE, 1).parse(now=sent).event is not None
    early = Record(raw("trade"), "test", IN_FILE, 1).parse(now=sent - 1)
    assert (early.event, early.time, early.refusal.reason) == (None, 0, "future_time")


def test_a_refused_record_still_gives_up_the_accounts_that_it_names():
    assert named_accounts(raw("trade", price="x", buyer=2**70, seller=[])) == [str(2**70)]
    assert named_accounts(b"\xff") == named_accounts(None) == []


@pytest.mark.parametrize("annotation", [int, list[str], str | None])
def test_a_field_of_a_type_that_the_parser_cannot_read_is_an_error_at_once(annotation):
    struct = msgspec.defstruct("Odd", [("lines", annotation)])
    with pytest.raises(TypeError, match="lines must have one of the field types"):
        Field(msgspec.inspect.type_info(struct).fields[0])
