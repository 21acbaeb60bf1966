"""Fetches each TSE series' own A, B and C, one request at a time, while prices go on."""

import asyncio
import time
from collections.abc import Mapping
from typing import Final

from schemas.parse import parse_share
from schemas.refusal import Refusal
from stream.exchanges.quotes import FieldReader
from stream.feeds.failures import FeedFailure
from stream.feeds.fetching import Fetcher, object_in
from stream.feeds.watching import FeedMetrics, Outage
from stream.retry import Policy

_HELD_SECONDS: Final = 3600  # between two fetches for a series with open positions
_OTHER_SECONDS: Final = 86_400
_AFTER_FAILURE_SECONDS: Final = 600
_LONGEST_PAUSE_SECONDS: Final = 1800  # as long as the block that one client reported


class TseTerms:
    """Series are known here by TSETMC's `insCode`."""

    def __init__(self, fetcher: Fetcher, metrics: FeedMetrics, pace: float) -> None:
        self.known: dict[str, dict[str, object]] = {}  # fields of an `instrument`
        self.has_news = False
        self._fetcher = fetcher
        self._metrics = metrics
        self._pace = pace
        self._interest: Mapping[str, int] = {}  # of the series on the watch
        self._ids: dict[str, str] = {}
        self._due: dict[str, float] = {}
        self._wanted_at = 0.0

    def want(self, open_interest: Mapping[str, int]) -> None:
        """Call with each snapshot's series. What has fallen due by then is fetched."""
        self._interest, self._wanted_at = open_interest, time.monotonic()
        for code in self._due.keys() - open_interest.keys():
            if self._due[code] < self._wanted_at:
                for table in (self.known, self._ids, self._due):
                    table.pop(code, None)

    async def forever(self) -> None:
        if not self._pace:
            await asyncio.Event().wait()
        policy = Policy(first=10 * self._pace, longest=_LONGEST_PAUSE_SECONDS)
        outage = Outage(self._metrics, policy, "a series' terms could not be fetched")
        while True:
            await asyncio.sleep(self._pace)
            if (code := self._next()) is None:
                continue
            try:
                await self._fetch(code)
            except Exception as error:
                retry = outage.note(error)
                if _is_of_one_series(error):
                    self._due[code] = time.monotonic() + _AFTER_FAILURE_SECONDS
                else:
                    self._due[code] = self._wanted_at  # so the others have their turn first
                    await retry.wait()
            else:
                outage.end()

    def _next(self) -> str | None:
        """Those never asked for come first, and of them those with the most open positions."""
        due = [code for code in self._interest if self._due.get(code, 0) <= self._wanted_at]
        return min(due, key=lambda c: (self._due.get(c, 0), -self._interest[c]), default=None)

    async def _fetch(self, code: str) -> None:
        try:
            if code not in self._ids:
                reply = await self._fetcher.json(f"Instrument/GetInstrumentInfo/{code}")
                info = FieldReader.of_object(object_in(reply, "instrumentInfo"))
                self._ids[code] = _plain(info.text("instrumentID", needed=True))
                await asyncio.sleep(self._pace)
            path = f"Instrument/GetInstrumentOptionByInstrumentID/{self._ids.get(code)}"
            terms = _terms(object_in(await self._fetcher.json(path), "instrumentOption"))
        except Refusal as refusal:
            raise FeedFailure("changed_field", f"the terms of {code}: {refusal}") from None
        self.has_news |= self.known.get(code) != terms
        self.known[code] = terms
        wait = _HELD_SECONDS if self._interest.get(code) else _OTHER_SECONDS
        self._due[code] = time.monotonic() + wait
        self._metrics.series_with_terms.set(len(self.known))


def _is_of_one_series(error: Exception) -> bool:
    """And so no reason to spare the server."""
    return isinstance(error, FeedFailure) and (
        error.cause == "changed_field" or error.status == 404
    )


def _plain(id: str) -> str:
    if not (id.isascii() and id.isalnum()):  # it goes into a URL
        raise Refusal("invalid_field", '"instrumentID": expected letters and digits')
    return id


def _terms(option: dict[str, object]) -> dict[str, object]:
    """A factor of 0 is one that the exchange has not set, so the reply is not used."""
    terms: dict[str, object] = {}
    for key, field in (("aFactor", "margin_a"), ("bFactor", "margin_b")):
        if not option.get(key):
            raise Refusal("missing_field", "is missing", key)
        terms[field] = parse_share(option[key])
    return terms | {"margin_c": FieldReader.of_object(option).whole("cFactor", needed=True)}
