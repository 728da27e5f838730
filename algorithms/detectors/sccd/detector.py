"""S-CCD on arrays."""

from __future__ import annotations

import numpy as np

from ..detector import BreakDetector
from ..findings import MAX_EVENTS
from .flow import run_pixels
from .settings import SccdSettings
from .state import STATE, WORK


class Sccd(BreakDetector):
    """With `resumable`, every pixel keeps its state, and later observations can follow in further calls.

    Otherwise each pixel is advanced once, and one state serves them all in turn.
    """

    KERNEL = run_pixels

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
        self._states = np.zeros(pixels if resumable else 1, STATE)
        self._work = np.zeros(1, WORK)

    def _arguments(self) -> tuple:
        return self._rules, self._states, self._resumable, self._summaries, self._breaks, self._work
