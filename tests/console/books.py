"""Small books for the console's tests, and the server's own answers to hold the page against."""

import json

from tests.processors.queries.books import cash, position, share
from tests.stream.gateway.caller import Caller


def short_calls(*accounts, money=10_000_000):
    """Each is short 10 calls: 14,000,000 required and 9,800,000 minimum, at a price of 5,000."""
    books = [[cash(money, account), position("CALL", -10, account)] for account in accounts]
    return [*share(), *(event for book in books for event in book)]


def events_file(folder, events):
    path = folder / "book.jsonl"
    path.write_text("".join(json.dumps(event) + "\n" for event in events))
    return path


def csv_file(text, name="statement.csv"):
    return {"name": name, "mimeType": "text/csv", "buffer": text.encode()}


async def asked(tab, path, body=None):
    status, answer = await Caller(tab.url.removeprefix("http://")).call(path, body)
    assert status == 200, answer
    return answer


def in_persian(number):
    return f"{number:,}".translate(str.maketrans("0123456789,", "۰۱۲۳۴۵۶۷۸۹٬"))
