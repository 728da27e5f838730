"""The job of comparing a map with a reference."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Callable, Union

import numpy as np
from osgeo import gdal

from ..errors import StandwatchError
from ..imagery.event_maps import EventMap, read_map
from ..imagery.mask import Mask, prepare_mask
from ..imagery.references.features import FeatureReference
from ..imagery.references.raster import RasterReference
from ..imagery.tables.cells import TEXT_TABLES
from ..products.accuracy_report import write_accuracy_report
from ..products.accuracy_settings import AccuracySettings
from ..products.assessment import AreaEstimate, Assessment, write_assessment
from ..products.estimation import StratifiedSample
from ..products.event_files import EventFiles
from ..products.gdalio import gdal_cache, new_geotiff, quiet_gdal, write_window
from ..products.grid import Grid, Window, near
from ..products.scoring import Tally, Truth
from ..products.staging import staged
from .feedback import Feedback
from .outputs import HTML, check_not_input, output_path
from .patches import TILE, one_run, origin_of
from .sampling import MAPPED, measure_strata, period_of
from .sweeping import Sweep
from .tiling import GDAL_CACHE

Reference = Union[FeatureReference, RasterReference]
FEWEST_IN_STRATUM = 2
SAME_GROUND = 0.01  # the share by which the areas of a sample and a map may differ


def assess(
    sources: Sequence[Path],
    reference_path: Path,
    table: Path | None,
    report: Path | None,
    mask: str | None,
    settings: AccuracySettings,
    feedback: Feedback,
) -> Assessment:
    files, table, report = (
        one_run(sources),
        table and output_path(table, (".csv",)),
        report and output_path(report, HTML),
    )
    outputs = [path for path in (table, report) if path]
    if not outputs:
        raise StandwatchError("Choose a file for the table or for the report.")
    check_not_input(outputs, {reference_path})
    sweep = Sweep(files, settings) if settings.sweep or settings.sweep_values or settings.sweep_setting else None
    period, share = period_of(files, settings), 0.1 if sweep else 1
    with staged(feedback.staging) as staging, gdal_cache(GDAL_CACHE), quiet_gdal():
        reference, scratch = _reference(reference_path, files.grid, settings, feedback), staging.scratch(outputs[0])
        inside = prepare_mask(mask, files.grid, scratch / "mask.tif", feedback.check) if mask else None
        comparison = _Comparison(files.grid, reference, inside, settings, period)
        tally = comparison.tally(files, feedback.stage(0, share / 2))
        comparison.account(tally, reference_path, feedback)
        area = (
            _area(files, reference, comparison, period, feedback.stage(share / 2, share), feedback)
            if not mask
            else None
        )
        swept = {}
        if sweep:
            needed = comparison.write_mask(files, scratch / "needed.tif", sweep.needs_whole_scene)
            for value, other in sweep.maps(needed, scratch, feedback, feedback.stage(share, 1)):
                swept[value] = comparison.tally(other, lambda _: feedback.check()).hits
        causes = {
            reference.causes.get(code, f"cause {code}" if code else "not given"): hits
            for code, hits in sorted(tally.by_cause.items())
        }
        found = Assessment(
            tally.hits, causes if any(tally.by_cause) else {}, tally.confusion, area, sweep.name if sweep else "", swept
        )
        if table:
            write_assessment(staging.path_for(table), found)
        if report:
            kind = (
                "single points" if reference.is_points else "all of the map" if reference.complete else "its polygons"
            )
            about = [
                origin_of(files),
                f"The reference covers {kind}{', within a mask' if mask else ''}{_described(period)}.",
            ]
            write_accuracy_report(staging.path_for(report), found, settings, about, not reference.is_points)
    rates = f"Omission {found.events.omission:.1%}, commission {found.events.commission:.1%}, F1 {found.events.f1:.3f}."
    feedback.info(re.sub("nan%?", "undefined", rates))
    if area:
        value, _, low, high = area.adjusted
        feedback.info(f"Disturbed: {value:,.1f} ha ({low:,.1f} to {high:,.1f}); mapped: {area.mapped:,.1f} ha.")
    return found


def _described(period: tuple[date, date]) -> str:
    return "".join(f" {word} {day}" for word, day in zip(("from", "to"), period) if day not in (date.min, date.max))


def _reference(path: Path, grid: Grid, settings: AccuracySettings, feedback: Feedback) -> Reference:
    if not path.exists():
        raise StandwatchError(f"There is no file {path}. Give points, polygons or a raster as the reference.")
    dataset = None
    with suppress(RuntimeError):  # GDAL would take a table of x, y and a date for a raster
        dataset = path.suffix.lower() not in TEXT_TABLES and gdal.OpenEx(str(path), gdal.OF_RASTER)
    if dataset and dataset.RasterCount:
        return RasterReference(path, dataset, grid, settings)
    return FeatureReference(path, grid, settings, feedback.warn, feedback.check)


class _Comparison:
    """A reference on a grid, to which maps can be compared. `points` is of the last: mapped and real, by pixel."""

    def __init__(
        self, grid: Grid, reference: Reference, mask: Mask | None, settings: AccuracySettings, period: tuple[date, date]
    ) -> None:
        self._grid, self._reference, self._mask, self._settings = grid, reference, mask, settings
        self._period, self._edge = (
            (period[0].toordinal(), period[1].toordinal()),
            0 if reference.is_points else settings.edge_pixels,
        )
        self._counts: Counter[str] = Counter()
        self.points: dict[Window, tuple[bool, bool]] = {}

    def _tiles(
        self, files: EventFiles, progress: Callable[[float], None]
    ) -> Iterator[tuple[Window, EventMap, Truth, Truth]]:
        """With the truth of the tile, and that of the tile grown by the edge."""
        tiles = list(self._grid.window.tiles(TILE, TILE))
        for done, tile in enumerate(tiles):
            progress(done / len(tiles))
            if wide := self._reference.read(around := tile.grown(self._edge)):
                truth = Truth(*(part[(..., *tile.within(around))] for part in wide))
                weight = truth.weight * (self._mask.read(tile) > 0) if self._mask else truth.weight
                yield tile, read_map(files, self._grid, tile), truth._replace(weight=weight), wide

    def tally(self, files: EventFiles, progress: Callable[[float], None]) -> Tally:
        tally, self._counts, self.points = Tally(self._settings, self._period), Counter(), {}
        for tile, found, truth, wide in self._tiles(files, progress):
            known, real, days = truth.weight > 0, tally.within(wide.first, wide.last).any(axis=0), found.events.day
            around, on_grid = tile.grown(self._edge), np.zeros(real.shape, bool)
            on_grid[(around.overlap(self._grid.window) or tile).within(around)] = True
            tally.add(
                days,
                truth._replace(weight=truth.weight * (found.gap == 0)),
                near(real, self._edge) & near(~real & on_grid, self._edge),
            )
            other_times = (truth.first > 0) & ~tally.within(truth.first, truth.last) & known
            self._counts.update(
                known=known.sum(), unmapped=(known & (found.gap < 0)).sum(), other_times=other_times.sum()
            )
            mapped = tally.within(days, days).any(axis=0)
            for row, column in np.argwhere(known & (found.gap == 0)).tolist() if self._reference.is_points else ():
                self.points[Window(tile.column + column, tile.row + row, 1, 1)] = mapped[row, column], real[row, column]
        return tally

    def account(self, tally: Tally, path: Path, feedback: Feedback) -> None:
        counts, period = (
            self._counts,
            _described((date.fromordinal(self._period[0]), date.fromordinal(self._period[1]))),
        )
        if counts["known"] == counts["unmapped"]:
            raise StandwatchError(
                f"{path} does not overlap any pixel for which the map has a result. "
                "Check its position and its CRS, and the masks."
            )
        if counts["other_times"] and not tally.hits.counted:
            raise StandwatchError(
                f"No event of {path} lies in the period{period}. Check its dates, or set the first and last date."
            )
        for name, text in (
            ("unmapped", "Pixels for which the map has no result"),
            ("other_times", f"Reference events outside the period{period}"),
        ):
            if counts[name]:
                feedback.warn(f"{text}, and left out: {counts[name]:,}.")

    def write_mask(self, files: EventFiles, path: Path, whole: bool) -> Path:
        """Of the pixels that have a result and, unless `whole`, a reference."""
        known = {tile: truth.weight > 0 for tile, _, truth, _ in self._tiles(files, lambda _: None)}
        with new_geotiff(path, self._grid, ["needed"], np.uint8) as dataset:
            for tile in self._grid.window.tiles(TILE, TILE):
                needed = (read_map(files, self._grid, tile).gap == 0) & (whole or known.get(tile, False))
                write_window(dataset, tile, [needed.astype(np.uint8)])
        return path


def _area(
    files: EventFiles,
    reference: Reference,
    comparison: _Comparison,
    period: tuple[date, date],
    progress: Callable[[float], None],
    feedback: Feedback,
) -> AreaEstimate | None:
    """Only points can be a sample. Without strata of their own, the map's two classes are taken for those."""
    if not isinstance(reference, FeatureReference) or not reference.is_points:
        return None
    (mapped, real), (_, hectares) = (
        np.array(list(comparison.points.values())).T,
        measure_strata(files, period, progress),
    )
    if reference.strata:
        stratum_at = {unit.window: unit.stratum for unit in reference.units}
        sizes, strata = reference.strata, np.array([stratum_at[pixel] for pixel in comparison.points])
    else:
        sizes, strata = (
            {"mapped": hectares[MAPPED], "rest": hectares.sum() - hectares[MAPPED]},
            np.where(mapped, "mapped", "rest"),
        )
    sizes = {name: float(size) for name, size in sizes.items() if size > 0}
    if not math.isclose(sum(sizes.values()), hectares.sum(), rel_tol=SAME_GROUND):
        feedback.warn(
            f"The area is not estimated: the sample's strata have {sum(sizes.values()):,.1f} ha, and the map has "
            f"results on {hectares.sum():,.1f} ha. Use all of a sample that was drawn on this ground."
        )
        return None
    counts = {name: int((strata == name).sum()) for name in sizes}
    if not sizes or min(counts.values()) < FEWEST_IN_STRATUM or (not reference.strata and real.all()):
        feedback.warn(
            f"The area is not estimated: that takes undisturbed points too, and {FEWEST_IN_STRATUM} or more in each "
            "stratum."
        )
        return None
    sample, both = StratifiedSample(strata, sizes), mapped & real
    accuracies = sample.ratio(both, real), sample.ratio(both, mapped), sample.ratio(mapped == real, np.ones(len(real)))
    return AreaEstimate(
        hectares[MAPPED],
        sample.area(real),
        *accuracies,
        {name: (sizes[name], counts[name]) for name in sizes},
        bool(reference.strata),
    )
