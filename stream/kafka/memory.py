"""Keeps the garbage collector and the allocator from undoing work that is needed again."""

import ctypes
import gc
import platform
from collections.abc import Iterator
from contextlib import contextmanager

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_builders: list[None] = []  # a process loads its ledgers side by side


def tune_for_batches() -> None:
    """A batch makes many objects and no cycles, and needs buffers as large as the last one's."""
    gc.set_threshold(100_000, 20, 50)
    if platform.libc_ver()[0] == "glibc":  # which would give those back to the system each time
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_TRIM_THRESHOLD, 64 * 2**20)
        libc.mallopt(_M_MMAP_THRESHOLD, 16 * 2**20)


@contextmanager
def building_state() -> Iterator[None]:
    """The state is millions of objects that live on, so no collection looks at them, ever."""
    _builders.append(None)
    gc.disable()
    try:
        yield
        gc.freeze()
    finally:
        _builders.pop()
        if not _builders:
            gc.enable()


def free_dropped_state() -> None:
    gc.unfreeze()
    gc.collect()
    gc.freeze()
