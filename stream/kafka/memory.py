"""Keeps the garbage collector away from the state, which is millions of objects that live on."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def building_state() -> Iterator[None]:
    """Nothing is collected meanwhile, and later collections pass by all that was built."""
    gc.disable()
    try:
        yield
        gc.freeze()
    finally:
        gc.enable()


def free_dropped_state() -> None:
    gc.unfreeze()
    gc.collect()
    gc.freeze()
