"""What is remembered so that nothing counts twice. Trades have their own table."""

from collections.abc import Iterator, Mapping
from hashlib import blake2b
from typing import Final

from msgspec import Raw, json
from msgspec.structs import asdict

from processors.market.state.clock import MarketClock
from processors.market.state.packed import PackedMap
from processors.table import LOAD_SLICE, BaseTable, Store, Table
from schemas.events import OPENING_BALANCE, Event
from schemas.messages import AlertKind
from schemas.refusal import Refusal
from schemas.stored import KeyedRow
from schemas.text import fold, quoted
from schemas.times import iso

_DAYS: Final = 1_000_000  # a key's row is digest * _DAYS + day
_REDRIVEN_DAYS: Final = 366


def digest_of(content: object) -> int:
    digest = blake2b(json.encode(content, order="sorted"), digest_size=5).digest()
    return int.from_bytes(digest, "big")


def _name(type: str, account: str, id: str) -> str:
    return f"{type}\t{account}\t{id}"


class EventKey:
    """Names an event that has an id of its own, and has a digest of its content."""

    def __init__(self, event: Event, id: str, account: str = "") -> None:
        self.time = event.time
        self.id = id
        self.name = _name(str(event.__struct_config__.tag), account, id)
        # Unset fields are left out, so that a field added later does not change a stored digest.
        content = {
            name: fold(value) if name in ("symbol", "underlying") else value
            for name, value in asdict(event).items()
            if value
        }
        self.digest = digest_of(content)


class EventKeys(BaseTable):
    """Tells a repeat from a new event, back to the horizon."""

    def __init__(self, store: Store, clock: MarketClock) -> None:
        super().__init__(store, "keys", for_queries=False)
        self._clock = clock
        self._rows = PackedMap()  # the digest and the day
        self._changed: dict[str, object] = {}

    def is_repeat(self, key: EventKey) -> bool:
        """Raises Refusal for the same key with other content."""
        if not self._rows.has(key.name):
            return False
        clock, (digest, day) = self._clock, self._rows.get(key.name)
        if digest == key.digest:
            return True
        if day < clock.horizon_on(clock.day(max(key.time, clock.now))):
            return False
        raise Refusal("conflict", f"{quoted(key.id)} was used by an event with other content", "id")

    def has(self, type: str, account: str, id: str) -> bool:
        return self._rows.has(_name(type, account, id))

    def accounts(self) -> set[str]:
        return {name.split("\t")[1] for name, _, _ in self._rows.items()} - {""}

    def remember(self, key: EventKey) -> None:
        clock = self._clock
        day = clock.today if key.time < clock.horizon else clock.day(key.time)
        if key.id == OPENING_BALANCE:
            day = _DAYS - 1  # a later balance must never be added to the first
        self._store.check_unlocked()
        self._rows.put(key.name, key.digest, day)
        self._changed[key.name] = key.digest * _DAYS + day

    def forget_old(self) -> None:
        for name, _, day in self._rows.items():
            if day < self._clock.horizon_day:
                self._rows.delete(name)
                self._changed[name] = None

    def load(self, rows: Mapping[str, Raw]) -> Iterator[None]:
        for count, (name, raw) in enumerate(rows.items(), 1):
            row = int(bytes(raw))
            self._rows.put(name, row // _DAYS, row % _DAYS)
            if count % LOAD_SLICE == 0:
                yield

    def take_changes(self) -> dict[str, object]:
        changed, self._changed = self._changed, {}
        return changed

    def sweep(self) -> Iterator[KeyedRow]:
        for name, digest, day in self._rows.items():
            yield self.name, name, digest * _DAYS + day


class LastChanges:
    """When each thing that an event overwrites was last changed. Keys are made below."""

    def __init__(self, store: Store) -> None:
        self._table: Table[int] = Table(store, "last_changes", int)

    def of(self, key: str) -> int:
        return self._table.rows.get(key, 0)

    def check_not_stale(self, key: str, time: int, what: str) -> None:
        check_not_stale(time, self.of(key), what)

    def note(self, key: str, time: int) -> None:
        self._table.put(key, time)

    def of_holdings(self, underlying: str) -> dict[str, int]:
        """By account."""
        prefix, rows = holding_key(underlying, ""), self._table.rows
        return {key.removeprefix(prefix): rows[key] for key in rows if key.startswith(prefix)}


def account_key(account: str) -> str:
    return f"account\t{account}"


def holding_key(underlying: str, account: str) -> str:
    return f"holding\t{underlying}\t{account}"


def delivery_key(underlying: str, account: str) -> str:
    return f"delivery\t{underlying}\t{account}"


def margin_key(product: str) -> str:
    return f"margin\t{product}"


def calendar_key(day: int, exchange: str | None) -> str:
    return f"calendar\t{day}:{exchange or ''}"


def check_not_stale(time: int, changed_at: int, what: str) -> None:
    """A resent file must not erase what happened since."""
    if time < changed_at:
        message = f"{iso(time)} is before the last change to {what}, at {iso(changed_at)}"
        raise Refusal("stale_update", message, "time")


class Redrives:
    """The rejects that have been sent again, so that a second redrive of one does nothing."""

    def __init__(self, store: Store, clock: MarketClock) -> None:
        self._clock = clock
        self._table: Table[int] = Table(store, "redriven", int, for_queries=True)

    def has(self, reject_id: str) -> bool:
        return reject_id in self._table.rows

    def remember(self, reject_id: str) -> None:
        self._table.put(reject_id, self._clock.today)

    def forget_old(self) -> None:
        for reject_id, day in list(self._table.rows.items()):
            if day < self._clock.today - _REDRIVEN_DAYS:
                self._table.delete(reject_id)


class SentAlerts:
    """Today's alerts, since each goes out at most once a day for a kind and a subject."""

    def __init__(self, store: Store) -> None:
        self._table: Table[bool] = Table(store, "alerted", bool)

    def has(self, kind: AlertKind, subject: str) -> bool:
        return kind + ":" + subject in self._table.rows

    def remember(self, kind: AlertKind, subject: str) -> None:
        self._table.put(kind + ":" + subject, True)

    def forget_all(self) -> None:
        for key in list(self._table.rows):
            self._table.delete(key)
