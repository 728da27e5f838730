"""Measure, label and record a break."""

from __future__ import annotations

import numpy as np

from ..changes import score
from ..compiler import Record, inlined, kernel
from ..lanes import Lanes, load, store, total
from ..medians import median
from .state import DISTURBANCE, REGROWTH


@kernel
def median_residual(work: Record, count: int) -> Lanes:
    """Each band's median over the first `count` rows of `work.residuals`."""
    for row in range(count):
        store(work.sorted, row, load(work.residuals, row))
    return median(work.sorted, count, 0)


@inlined
def is_disturbance(change: Lanes, rules: Record) -> bool:
    """Whether a median change vector has the disturbance evidence of eq. 15."""
    return total(change * load(rules.evidence, 0)) > rules.min_evidence


@kernel
def record_break(state: Record, breaks: np.ndarray, day: int, magnitude: Lanes, scale: Lanes, rules: Record) -> None:
    """Add to `breaks` (kind, number) while there is room; the count goes on regardless.

    `scale` turns the magnitude into the median change vector.
    """
    change = magnitude * scale
    kind = DISTURBANCE if is_disturbance(change, rules) else REGROWTH
    number = state.break_counts[kind]
    state.break_counts[kind] += 1
    if kind == DISTURBANCE:
        state.latest_disturbance = day
    if number < breaks.shape[1]:
        entry = breaks[kind, number]
        entry.day = day
        entry.confirmed_day = state.newest_day
        entry.score = score(change)
        store(entry.magnitude, 0, magnitude)
