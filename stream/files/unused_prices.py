"""Remarks on prices that reached no series, which a misspelt underlying causes."""

from difflib import get_close_matches

from schemas.events import Event, Instrument
from schemas.terms import Rulebook
from schemas.text import fold, quoted
from stream.files.notes import Notes

_MOST_NAMED = 10


class UnderlyingNames:
    """Those that the products and the listings give, of which a misspelt name may be one."""

    def __init__(self, rulebook: Rulebook) -> None:
        names = [product.terms[-1].underlying for product in rulebook.products.values()]
        self._names = {fold(name): name for name in names if name}

    def take(self, event: Event | None) -> None:
        if isinstance(event, Instrument) and event.underlying:
            self._names[fold(event.underlying)] = event.underlying

    def remark_on(self, unused: list[str], notes: Notes) -> None:
        used = self._names.keys() - {fold(name) for name in unused}
        for name in unused[:_MOST_NAMED]:
            remark = f"No series has the underlying {quoted(name)}, so its prices changed nothing"
            if near := get_close_matches(fold(name), used, n=1):
                remark += f". Did you mean {quoted(self._names[near[0]])}?"
            notes.say(remark)
        if others := unused[_MOST_NAMED:]:
            notes.say(f"No series uses the prices of {len(others):,} more underlyings")
