"""The job of advancing a state by new scenes, and writing its rasters and its alerts."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from osgeo import gdal

from ... import __version__
from ..detectors.detector_settings import DetectorSettings
from ..detectors.edart.settings import EdartSettings
from ..detectors.observations import THERMAL_BAND, optical
from ..imagery.stack import Stack, describe, is_stack
from ..products import tags
from ..products.alerts import ALERT_FINDINGS, ALERT_RASTERS, COLUMNS, alert_rows, alerts_in
from ..products.codes import Alert
from ..products.csvfile import write_csv
from ..products.events import Contents
from ..products.findings_store import FindingsStore
from ..products.gdalio import BLOCK, gdal_cache, quiet_gdal
from ..products.grid import Grid, Window
from ..products.staging import remove_abandoned, staged
from ..products.state_file import Manifest, read_block
from ..products.writing import write_rasters
from .crew import Crew, hired
from .detection import WRITING_SHARE, checked_outputs, load_kernel, shared_inputs
from .feedback import Feedback
from .manifest import days_in, identity, scene_entries
from .mapping import mapper, refined
from .methods import ALERT_TABLE, SCORES, Method, Resources, method_named
from .new_scenes import NewScenes
from .outputs import check_distinct, check_not_input
from .peers import resumed_peers
from .report import log_alerts, report_predictions
from .tile_runs import TileRuns
from .tile_work import Earlier, TileWork
from .tiling import GDAL_CACHE, Plan, threads_within
from .update_settings import UpdateSettings
from .workshop import digest_of, stamps, workshop


@dataclass(frozen=True)
class Update:
    """The files by name, the number of scenes or rows taken in, and the pixels or points with each kind of alert."""

    rasters: dict[str, Path]
    added: int
    alerts: dict[Alert, int]


def update_maps(
    state: Path,
    manifest: Manifest,
    sources: dict[Path, str],
    outputs: Mapping[str, Path] | Path,
    options: UpdateSettings,
    resources: Resources,
    feedback: Feedback,
) -> Update:
    """The caller holds the state's lock. `outputs` may be a folder, for all."""
    started, method = time.monotonic(), method_named(manifest["method"])
    settings = method.settings.of(manifest["settings"])
    wanted = checked_outputs(method, outputs, settings, (*ALERT_RASTERS, ALERT_TABLE))
    scenes = NewScenes(manifest, settings, options)
    stack, earlier_days = scenes.find(sources, feedback), days_in(manifest)
    check_distinct(list(wanted.values()), stack.files() | set(sources))
    check_not_input(list(wanted.values()), {state})
    first, plain = next(iter(sources)), not (manifest["reading"].get("settings") or options.reading())
    plain &= manifest["cloud_buffer"] == settings.cloud_buffer
    new = _advanced(
        manifest, stack, first if scenes.saw_all and len(sources) == 1 and (plain or is_stack(first)) else None
    )
    if stack.members:
        feedback.info(f"{method.title}, new: {stack.describe()}.")
        paths = wanted
    else:
        feedback.info(f"There is nothing new: the state ends on {max(earlier_days)}, and stays as it is.")
        paths = _outdated(wanted, identity(manifest))
    if not paths:
        with workshop([state], feedback):  # which it empties, of the tiles of an update killed at its very end
            return nothing_to_write(state, wanted)

    with staged(feedback.staging) as staging, gdal_cache(GDAL_CACHE):
        staged_paths = {name: staging.path_for(path) for name, path in paths.items()}
        scratch = staging.scratch(next(iter(paths.values())))
        inputs = [state, *shared_inputs(stack)]
        with workshop([state], feedback) as shop, hired(resources, scratch, inputs, feedback) as crew:
            runs = TileRuns(method, settings, stack, tuple(new["bands"]), crew, feedback.check, True)
            earlier, shared = _earlier(state, manifest, runs, crew), read_block(state, manifest["shared"])
            if crew.is_local:
                load_kernel(method, settings, runs.bands, feedback)
            if isinstance(settings, EdartSettings):
                runs.context = resumed_peers(shared, settings, stack, runs.bands, crew, feedback).for_tile
            needs_all = SCORES in method.outputs(settings) or getattr(settings, "bulc", False)
            training = settings.is_training(max(days_in(new)))
            names = None if needs_all else frozenset(paths)
            work = TileWork(runs, settings, shop.folder, names, None, bool(stack.members), training, earlier)
            recipe = digest_of(stamps({state, *stack.files()}), stack, sorted(paths))
            with mapper(work, shop, recipe, feedback) as run:
                run.run(crew, feedback.stage(0, 1 - WRITING_SHARE))
                store = refined(method, settings, run.store, scratch)
                _write(method, settings, store, stack.grid, new, staged_paths, feedback)
                alerts = Counter(one for part in store.parts() for one in _alerts_of(part))
                run.commit(staging, state, new, shared)
    feedback.progress(1)
    log_alerts(alerts, "Pixels", feedback)
    feedback.info(f"Took {time.monotonic() - started:.1f} s.")
    return Update(wanted, len(stack.members), dict(alerts))


def nothing_to_write(state: Path, outputs: dict[str, Path]) -> Update:
    """An update that was killed once its state was in place has left only its hidden folders to remove."""
    for folder in {path.parent for path in (state, *outputs.values())}:
        remove_abandoned(folder)
    return Update(outputs, 0, {})


def _alerts_of(part: Any) -> list[Alert]:
    alerts = alerts_in(part)[0]
    return list(map(Alert, alerts[alerts > 0].tolist()))


def _advanced(manifest: Manifest, stack: Stack, whole_source: Path | None) -> Manifest:
    """`whole_source` holds all the scenes and needs no options, so that the inspector can be pointed at it."""
    thermal = (THERMAL_BAND,) if THERMAL_BAND in (*manifest["bands"], *stack.bands) else ()
    new = {
        **manifest,
        "version": __version__,
        "bands": (*optical(tuple(manifest["bands"])), *thermal),
        "reading": {**stack.reading, "lattices": stack.lattices()},
        "scenes": [*manifest["scenes"], *scene_entries(stack.members)],
    }
    about = {tags.VERSION: __version__, tags.SCENES: describe(days_in(new), stack.grid), tags.STATE: identity(new)}
    about.update({tags.INPUT: str(whole_source.resolve())} if whole_source and stack.members else {})
    return {**new, "about": {**manifest["about"], **about}}


def _outdated(paths: dict[str, Path], state_identity: str) -> dict[str, Path]:
    """Without new scenes, the files of the last update stay, its alerts too."""

    def is_current(path: Path) -> bool:
        with suppress(RuntimeError), quiet_gdal():
            return bool(gdal.Open(str(path)).GetMetadataItem(tags.STATE) == state_identity)
        return False

    stale = {name: path for name, path in paths.items() if path.suffix.lower() != ".csv" and not is_current(path)}
    overwrites = any(path.exists() for path in stale.values())
    return {name: path for name, path in paths.items() if name in stale or overwrites or not path.exists()}


def _earlier(state: Path, manifest: Manifest, runs: TileRuns, crew: Crew) -> Earlier:
    """An update keeps the state's tiles."""
    tiles = {Window(*one["window"]): (one["rows"], one["blocks"]) for one in manifest["tiles"]}
    threads = threads_within(crew.memory, next(iter(tiles)).pixels * runs.bytes_per_pixel)
    runs.follow(Plan(list(tiles), min(max(threads, 1), crew.thread_count)))
    return Earlier(
        state, tiles, max(days_in(manifest)).toordinal(), threads < (1 if crew.is_local else crew.thread_count)
    )


def _write(
    method: Method,
    settings: DetectorSettings,
    store: FindingsStore,
    grid: Grid,
    manifest: Manifest,
    paths: Mapping[str, Path],
    feedback: Feedback,
) -> None:
    days, bands = days_in(manifest), settings.magnitude_bands(optical(manifest["bands"]))
    years = range(min(days).year, max(days).year + 1)
    contents = Contents(years, bands, store.event_axes(), len(store.event_counts) - 1, settings.as_json())
    rasters = {one: paths[one.name] for one in (*method.rasters, *ALERT_RASTERS) if one.name in paths}
    write_rasters(rasters, store, grid, contents, manifest["about"], feedback.stage(1 - WRITING_SHARE, 1))
    if SCORES.name in paths:
        report_predictions(store, contents, paths[SCORES.name], feedback)
    if ALERT_TABLE.name in paths:
        windows = grid.window.tiles(2 * BLOCK, BLOCK)
        rows = (row for window in windows for row in alert_rows(store.read(window, ALERT_FINDINGS), grid, window))
        write_csv(paths[ALERT_TABLE.name], ["x", "y", *COLUMNS], rows)
