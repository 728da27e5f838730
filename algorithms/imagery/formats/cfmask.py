"""CFmask-style stacks: one GeoTIFF or ENVI file a scene, with six reflectance bands, thermal and CFmask."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...detectors.observations import BANDS, MISSING, Qa
from ..scene import Layer, Provenance, Scene, Skipped
from .encoding import coding, dated, day_in, file_name

NAME = "CFmask stack"
EXAMPLE = "LT50350321999213XXX02_stack.tif"
CODING = "cfmask"

classify = coding(lambda value: [(value == state, state) for state in Qa], Qa.FILL)
CODINGS = {CODING: classify}

_FILE = re.compile(
    r"(?P<name>(?P<sensor>L[TECO])(?P<number>[4-9])(?P<place>\d{6})(?P<day>\d{7})([A-Z]{3}\d\d)?)"
    r"_\w*STACK(\.(G?TIFF?|IMG|DAT|BSQ|BIP|BIL|BIN|ENVI))?"
)


def claims(path: Path) -> bool:
    return bool(_FILE.fullmatch(file_name(path)))


def find(files: Sequence[Path]) -> Iterator[Scene | Skipped]:
    for path in files:
        if match := _FILE.fullmatch(file_name(path)):
            yield dated(match["name"], _scene, match, path)


def _scene(name: str, match: re.Match[str], path: Path) -> Scene:
    sensor, count = f"{match['sensor']}0{match['number']}", len(BANDS) + 1
    bands = {band: Layer(path, index + 1, fill=MISSING) for index, band in enumerate(BANDS)}
    provenance = Provenance(NAME, f"00{name[-2:]}", file_bands=count)
    return Scene(name, day_in(match["day"]), sensor, bands, Layer(path, count), CODING, match["place"], provenance)
