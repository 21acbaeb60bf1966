"""What a standby keeps of the state that another market stores.

The positions, which are most of a large book, are kept ready for use. All else stays encoded, so
that nothing derived from it need be kept current, and is loaded at the takeover.
"""

from collections.abc import Iterator

from processors.market.state import positions
from processors.market.state.stored_positions import StoredPositions
from schemas.stored import DELETED, Tables


class FollowedState:
    def __init__(self) -> None:
        self.tables: Tables = {}
        self.positions = StoredPositions()

    def follow(self, changes: Tables) -> Iterator[None]:
        for name, rows in changes.items():
            if name == positions.TABLE:
                yield from self.positions.follow(rows)
                continue
            table = self.tables.setdefault(name, {})
            for key, raw in rows.items():
                if raw == DELETED:
                    table.pop(key, None)
                else:
                    table[key] = raw.copy()  # or it would keep its whole delta in memory
            yield
