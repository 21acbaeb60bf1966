"""Journal batches and state changes as Kafka records, which may not pass 1 MiB.

A long one is split into chunks. A record's key is the format version, with `+` if more follow.
All of one blob's records are written in one transaction.
"""

from collections.abc import Iterator

from schemas.refusal import SetupError
from schemas.stored import FORMAT
from schemas.text import quoted

_CHUNK_BYTES = 800_000
_LAST = f"v{FORMAT}".encode()
_MORE = _LAST + b"+"


def split(blob: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Keys and values."""
    starts = range(0, len(blob), _CHUNK_BYTES)
    for at in starts:
        yield _LAST if at == starts[-1] else _MORE, memoryview(blob)[at : at + _CHUNK_BYTES]


class Reassembler:
    """Puts one partition's records together again."""

    def __init__(self, topic: str) -> None:
        self.start = 0  # the offset of the first record of the blob in hand
        self._topic = topic
        self._chunks: list[bytes] = []

    def is_between_blobs(self) -> bool:
        return not self._chunks

    def add(self, offset: int, key: bytes | None, value: bytes | None) -> bytes | None:
        """The blob, once this record completes it."""
        if key not in (_LAST, _MORE) or value is None:
            found = quoted((key or b"none").decode(errors="replace").rstrip("+"))
            raise SetupError(
                f"{self._topic} has a record of format {found} at offset {offset}, and this "
                f"release reads format v{FORMAT} only. Run the one that wrote it, or a later one"
            )
        if not self._chunks:
            self.start = offset
        self._chunks.append(value)
        if key == _MORE:
            return None
        blob, self._chunks = b"".join(self._chunks), []
        return blob
