"""S-CCD on arrays."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from ..common.detector import BreakDetector
from ..common.rules import set_lanes
from ..common.state_tables import Added, Rows, Views, views_of
from ..common.watch import WATCH_SUMMARY, added_watch
from ..findings import MAX_EVENTS, Findings
from ..maths.lanes import aligned_zeros
from ..observations import optical
from .flow import run_pixels
from .kalman import STATES
from .settings import RATIOS, SccdSettings
from .state import STATE, WORK
from .trend import TREND_RULES, TREND_YEARS


class Sccd(BreakDetector):
    """The S-CCD detector for a set of pixels.

    With `resumable`, every pixel keeps its state, and later observations can follow in further calls.

    Otherwise each pixel is advanced once, and one state serves them all in turn.
    """

    KERNEL = run_pixels
    STATE_BYTES = STATE.itemsize
    FURTHER_SUMMARY: ClassVar[list] = WATCH_SUMMARY
    FURTHER_RULES = TREND_RULES
    ADDED: ClassVar[Added] = {
        **added_watch("model_count"),
        **dict.fromkeys(("trend_start", "trend_stop"), lambda saved: 0),
    }

    def __init__(
        self,
        settings: SccdSettings,
        bands: tuple[str, ...],
        pixels: int,
        max_events: int = MAX_EVENTS,
        resumable: bool = False,
    ) -> None:
        super().__init__(settings, bands, pixels, max_events)
        self._resumable = resumable
        self._states = aligned_zeros(pixels if resumable else 1, STATE)
        self._work = aligned_zeros(1, WORK)
        self._trends = np.zeros((0 if resumable else pixels, TREND_YEARS), np.int16)
        shown = settings.trend_in(optical(bands))
        if shown in bands:
            set_lanes(self._rules, "trend_above", optical(bands), {shown: 1})
        else:
            set_lanes(self._rules, "trend_above", optical(bands), dict(zip(RATIOS[shown], (1, -1))))
            set_lanes(self._rules, "trend_below", optical(bands), dict.fromkeys(RATIOS[shown], 1))

    def _arguments(self) -> tuple:
        return self._rules, self._states, self._resumable, self._summaries, self._breaks, self._trends, self._work

    def bytes_per_pixel(self, dates: int) -> int:
        return super().bytes_per_pixel(dates) + 2 * TREND_YEARS * self._trends.itemsize

    def findings(self) -> Findings:
        """Return the common findings, and `trend` (pixel, year from 1972), which is × 10,000 or 0 without a model."""
        trends = self._states["trend"] if self._resumable else self._trends
        years = np.flatnonzero(trends.any(axis=0)).max(initial=0) + 1
        return {**super().findings(), "trend": trends[:, :years].copy()}

    def _kept(self) -> tuple[Views, dict[str, Rows]]:
        (views, rows), states, bands = super()._kept(), self._states, self._screen.bands
        views.update(views_of(states, bands, without=("values", "days", "covariance", "trend")))
        views.update({name: states[name] for name in ("observation_noise", "madogram")})  # divisors, in every lane
        tested, bins = np.flatnonzero(self._rules["tested"]), int(self._rules["rmse_bins"][0])
        views["steps"] = states["steps"].swapaxes(1, 2)[:, :bands]  # saved band by band
        views["bin_counts"] = states["bin_counts"][:, :bins]
        views["bin_squares"] = states["bin_squares"][:, :bins, tested[0] : tested[-1] + 1]
        for row in range(STATES):
            views[f"covariance_{row}"] = states["covariance"][:, row * (STATES + 1) : (row + 1) * STATES, :bands]
        queue = {"days": states["days"], "values": states["values"][..., :bands]}
        trend = Rows({"trend": states["trend"]}, lambda: (states["trend_start"], states["trend_stop"]), True)
        return views, {**rows, "queue": Rows(queue, lambda: (states["first"], states["end"])), "trend": trend}
