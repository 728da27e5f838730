"""A scene: the files of one acquisition, and how their numbers become the common bands and QA classes."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from ..errors import StandwatchError


@dataclass(frozen=True)
class Layer:
    """One band of a file. Its common value is `scale` × stored + `offset`."""

    path: Path
    index: int = 1
    scale: float = 1.0
    offset: float = 0.0
    fill: float | None = None


@dataclass(frozen=True)
class Scene:
    name: str
    day: date
    sensor: str  # such as LT05
    bands: dict[str, Layer]
    qa: Layer
    qa_coding: str  # a key of formats.QA_CODINGS
    place: str  # path and row. Scenes of one sensor, place and day are copies of one acquisition

    def files(self) -> list[Path]:
        return list(dict.fromkeys(layer.path for layer in (self.qa, *self.bands.values())))


@dataclass(frozen=True)
class Skipped:
    """Something that looks like a scene and is not used."""

    name: str
    reason: str
    damaged: bool = False  # it should have been usable


class DamagedScene(StandwatchError):
    def __init__(self, path: Path, cause: str) -> None:
        self.cause = f"{path} {cause}"
        super().__init__(f"{self.cause}. Restore or download that scene again, or remove it and rebuild the stack.")
