"""From tile jobs to rasters and a state: what a detection and an update share."""

from __future__ import annotations

import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..detectors.detector_settings import DetectorSettings
from ..detectors.findings import Findings
from ..errors import StandwatchError
from ..products.alerts import BEFORE
from ..products.findings_store import FindingsStore, saved_notes
from ..products.grid import Window
from ..products.staging import Staging
from ..products.state_file import Manifest, StateWriter, read_block
from .crew import Crew, Report
from .feedback import Feedback
from .methods import Method
from .tile_work import TileWork
from .workshop import Workshop


class Mapper:
    """`store` has the findings once `run` has returned."""

    def __init__(self, work: TileWork, shop: Workshop, feedback: Feedback) -> None:
        self._work, self._shop, self._feedback, self.store = work, shop, feedback, FindingsStore(shop.folder)

    def run(self, crew: Crew, progress: Report) -> None:
        plan = self._work.runs.plan
        for tile in filter(self._is_finished, plan.tiles):
            self.store.adopt(tile)
        todo, kept = [tile for tile in plan.tiles if tile not in self.store.tiles], len(self.store.tiles)
        if kept:
            self._feedback.info(f"Resuming an interrupted run: {kept:,} of {len(plan.tiles):,} tiles are finished.")

        def done(tile: Window, _: None) -> None:
            self.store.adopt(tile)
            self._shop.note_progress()

        if todo:
            crew.map(
                self._work,
                todo,
                plan.threads,
                lambda share: progress((kept + share * len(todo)) / len(plan.tiles)),
                done,
            )

    def _is_finished(self, tile: Window) -> bool:
        """After a power cut, a file may be there and not be whole."""
        whole, notes = saved_notes(self._shop.folder, tile)
        try:
            for offset in notes["blocks"] if whole and notes else ():
                read_block(self._shop.folder / notes["file"], offset)
        except (OSError, StandwatchError):
            return False
        return whole

    def commit(self, staging: Staging, state: Path | None, manifest: Manifest, shared: Mapping[str, Any]) -> None:
        """The rasters first: if the process dies between the two, the rerun writes the same ones again."""
        writer = self._work.writer
        if state and writer:
            tiles = []
            for tile in self._work.runs.plan.tiles:
                self._feedback.check()
                notes = self.store.tiles[tile]
                blocks = [writer.copy(self._shop.folder / notes["file"], offset) for offset in notes["blocks"]]
                tiles.append({"window": tile, "rows": notes["rows"], "blocks": blocks})
            writer.finish({**manifest, "tiles": tiles, "shared": writer.add(shared)})
        self._feedback.check()
        staging.commit()
        if state and writer:
            writer.replace(state)


@contextmanager
def mapper(work: TileWork, shop: Workshop, recipe: str, feedback: Feedback) -> Iterator[Mapper]:
    work.runs.follow(shop.take_up(recipe, work.runs.plan))
    with ExitStack() as files:
        if work.keeps_states:
            work = replace(work, writer=files.enter_context(StateWriter(shop.folder / f"{uuid.uuid4().hex}.state")))
        yield Mapper(work, shop, feedback)


def refined(method: Method, settings: DetectorSettings, store: FindingsStore, scratch: Path) -> FindingsStore:
    """The step that depends on the whole scene, if the detector has one: for the findings, and for those before."""

    def before(part: Findings) -> Findings:
        return {name.removeprefix(BEFORE): part[name] for name in part if name.startswith(BEFORE)}

    refine_now = method.detector().refinement(settings, store.parts())
    if not refine_now:
        return store
    updating = f"{BEFORE}series" in store.event_axes()
    refine_before = updating and method.detector().refinement(settings, map(before, store.parts()))

    def refine(part: Findings) -> Findings:
        earlier = refine_before(before(part)) if refine_before else {}
        own = {BEFORE + name: earlier[name] for name in ("count", "latest_day", "possible_day") if earlier}
        return {**refine_now(part), **own}

    return store.refined(refine, scratch)
