"""S-CCD on arrays."""

from __future__ import annotations

import numpy as np

from ...errors import StandwatchError
from ..chisquare import as_z_score
from ..findings import MAX_EVENTS, Findings
from ..observations import Observations, optical
from ..preparation import make_batch, make_screen
from .flow import SUMMARY, run_pixels
from .rules import make_rules
from .settings import SccdSettings
from .state import BREAK, DISTURBANCE, REGROWTH, STATE, WORK


class Sccd:
    """Detection for a set of pixels. Feed it with `advance`, then read `findings`.

    With `resumable`, every pixel keeps its state, and later observations can follow in further calls.
    Otherwise each pixel is advanced once, and one state serves them all in turn.
    """

    def __init__(
        self,
        settings: SccdSettings,
        bands: tuple[str, ...],
        pixels: int,
        max_events: int = MAX_EVENTS,
        resumable: bool = False,
    ) -> None:
        self._bands = bands
        self._freedom = len(settings.tested_bands(optical(bands)))
        self._rules = make_rules(settings, optical(bands))
        self._screen = make_screen(bands, settings)
        self._resumable = resumable
        self._states = np.zeros(pixels if resumable else 1, STATE)
        self._summaries = np.zeros(pixels, SUMMARY)
        self._breaks = np.zeros((pixels, 2, max_events), BREAK)
        self._work = np.zeros(1, WORK)

    @staticmethod
    def bytes_per_pixel() -> int:
        """The memory of a run that is not resumable, with room for the findings made from it."""
        return 2 * (SUMMARY.itemsize + 2 * MAX_EVENTS * BREAK.itemsize)

    @classmethod
    def is_compiled(cls) -> bool:
        """Whether the kernel is ready in memory. If not, `advance` loads or compiles it first."""
        return bool(run_pixels.signatures)  # type: ignore[attr-defined]

    def advance(self, observations: Observations, pixels: np.ndarray | None = None) -> None:
        """Take in observations for the pixels with these indices, or for all. Pixels never advanced are masked."""
        dates, count = len(observations.days), len(self._summaries)
        chosen = np.arange(count) if pixels is None else pixels
        if (
            observations.bands != self._bands
            or observations.values.shape != (dates, len(self._bands), count)
            or observations.qa.shape != (dates, count)
            or (len(chosen) and not 0 <= chosen.min() <= chosen.max() < count)
        ):
            raise StandwatchError(f"These observations do not fit: give {count} pixels of {', '.join(self._bands)}.")
        run_pixels(
            np.require(observations.days, np.int32, ("C", "W")),
            np.require(observations.values, np.int16, ("C", "W")),
            np.require(observations.qa, np.uint8, ("C", "W")),
            np.require(chosen, np.int64, ("C", "W")),
            self._screen,
            self._rules,
            self._states,
            self._resumable,
            self._summaries,
            self._breaks,
            make_batch(dates),
            self._work,
        )

    def findings(self) -> Findings:
        """The common findings, and for each break `confirmed_day` and `magnitude` (pixel, event, band).

        Regrowth breaks have the same arrays under names that begin with `regrowth_`.
        """
        findings = {name: self._summaries[name].copy() for name in SUMMARY.names or ()}
        for kind, prefix, counts in ((DISTURBANCE, "", "count"), (REGROWTH, "regrowth_", "regrowth_count")):
            breaks = self._breaks[:, kind, : findings[counts].max(initial=0)]
            z = np.where(breaks["day"] > 0, as_z_score(breaks["score"], self._freedom), 0)
            findings[prefix + "day"] = breaks["day"].copy()
            findings[prefix + "confirmed_day"] = breaks["confirmed_day"].copy()
            findings[prefix + "z"] = z.astype(np.float32)
            findings[prefix + "magnitude"] = breaks["magnitude"][:, :, 0, : self._screen.bands].copy()
        return findings
