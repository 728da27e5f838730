"""The main job: run a detector over a stack, tile by tile, and write its rasters."""

from __future__ import annotations

import json
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ... import __version__
from ..detectors.detector_settings import DetectorSettings, Survey
from ..detectors.edart.settings import EdartSettings
from ..detectors.findings import Outcome
from ..detectors.observations import Observations, optical
from ..detectors.settings import Settings
from ..detectors.slims.settings import SlimsSettings
from ..errors import StandwatchError
from ..imagery.containers import on_disk
from ..imagery.gridding import finest_grid
from ..imagery.mask import prepare_cover, prepare_mask
from ..imagery.stack import Stack
from ..imagery.surveying import survey_stack
from ..products import event_files, tags
from ..products.delivery import DeliverySettings
from ..products.event_files import EventFiles
from ..products.events import Contents, EventRaster
from ..products.gdalio import gdal_cache
from ..products.staging import staged
from ..products.state_file import sole_writer
from ..products.writing import write_rasters
from .annual import deliver, output_folder
from .calibrating import Marks, calibrated
from .crew import Crew, hired
from .feedback import Feedback
from .manifest import describe_run, identity
from .mapping import mapper, refined
from .methods import SCORES, Method, Resources, Table, load_detector_module
from .outputs import GEOTIFF, check_distinct, output_path, state_path
from .peers import Peers, fit_peers
from .plots import calibrated_on_plots, read_plots
from .report import log_outcomes, report_predictions
from .stacking import load_source
from .tile_runs import TileRuns
from .tile_work import TileWork
from .tiling import GDAL_CACHE
from .workshop import digest_of, stamps, workshop

PEERS_SHARE, WRITING_SHARE, DELIVERY_FROM = 0.15, 0.05, 0.85  # of the run's time


@dataclass(frozen=True)
class Detection:
    """The files written, by name, and the number of pixels with each outcome."""

    rasters: dict[str, Path]
    outcomes: dict[Outcome, int]


class Extras(NamedTuple):
    """The inputs and outputs that not every detector has."""

    marks: Marks | None = None
    land_cover: str | None = None
    plots: Path | None = None
    delivery: tuple[Path, DeliverySettings] | None = None
    state: Path | None = None

    def inputs(self) -> set[Path]:
        return {Path(one).resolve() for one in (*(self.marks or ()), self.land_cover, self.plots) if one}


def detect(
    method: Method,
    source: Path,
    outputs: Mapping[str, Path] | Path,
    settings: DetectorSettings,
    mask: str | None,
    resources: Resources,
    feedback: Feedback,
    extras: Extras = Extras(),  # noqa: B008
) -> Detection:
    """`outputs` names the rasters wanted and where each goes, or is a folder for all."""
    started, state = time.monotonic(), extras.state and state_path(extras.state)
    if settings.mask_classes and not mask:
        raise StandwatchError("There are mask classes but no mask. Give the land-cover raster as the mask.")
    if state:
        method.require_online()
    folder = extras.delivery and output_folder(extras.delivery[0])
    paths = {} if (folder or state) and not outputs else checked_outputs(method, outputs, settings)
    stack, settings, survey = prepare(
        method, load_source(source, feedback), settings, bool(mask), feedback, bool(state)
    )
    inputs = {source.resolve(), *stack.files(), *extras.inputs(), *([Path(mask).resolve()] if mask else [])}
    check_distinct(list(paths.values()), inputs)
    if state and state in {*inputs, *paths.values(), *(path.with_suffix(".qml") for path in paths.values())}:
        raise StandwatchError(
            f"The state {state} would replace an input or an output of this run. Choose another name."
        )
    years = range(stack.dates[0].year, stack.dates[-1].year + 1)
    if extras.delivery:
        extras.delivery[1].years(years)  # so that wrong ones are told before the work
    places = [place for place in (state, folder, *paths.values()) if place]

    with staged(feedback.staging) as staging, gdal_cache(GDAL_CACHE), ExitStack() as held:
        staged_paths = {name: staging.path_for(path) for name, path in paths.items()}
        scratch = staging.scratch(folder / "_" if folder else places[-1])
        if folder:
            staged_paths = {**{name: scratch / f"{name}.tif" for name in event_files.NAMES}, **staged_paths}
        if state:
            staging.scratch(state)  # which makes its folder
            held.enter_context(sole_writer(state))
        crew = held.enter_context(hired(resources, scratch, shared_inputs(stack), feedback))
        runs = TileRuns(method, settings, stack, stack.bands, crew, feedback.check, bool(state))
        chosen = (
            prepare_mask(mask, stack.grid, scratch / "mask.tif", feedback.check, settings.mask_classes)
            if mask
            else None
        )
        settings, peers = _study_scene(method, settings, stack, runs, extras, crew, scratch, feedback)

        shop = held.enter_context(workshop(places, feedback))
        needs_all = SCORES in method.outputs(settings) or getattr(settings, "bulc", False)
        names, training = None if needs_all else frozenset(staged_paths), settings.is_training(stack.dates[-1])
        lean = settings if state else settings.for_outputs(paths)
        work = TileWork(runs, lean, shop.folder, names, chosen, bool(state), training)
        layers = [digest_of(path.read_bytes()) for path in sorted(scratch.glob("*.tif"))]  # the mask and the land cover
        recipe = digest_of(lean, stack, stamps(stack.files()), layers, sorted(staged_paths))
        run, written = held.enter_context(mapper(work, shop, recipe, feedback)), DELIVERY_FROM if folder else 1
        run.run(crew, feedback.stage(PEERS_SHARE if peers else 0, written - WRITING_SHARE))
        store = refined(method, settings, run.store, scratch)
        if not store.trained and (remedy := settings.no_model_remedy(survey)):
            raise StandwatchError(remedy)

        about = {**provenance(method.name, settings, source), tags.SCENES: stack.describe()}
        about.update({tag: name for tag, name in ((tags.MASK, mask), (tags.LAND_COVER, extras.land_cover)) if name})
        manifest = describe_run(method, settings, stack, about) if state else {}
        about.update({tags.STATE: identity(manifest)} if state else {})
        bands, images = settings.magnitude_bands(optical(stack.bands)), peers.images if peers else ()
        contents = Contents(years, bands, store.event_axes(), len(store.event_counts) - 1, settings.as_json(), images)
        rasters = {raster: staged_paths[raster.name] for raster in method.rasters if raster.name in staged_paths}
        write_rasters(rasters, store, stack.grid, contents, about, feedback.stage(written - WRITING_SHARE, written))
        if SCORES in method.outputs(settings):
            report_predictions(store, contents, staged_paths.get(SCORES.name), feedback)
        if folder and extras.delivery:
            files = EventFiles(
                staged_paths[event_files.DATES], {name: staged_paths[name] for name in event_files.NAMES}
            )
            cover = peers.cover.path if peers and peers.cover else None
            deliver(files, folder, extras.delivery[1], cover, inputs, staging, feedback.stage(written, 1), feedback)
        run.commit(staging, state, manifest, peers.saved() if peers else {})
    feedback.progress(1)
    log_outcomes(store, feedback)
    if state:
        feedback.info(f"The state, as of {stack.dates[-1]}, takes {state.stat().st_size / 2**20:,.1f} MiB.")
    feedback.info(
        f"Took {time.monotonic() - started:.1f} s (tiles: {len(runs.plan.tiles)}, threads: {runs.plan.threads})."
    )
    return Detection(paths, store.outcomes)


def shared_inputs(stack: Stack) -> list[Path]:
    """Files that stand for all of a stack's, in checking that a worker sees them."""
    return [on_disk(one.scene.files()[0].absolute()) for one in (*stack.members[:1], *stack.members[-1:])]


def _study_scene(
    method: Method,
    settings: DetectorSettings,
    stack: Stack,
    runs: TileRuns,
    extras: Extras,
    crew: Crew,
    scratch: Path,
    feedback: Feedback,
) -> tuple[DetectorSettings, Peers | None]:
    """Load the kernel, and do what needs the whole scene before any tile: calibration, and eDaRT's peers."""
    source, grid, peers = extras.land_cover, stack.grid, None
    cover = prepare_cover(source, grid, scratch / "cover.tif", feedback.check) if source else None
    plots = read_plots(extras.plots, grid, feedback) if extras.plots else None
    if crew.is_local:
        load_kernel(method, settings, stack.bands, feedback)
    if isinstance(settings, EdartSettings):
        peers = fit_peers(stack, settings, cover, crew, feedback.stage(0, PEERS_SHARE), feedback)
        runs.context = peers.for_tile
        settings = calibrated_on_plots(settings, plots, stack, peers, crew, feedback) if plots else settings
    elif extras.marks and isinstance(settings, SlimsSettings):
        settings = calibrated(settings, extras.marks, runs, crew, grid, scratch, feedback)
    return settings, peers


def prepare(
    method: Method, stack: Stack, settings: DetectorSettings, masked: bool, feedback: Feedback, open_ended: bool = False
) -> tuple[Stack, DetectorSettings, Survey]:
    """The scenes as the detector is to see them, and its settings with what was left empty filled in."""
    stack = _within_period(stack, method, settings).with_cloud_buffer(settings.cloud_buffer)
    survey = survey_stack(stack, masked, feedback.check)
    fitted, bands = settings.fitted_to(survey), optical(stack.bands)
    settings = fitted.open_ended(settings, survey) if open_ended else fitted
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


def checked_outputs(
    method: Method,
    outputs: Mapping[str, Path] | Path,
    settings: DetectorSettings,
    further: Sequence[EventRaster | Table] = (),
) -> dict[str, Path]:
    allowed = [*method.outputs(settings), *further]
    needs = {one.name: one.needs for one in (*method.rasters, *method.tables, *further)}
    if isinstance(outputs, Path):
        outputs = {one.name: outputs / one.file_name for one in allowed}
    if not outputs or not set(outputs) <= set(needs):
        raise StandwatchError(f"Choose at least one output, from {', '.join(needs)}.")
    for name in set(outputs) - {one.name for one in allowed}:
        raise StandwatchError(f"The output {name} needs the setting {needs[name]}. Give that, or leave the output out.")
    tables = {one.name for one in allowed if isinstance(one, Table)}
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
        nothing = Observations(np.zeros(0, np.int32), bands, np.zeros((0, len(bands), 0)), np.zeros((0, 0)))

        def progress(share: float) -> None:
            if not share:
                feedback.info(f"Compiling {method.title} for this computer. That happens once, in up to a minute.")
            feedback.progress(share % 1)  # the bar is the run's again once this is done

        with load_detector_module("compiler").compiling(progress):
            detector(settings, bands, 0).advance(nothing)
    feedback.check()


def provenance(method: str, settings: Settings, source: Path) -> dict[str, str]:
    return {
        tags.VERSION: __version__,
        tags.METHOD: method,
        tags.SETTINGS: json.dumps(settings.as_json()),
        tags.INPUT: str(source.resolve()),
    }
