"""Run a map's detector again at several values of one setting."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Callable

from ..detectors.cmfda.settings import CmfdaSettings
from ..errors import StandwatchError
from ..products import tags
from ..products.accuracy_settings import AccuracySettings
from ..products.event_files import DATES, EventFiles
from .detection import Extras, detect
from .feedback import Feedback, Quiet
from .methods import METHODS, Resources

PROBABILITIES = (0.9, 0.925, 0.95, 0.975, 0.99)  # those of Ye et al., section 4
USUAL: dict[str, tuple[str, tuple[float, ...]]] = {
    "sccd": ("probability", PROBABILITIES),
    "cold": ("probability", PROBABILITIES),
    "cmfda": ("threshold", (0.5, 0.75, 1, 1.25, 1.5)),  # times the map's
    "slims": ("change_from", (0.4, 0.5, 0.66, 0.8, 1)),
    "edart": ("z_threshold", (1.5, 2, 2.5, 3, 4)),
}


class Sweep:
    """Making it checks the values, so that wrong ones are told before any work."""

    def __init__(self, files: EventFiles, settings: AccuracySettings) -> None:
        self._about = files.provenance
        if self._about.get(tags.METHOD) not in METHODS:
            raise StandwatchError(
                f"A sweep runs the map's detector again, and {files.paths[DATES]} is from none of {', '.join(METHODS)}."
            )
        self._method, self._stack = METHODS[self._about[tags.METHOD]], Path(self._about[tags.INPUT])
        if not self._stack.exists():
            raise StandwatchError(
                f"A sweep needs the map's stack, and {self._stack} is gone. Put it back, or map again."
            )
        own, (usual, values) = self._method.settings.of(files.settings), USUAL[self._method.name]
        self.name, self.needs_whole_scene = settings.sweep_setting.lower() or usual, getattr(own, "bulc", False)
        if self.name != usual and not settings.sweep_values:
            raise StandwatchError(f"Give the values of {self.name} in 'Values to sweep' (--sweep-values).")
        if isinstance(own, CmfdaSettings):
            values = tuple(round(own.thresholds[own.single_date] * factor, 4) for factor in values)
        base = replace(own, mask_classes=(), end_date=own.end_date or files.observed_days()[-1]).as_json()
        self._settings = [
            self._method.settings.of({**base, self.name: value}) for value in settings.sweep_values or values
        ]

    def maps(
        self, mask: Path, scratch: Path, feedback: Feedback, progress: Callable[[float], None]
    ) -> Iterator[tuple[Any, EventFiles]]:
        for done, settings in enumerate(self._settings):
            value, path = settings.as_json()[self.name], scratch / f"sweep{done}" / f"{DATES}.tif"
            feedback.info(f"{self._method.title} with {self.name} {value}…")
            quiet = Quiet(feedback, lambda share, done=done: progress((done + share) / len(self._settings)))  # type: ignore[misc]
            extras = Extras(land_cover=self._about.get(tags.LAND_COVER))
            detect(self._method, self._stack, {DATES: path}, settings, str(mask), Resources(), quiet, extras)
            yield value, EventFiles(path, {})
