"""CFmask-style stacks: one GeoTIFF or ENVI file a scene, with six reflectance bands, thermal and CFmask."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from ...detectors.observations import BANDS, MISSING, Qa
from ..scene import Layer, Scene, Skipped

NAME = "CFmask stack"
EXAMPLE = "LT50350321999213XXX02_stack.tif"
CODING = "cfmask"

_FILE = re.compile(
    r"(?P<name>(?P<sensor>L[TECO])(?P<number>[4-9])(?P<place>\d{6})(?P<day>\d{7})([A-Z]{3}\d\d)?)"
    r"_\w*STACK(\.(G?TIFF?|IMG|DAT|BSQ|BIP|BIL|BIN|ENVI))?"
)


def classify(stored: np.ndarray) -> np.ndarray:
    known = (stored >= Qa.CLEAR.value) & (stored <= Qa.CLOUD.value)
    return np.where(known, stored, Qa.FILL.value).astype(np.uint8)


def find(files: Sequence[Path]) -> Iterator[Scene | Skipped]:
    for path in files:
        match = _FILE.fullmatch(path.name.upper())
        if not match:
            continue
        try:
            day = datetime.strptime(match["day"], "%Y%j").date()
        except ValueError:
            yield Skipped(match["name"], f"{match['day']} in its name is not a year and a day of the year")
            continue
        sensor = f"{match['sensor']}0{match['number']}"
        bands = {band: Layer(path, index + 1, fill=MISSING) for index, band in enumerate(BANDS)}
        qa = Layer(path, len(BANDS) + 1)
        yield Scene(match["name"], day, sensor, bands, qa, CODING, match["place"])
