"""The account of what went into a stack: each scene used or skipped, and what was assumed."""

from __future__ import annotations

from collections import Counter, defaultdict
from pathlib import Path

from ..errors import some_of
from ..imagery.indexing import Indexed
from ..imagery.stack import Stack
from ..products.csvfile import write_csv
from ..products.gdalio import spatial_reference
from .feedback import Feedback

MOST_NAMES = 20  # in one line of the log; the report has them all


def log_scenes(stack: Stack, feedback: Feedback) -> None:
    scenes = (member.scene for member in stack.members)
    feedback.info("\n".join(f"Used {scene.day} {scene.name}" for scene in scenes))


def log_summary(indexed: Indexed, feedback: Feedback) -> None:
    stack, by_reason = indexed.stack, defaultdict(list)
    for skipped in indexed.skipped:
        by_reason[skipped.reason].append(skipped.name)
    for reason, names in by_reason.items():
        feedback.warn(f"Skipped {some_of(names, MOST_NAMES)}: {reason}.")
    scenes = [member.scene for member in stack.members]
    for note, count in Counter(note for scene in scenes for note in scene.provenance.notes).items():
        feedback.info(f"{count:,} of {len(scenes):,} scenes: {note}.")
    sensors = Counter(scene.sensor or "of unknown sensor" for scene in scenes)
    feedback.info(f"Found {stack.describe()} ({', '.join(f'{count} {name}' for name, count in sensors.items())}).")
    crs = spatial_reference(stack.grid.crs).GetName()
    feedback.info(f"Bands: {', '.join(stack.bands)}. Grid: {crs}, pixel size {stack.grid.transform[1]:.6g}.")


def write_report(path: Path, indexed: Indexed) -> None:
    scenes = (member.scene for member in indexed.stack.members)
    used = [
        (one.name, "used", one.day, one.sensor, one.provenance.product, "; ".join(one.provenance.notes))
        for one in scenes
    ]
    skipped = [(one.name, "skipped", "", "", "", one.reason) for one in indexed.skipped]
    write_csv(path, ("scene", "status", "date", "sensor", "product", "note"), [*used, *skipped])
