"""eDaRT's step for the whole scene: choose a sample of peers, and fit the landscape's regressions to it."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import Any, Callable, NamedTuple

import numpy as np

from ..detectors.edart.sampling import draw
from ..detectors.edart.settings import EdartSettings
from ..detectors.observations import Observations
from ..errors import StandwatchError
from ..imagery.mask import Mask
from ..imagery.stack import Stack
from ..products.grid import Grid, Window
from .crew import Crew
from .feedback import Feedback
from .methods import load_detector_module
from .pixels import Pixel, read_pixels

CELL, MOST_CELLS = 128, 64  # a large scene is sampled in so many squares, so that few of its blocks are decoded
NEEDS_STACK = (
    "eDaRT judges a pixel against the landscape around it, which a table does not hold. Use a stack, or S-CCD."
)


class Peers(NamedTuple):
    landscape: Any
    cover: Mask | None
    pixels: Sequence[Pixel] = ()  # of the sample

    def saved(self) -> dict[str, np.ndarray]:
        return {**self.landscape.saved(), "places": np.array(self.pixels, np.int32)}

    @property
    def images(self) -> tuple[tuple[date, str], ...]:
        """Those that can be judged."""
        return tuple((date.fromordinal(day), sensor) for day, sensor, _ in self.landscape.slots)

    def for_tile(self, tile: Window) -> dict[str, Any]:
        """The detector's further arguments."""
        return {"landscape": self.landscape, "cover": self.cover.read(tile).ravel() if self.cover else None}

    def for_pixels(self, pixels: Sequence[Pixel]) -> dict[str, Any]:
        cover = self.cover and np.array([self.cover.read(Window(*pixel, 1, 1)).item() for pixel in pixels])
        return {"landscape": self.landscape, "cover": cover}


def fit_peers(
    stack: Stack,
    settings: EdartSettings,
    cover: Mask | None,
    crew: Crew,
    progress: Callable[[float], None],
    feedback: Feedback,
) -> Peers:
    pixels, sample, classes = read_sample(stack, settings, cover, crew, progress, feedback)
    return fit_to_sample(sample, classes, settings, cover, feedback)._replace(pixels=pixels)


def resumed_peers(
    saved: dict[str, np.ndarray],
    settings: EdartSettings,
    stack: Stack,
    bands: tuple[str, ...],
    crew: Crew,
    feedback: Feedback,
) -> Peers:
    """With the regressions of a stack of later images."""
    landscape = load_detector_module("edart.landscape").Landscape.restored(settings, bands, saved)
    if stack.members:
        sample = read_pixels(stack, list(map(tuple, saved["places"].tolist())), crew, feedback.stage(0, 0))
        landscape.learn(sample.with_thermal().on_bands(bands), feedback.check)
        feedback.info(f"New images clear enough to judge: {len(landscape.slots):,} of {len(sample.days):,}.")
    return Peers(landscape, None)


def read_sample(
    stack: Stack,
    settings: EdartSettings,
    cover: Mask | None,
    crew: Crew,
    progress: Callable[[float], None],
    feedback: Feedback,
) -> tuple[list[Pixel], Observations, np.ndarray | None]:
    """The peers, their series, and their land cover."""
    pixels, classes = _sample(stack.grid, settings, cover, feedback.check)
    return pixels, read_pixels(stack, pixels, crew, progress), classes


def fit_to_sample(
    sample: Observations, classes: np.ndarray | None, settings: EdartSettings, cover: Mask | None, feedback: Feedback
) -> Peers:
    landscape = load_detector_module("edart.landscape").Landscape(settings, sample, classes, feedback.check)
    peers, origin = Peers(landscape, cover), "clusters" if len(landscape.centres) else "land cover"
    feedback.info(
        f"Landscape classes: {landscape.classes}, from {origin}. Peers: {sample.pixels:,} pixels. "
        f"Images clear enough to judge: {len(peers.images):,} of {len(sample.days):,}."
    )
    if not any(day >= (settings.detection_start or day) for day, _ in peers.images):
        raise StandwatchError(
            f"No image from {settings.detection_start} on shows {settings.fewest_peers} clear peers. Add clear scenes, "
            "end the training sooner, or give a larger area."
        )
    return peers


def _sample(
    grid: Grid, settings: EdartSettings, cover: Mask | None, check: Callable[[], None]
) -> tuple[list[Pixel], np.ndarray | None]:
    """The peers, and their land cover."""

    def eligible(cell: Window) -> np.ndarray:
        check()
        return np.flatnonzero(settings.maps(cover.read(cell))) if cover else np.arange(cell.pixels)

    cells = [cell for cell in grid.window.tiles(CELL, CELL) if not cover or len(eligible(cell))]
    if not cells:
        ignored = ", ".join(map(str, settings.ignored_classes))
        raise StandwatchError(f"All of the land cover is of the ignored classes {ignored}. Change ignored_classes.")
    rows = []
    for cell in (cells[number] for number in draw(len(cells), MOST_CELLS)):
        places = eligible(cell)
        classes = cover.read(cell).ravel()[places] if cover else 0 * places
        rows.append(np.column_stack([cell.column + places % cell.width, cell.row + places // cell.width, classes]))
    chosen = np.concatenate(rows)[draw(sum(map(len, rows)), settings.sample_pixels)]
    return [(column, row) for column, row, _ in chosen.tolist()], chosen[:, 2] if cover else None
