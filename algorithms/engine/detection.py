"""The main job: run a detector over a stack, tile by tile, and write its rasters."""

from __future__ import annotations

import json
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Callable, NamedTuple

import numpy as np

from ... import __version__
from ..detectors.detector_settings import DetectorSettings, Survey
from ..detectors.edart.settings import EdartSettings
from ..detectors.findings import Outcome
from ..detectors.observations import Observations, optical
from ..detectors.settings import Settings
from ..detectors.slims.settings import SlimsSettings
from ..errors import StandwatchError
from ..imagery.gridding import finest_grid
from ..imagery.mask import prepare_cover, prepare_mask
from ..imagery.stack import Stack
from ..imagery.surveying import survey_stack
from ..products import event_files, tags
from ..products.delivery import DeliverySettings
from ..products.event_files import EventFiles
from ..products.events import Contents, needed_for
from ..products.findings_store import FindingsStore
from ..products.gdalio import gdal_cache
from ..products.grid import Window
from ..products.staging import staged
from ..products.writing import write_rasters
from .annual import deliver, output_folder
from .calibrating import Marks, calibrated
from .feedback import Feedback
from .methods import SCORES, Method, Resources
from .outputs import GEOTIFF, check_distinct, output_path
from .peers import Peers, fit_peers
from .plots import calibrated_on_plots, read_plots
from .report import log_outcomes, report_predictions
from .stacking import load_source
from .tile_runs import TileRuns
from .tiling import GDAL_CACHE, run_tiles

PEERS_SHARE, WRITING_SHARE, DELIVERY_FROM = 0.15, 0.05, 0.85  # of the run's time


@dataclass(frozen=True)
class Detection:
    """The files written, by name, and the number of pixels with each outcome."""

    rasters: dict[str, Path]
    outcomes: dict[Outcome, int]


class Extras(NamedTuple):
    """The inputs and outputs that only one detector has."""

    marks: Marks | None = None
    land_cover: str | None = None
    plots: Path | None = None
    delivery: tuple[Path, DeliverySettings] | None = None

    def inputs(self) -> set[Path]:
        return {Path(one).resolve() for one in (*(self.marks or ()), self.land_cover, self.plots) if one}


def detect(
    method: Method,
    source: Path,
    outputs: Mapping[str, Path],
    settings: DetectorSettings,
    mask: str | None,
    resources: Resources,
    feedback: Feedback,
    extras: Extras = Extras(),  # noqa: B008
) -> Detection:
    """`outputs` names the rasters wanted, and where each goes."""
    started = time.monotonic()
    if settings.mask_classes and not mask:
        raise StandwatchError("There are mask classes but no mask. Give the land-cover raster as the mask.")
    folder = extras.delivery and output_folder(extras.delivery[0])
    paths = {} if folder and not outputs else _output_paths(method, outputs, settings)
    stack, settings, survey = prepare(method, load_source(source, feedback), settings, bool(mask), feedback)
    inputs = {source.resolve(), *stack.files(), *extras.inputs(), *([Path(mask).resolve()] if mask else [])}
    check_distinct(list(paths.values()), inputs)
    years = range(stack.dates[0].year, stack.dates[-1].year + 1)
    if extras.delivery:
        extras.delivery[1].years(years)  # so that wrong ones are told before the work
    runs = TileRuns(method, settings, stack, resources, feedback.check)
    plan, bands = runs.plan, settings.magnitude_bands(optical(stack.bands))

    with staged(feedback.staging) as staging, gdal_cache(GDAL_CACHE):
        staged_paths = {name: staging.path_for(path) for name, path in paths.items()}
        scratch = staging.scratch(folder / "_" if folder else next(iter(paths.values())))
        if folder:
            staged_paths = {**{name: scratch / f"{name}.tif" for name in event_files.NAMES}, **staged_paths}
        chosen = (
            prepare_mask(mask, stack.grid, scratch / "mask.tif", feedback.check, settings.mask_classes)
            if mask
            else None
        )
        settings, peers = _study_scene(method, settings, stack, runs, extras, resources, scratch, feedback)
        store = FindingsStore(scratch)

        rasters = {raster: staged_paths[raster.name] for raster in method.rasters if raster.name in staged_paths}
        read_again = SCORES in method.outputs(settings) or getattr(settings, "bulc", False)

        def work(tile: Window, report: Callable[[float], None]) -> None:
            findings = runs.run(settings.for_outputs(paths), tile, chosen.read(tile) if chosen else None, report)
            store.add(tile, findings if read_again else needed_for(rasters, findings))

        written = DELIVERY_FROM if folder else 1
        run_tiles(plan.tiles, plan.threads, work, feedback.stage(PEERS_SHARE if peers else 0, written - WRITING_SHARE))
        if refine := method.detector().refinement(settings, store.parts()):
            store = store.refined(refine)
        if not store.trained and (remedy := settings.no_model_remedy(survey)):
            raise StandwatchError(remedy)
        images = peers.images if peers else ()
        contents = Contents(years, bands, store.event_axes(), len(store.event_counts) - 1, settings.as_json(), images)
        about = {**provenance(method.name, settings, source), tags.SCENES: stack.describe()}
        about.update({tags.MASK: mask} if mask else {})
        about.update({tags.LAND_COVER: extras.land_cover} if extras.land_cover else {})
        write_rasters(rasters, store, stack.grid, contents, about, feedback.stage(written - WRITING_SHARE, written))
        if SCORES in method.outputs(settings):
            report_predictions(store, contents, staged_paths.get(SCORES.name), feedback)
        if folder and extras.delivery:
            given = {name: staged_paths[name] for name in event_files.NAMES}
            cover = peers.cover.path if peers and peers.cover else None
            deliver(
                EventFiles(given[event_files.DATES], given),
                folder,
                extras.delivery[1],
                cover,
                inputs,
                staging,
                feedback.stage(written, 1),
                feedback,
            )
        feedback.check()
    feedback.progress(1)
    log_outcomes(store, feedback)
    feedback.info(f"Took {time.monotonic() - started:.1f} s (tiles: {len(plan.tiles)}, threads: {plan.threads}).")
    return Detection(paths, store.outcomes)


def _study_scene(
    method: Method,
    settings: DetectorSettings,
    stack: Stack,
    runs: TileRuns,
    extras: Extras,
    resources: Resources,
    scratch: Path,
    feedback: Feedback,
) -> tuple[DetectorSettings, Peers | None]:
    """Load the kernel, and do what needs the whole scene before any tile: calibration, and eDaRT's peers."""
    source, grid, peers = extras.land_cover, stack.grid, None
    cover = prepare_cover(source, grid, scratch / "cover.tif", feedback.check) if source else None
    plots = read_plots(extras.plots, grid, feedback) if extras.plots else None
    load_kernel(method, settings, stack.bands, feedback)
    if isinstance(settings, EdartSettings):
        peers = fit_peers(stack, settings, cover, resources, feedback.stage(0, PEERS_SHARE), feedback)
        runs.context = peers.for_tile
        settings = calibrated_on_plots(settings, plots, stack, peers, resources, feedback) if plots else settings
    elif extras.marks and isinstance(settings, SlimsSettings):
        settings = calibrated(settings, extras.marks, runs, grid, scratch, feedback)
    return settings, peers


def prepare(
    method: Method, stack: Stack, settings: DetectorSettings, masked: bool, feedback: Feedback
) -> tuple[Stack, DetectorSettings, Survey]:
    """The scenes as the detector is to see them, and its settings with what was left empty filled in."""
    stack = _within_period(stack, method, settings).with_cloud_buffer(settings.cloud_buffer)
    survey = survey_stack(stack, masked, feedback.check)
    settings, bands = settings.fitted_to(survey), optical(stack.bands)
    stack = replace(
        stack, members=tuple(one for one in stack.members if settings.takes(one.scene.day, one.scene.sensor))
    )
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
        tags.VERSION: __version__,
        tags.METHOD: method,
        tags.SETTINGS: json.dumps(settings.as_json()),
        tags.INPUT: str(source.resolve()),
    }
