"""The ledger partition that an account belongs to. It has a module of its own, to be compiled."""

import zlib
from typing import Final

_crc32: Final = zlib.crc32


def partition_of(key: str, partitions: int) -> int:
    checksum: int = _crc32(key.encode())
    return checksum % partitions
