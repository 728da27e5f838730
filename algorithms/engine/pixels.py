"""Read chosen pixels of a stack."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Callable

import numpy as np

from ..detectors.observations import MISSING, Observations, Qa
from ..geo.grid import Window
from ..imagery.stack import reading
from ..imagery.stack.block_cache import BlockCache
from ..imagery.stack.index import Stack
from .executor import Executor
from .tiling import plan_tiles

Pixel = tuple[int, int]  # column and row
WIDEST_READ = 256  # pixels
WIDEST_PICKING = 1024  # pixels, where only the chosen ones are taken out of the cached blocks


def each_neighbourhood(
    stack: Stack,
    pixels: Iterable[Pixel],
    executor: Executor,
    work: Callable[[list[Pixel], Observations], None],
    progress: Callable[[float], None],
    blocks: BlockCache | None = None,
    only_usable: bool = False,
) -> None:
    """Read the pixels in groups that share a block of the files, and call `work` on each group in turn."""
    plan = plan_tiles(stack.grid, stack.block, reading.bytes_per_pixel(stack), executor.thread_count, executor.memory)
    side = min(max(stack.block), WIDEST_READ)
    width, height = plan.tiles[0][2:] if plan.tiles[0].pixels < side**2 else (side, side)
    if blocks and blocks.takes_all_files and not stack.cloud_buffer:  # so that each file is opened seldom
        width = height = WIDEST_PICKING
        while width > side and -(-stack.grid.width // width) * (stack.grid.height // width) < 2 * plan.threads - 2:
            width = height = width // 2
    cells = defaultdict(list)
    for column, row in dict.fromkeys(pixels):
        cells[column // width, row // height].append((column, row))
    groups = {Window.around(*np.transpose(group)): group for group in cells.values()}

    def read(window: Window, report: Callable[[float], None]) -> Observations:
        return reading.read_pixels_in(stack, np.array(groups[window]), report, blocks, only_usable)

    executor.map(read, list(groups), plan.threads, progress, lambda window, found: work(groups[window], found))


class PixelSeries:
    """Gathers the observations of chosen pixels, with a row for every pass of the stack. No pixel may be repeated."""

    def __init__(self, stack: Stack, pixels: Sequence[Pixel]) -> None:
        passes = [(pieces[0].scene.day.toordinal(), pieces[0].scene.sensor) for pieces in stack.passes]
        self._row_of, self._place_of = ({key: at for at, key in enumerate(keys)} for keys in (passes, pixels))
        values = np.full((len(passes), len(stack.bands), len(pixels)), MISSING, np.int16)
        qa, (days, sensors) = np.full((len(passes), len(pixels)), Qa.FILL.value, np.uint8), zip(*passes)
        self.observations = Observations(np.array(days, np.int32), stack.bands, values, qa, sensors)

    def add(self, group: list[Pixel], found: Observations) -> None:
        places, gathered = np.array([self._place_of[pixel] for pixel in group]), self.observations
        for own, key in enumerate(zip(found.days.tolist(), found.sensors)):
            row = self._row_of[key]
            gathered.values[row][:, places], gathered.qa[row, places] = found.values[own], found.qa[own]


def read_pixels(
    stack: Stack,
    pixels: Sequence[Pixel],
    executor: Executor,
    progress: Callable[[float], None],
    blocks: BlockCache | None = None,
    only_usable: bool = False,
) -> Observations:
    """Read the observations of the pixels, as `PixelSeries` gathers them.

    With `only_usable`, those that are clouded or shadowed may come back as fill.
    """
    series = PixelSeries(stack, pixels)
    each_neighbourhood(stack, pixels, executor, series.add, progress, blocks, only_usable)
    return series.observations
