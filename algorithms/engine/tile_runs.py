"""Run a detector on the tiles of a stack."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Callable

import numpy as np

from ..detectors.detector_settings import DetectorSettings
from ..detectors.findings import Findings
from ..imagery import reading
from ..imagery.margins import Margins
from ..imagery.stack import Stack
from ..products.grid import Window
from .methods import Method, Resources
from .tiling import plan_tiles

PIXELS_BETWEEN_CHECKS = 4096  # for a cancel; a fraction of a second
READING_SHARE = 0.3  # of a tile's time
DATES_AT_ONCE = 64  # for a detector that keeps only running sums


class TileRuns:
    def __init__(
        self, method: Method, settings: DetectorSettings, stack: Stack, resources: Resources, check: Callable[[], None]
    ) -> None:
        self._detector, self._bands, dates = method.detector(), stack.bands, stack.dates
        step = DATES_AT_ONCE if method.streaming else len(dates)
        spans = [set(dates[start : start + step]) for start in range(0, len(dates), step)]
        parts = [replace(stack, members=tuple(one for one in stack.members if one.scene.day in span)) for span in spans]
        needed = max(map(reading.bytes_per_pixel, parts)) + self._detector(settings, stack.bands, 0).bytes_per_pixel(
            len(stack.passes)
        )
        self.plan = plan_tiles(stack.grid, stack.block, needed, resources.thread_count, resources.memory)
        self.context: Callable[[Window], dict[str, Any]] = lambda tile: {}  # further arguments of the detector
        self._parts = [(part, Margins(part, self.plan.tiles[0], check)) for part in parts]

    def run(
        self, settings: DetectorSettings, tile: Window, inside: np.ndarray | None, report: Callable[[float], None]
    ) -> Findings:
        """`inside` tells the pixels to process, if not all."""
        run = self._detector(settings, self._bands, tile.pixels, **self.context(tile))
        pixels = np.arange(tile.pixels) if inside is None else np.flatnonzero(inside)
        for done, (part, margins) in enumerate(self._parts if len(pixels) else ()):

            def report_part(share: float, done: int = done) -> None:
                report((done + share) / len(self._parts))

            observations = reading.read_tile(
                part, tile, lambda share: report_part(READING_SHARE * share), margins.around
            )
            for start in range(0, len(pixels), PIXELS_BETWEEN_CHECKS):
                report_part(READING_SHARE + (1 - READING_SHARE) * start / len(pixels))
                run.advance(observations, pixels[start : start + PIXELS_BETWEEN_CHECKS])
            del observations  # before the next part is read
        return run.findings()
