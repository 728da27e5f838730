"""Fit SLIMS's thresholds to polygons that the user has marked as changed and as unchanged."""

from __future__ import annotations

from dataclasses import replace
from typing import Callable

import numpy as np

from ...detectors.slims.settings import SlimsSettings
from ...detectors.slims.thresholds import calibrate, parse_thresholds, thresholds_text
from ...engine.scene_model import SceneModel
from ...engine.scene_step import SceneContext, SceneStep
from ...engine.tile_detection import TileDetection
from ...errors import Cancelled, StandwatchError
from ...geo.grid import Window
from ...imagery.mask import prepare_mask


class Calibration(SceneStep):
    """Fits SLIMS's thresholds before the run, if changed and unchanged areas are given."""

    def study(self, settings: SlimsSettings, scene: SceneContext) -> tuple[SlimsSettings, SceneModel]:
        return _calibrated(settings, scene) if scene.inputs else settings, SceneModel()


def _calibrated(settings: SlimsSettings, scene: SceneContext) -> SlimsSettings:
    """Return the settings with fitted thresholds. Thresholds that the user gave for single streams are kept."""
    stack, executor, feedback, masks = scene.stack, scene.executor, scene.feedback, []
    tiles = TileDetection(scene.detector, True, settings, stack, scene.bands, executor)
    for name in ("changed", "unchanged"):
        try:
            masks.append(prepare_mask(scene.inputs[name], stack.grid, scene.scratch / f"{name}.tif", feedback.check))
        except Cancelled:
            raise
        except StandwatchError as error:
            raise StandwatchError(f"The {name} areas are read as a mask. {error}") from error
    samples: dict[Window, list[np.ndarray]] = {}

    def work(tile: Window, report: Callable[[float], None]) -> list[np.ndarray]:
        marked = [mask.read(tile).ravel() > 0 for mask in masks]
        if not np.any(marked):
            return []
        criteria = tiles.run(settings, tile, np.any(marked, axis=0), report)["criteria"]
        return [criteria[one & ~other] for one, other in (marked, marked[::-1])]

    executor.map(work, tiles.plan.tiles, tiles.plan.threads, scene.progress, samples.__setitem__)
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
