"""The findings of finished tiles, kept on disk until the rasters can be sized and written."""

from __future__ import annotations

import threading
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Callable

import numpy as np

from ..detectors.findings import Findings, Outcome
from .grid import Window


class FindingsStore:
    """Tiles may be added from several threads. Once all are in, any window can be read."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lock = threading.Lock()
        self._tiles: list[Window] = []
        self._layout: dict[str, tuple[tuple[int, ...], np.dtype]] = {}  # the shape after the pixel axis
        self.outcomes = dict.fromkeys(Outcome, 0)
        self.event_counts = np.zeros(1, np.int64)  # pixels by their number of disturbances
        self.possible_events = self.trained = 0

    def add(self, tile: Window, findings: Findings) -> None:
        _save(self._path(tile), findings)
        counts = np.bincount(findings["count"], minlength=1)
        with self._lock:
            self._tiles.append(tile)
            for name, values in findings.items():
                shape = tuple(max(size, 1) for size in values.shape[1:])
                self._layout[name] = max(shape, self._layout.get(name, (shape,))[0]), values.dtype
            for outcome in Outcome:
                self.outcomes[outcome] += int((findings["outcome"] == outcome).sum())
            self.event_counts = np.pad(self.event_counts, (0, max(len(counts) - len(self.event_counts), 0)))
            self.event_counts[: len(counts)] += counts
            self.trained += int(np.count_nonzero(findings.get("trained", 0)))
            self.possible_events += int(np.count_nonzero(findings["possible_day"]))

    def event_axes(self) -> dict[str, int]:
        """The length of the event axis of each finding that has one."""
        return {name: shape[0] for name, (shape, _) in self._layout.items() if shape}

    def read(self, window: Window) -> Findings:
        """Every event axis is padded with zeros to its full length."""
        size = (window.height, window.width)
        images = {name: np.zeros(size + shape, dtype) for name, (shape, dtype) in self._layout.items()}
        for tile in self._tiles:
            if part := tile.overlap(window):
                with np.load(self._path(tile)) as saved:
                    for name, image in images.items():
                        values = saved[name]
                        values = values.reshape(tile.height, tile.width, *values.shape[1:])
                        image[(*part.within(window), *map(slice, values.shape[2:]))] = values[part.within(tile)]
        return {name: image.reshape(window.pixels, *image.shape[2:]) for name, image in images.items()}

    def parts(self) -> Iterator[Findings]:
        """Each tile's findings as they were added."""
        for tile in self._tiles:
            with np.load(self._path(tile)) as saved:
                yield saved

    def refined(self, refine: Callable[[Findings], Findings]) -> FindingsStore:
        """A store that takes this one's place, with each tile's findings changed."""
        store = FindingsStore(self._folder)
        for tile in self._tiles:
            with np.load(self._path(tile)) as saved:
                findings = dict(saved)
            store.add(tile, refine(findings))
        return store

    def _path(self, tile: Window) -> Path:
        return self._folder / f"tile_{tile.row}_{tile.column}.npz"


def _save(path: Path, findings: Findings) -> None:
    """As `np.savez_compressed`, but only for arrays that are mostly zero: others would take long and gain little."""
    with zipfile.ZipFile(path, "w", compresslevel=1) as archive:
        for name, values in findings.items():
            archive.compression = (
                zipfile.ZIP_DEFLATED if 2 * np.count_nonzero(values) < values.size else zipfile.ZIP_STORED
            )
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.save(entry, values)
