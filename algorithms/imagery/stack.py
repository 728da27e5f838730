"""The stack: scenes in date order with the grid they are read onto, and its index in a VRT's metadata."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from osgeo import gdal

from ..detectors.observations import BANDS
from ..errors import StandwatchError
from ..products.gdalio import grid_of, quiet_gdal
from ..products.grid import Grid
from .scene import Layer, Scene

FORMAT_VERSION = 1
DOMAIN, ITEM = "STANDWATCH", "INDEX"


@dataclass(frozen=True)
class Member:
    """A scene of a stack, with the grid of its own files."""

    scene: Scene
    grid: Grid


@dataclass(frozen=True)
class Stack:
    grid: Grid
    members: tuple[Member, ...]
    block: tuple[int, int]  # the usual block of the files, in pixels: reading along it decodes each once

    @property
    def bands(self) -> tuple[str, ...]:
        return tuple(band for band in BANDS if any(band in member.scene.bands for member in self.members))

    @property
    def dates(self) -> list[date]:
        return sorted({member.scene.day for member in self.members})

    def describe(self) -> str:
        dates = self.dates
        size = f"{self.grid.width} × {self.grid.height} pixels"
        return f"{len(self.members)} scenes from {dates[0]} to {dates[-1]}, {size}"


def relative_path(path: Path, folder: Path) -> str:
    """Relative, so that a stack and its scenes can move together; absolute where they share only the root."""
    try:
        if len(Path(os.path.commonpath([path, folder])).parts) > 1:
            return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on different drives
        pass
    return path.as_posix()


def index_text(stack: Stack, folder: Path) -> str:
    """The index of a stack that will lie in `folder`. docs/inputs.md describes it."""
    systems = list(dict.fromkeys(member.grid.crs for member in stack.members))

    def entry(member: Member) -> dict[str, Any]:
        scene, files = member.scene, member.scene.files()

        def layer(of: Layer) -> list[Any]:
            return [files.index(of.path), of.index, of.scale, of.offset, of.fill]

        return {
            "name": scene.name,
            "date": scene.day.isoformat(),
            "sensor": scene.sensor,
            "place": scene.place,
            "files": [relative_path(path, folder) for path in files],
            "bands": {band: layer(of) for band, of in scene.bands.items()},
            "qa": layer(scene.qa),
            "qa_coding": scene.qa_coding,
            "grid": [systems.index(member.grid.crs), member.grid.transform, member.grid.width, member.grid.height],
        }

    scenes = [entry(member) for member in stack.members]
    index = {"format": FORMAT_VERSION, "folder": str(folder), "block": stack.block, "crs": systems, "scenes": scenes}
    return json.dumps(index, separators=(",", ":"))


def open_stack(path: Path) -> Stack:
    remedy = "Make a stack from the folder of scenes with 'Build stack' (standwatch stack), and give that."
    try:
        with quiet_gdal():
            dataset = gdal.Open(str(path))
            text = dataset.GetMetadataItem(ITEM, DOMAIN)
    except RuntimeError as error:
        raise StandwatchError(f"{path} cannot be opened as a stack ({error}). {remedy}") from error
    if not text:
        raise StandwatchError(f"{path} is a raster, but not a Standwatch stack. {remedy}")
    try:
        index = json.loads(text)
        if index["format"] > FORMAT_VERSION:
            raise StandwatchError(f"{path} was made by a newer Standwatch. Update the plugin, or rebuild the stack.")
        folder = _scene_base(index, path.resolve().parent)
        members = tuple(_member(entry, index["crs"], folder) for entry in index["scenes"])
        return Stack(grid_of(dataset), members, tuple(index["block"]))
    except (ValueError, LookupError, TypeError) as error:
        raise StandwatchError(f"The index in {path} is damaged. {remedy}") from error


def _scene_base(index: dict[str, Any], here: Path) -> Path:
    """The stack's folder or, if the stack was moved without its scenes, the folder it was made in."""
    first, original = index["scenes"][0]["files"][0], Path(index["folder"])
    moved_alone = not _joined(here, first).exists() and _joined(original, first).exists()
    return original if moved_alone else here


def _joined(folder: Path, name: str) -> Path:
    return Path(os.path.normpath(folder / name))


def _member(entry: dict[str, Any], systems: list[str], folder: Path) -> Member:
    files = [_joined(folder, name) for name in entry["files"]]

    def layer(of: list[Any]) -> Layer:
        return Layer(files[of[0]], *of[1:])

    bands = {band: layer(of) for band, of in entry["bands"].items()}
    day, qa = date.fromisoformat(entry["date"]), layer(entry["qa"])
    scene = Scene(entry["name"], day, entry["sensor"], bands, qa, entry["qa_coding"], entry["place"])
    system, transform, width, height = entry["grid"]
    return Member(scene, Grid(systems[system], tuple(transform), width, height))
