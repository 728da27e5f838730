"""Fit SLIMS's thresholds to polygons that the user has marked as changed and as unchanged."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Callable, NamedTuple

import numpy as np

from ..detectors.slims.settings import SlimsSettings
from ..detectors.slims.thresholds import calibrate, parse_thresholds, thresholds_text
from ..errors import Cancelled, StandwatchError
from ..imagery.mask import prepare_mask
from ..products.grid import Grid, Window
from .crew import Crew
from .feedback import Feedback
from .tile_runs import TileRuns


class Marks(NamedTuple):
    """Polygons or rasters, as for a mask."""

    changed: str
    unchanged: str


def calibrated(
    settings: SlimsSettings, marks: Marks, runs: TileRuns, crew: Crew, grid: Grid, scratch: Path, feedback: Feedback
) -> SlimsSettings:
    """Thresholds that the user gave for single streams stay."""
    masks = []
    for name, source in marks._asdict().items():
        try:
            masks.append(prepare_mask(source, grid, scratch / f"{name}.tif", feedback.check))
        except Cancelled:
            raise
        except StandwatchError as error:
            raise StandwatchError(f"The {name} areas are read as a mask. {error}") from error
    samples: dict[Window, list[np.ndarray]] = {}

    def work(tile: Window, report: Callable[[float], None]) -> list[np.ndarray]:
        marked = [mask.read(tile).ravel() > 0 for mask in masks]
        if not np.any(marked):
            return []
        criteria = runs.run(settings, tile, np.any(marked, axis=0), report)["criteria"]
        return [criteria[one & ~other] for one, other in (marked, marked[::-1])]

    crew.map(work, runs.plan.tiles, runs.plan.threads, feedback.stage(0, 0), samples.__setitem__)
    changed, unchanged = (np.concatenate(kind) for kind in zip(*filter(None, samples.values())))
    found, given = (
        calibrate(changed, unchanged, settings.stream_names, settings.thresholds()),
        parse_thresholds(settings.stream_thresholds),
    )
    text = thresholds_text(
        {stream: {**found.get(stream, {}), **given.get(stream, {})} for stream in settings.stream_names}
    )
    feedback.info(f"Calibrated on {len(changed):,} changed and {len(unchanged):,} unchanged pixels. To use this again,")
    feedback.info(f"set stream_thresholds to: {text}")
    return replace(settings, stream_thresholds=text)
