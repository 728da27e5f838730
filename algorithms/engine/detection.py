"""The main job: run a detector over a stack, tile by tile, and write its rasters."""

from __future__ import annotations

import json
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Callable

import numpy as np

from ... import __version__
from ..detectors.detector_settings import DetectorSettings, Survey
from ..detectors.findings import Outcome
from ..detectors.observations import Observations, optical
from ..detectors.settings import Settings
from ..detectors.slims.settings import SlimsSettings
from ..errors import StandwatchError
from ..imagery.gridding import finest_grid
from ..imagery.mask import prepare_mask
from ..imagery.stack import Stack
from ..imagery.surveying import survey_stack
from ..products.events import Contents, needed_for
from ..products.findings_store import FindingsStore
from ..products.gdalio import gdal_cache
from ..products.grid import Window
from ..products.staging import staged
from ..products.writing import write_rasters
from .calibrating import Marks, calibrated
from .feedback import Feedback
from .methods import SCORES, Method, Resources
from .outputs import GEOTIFF, check_distinct, output_path
from .report import log_outcomes, report_predictions
from .stacking import load_source
from .tile_runs import TileRuns
from .tiling import GDAL_CACHE, run_tiles

TILES_SHARE = 0.95  # of the run's time


@dataclass(frozen=True)
class Detection:
    """The files written, by name, and the number of pixels with each outcome."""

    rasters: dict[str, Path]
    outcomes: dict[Outcome, int]


def detect(
    method: Method,
    source: Path,
    outputs: Mapping[str, Path],
    settings: DetectorSettings,
    mask: str | None,
    resources: Resources,
    feedback: Feedback,
    marks: Marks | None = None,
) -> Detection:
    """`outputs` names the rasters wanted, and where each goes."""
    started = time.monotonic()
    if settings.mask_classes and not mask:
        raise StandwatchError("There are mask classes but no mask. Give the land-cover raster as the mask.")
    paths = _output_paths(method, outputs, settings)
    stack, settings, survey = prepare(method, source, settings, bool(mask), feedback)
    overlays = {Path(one).resolve() for one in (mask, *(marks or ())) if one}
    check_distinct(list(paths.values()), {source.resolve(), *stack.files(), *overlays})
    runs = TileRuns(method, settings, stack, resources, feedback.check)
    plan, bands = runs.plan, settings.magnitude_bands(optical(stack.bands))

    with staged(feedback.staging) as staging, gdal_cache(GDAL_CACHE):
        staged_paths = {name: staging.path_for(path) for name, path in paths.items()}
        scratch = staging.scratch(next(iter(paths.values())))
        chosen = (
            prepare_mask(mask, stack.grid, scratch / "mask.tif", feedback.check, settings.mask_classes)
            if mask
            else None
        )
        load_kernel(method, settings, stack.bands, feedback)
        if marks and isinstance(settings, SlimsSettings):
            settings = calibrated(settings, marks, runs, stack.grid, scratch, feedback)
        store = FindingsStore(scratch)

        rasters = {raster: staged_paths[raster.name] for raster in method.rasters if raster.name in paths}
        read_again = SCORES in method.outputs(settings) or getattr(settings, "bulc", False)

        def work(tile: Window, report: Callable[[float], None]) -> None:
            findings = runs.run(settings.for_outputs(paths), tile, chosen.read(tile) if chosen else None, report)
            store.add(tile, findings if read_again else needed_for(rasters, findings))

        run_tiles(plan.tiles, plan.threads, work, feedback.stage(0, TILES_SHARE))
        if refine := method.detector().refinement(settings, store.parts()):
            store = store.refined(refine)
        if not store.trained and (remedy := settings.no_model_remedy(survey)):
            raise StandwatchError(remedy)
        years = range(stack.dates[0].year, stack.dates[-1].year + 1)
        contents = Contents(years, bands, store.event_axes(), len(store.event_counts) - 1, settings.as_json())
        about = {**provenance(method.name, settings, source), "STANDWATCH_SCENES": stack.describe()}
        about.update({"STANDWATCH_MASK": mask} if mask else {})
        write_rasters(rasters, store, stack.grid, contents, about, feedback.stage(TILES_SHARE, 1))
        if SCORES in method.outputs(settings):
            report_predictions(store, contents, staged_paths.get(SCORES.name), feedback)
        feedback.check()
    feedback.progress(1)
    log_outcomes(store, feedback)
    feedback.info(f"Took {time.monotonic() - started:.1f} s (tiles: {len(plan.tiles)}, threads: {plan.threads}).")
    return Detection(paths, store.outcomes)


def prepare(
    method: Method, source: Path, settings: DetectorSettings, masked: bool, feedback: Feedback
) -> tuple[Stack, DetectorSettings, Survey]:
    """The scenes as the detector is to see them, and its settings with what was left empty filled in."""
    stack = _within_period(load_source(source, feedback), method, settings).with_cloud_buffer(settings.cloud_buffer)
    survey = survey_stack(stack, masked, feedback.check)
    settings, bands = settings.fitted_to(survey), optical(stack.bands)
    stack = _within_period(stack, method, settings)
    if needed := settings.needed_bands(bands):
        stack = stack.with_bands(needed)
    if method.streaming and not stack.size_chosen:
        stack = replace(stack, grid=finest_grid(stack.grid, [member.grid for member in stack.members]))
    feedback.info(f"{method.title} on {stack.describe()}; testing {', '.join(settings.tested_bands(bands))}.")
    for advice in settings.advice(bands, survey):
        feedback.info(advice)
    return stack, settings, survey


def _output_paths(method: Method, outputs: Mapping[str, Path], settings: DetectorSettings) -> dict[str, Path]:
    needs = {
        **{raster.name: raster.needs for raster in method.rasters},
        **{one.name: one.needs for one in method.tables},
    }
    if not outputs or not set(outputs) <= set(needs):
        raise StandwatchError(f"Choose at least one output, from {', '.join(needs)}.")
    for name in set(outputs) - {output.name for output in method.outputs(settings)}:
        raise StandwatchError(f"The output {name} needs the setting {needs[name]}. Give that, or leave the output out.")
    tables = {table.name for table in method.tables}
    return {name: output_path(path, (".csv",) if name in tables else GEOTIFF) for name, path in outputs.items()}


def _within_period(stack: Stack, method: Method, settings: DetectorSettings) -> Stack:
    """The scenes that the settings take, if they can be enough."""
    chosen = replace(stack, members=tuple(one for one in stack.members if settings.includes(one.scene.day)))
    dates, (fewest, shortest) = chosen.dates, settings.shortest_series()
    span = (dates[-1] - dates[0]).days if dates else 0
    if len(dates) < fewest or span < shortest:
        period = settings.describe_period()
        needs = f"at least {fewest} clear dates over {shortest:.0f} days" if shortest else "images"
        raise StandwatchError(
            f"The series is too short: {method.title} needs {needs}, "
            f"and there are {len(dates)} dates over {span} days{period}. The stack has {stack.describe()}. "
            + ("Widen the dates or the season, or add scenes." if period else "Add scenes from more years.")
        )
    return chosen


def load_kernel(method: Method, settings: DetectorSettings, bands: tuple[str, ...], feedback: Feedback) -> None:
    detector = method.detector()
    if not detector.is_compiled():
        feedback.info("Loading the detector. The first run after installing compiles it, which takes up to a minute.")
        nothing = Observations(np.zeros(0, np.int32), bands, np.zeros((0, len(bands), 0)), np.zeros((0, 0)))
        detector(settings, bands, 0).advance(nothing)
    feedback.check()


def provenance(method: str, settings: Settings, source: Path) -> dict[str, str]:
    return {
        "STANDWATCH_VERSION": __version__,
        "STANDWATCH_METHOD": method,
        "STANDWATCH_SETTINGS": json.dumps(settings.as_json()),
        "STANDWATCH_INPUT": str(source.resolve()),
    }
