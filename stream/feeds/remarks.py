"""Lends the importers' readers to a feed: what they would tell a person goes to the log."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final

from schemas.terms import Rulebook
from stream.exchanges.context import ImportContext
from stream.feeds.failures import FeedFailure
from stream.feeds.watching import FeedMetrics
from stream.files.notes import Notes
from stream.files.options import Reading
from stream.logs import log

_REPEAT_SECONDS: Final = 3600  # between two lines with one remark
_MOST_REMARKS: Final = 200  # in that time


class Remarks:
    def __init__(self, rulebook: Rulebook, metrics: FeedMetrics) -> None:
        self.rulebook = rulebook
        self.metrics = metrics
        self.refused = 0  # rows, since the start
        self._said: set[str] = set()
        self._forget_at = 0.0

    @contextmanager
    def reading(self) -> Iterator[ImportContext]:
        """A row that is refused is left out, and the rest count."""
        lines: list[str] = []
        context = ImportContext(self.rulebook, Reading(), Notes(lines.append), {})
        try:
            yield context
        except FeedFailure as failure:  # the readers know best what was wrong
            message = f"{failure}: {lines[0]}" if lines else str(failure)
            raise FeedFailure(failure.cause, message) from None
        if context.refused:
            self.refused += context.refused
            self.report(FeedFailure("changed_field", f"rows were left out, as in {lines[0]}"))
        for line in lines[bool(context.refused) :]:
            self.say(line)

    def report(self, failure: FeedFailure) -> None:
        """For a part of a reply, when the rest can be used."""
        self.metrics.failures[failure.cause].inc()
        if self._is_news(str(failure)):
            fields = {"exchange": self.metrics.exchange, "cause": failure.cause}
            log.warning("the feed left something out", error=str(failure), **fields)

    def say(self, remark: str) -> None:
        if remark and self._is_news(remark):
            log.info("remark", exchange=self.metrics.exchange, detail=remark)

    def _is_news(self, text: str) -> bool:
        if time.monotonic() >= self._forget_at:
            self._said, self._forget_at = set(), time.monotonic() + _REPEAT_SECONDS
        is_news = text not in self._said and len(self._said) < _MOST_REMARKS
        if is_news:
            self._said.add(text)
        return is_news
