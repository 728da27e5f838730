"""The records S-CCD works on. A pixel's state has one size, however long its history."""

from __future__ import annotations

import numpy as np

from ..common.breaks import TALLY_FIELDS, clear_tally
from ..common.initial_window import series_fields, shift_down, window_fields
from ..common.watch import WATCH_FIELDS, clear_watch
from ..maths.compiler import Record, inlined, kernel
from ..maths.lanes import ALIGNMENT, load, store
from ..maths.madogram import MADOGRAM_FIELDS, clear_madogram
from .kalman import FILTER_FIELDS
from .seasonal import SEASONAL_FIELDS
from .trend import TREND_FIELDS, clear_trend

QUEUE = 512  # observations held while a model is sought, and so the reach of the look-back


def _aligned_record(fields: list) -> np.dtype:
    """A record type in which every array starts at a multiple of ALIGNMENT."""
    packed, offsets, size = np.dtype(fields), [], 0
    formats = [packed[name] for name, *_ in fields]
    for field in formats:
        size += -size % (ALIGNMENT if field.shape else field.alignment)
        offsets.append(size)
        size += field.itemsize
    names, size = [name for name, *_ in fields], size + -size % ALIGNMENT
    return np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": size}, align=True)


STATE = _aligned_record(
    [
        *series_fields(QUEUE),
        *FILTER_FIELDS,
        *SEASONAL_FIELDS,
        *MADOGRAM_FIELDS,
        ("madogram_due", "i4"),  # the day from which it is renewed
        *TALLY_FIELDS,
        *WATCH_FIELDS,
        *TREND_FIELDS,
        ("monitoring", "?"),
    ]
)

# Scratch space, shared by all the pixels of one call.
WORK = _aligned_record(window_fields(QUEUE))


@inlined
def reset(state: Record) -> None:
    """Reset the state to that of a pixel with no observations."""
    state.first = state.end = state.madogram_due = 0
    clear_tally(state)
    clear_watch(state)
    clear_trend(state)
    clear_madogram(state)
    seek_from_first(state)


@inlined
def seek_from_first(state: Record) -> None:
    """Give up the model, and look for a new one from the oldest undecided observation."""
    state.monitoring = False
    state.window_start = state.window_stop = state.first


@inlined
def enqueue(state: Record, day: int, values: np.ndarray, row: int) -> None:
    if state.end == QUEUE:
        _make_room(state)
    state.days[np.uint64(state.end)] = day
    store(state.values, state.end, load(values, row))
    state.end += 1


@kernel
def _make_room(state: Record) -> None:
    """Forget the rows already decided or, if those are few, the oldest eighth of the queue."""
    dropped = max(state.first, QUEUE // 8)
    shift_down(state, dropped, dropped)
    state.first = 0
    state.window_start = max(state.window_start - dropped, 0)
    state.window_stop = max(state.window_stop - dropped, 0)
