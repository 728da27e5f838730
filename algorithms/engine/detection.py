"""The main job: run a detector over a stack, tile by tile, and write its rasters."""

from __future__ import annotations

import json
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Callable

import numpy as np

from ... import __version__
from ..detectors.findings import Findings, Outcome
from ..detectors.observations import Observations, optical
from ..detectors.sccd.settings import SccdSettings
from ..errors import StandwatchError
from ..imagery import reading
from ..imagery.mask import Mask, prepare_mask
from ..imagery.stack import Stack
from ..products.events import Contents, EventRaster
from ..products.findings_store import FindingsStore
from ..products.gdalio import gdal_cache
from ..products.grid import Window
from ..products.staging import staged
from ..products.writing import write_rasters
from .feedback import Feedback
from .methods import Method, Resources
from .outputs import GEOTIFF, check_distinct, output_path
from .report import log_outcomes
from .stacking import load_source
from .tiling import GDAL_CACHE, plan_tiles, run_tiles

PIXELS_BETWEEN_CHECKS = 4096  # for a cancel; a fraction of a second
READING_SHARE = 0.3  # of a tile's time
TILES_SHARE = 0.95  # of the run's time


@dataclass(frozen=True)
class Detection:
    """The rasters written, by name, and the number of pixels with each outcome."""

    rasters: dict[str, Path]
    outcomes: dict[Outcome, int]


def detect(
    method: Method,
    source: Path,
    outputs: Mapping[str, Path],
    settings: SccdSettings,
    mask: str | None,
    resources: Resources,
    feedback: Feedback,
) -> Detection:
    """`outputs` names the rasters wanted, and where each goes."""
    started = time.monotonic()
    paths = _output_paths(method, outputs)
    stack = _within_period(load_source(source, feedback), method, settings)
    inputs = {source.resolve(), *stack.files()}
    check_distinct(list(paths.values()), inputs | ({Path(mask).resolve()} if mask else set()))
    tested = settings.tested_bands(optical(stack.bands))
    detector = method.detector()
    pixel_bytes = reading.bytes_per_pixel(stack) + detector.bytes_per_pixel()
    plan = plan_tiles(stack.grid, stack.block, pixel_bytes, resources.thread_count, resources.memory)

    with staged(feedback.staging) as staging, gdal_cache(GDAL_CACHE):
        staged_paths = {raster: staging.path_for(path) for raster, path in paths.items()}
        scratch = staging.scratch(next(iter(paths.values())))
        chosen = prepare_mask(mask, stack.grid, scratch, feedback.check) if mask else None
        feedback.info(f"{method.title} on {stack.describe()}; testing {', '.join(tested)}.")
        if len(tested) == 1:
            feedback.info("With one band the test is cautious. If it finds too little, lower the probability to 0.8.")
        load_kernel(method, settings, stack.bands, feedback)
        store = FindingsStore(scratch)

        def work(tile: Window, report: Callable[[float], None]) -> None:
            store.add(tile, _detect_tile(detector, settings, stack, chosen, tile, report))

        run_tiles(plan.tiles, plan.threads, work, feedback.stage(0, TILES_SHARE))
        years = range(stack.dates[0].year, stack.dates[-1].year + 1)
        contents = Contents(years, optical(stack.bands), store.event_axes(), len(store.event_counts) - 1)
        about = {**provenance(method, settings, source), "STANDWATCH_SCENES": stack.describe()}
        about.update({"STANDWATCH_MASK": mask} if mask else {})
        write_rasters(staged_paths, store, stack.grid, contents, about, feedback.stage(TILES_SHARE, 1))
        feedback.check()
    feedback.progress(1)
    log_outcomes(store, feedback)
    feedback.info(f"Took {time.monotonic() - started:.1f} s (tiles: {len(plan.tiles)}, threads: {plan.threads}).")
    return Detection({raster.name: path for raster, path in paths.items()}, store.outcomes)


def _output_paths(method: Method, outputs: Mapping[str, Path]) -> dict[EventRaster, Path]:
    rasters = {raster.name: raster for raster in method.rasters}
    if not outputs or not set(outputs) <= set(rasters):
        raise StandwatchError(f"Choose at least one output, from {', '.join(rasters)}.")
    return {rasters[name]: output_path(path, GEOTIFF) for name, path in outputs.items()}


def _within_period(stack: Stack, method: Method, settings: SccdSettings) -> Stack:
    """The scenes that the settings take, if they can be enough."""
    chosen = replace(stack, members=tuple(one for one in stack.members if settings.includes(one.scene.day)))
    dates, (fewest, shortest) = chosen.dates, settings.shortest_series()
    span = (dates[-1] - dates[0]).days if dates else 0
    if len(dates) < fewest or span < shortest:
        period = settings.describe_period()
        raise StandwatchError(
            f"The series is too short: {method.title} needs at least {fewest} clear dates over {shortest:.0f} days, "
            f"and there are {len(dates)} dates over {span} days{period}. The stack has {stack.describe()}. "
            + ("Widen the dates or the season, or add scenes." if period else "Add scenes from more years.")
        )
    return chosen


def load_kernel(method: Method, settings: SccdSettings, bands: tuple[str, ...], feedback: Feedback) -> None:
    detector = method.detector()
    if not detector.is_compiled():
        feedback.info("Loading the detector. The first run after installing compiles it, which takes up to a minute.")
        nothing = Observations(np.zeros(0, np.int32), bands, np.zeros((0, len(bands), 0)), np.zeros((0, 0)))
        detector(settings, bands, 0).advance(nothing)
    feedback.check()


def _detect_tile(
    detector: Any,
    settings: SccdSettings,
    stack: Stack,
    mask: Mask | None,
    tile: Window,
    report: Callable[[float], None],
) -> Findings:
    run = detector(settings, stack.bands, tile.pixels)
    pixels = np.flatnonzero(mask.read(tile)) if mask else np.arange(tile.pixels)
    if len(pixels):
        observations = reading.read_tile(stack, tile, lambda share: report(READING_SHARE * share))
        for start in range(0, len(pixels), PIXELS_BETWEEN_CHECKS):
            report(READING_SHARE + (1 - READING_SHARE) * start / len(pixels))
            run.advance(observations, pixels[start : start + PIXELS_BETWEEN_CHECKS])
    return run.findings()


def provenance(method: Method, settings: SccdSettings, source: Path) -> dict[str, str]:
    return {
        "STANDWATCH_VERSION": __version__,
        "STANDWATCH_METHOD": method.name,
        "STANDWATCH_SETTINGS": json.dumps(settings.as_json()),
        "STANDWATCH_INPUT": str(source.resolve()),
    }
