"""The records S-CCD works on. A pixel's state has one size, however long its history."""

from __future__ import annotations

import numpy as np

from ..compiler import Record, inlined, kernel
from ..lanes import lanes_field, load, store
from ..lasso import LASSO_FIELDS
from ..madogram import MADOGRAM_FIELDS, clear_madogram
from ..tmask import tmask_fields
from .kalman import FILTER_FIELDS
from .seasonal import SEASONAL_FIELDS

QUEUE = 512  # observations held while a model is sought, and so the reach of the look-back
LONGEST_WINDOW = 368  # an initial window with this many observations is long enough: a year of daily images
LONGEST_PEEK = 128  # likewise for a peek window

DISTURBANCE, REGROWTH = 0, 1

STATE = np.dtype(
    [
        # Rows `first` to `end` of the queue are the observations not yet decided on.
        lanes_field("values", QUEUE),
        ("days", "i4", (QUEUE,)),
        ("first", "i8"),
        ("end", "i8"),
        # The initial window under trial, as rows of the queue.
        ("window_start", "i8"),
        ("window_stop", "i8"),
        *FILTER_FIELDS,
        *SEASONAL_FIELDS,
        *MADOGRAM_FIELDS,
        ("madogram_due", "i4"),  # the day from which it is renewed
        ("newest_day", "i4"),
        ("clear_count", "i4"),
        ("snow_count", "i4"),
        ("model_count", "i4"),
        ("break_counts", "i4", (2,)),  # by DISTURBANCE and REGROWTH
        ("latest_disturbance", "i4"),
        ("monitoring", "?"),
    ],
    align=True,
)

BREAK = np.dtype(
    [
        ("day", "i4"),  # the first observation of the new state
        ("confirmed_day", "i4"),  # the newest observation when the break was recorded
        ("score", "f4"),  # squared length of the median change vector
        lanes_field("magnitude"),  # median of observed minus predicted
    ]
)

# Scratch space, shared by all the pixels of one call.
WORK = np.dtype([*tmask_fields(QUEUE), *LASSO_FIELDS, lanes_field("changes", QUEUE)], align=True)


@inlined
def reset(state: Record) -> None:
    """Make this the state of a pixel that has seen nothing."""
    state.end = state.newest_day = state.madogram_due = state.latest_disturbance = 0
    state.clear_count = state.snow_count = state.model_count = 0
    state.break_counts[DISTURBANCE] = state.break_counts[REGROWTH] = 0
    state.first = 0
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
    _shift_down(state, dropped, dropped)
    state.first = 0
    state.window_start = max(state.window_start - dropped, 0)
    state.window_stop = max(state.window_stop - dropped, 0)


@kernel
def remove(state: Record, row: int) -> None:
    """Delete one observation, at or before the initial window's end, for good."""
    _shift_down(state, row + 1, 1)
    state.window_stop -= 1
    if row < state.window_start:
        state.window_start -= 1


@inlined
def _shift_down(state: Record, start: int, rows: int) -> None:
    for row in range(start, state.end):
        state.days[row - rows] = state.days[row]
        store(state.values, row - rows, load(state.values, row))
    state.end -= rows
