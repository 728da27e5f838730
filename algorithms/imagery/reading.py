"""Read a tile of a stack as observations."""

from __future__ import annotations

from pathlib import Path
from typing import Callable

import numpy as np

from ..detectors.observations import MISSING, Observations, Qa, as_stored
from ..products.gdalio import quiet_gdal
from ..products.grid import Grid, Window
from .files import READ_OPTIONS, open_file
from .formats import QA_CODINGS
from .placement import Placement, TilePlacer
from .scene import DamagedScene, Layer
from .stack import Member, Stack


def bytes_per_pixel(stack: Stack) -> int:
    """The memory that `read_tile` needs, with room for decoding and placing one scene."""
    return len(stack.members) * (2 * len(stack.bands) + 1) + 400


def read_tile(stack: Stack, tile: Window, progress: Callable[[float], None] = lambda share: None) -> Observations:
    """The scenes that touch the tile, its pixels row by row. `progress` may raise to stop the reading."""
    members, bands = stack.members, stack.bands
    placer = TilePlacer(stack.grid, tile)
    days: list[int] = []
    values = np.empty((len(members), len(bands), tile.height, tile.width), np.int16)
    qa = np.empty((len(members), tile.height, tile.width), np.uint8)
    with quiet_gdal(**READ_OPTIONS):
        for done, member in enumerate(members, 1):
            if placement := placer.place(member.grid):
                _read_scene(member, bands, placement, values[len(days)], qa[len(days)])
                days.append(member.scene.day.toordinal())
            progress(done / len(members))
    count = len(days)
    flat_values, flat_qa = (
        values[:count].reshape(count, len(bands), tile.pixels),
        qa[:count].reshape(count, tile.pixels),
    )
    return Observations(np.array(days, np.int32), bands, flat_values, flat_qa)


def _read_scene(
    member: Member, bands: tuple[str, ...], placement: Placement, values: np.ndarray, qa: np.ndarray
) -> None:
    scene, files = member.scene, {}

    def stored(layer: Layer) -> np.ndarray:
        if layer.path not in files:
            files[layer.path] = _read_file(layer.path, member.grid, placement.window)
        return files[layer.path][layer.index - 1][placement.source]

    qa.fill(Qa.FILL.value)
    values.fill(MISSING)
    qa[placement.target] = QA_CODINGS[scene.qa_coding](stored(scene.qa))
    for index, band in enumerate(bands):
        if layer := scene.bands.get(band):
            values[index][placement.target] = _common_values(stored(layer), layer)


def _read_file(path: Path, grid: Grid, window: Window) -> np.ndarray:
    dataset = open_file(path)
    if (dataset.RasterXSize, dataset.RasterYSize) != (grid.width, grid.height):
        raise DamagedScene(path, "has changed size since the stack was built")
    try:
        pixels = dataset.ReadAsArray(*window)
    except RuntimeError as error:
        raise DamagedScene(path, f"cannot be read: it is cut short or corrupt (GDAL: {error})") from error
    if pixels is None:
        raise DamagedScene(path, "cannot be read: it is cut short or corrupt")
    return pixels.reshape(-1, window.height, window.width)


def _common_values(stored: np.ndarray, layer: Layer) -> np.ndarray:
    unscaled = (layer.scale, layer.offset) == (1, 0)
    values = as_stored(stored if unscaled else stored * layer.scale + layer.offset)
    if layer.fill is None or (unscaled and layer.fill == MISSING):
        return values
    return np.where(stored == layer.fill, np.int16(MISSING), values)
