"""What the product modules are made of: how layers are named, scaled and flagged, and how files form a scene."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from pathlib import Path
from typing import Any, Callable, NamedTuple

import numpy as np

from ...detectors.observations import MISSING, REFLECTANCE_SCALE, THERMAL_BAND, Qa
from ..scene import QA, Layer, Provenance, Scene, Skipped

NO_QA = "none"
LEVEL_1 = "it is Level-1 data, not surface reflectance; download the Level-2 product"
TOP_OF_ATMOSPHERE = "it is top-of-atmosphere data; make it again with the atmospheric correction"
RASTER = r"\.(?:TIFF?|JP2|IMG)"  # the end of a product's file name, in capitals
_PARTS = re.compile(r"R\d\dM|MASKS", re.IGNORECASE)  # subfolders of one scene

Coding = Callable[[np.ndarray], np.ndarray]


class Scaling(NamedTuple):
    """From stored values to reflectance × 10,000, or to degrees Celsius × 100."""

    scale: float = 1.0
    offset: float = 0.0

    def describe(self) -> str:
        """In the terms of the settings `scale` and `offset`."""
        scale, offset = (np.format_float_positional(part / REFLECTANCE_SCALE, 9, trim="-") for part in self)
        return f"values read with scale {scale} and offset {offset}"


@cache
def layer_key(label: str) -> str:
    """The same for every spelling of a layer's name, such as SR_B4, SRB4 and sr_band04."""
    return re.sub(r"B(?:AND)?0?(?=\d)", "B", re.sub(r"[^A-Z0-9]", "", label.upper()))


@dataclass(frozen=True)
class Encoding:
    """How a product stores the images of one kind of sensor."""

    product: str
    layers: Mapping[str, str]  # the product's name for each band
    qa_layers: Mapping[str, str]  # the coding of each QA layer, the best first
    reflectance: Scaling = Scaling()
    thermal: Scaling = Scaling()
    fill: float = MISSING
    stored_as: str = ""  # see `Provenance`
    floor: int = MISSING  # see `Layer`

    def scene(self, name: str, day: date, sensor: str, place: str, files: Mapping[str, Path], **known: Any) -> Scene:
        """`files` are by `layer_key`; `known` goes to the scene's `Provenance`."""
        bands, lacking = {}, {}
        for band, label in self.layers.items():
            if path := files.get(layer_key(label)):
                scale, offset = self.thermal if band == THERMAL_BAND else self.reflectance
                bands[band] = Layer(path, 1, scale, offset, self.fill, self.floor)
            elif band != THERMAL_BAND:
                lacking[band] = label
        qa = next((label for label in self.qa_layers if layer_key(label) in files), None)
        if qa is None:
            lacking[QA] = next(iter(self.qa_layers))
        layer, coding = (Layer(files[layer_key(qa)]), self.qa_layers[qa]) if qa else (None, NO_QA)
        provenance = Provenance(self.product, lacking=lacking, stored_as=self.stored_as, file_bands=1, **known)
        return Scene(name, day, sensor, bands, layer, coding, place, provenance)


def whole_flags(stored: np.ndarray) -> np.ndarray:
    """Scripts that divide a whole image by 10,000 divide its QA too."""
    divided = (stored < 2**16 / REFLECTANCE_SCALE) & (stored != np.rint(stored))
    return np.where(divided, np.rint(stored * REFLECTANCE_SCALE), stored)


def file_name(path: Path) -> str:
    """In capitals, and without the (1) that a browser gives a second download."""
    name = path.name.upper()
    return re.sub(r" ?\(\d+\)(?=\.\w+$)", "", name) if "(" in name else name


def coding(rules: Callable[[np.ndarray], list[tuple[np.ndarray, Qa]]], otherwise: Qa = Qa.CLEAR) -> Coding:
    """A QA coding from rules on 16-bit values, of which the first to match wins. It takes any type of number."""

    @cache
    def table() -> np.ndarray:
        matches, classes = zip(*rules(np.arange(2**16)))
        found = np.select([match.astype(bool) for match in matches], classes, otherwise).astype(np.uint8)
        found[[MISSING, -(2**15)]] = Qa.FILL  # the usual padding of a signed file
        return found

    def classify(stored: np.ndarray) -> np.ndarray:
        if stored.dtype.kind == "f":
            stored = whole_flags(stored)
        if stored.dtype.kind == "f" or stored.dtype.itemsize > 2:
            stored = np.where((stored >= -(2**15)) & (stored < 2**16), stored, MISSING).astype(np.int32)
        return table().take(stored)

    return classify


def gather(
    layers: Iterable[tuple[str, str, Path]], build: Callable[[str, dict[str, Path]], Scene | Skipped]
) -> Iterator[Scene | Skipped]:
    """Call `build(name, files by layer_key)` for each scene, given (scene name, layer, file), the best file first.

    A scene's files may lie in several folders. Where two folders hold the same layer, each has a copy of its own.
    """
    scenes: dict[str, dict[Path, dict[str, Path]]] = defaultdict(lambda: defaultdict(dict))
    for name, label, path in layers:
        home = path.parent.parent if _PARTS.fullmatch(path.parent.name) else path.parent
        scenes[name][home].setdefault(layer_key(label), path)
    for name, homes in scenes.items():
        copies: list[dict[str, Path]] = []
        for files in sorted(homes.values(), key=len, reverse=True):
            if (rest := next((copy for copy in copies if not copy.keys() & files.keys()), None)) is not None:
                rest.update(files)
            else:
                copies.append(files)
        yield from (dated(name, build, files) for files in copies)


class _NoDate(ValueError):
    pass


def day_in(digits: str) -> date:
    """From YYYYMMDD or YYYYDDD. Real scene ids have a day 366 in common years: it is the next 1 January."""
    try:
        return datetime.strptime(digits, "%Y%j" if len(digits) == 7 else "%Y%m%d").date()
    except ValueError:
        raise _NoDate(digits) from None


def dated(name: str, build: Callable[..., Scene | Skipped], *arguments: Any) -> Scene | Skipped:
    """`build(name, *arguments)`, unless `day_in` fails in it."""
    try:
        return build(name, *arguments)
    except _NoDate as error:
        return Skipped(name, f"{error} in its name is not a date")
