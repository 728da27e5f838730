"""The ground that is mapped: the area, the stack's grid over it, and the mask on that grid."""

from __future__ import annotations

import filecmp
from dataclasses import replace
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...engine.feedback import Feedback
from ...errors import StandwatchError
from ...geo.gdalio import BLOCK, grid_of, new_geotiff, quiet_gdal, spatial_reference, write_window
from ...geo.grid import Grid
from ...geo.held_files import remove
from ...geo.placement import TilePlacer, overlaps
from ...geo.staging import Staging
from ...imagery.catalogues.area import Area
from ...imagery.finding.gridding import choose_grid
from ...imagery.mask import Mask, open_mask, prepare_mask
from ...imagery.stack.index import Stack
from ...products.map_folder import FOREST, MASK, OUTLINE
from .folder import MapFolder, Record


def area_of_mask(mask: str) -> Area:
    """Return the area around a mask's polygons, or the whole of its raster."""
    with quiet_gdal():
        dataset = open_mask(mask)
        if not dataset.RasterCount:
            return Area.of_polygons(Path(mask))
        if not (grid := grid_of(dataset)).crs:
            raise StandwatchError(f"The mask {mask} has no coordinate system. Assign one, and save it.")
    return Area.of_box(grid.bounds, grid.crs)


def on_area(stack: Stack, area: Area) -> Stack:
    """Cut a stack to the area.

    Of two UTM zones it takes the nearer, rather than that of more scenes, which could change from run to run.
    """
    middle, grids = (area.bounds[0] + area.bounds[2]) / 2, list(dict.fromkeys(one.grid for one in stack.members))

    def off_centre(crs: str) -> float:
        zone = abs(spatial_reference(crs).GetUTMZone())
        return abs((6 * zone - 183 - middle + 180) % 360 - 180) if zone else 180

    grid, systems = stack.grid, sorted({one.crs for one in grids})
    if grid.crs in systems and off_centre(nearest := min(systems, key=off_centre)) < off_centre(grid.crs):
        grid, _ = choose_grid(grids, preferred=nearest)
    window = area.window_in(grid)
    touching = {one for one in grids if window and overlaps(one, grid.part(window))}
    if not (window and touching):
        raise StandwatchError(
            "The area lies outside the scenes. Check its position and its CRS, or leave it empty to map all of them."
        )
    return replace(stack, grid=grid.part(window), members=tuple(one for one in stack.members if one.grid in touching))


def stage_mask(folder: MapFolder, record: Record, grid: Grid, staging: Staging, feedback: Feedback) -> None:
    """Put the forest mask and the area's polygons on the grid, each alone and as one mask.

    Where the user's own file has gone, as QGIS's temporary ones do, its copy from the last run serves.
    """
    parts = []
    for remembered, copy in ((record.mask, folder / FOREST), (record.polygons, folder / OUTLINE)):
        if remembered:
            own, classes = (
                folder.recall(remembered),
                record.settings.get("mask_classes", ()) if copy.name == FOREST else (),
            )
            if not own.exists() and copy.exists():
                if _reaches_beyond(grid, copy):
                    feedback.warn(
                        f"{own} has gone, and its copy covers only the earlier area, so the new ground is left out. "
                        "Give the file again to map all of it."
                    )
                own, classes = copy, ()
            elif (first := Path(remembered[1])).is_file() and own.is_file() and not filecmp.cmp(own, first):
                feedback.warn(f"The folder has moved, and uses {own} in place of {first}. Give the one that you mean.")
            parts.append(prepare_mask(str(own), grid, staging.path_for(copy), feedback.check, classes))
    if parts:
        _write_overlap(parts, grid, staging.path_for(folder / MASK))


def remove_unused_masks(folder: MapFolder, record: Record) -> None:
    """Remove the copies of polygons that a box has replaced."""
    if not record.polygons:
        for name in (OUTLINE,) if record.mask else (OUTLINE, MASK):
            remove(folder / name)


def _reaches_beyond(grid: Grid, raster: Path) -> bool:
    place = TilePlacer(grid, grid.window).place(grid_of(gdal.Open(str(raster))))
    return not place or place.window.pixels < grid.window.pixels


def _write_overlap(parts: list[Mask], grid: Grid, path: Path) -> None:
    covered = False
    with new_geotiff(path, grid, ["mask"], np.uint8) as dataset:
        for window in grid.window.tiles(4 * BLOCK, 4 * BLOCK):
            inside = np.min([part.read(window) for part in parts], axis=0)
            covered = covered or bool(inside.any())
            write_window(dataset, window, inside[None])
    if not covered:
        raise StandwatchError("The forest mask has no forest inside the area's polygons. Check the position of both.")
