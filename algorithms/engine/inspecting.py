"""Run detectors on one pixel for the inspector, with the kernels' notes. What is slow to get is kept between clicks."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..detectors.detector_settings import DetectorSettings
from ..detectors.edart.settings import EdartSettings
from ..detectors.findings import Outcome
from ..detectors.observations import Observations, optical
from ..errors import Cancelled, StandwatchError
from ..imagery import views
from ..imagery.mask import is_inside, prepare_cover
from ..imagery.settings import TableSettings
from ..imagery.stack import Stack
from ..imagery.surveying import survey_observations
from ..imagery.tables.series import read_series
from ..products.grid import Grid, Window
from .arrays import ArrayDetection, passes_taken, within_period
from .crew import Crew
from .detection import load_kernel, prepare
from .feedback import Feedback, Quiet
from .methods import Method, Resources, method_named
from .peers import NEEDS_STACK, Peers, fit_to_sample, read_sample
from .report import OUTCOME_LABELS
from .stacking import load_source

Message = dict[str, Any]
KEPT = 12  # prepared settings, samples and landscapes
# eDaRT's settings that do not touch the landscape's regressions.
OWN_PIXEL = ("threshold", "baseline_", "filter_", "event_gap", "mmi_", "early_detection", "per_date")
SHOWN_FINDINGS = ("criteria", "sum_of_five", "observations", "probability", "series", "change_probability", "recovery")


class _Seen(NamedTuple):
    """One pixel, as a detector is to see it."""

    observations: Observations  # on all dates and bands
    settings: DetectorSettings  # fitted
    context: dict[str, Any]
    place: Message
    stack: Stack | None = None


class Inspector:
    """A request has `source`; `x` and `y` in its CRS, or for a `table` its settings and a `point`; and `methods`, which
    gives each detector's settings. `inputs` may give, by detector, the `mask`, `land_cover` and `scenes` of its map.

    `scene` hears of work that also serves other pixels, and `pixel` of the rest, so that each can be cancelled alone.
    """

    def __init__(self, scratch: Path, scene: Feedback, pixel: Feedback) -> None:
        self._scratch, self._scene, self._pixel = scratch, scene, pixel
        self._source: Any = None
        self._kept: dict[tuple, Any] = {}
        self._readers: dict[tuple, views.Neighbourhoods] = {}

    def inspect(self, request: Message) -> Message:
        """The pixel's observations, and under `runs` what each detector made of them, or its `error`."""
        self._open(request)
        if isinstance(self._data, Stack):
            _pixel_in(self._data, request)
        runs, first = {}, None
        for name, given in request["methods"].items():
            try:
                method = method_named(name)
                seen = self._see(request, method, method.settings.of(given))
                runs[name], first = self._run(request, method, seen), first or seen
            except Cancelled:
                raise
            except StandwatchError as error:
                runs[name] = {"error": str(error)}
        observations, place = (first.observations, first.place) if first else self._observe(request, None)
        return {
            **place,
            "days": observations.days,
            "sensors": observations.sensors or [""] * len(observations.days),
            "bands": optical(observations.bands),
            "values": observations.values[:, : len(optical(observations.bands)), 0],
            "qa": observations.qa[:, 0],
            "runs": runs,
        }

    def warm_up(self, request: Message) -> None:
        """Get ready for the first click."""
        self._open(request)
        if isinstance(self._data, Stack):
            for name, given in request["methods"].items():
                with suppress(StandwatchError):  # the click will tell
                    method = method_named(name)
                    _, settings = self._prepared(request, method, method.settings.of(given))
                    load_kernel(method, settings, self._data.bands, self._scene)

    def chips(self, request: Message) -> Message:
        """Small images around the pixel, each from one of the days listed under `before` and `after`."""
        self._open(request)
        pixel = _pixel_in(self._data, request)
        return {side: views.chip(self._data, pixel, request[side], self._pixel.check) for side in ("before", "after")}

    def image(self, request: Message) -> Message:
        """Write the image of the `day` to `path`."""
        self._open(request)
        pixel = _pixel_in(self._data, request)
        views.write_image(self._data, request["day"], pixel, Path(request["path"]), self._pixel.check)
        return request

    def _open(self, request: Message) -> None:
        path, table = Path(request["source"]), request.get("table")
        if not path.exists():
            raise StandwatchError(f"{path} is not there any more. Put it back, or choose another layer.")
        source = (
            path,
            path.stat().st_mtime_ns,
            path.stat().st_size,
            table,
            request.get("inputs") if path.is_dir() else None,
        )
        if source != self._source:
            self._scene.info("Opening the table…" if table is not None else "Opening the stack…")
            self._source, self._kept, self._readers = None, {}, {}
            if table is None:
                self._data: Any = load_source(path, Quiet(self._scene))
            else:
                self._data = read_series([path], TableSettings.of(table), lambda note: None, self._scene.check)
            self._source = source

    def _remembered(self, key: tuple, make: Any) -> Any:
        self._kept[key] = self._kept.pop(key) if key in self._kept else make()
        if len(self._kept) > KEPT:
            del self._kept[next(iter(self._kept))]
        return self._kept[key]

    def _observe(self, request: Message, like: Stack | None) -> tuple[Observations, Message]:
        """On the grid and with the cloud buffer of the stack `like`."""
        if not isinstance(self._data, Stack):
            number = min(request.get("point", 0), len(self._data) - 1)
            return self._data[number].observations, {"points": [one.point for one in self._data], "point": number}
        like = like or self._data
        key = like.grid, like.cloud_buffer
        if key not in self._readers:
            self._readers[key] = views.Neighbourhoods(replace(self._data, grid=key[0], cloud_buffer=key[1]))
        pixel = _pixel_in(like, request)
        self._pixel.info("Reading the scenes…")
        place = {"pixel": pixel[:2], "bounds": like.grid.part(pixel).bounds}
        return self._readers[key].series(pixel, self._pixel.stage(0, 1)), place

    def _see(self, request: Message, method: Method, given: DetectorSettings) -> _Seen:
        if not isinstance(self._data, Stack):
            if isinstance(given, EdartSettings):
                raise StandwatchError(NEEDS_STACK)
            observations, place = self._observe(request, None)
            return _Seen(
                observations, given.fitted_to(survey_observations(within_period(observations, given))), {}, place
            )
        stack, settings = self._prepared(request, method, given)
        observations, place = self._observe(request, stack)
        context = {}
        if isinstance(settings, EdartSettings):
            load_kernel(method, settings, observations.bands, self._scene)
            context = self._peers(stack, settings, _input(request, method, "land_cover")).for_pixels([place["pixel"]])
        return _Seen(observations, settings, context, place, stack)

    def _prepared(self, request: Message, method: Method, given: DetectorSettings) -> tuple[Stack, DetectorSettings]:
        masked = bool(_input(request, method, "mask"))
        return self._remembered(
            (given, masked), lambda: prepare(method, self._data, given, masked, Quiet(self._scene))[:2]
        )

    def _peers(self, stack: Stack, settings: EdartSettings, land_cover: str | None) -> Peers:
        scene, usual = self._scene, settings.declared()
        wide = replace(settings, **{name: usual[name].default for name in usual if any(map(name.count, OWN_PIXEL))})

        def sample() -> tuple:
            scene.info("Reading the pixel's peers, once for this stack…")
            path = self._scratch / f"cover{hash((land_cover, stack.grid))}.tif"
            cover = prepare_cover(land_cover, stack.grid, path, scene.check) if land_cover else None
            return *read_sample(stack, wide, cover, Crew(Resources()), scene.stage(0, 1), scene)[1:], cover

        def fit() -> Peers:
            passes = tuple((one.scene.day, one.scene.sensor) for one in stack.members)
            key = passes, wide.sample_pixels, wide.ignored_classes, land_cover
            observations, classes, cover = self._remembered(key, sample)
            scene.info("Fitting the landscape…")
            return fit_to_sample(observations, classes, wide, cover, Quiet(scene))

        return self._remembered((wide, land_cover, "peers"), fit)

    def _run(self, request: Message, method: Method, seen: _Seen) -> Message:
        settings, remarks = seen.settings, []
        if getattr(settings, "bulc", False):
            remarks.append("The map was steadied with BULC, which needs the whole scene. This is SLIMS alone.")
        settings = settings.at_one_pixel()
        observations = within_period(seen.observations, settings, fitted=True)
        load_kernel(method, settings, observations.bands, self._scene)
        detector = method.detector()(
            settings, observations.bands, 1, settings.most_events(len(observations.days)), **seen.context
        )
        notes = detector.traced(observations)
        detection = ArrayDetection(detector.findings(), (), observations, settings)
        history = detection.pixel()
        if history.outcome not in (Outcome.DISTURBED, Outcome.UNDISTURBED):
            remarks.append(f"Not monitored here: {OUTCOME_LABELS[history.outcome]}.")
        if seen.stack and _is_masked(_input(request, method, "mask"), seen.stack.grid, seen.place["pixel"], settings):
            remarks.append("The map's mask leaves this pixel out. This is what it would have shown.")
        mapped = (_input(request, method, "scenes") or "").partition(",")[0]
        if seen.stack and mapped and mapped != (shown := seen.stack.describe().partition(",")[0]):
            remarks.append(f"The map is of {mapped}, and this plot of {shown}.")
        events = [
            {**vars(one), "day": one.day.toordinal(), "confirmed": one.confirmed.toordinal()} for one in history.breaks
        ]
        return {
            "settings": settings.as_json(),
            "notes": notes,
            "offered": np.array(passes_taken(seen.observations, settings, fitted=True), int),
            "events": events,
            "possible": history.possible.toordinal() if history.possible else 0,
            "findings": {
                name: np.asarray(values) for name, values in detection.findings.items() if name in SHOWN_FINDINGS
            },
            "tested": settings.tested_bands(optical(observations.bands)),
            "remarks": remarks,
        }


def _input(request: Message, method: Method, name: str) -> str | None:
    return request.get("inputs", {}).get(method.name, {}).get(name)


def _pixel_in(stack: Stack, request: Mapping[str, Any]) -> Window:
    if pixel := stack.grid.pixel_at(request["x"], request["y"]):
        return pixel
    raise StandwatchError("That lies outside the stack. Click inside it.")


def _is_masked(mask: str | None, grid: Grid, pixel: tuple[int, int], settings: DetectorSettings) -> bool:
    """A mask that was a temporary file may be gone."""
    return bool(mask and Path(mask).exists()) and not is_inside(
        str(mask), grid, Window(*pixel, 1, 1), settings.mask_classes
    )
