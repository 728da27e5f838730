"""Turn a folder tree into a stack. No pixels are read."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

from ..errors import StandwatchError
from ..products.gdalio import quiet_gdal
from .files import READ_OPTIONS, inspect
from .formats import FORMATS
from .placement import Extent, common_grid, footprint
from .scene import DamagedScene, Scene, Skipped
from .stack import Member, Stack

MOST_NAMED = 5  # problems spelt out in one message


@dataclass(frozen=True)
class Indexed:
    stack: Stack
    skipped: list[Skipped]


def index_folder(folder: Path, extent: Extent | None, skip_damaged: bool, progress: Callable[[float], None]) -> Indexed:
    if not folder.is_dir():
        raise StandwatchError(f"{folder} is not a folder. Choose the folder that holds the downloaded scenes.")
    skipped: list[Skipped] = []
    files = _files_under(folder.resolve(), skipped, progress)
    found = [item for product in FORMATS for item in product.find(files)]
    scenes, copies = _newest_copies([item for item in found if isinstance(item, Scene)])
    skipped += [item for item in found if isinstance(item, Skipped)] + copies

    members, blocks = [], Counter[tuple[int, int]]()
    with quiet_gdal(**READ_OPTIONS):
        for done, scene in enumerate(scenes):
            progress(done / len(scenes))
            try:
                grid, block = inspect(scene)
            except DamagedScene as error:
                skipped.append(Skipped(scene.name, error.cause, damaged=True))
            else:
                members.append(Member(scene, grid))
                blocks[block] += 1
    damaged = [item.reason for item in skipped if item.damaged]
    if damaged and not skip_damaged:
        raise StandwatchError(
            f"{_some(damaged)}. Download or restore what is named, remove it, or leave it out with the option "
            "'Skip damaged scenes' (--skip-damaged)."
        )
    if not members:
        raise _nothing_found(folder, len(files), skipped)

    grid = common_grid([member.grid for member in members], extent)
    inside = {own for own in {member.grid for member in members} if footprint(own, grid).overlap(grid.window)}
    skipped += [Skipped(one.scene.name, "it lies outside the extent") for one in members if one.grid not in inside]
    if not inside:
        raise StandwatchError("The extent falls between the scenes. Choose one that they cover, or leave it empty.")
    kept = tuple(member for member in members if member.grid in inside)
    return Indexed(Stack(grid, kept, blocks.most_common(1)[0][0]), skipped)


def _files_under(folder: Path, skipped: list[Skipped], progress: Callable[[float], None]) -> list[Path]:
    """Linked folders are followed, each once. Hidden ones are not; unreadable ones join `skipped`."""

    def unreadable(error: OSError) -> None:
        skipped.append(Skipped(error.filename, f"the folder cannot be read ({error.strerror}); check its permissions"))

    files, seen = [], set()
    for parent, folders, names in os.walk(folder, onerror=unreadable, followlinks=True):
        progress(0)
        real = Path(parent).resolve()
        folders[:] = [] if real in seen else sorted(name for name in folders if not name.startswith("."))
        files += [] if real in seen else [Path(parent, name) for name in sorted(names)]
        seen.add(real)
    return files


def _newest_copies(scenes: Sequence[Scene]) -> tuple[list[Scene], list[Skipped]]:
    """Each acquisition once, in date order. A copy with a later name is newer, and Collection 2 is newest."""
    newest: dict[tuple, Scene] = {}
    skipped = []
    for scene in sorted(scenes, key=lambda scene: ("_" in scene.name, scene.name), reverse=True):
        kept = newest.setdefault((scene.sensor, scene.place, scene.day), scene)
        if kept is not scene:
            skipped.append(Skipped(scene.name, f"{kept.name} is the same acquisition"))
    return sorted(newest.values(), key=lambda scene: (scene.day, scene.name)), skipped


def _some(problems: Sequence[str]) -> str:
    more = f"; and {len(problems) - MOST_NAMED} more" if len(problems) > MOST_NAMED else ""
    return "; ".join(problems[:MOST_NAMED]) + more


def _nothing_found(folder: Path, files: int, skipped: Sequence[Skipped]) -> StandwatchError:
    if skipped:
        return StandwatchError(f"No usable scenes in {folder}. {_some([f'{s.name}: {s.reason}' for s in skipped])}.")
    cause = f"none of its {files} files is named like one" if files else "it is empty"
    known = " or ".join(f"{product.EXAMPLE} ({product.NAME})" for product in FORMATS)
    return StandwatchError(f"No scenes in {folder}: {cause}. Choose a folder that holds files such as {known}.")
