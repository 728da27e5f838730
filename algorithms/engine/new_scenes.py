"""Pick out what is new to a state, and account for every other scene."""

from __future__ import annotations

from collections import defaultdict
from datetime import date
from pathlib import Path

from ..detectors.detector_settings import DetectorSettings
from ..detectors.observations import THERMAL_BAND, optical
from ..errors import StandwatchError, some_of
from ..imagery.indexing import Request, index_unknown
from ..imagery.placement import footprint, is_on_lattice
from ..imagery.precedents import Precedents
from ..imagery.scene import Scene
from ..imagery.settings import StackSettings
from ..imagery.stack import Member, Stack, is_stack, open_stack
from ..products.gdalio import BLOCK
from ..products.grid import Grid
from ..products.state_file import Manifest
from .feedback import Feedback
from .manifest import days_in, grid_in
from .update_settings import UpdateSettings

MOST_NAMED = 5
JOINT = " + "  # between the names of a packed pass's pieces
RERUN = "To use such scenes, map the whole series again"


Fault = tuple[str, str]  # a cause and its remedy


def refuse_or_warn(faults: dict[Fault, list[str]], options: UpdateSettings, feedback: Feedback) -> None:
    """`faults` gives the names that each applies to."""
    texts = [f"{cause}: {some_of(names, MOST_NAMED)}. {remedy}." for (cause, remedy), names in faults.items()]
    if texts and not options.skip_unfit:
        raise StandwatchError(
            f"{' '.join(texts)} To go on without, choose 'Leave out what does not fit' (--skip-unfit). "
            "The state is as it was."
        )
    for text in texts:
        feedback.warn(f"Left out. {text}")


class NewScenes:
    def __init__(self, manifest: Manifest, settings: DetectorSettings, options: UpdateSettings) -> None:
        self._manifest, self._settings, self._options, self._grid = manifest, settings, options, grid_in(manifest)
        self._last, self._bands = max(days_in(manifest)), optical(tuple(manifest["bands"]))
        self._taken: dict[tuple[str, str], list[tuple[str, set[str]]]] = defaultdict(list)  # places and names
        for day, sensor, place, name in manifest["scenes"]:
            self._taken[day, sensor].append((place, set(name.split(JOINT))))
        self._names = {name for pieces in self._taken.values() for _, names in pieces for name in names}
        self._unused: list[str] = []
        self.seen = 0  # of the state's scenes, in the source

    def find(self, sources: dict[Path, str], feedback: Feedback) -> Stack:
        reading, options = self._manifest["reading"], self._options
        precedents = Precedents(reading.get("judged"))
        given = {**reading.get("settings", {}), **options.reading()}
        request = Request(tuple(sources), StackSettings.of(given), titles=sources)
        members, skipped = index_unknown(request, self._is_known, precedents, feedback.stage(0, 0))
        stacks = [open_stack(source) for source in sources if is_stack(source)]
        buffered = max((stack.packed_buffer for stack in stacks), default=0)
        faults: dict[Fault, list[str]] = defaultdict(list)
        for one in skipped:
            if one.damaged and one.name not in self._names:
                faults["Damaged", "Download them again, before the state has moved past their dates"].append(one.reason)
            elif one.name not in self._names:
                feedback.info(f"Skipped {one.name}: {one.reason}.")
        new = []
        for member in sorted(members, key=lambda one: (one.scene.day, one.scene.name)):
            if self._is_copy(member.scene):
                feedback.warn(f"{member.scene.name} is left out: the state has it under another name. {RERUN}.")
            elif fault := self._fault(member, buffered):
                faults[fault].append(member.scene.name)
            else:
                new.append(member)
        refuse_or_warn(faults, options, feedback)
        if self._unused:
            feedback.warn(
                f"Outside the dates, the season or the sensors of the state's settings, and not used: "
                f"{some_of(self._unused, MOST_NAMED)}. For another season of SLIMS, run it anew."
            )
        buffer, reading = self._manifest["cloud_buffer"] - buffered, {**reading, "judged": precedents.made}
        stack = Stack(self._grid, tuple(new), (BLOCK, BLOCK), buffer, buffered, reading=reading)
        return stack.with_bands((*self._bands, *(self._settings.needed_bands(self._bands) or [THERMAL_BAND])))

    def _is_known(self, scene: Scene) -> bool:
        """Or of no use, which needs no look at its files either."""
        names = set().union(*(names for _, names in self._taken.get((scene.day.isoformat(), scene.sensor), ())))
        if set(scene.name.split(JOINT)) <= names:
            self.seen += len(scene.name.split(JOINT))
            return True
        if scene.day > (self._options.end_date or date.max):
            return True
        if not self._settings.takes(scene.day, scene.sensor):
            self._unused += [scene.name] if scene.day > self._last else []
            return True
        return False

    @property
    def saw_all(self) -> bool:
        return self.seen >= len(self._names)

    def _is_copy(self, scene: Scene) -> bool:
        return any(place == scene.place for place, _ in self._taken.get((scene.day.isoformat(), scene.sensor), ()))

    def _fault(self, member: Member, buffered: int) -> Fault | None:
        scene, (*_, last_name) = member.scene, self._manifest["scenes"][-1]
        if not _touches(member.grid, self._grid):
            return "On another grid, outside the state's area", "Check that the state and the scenes belong together"
        if (scene.day, scene.name) <= (self._last, last_name) or (scene.day.isoformat(), scene.sensor) in self._taken:
            return f"Older than the state, which ends with {last_name} of {self._last}", RERUN
        if not (self._options.resample or is_on_lattice(member.grid, self._manifest["reading"]["lattices"])):
            return (
                "On another grid than the state's scenes, in CRS, pixel size or alignment",
                "To place them on the state's grid, choose 'Resample other grids' (--resample)",
            )
        if missing := [band for band in self._bands if band not in scene.bands]:
            return f"Without {', '.join(missing)}, which the state models", "Download those bands too"
        if buffered > self._manifest["cloud_buffer"]:
            return "Packed with a wider cloud buffer than the state's", "Give the scenes themselves"
        return None


def _touches(scene: Grid, grid: Grid) -> bool:
    try:
        return bool(footprint(scene, grid).overlap(grid.window))
    except (ValueError, OverflowError, RuntimeError):
        return False
