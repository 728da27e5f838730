"""Raster grids, and rectangular windows of pixels within them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

SNAP = 1e-6  # of a pixel; a smaller distance is rounding error
SAME_GROUND = 0.1  # the share of a side by which two grids' edges may differ in `shares_ground`


class Window(NamedTuple):
    """A rectangle of pixels, in the order of GDAL's arguments."""

    column: int
    row: int
    width: int
    height: int

    @classmethod
    def around(cls, columns: np.ndarray, rows: np.ndarray) -> Window:
        """Return the smallest window that holds these pixels."""
        return cls(int(columns.min()), int(rows.min()), int(np.ptp(columns)) + 1, int(np.ptp(rows)) + 1)

    @property
    def pixels(self) -> int:
        return self.width * self.height

    def overlap(self, other: Window) -> Window | None:
        column, row = max(self.column, other.column), max(self.row, other.row)
        width = min(self.column + self.width, other.column + other.width) - column
        height = min(self.row + self.height, other.row + other.height) - row
        return Window(column, row, width, height) if width > 0 and height > 0 else None

    def within(self, outer: Window) -> tuple[slice, slice]:
        """Return the row and column slices of this window in an array that covers `outer`."""
        row, column = self.row - outer.row, self.column - outer.column
        return slice(row, row + self.height), slice(column, column + self.width)

    def grown(self, margin: int) -> Window:
        return Window(self.column - margin, self.row - margin, self.width + 2 * margin, self.height + 2 * margin)

    def tiles(self, width: int, height: int) -> Iterator[Window]:
        """Split the window into tiles of at most this size, row by row."""
        for row in range(0, self.height, height):
            for column in range(0, self.width, width):
                size = min(width, self.width - column), min(height, self.height - row)
                yield Window(self.column + column, self.row + row, *size)


@dataclass(frozen=True)
class Grid:
    """The CRS, geotransform and size of a raster. Its lattice is the same pattern of pixels without bounds."""

    crs: str  # WKT
    transform: tuple[float, ...]  # GDAL's geotransform, without rotation
    width: int
    height: int

    @property
    def window(self) -> Window:
        return Window(0, 0, self.width, self.height)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The bounds as west, south, east, north."""
        x, x_step, _, y, _, y_step = self.transform
        (west, east), (south, north) = sorted((x, x + x_step * self.width)), sorted((y, y + y_step * self.height))
        return west, south, east, north

    def shares_ground(self, other: Grid) -> bool:
        """Return whether the two grids have nearly the same bounds."""
        ours, theirs = np.array(self.bounds), np.array(other.bounds)
        return bool((np.abs(ours - theirs) <= SAME_GROUND * np.tile(ours[2:] - ours[:2], 2)).all())

    def part(self, window: Window) -> Grid:
        """Return the grid of a window of this grid. The window may reach outside it."""
        x, x_step, _, y, _, y_step = self.transform
        transform = (x + window.column * x_step, x_step, 0.0, y + window.row * y_step, 0.0, y_step)
        return Grid(self.crs, transform, window.width, window.height)

    def resized(self, width: int, height: int) -> Grid:
        """Return a grid with the same bounds and another number of pixels."""
        x, x_step, _, y, _, y_step = self.transform
        transform = (x, x_step * self.width / width, 0.0, y, 0.0, y_step * self.height / height)
        return Grid(self.crs, transform, width, height)

    def pixel_at(self, x: float, y: float) -> Window | None:
        """Return the one-pixel window at a map position, or None outside the grid.

        A point on an edge belongs to the pixel to its right or below it.
        """
        west, x_step, _, north, _, y_step = self.transform
        column, row = (x - west) / x_step + SNAP, (y - north) / y_step + SNAP
        return Window(int(column), int(row), 1, 1) if 0 <= column < self.width and 0 <= row < self.height else None

    def centres(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The map coordinates of the window's pixel centres: x for each column, y for each row."""
        x, x_step, _, y, _, y_step = self.transform
        columns, rows = window.column + np.arange(window.width), window.row + np.arange(window.height)
        return x + (columns + 0.5) * x_step, y + (rows + 0.5) * y_step


def near(marked: np.ndarray, reach: int) -> np.ndarray:
    """Dilate a mask: return whether a marked pixel lies within `reach` pixels, on the last two axes.

    The result is smaller than `marked` by `reach` pixels on each side.
    """
    for _ in range(2):  # down, then across
        length = marked.shape[-2] - 2 * reach
        marked = reduce(
            np.logical_or, [marked[..., shift : shift + length, :] for shift in range(2 * reach + 1)]
        ).swapaxes(-1, -2)
    return marked
