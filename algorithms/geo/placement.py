"""Reproject bounds and points, and find which pixel of a scene lies under each pixel of the stack."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from osgeo import osr

from .gdalio import quiet_gdal, spatial_reference
from .grid import SNAP, Grid, Window

Bounds = tuple[float, float, float, float]  # west, south, east, north
ALIGNED = 0.01  # of a pixel, by which two aligned lattices may differ
EDGE_POINTS = 21  # along each side, when bounds change CRS


@cache
def same_crs(one: str, other: str) -> bool:
    return one == other or bool(spatial_reference(one).IsSame(spatial_reference(other)))


def is_on_lattice(grid: Grid, lattices: Iterable[Sequence[Any]]) -> bool:
    """Return whether the grid's pixels line up with one of `lattices`, whatever its extent.

    Each lattice is a CRS and a geotransform.
    """
    x, x_step, _, y, _, y_step = grid.transform
    for crs, (other_x, other_x_step, _, other_y, _, other_y_step) in lattices:
        shifts = np.array([(x - other_x) / x_step, (y - other_y) / y_step])
        same_size = np.allclose(np.abs([x_step, y_step]), np.abs([other_x_step, other_y_step]), atol=0)
        if same_size and np.allclose(shifts, shifts.round(), rtol=0, atol=ALIGNED) and same_crs(crs, grid.crs):
            return True
    return False


def bounds_in(bounds: Bounds, source: str, target: str) -> Bounds:
    """Reproject bounds from the CRS `source` to `target`. Raises `ValueError` if they lie outside its area."""
    if same_crs(source, target):
        return bounds
    west, south, east, north = bounds
    x, y = np.meshgrid(np.linspace(west, east, EDGE_POINTS), np.linspace(south, north, EDGE_POINTS))
    x, y = reprojected(x, y, source, target)
    known = np.isfinite(x) & np.isfinite(y)
    if not known.any():
        raise ValueError("the bounds lie outside the target CRS")
    return x[known].min(), y[known].min(), x[known].max(), y[known].max()


def reprojected(x: np.ndarray, y: np.ndarray, source: str, target: str) -> tuple[np.ndarray, np.ndarray]:
    with quiet_gdal():
        transformation = osr.CoordinateTransformation(spatial_reference(source), spatial_reference(target))
        points = np.array(transformation.TransformPoints(np.column_stack([x.ravel(), y.ravel()]).tolist()))
    return points[:, 0].reshape(x.shape), points[:, 1].reshape(x.shape)


def window_of(bounds: Bounds, grid: Grid) -> Window:
    """Return the smallest window of a grid's lattice that holds the bounds. It may reach outside the grid."""
    (x, x_step, _, y, _, y_step), (west, south, east, north) = grid.transform, bounds
    (left, right), (top, bottom) = (
        sorted((side - x) / x_step for side in (west, east)),
        sorted((side - y) / y_step for side in (north, south)),
    )
    column, row = math.floor(left + SNAP), math.floor(top + SNAP)
    return Window(column, row, math.ceil(right - SNAP) - column, math.ceil(bottom - SNAP) - row)


def footprint(scene: Grid, grid: Grid) -> Window:
    """Return the window of `grid` that holds a scene. It may reach outside the grid."""
    return window_of(bounds_in(scene.bounds, scene.crs, grid.crs), grid)


def overlaps(scene: Grid, grid: Grid) -> bool:
    try:
        return bool(footprint(scene, grid).overlap(grid.window))
    except (ValueError, OverflowError, RuntimeError):
        return False


@cache
def pixel_size_in(grid: Grid, crs: str) -> float:
    """Return the grid's pixel size in another CRS: the side of a square with the area of its middle pixel."""
    if same_crs(grid.crs, crs):
        return math.sqrt(abs(grid.transform[1] * grid.transform[5]))
    x, y = np.meshgrid(*grid.centres(Window(grid.width // 2, grid.height // 2, 2, 2)))
    x, y = reprojected(x, y, grid.crs, crs)
    return math.sqrt(abs((x[0, 1] - x[0, 0]) * (y[1, 0] - y[0, 0]) - (x[1, 0] - x[0, 0]) * (y[0, 1] - y[0, 0])))


def resolution_ratio(scene: Grid, grid: Grid) -> float:
    """Return how many of a scene's pixels fit along one side of a pixel of the grid."""
    return pixel_size_in(grid, grid.crs) / pixel_size_in(scene, grid.crs)


class Placement(NamedTuple):
    """The indices that copy a scene's pixels onto a tile.

    Use them as `tile[target] = pixels[source]`, where `pixels` is the scene read over `window`.
    """

    window: Window
    source: tuple
    target: tuple


class TilePlacer:
    """Nearest-neighbour placement of scenes on one tile. It is exact, so tiling cannot change the outcome.

    Given the rows and columns that are `picked` in the tile, as two images, it places on an image of those pixels.
    """

    def __init__(self, grid: Grid, tile: Window, picked: tuple[np.ndarray, np.ndarray] | None = None) -> None:
        self._grid, self._tile, self._picked = grid, tile, picked
        self._centres: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    def place(self, scene: Grid) -> Placement | None:
        """Return the placement of a scene on the tile, or None if the scene does not touch the tile."""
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
        window = Window.around(columns, rows)
        return Placement(window, (rows - window.row, columns - window.column), (inside,))

    def _centres_in(self, crs: str) -> tuple[np.ndarray, np.ndarray]:
        if crs not in self._centres:
            x, y = self._grid.centres(self._tile)
            if self._picked:
                x, y = x[self._picked[1]], y[self._picked[0]]
            if not same_crs(crs, self._grid.crs):
                columns, rows = (x, y) if self._picked else np.meshgrid(x, y)
                x, y = reprojected(columns, rows, self._grid.crs, crs)
            self._centres[crs] = x, y
        return self._centres[crs]
