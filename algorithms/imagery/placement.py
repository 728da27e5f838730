"""Choose the stack's grid, and find which pixel of a scene lies under each of its pixels."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from osgeo import osr

from ..errors import StandwatchError
from ..products.gdalio import quiet_gdal, spatial_reference
from ..products.grid import Grid, Window

Bounds = tuple[float, float, float, float]  # west, south, east, north
EDGE_POINTS = 21  # along each side, when bounds change CRS
SNAP = 1e-6  # of a pixel: less is rounding error


class Extent(NamedTuple):
    west: float
    south: float
    east: float
    north: float
    crs: str = ""  # empty: that of the scenes


@cache
def same_crs(one: str, other: str) -> bool:
    return one == other or bool(spatial_reference(one).IsSame(spatial_reference(other)))


def bounds_in(bounds: Bounds, source: str, target: str) -> Bounds:
    if same_crs(source, target):
        return bounds
    west, south, east, north = bounds
    x, y = np.meshgrid(np.linspace(west, east, EDGE_POINTS), np.linspace(south, north, EDGE_POINTS))
    x, y = _reprojected(x, y, source, target)
    known = np.isfinite(x) & np.isfinite(y)
    if not known.any():
        raise ValueError("the bounds lie outside the target CRS")
    return x[known].min(), y[known].min(), x[known].max(), y[known].max()


def _reprojected(x: np.ndarray, y: np.ndarray, source: str, target: str) -> tuple[np.ndarray, np.ndarray]:
    with quiet_gdal():
        transformation = osr.CoordinateTransformation(spatial_reference(source), spatial_reference(target))
        points = np.array(transformation.TransformPoints(np.column_stack([x.ravel(), y.ravel()]).tolist()))
    return points[:, 0].reshape(x.shape), points[:, 1].reshape(x.shape)


def window_of(bounds: Bounds, grid: Grid) -> Window:
    """The smallest window of a north-up grid's lattice that holds the bounds. It may reach outside the grid."""
    (x, x_step, _, y, _, y_step), (west, south, east, north) = grid.transform, bounds
    column, row = math.floor((west - x) / x_step + SNAP), math.floor((north - y) / y_step + SNAP)
    right, bottom = math.ceil((east - x) / x_step - SNAP), math.ceil((south - y) / y_step - SNAP)
    return Window(column, row, right - column, bottom - row)


def footprint(scene: Grid, grid: Grid) -> Window:
    return window_of(bounds_in(scene.bounds, scene.crs, grid.crs), grid)


def common_grid(grids: Sequence[Grid], extent: Extent | None = None) -> Grid:
    """The lattice that most scenes share, over all of them, or over their part of `extent`."""

    def lattice(grid: Grid) -> tuple:
        x, x_step, _, y, _, y_step = grid.transform
        return grid.crs, x_step, y_step, round(x / x_step % 1, 4) % 1, round(y / y_step % 1, 4) % 1

    usual = Counter(map(lattice, grids)).most_common(1)[0][0]
    model = next(grid for grid in grids if lattice(grid) == usual)
    (west, _, _, north), x_step, y_step = model.bounds, abs(model.transform[1]), -abs(model.transform[5])
    model = Grid(model.crs, (west, x_step, 0.0, north, 0.0, y_step), model.width, model.height)

    column, row, width, height = np.array([footprint(grid, model) for grid in set(grids)]).T
    left, top = int(column.min()), int(row.min())
    union = Window(left, top, int((column + width).max()) - left, int((row + height).max()) - top)
    if extent is None:
        return model.part(union)
    wanted = _extent_window(extent, model)
    chosen = wanted and union.overlap(wanted)
    if not chosen:
        covered = "x {0:.10g} to {2:.10g}, y {1:.10g} to {3:.10g}".format(*model.part(union).bounds)
        raise StandwatchError(
            f"The extent lies outside the scenes, which cover {covered} in {spatial_reference(model.crs).GetName()}. "
            "Check the extent and its CRS, or leave it empty."
        )
    return model.part(chosen)


def _extent_window(extent: Extent, grid: Grid) -> Window | None:
    if not (extent.west < extent.east and extent.south < extent.north):
        raise StandwatchError("The extent is empty: give west, south, east and north, in that order.")
    try:
        spatial_reference(extent.crs or grid.crs)
    except RuntimeError as error:
        raise StandwatchError(f"The extent's CRS '{extent.crs}' is unknown: give one such as EPSG:4326.") from error
    try:
        return window_of(bounds_in(extent[:4], extent.crs or grid.crs, grid.crs), grid)
    except (ValueError, OverflowError, RuntimeError):
        return None


class Placement(NamedTuple):
    """`tile[target] = pixels[source]`, where `pixels` is the scene read over `window`."""

    window: Window
    source: tuple
    target: tuple


class TilePlacer:
    """Nearest-neighbour placement of scenes on one tile. It is exact, so tiling cannot change the outcome."""

    def __init__(self, grid: Grid, tile: Window) -> None:
        self._grid, self._tile = grid, tile
        self._centres: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    def place(self, scene: Grid) -> Placement | None:
        """None where the scene does not touch the tile."""
        x, y = self._centres_in(scene.crs)
        left, x_step, _, top, _, y_step = scene.transform
        columns, rows = np.floor((x - left) / x_step + SNAP), np.floor((y - top) / y_step + SNAP)
        if x.ndim == 1 and (np.diff(columns) == 1).all() and (np.diff(rows) == 1).all():
            shifted = Window(int(columns[0]), int(rows[0]), len(columns), len(rows))
            window = shifted.overlap(scene.window)
            return window and Placement(window, window.within(window), window.within(shifted))
        if x.ndim == 1:
            columns, rows = np.meshgrid(columns, rows)
        inside = (columns >= 0) & (columns < scene.width) & (rows >= 0) & (rows < scene.height)
        if not inside.any():
            return None
        columns, rows = columns[inside].astype(int), rows[inside].astype(int)
        window = Window(int(columns.min()), int(rows.min()), int(np.ptp(columns)) + 1, int(np.ptp(rows)) + 1)
        return Placement(window, (rows - window.row, columns - window.column), (inside,))

    def _centres_in(self, crs: str) -> tuple[np.ndarray, np.ndarray]:
        if crs not in self._centres:
            x, y = self._grid.centres(self._tile)
            if not same_crs(crs, self._grid.crs):
                columns, rows = np.meshgrid(x, y)
                x, y = _reprojected(columns, rows, self._grid.crs, crs)
            self._centres[crs] = x, y
        return self._centres[crs]
