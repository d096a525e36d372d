"""Freeing the meshes of earlier levels."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

YOUNG_OBJECTS = 50_000


@contextmanager
def older_objects_frozen() -> Iterator[None]:
    """Hide what exists now from the garbage collector, which would spend longer on it than a
    small level takes. It also runs less often, as the form compilers make many small objects."""
    thresholds = gc.get_threshold()
    was_frozen = gc.get_freeze_count() > 0
    gc.collect()
    gc.freeze()
    gc.set_threshold(YOUNG_OBJECTS)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        if not was_frozen:
            gc.unfreeze()
