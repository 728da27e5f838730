"""FORCE Level-2 data cubes: in each tile's folder, a BOA file of all bands and a QAI file for each date."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...detectors.observations import MISSING, OPTICAL_BANDS, Qa
from ..scene import QA, Layer, Provenance, Scene, Skipped
from ..sensors import sensor_in
from .encoding import NO_QA, TOP_OF_ATMOSPHERE, coding, dated, day_in, file_name

NAME = "FORCE"
EXAMPLE = "20160823_LEVEL2_SEN2A_BOA.tif"
CODING = "force"

_LANDSAT_BANDS, _SENTINEL_BANDS = (1, 2, 3, 4, 5, 6), (1, 2, 3, 8, 9, 10)
CODINGS = {
    CODING: coding(
        lambda value: [
            (value & 1, Qa.FILL),
            (value & 0b110, Qa.CLOUD),
            (value & 1 << 3, Qa.SHADOW),
            (value & 1 << 4, Qa.SNOW),
            (value & 1 << 5, Qa.WATER),
        ]
    )
}

_NAME = re.compile(r"(?P<day>\d{8})_LEVEL2_(?P<sensor>LND0[4-9]|SEN2[A-D])")
_FILE = re.compile(rf"(?P<name>{_NAME.pattern})_(?P<layer>BOA|TOA|QAI)\.(?:TIFF?|DAT)")


def claims(path: Path) -> bool:
    return bool(_NAME.match(file_name(path)))


def find(files: Sequence[Path]) -> Iterator[Scene | Skipped]:
    scenes: dict[tuple[Path, str], dict[str, Path]] = defaultdict(dict)
    for path in files:
        if match := _FILE.fullmatch(file_name(path)):
            scenes[path.parent, match["name"]][match["layer"]] = path
    for (tile, name), layers in scenes.items():
        yield dated(f"{tile.name}/{name}", _scene, tile.name, layers)


def _scene(name: str, tile: str, files: dict[str, Path]) -> Scene | Skipped:
    parts = _NAME.search(name, len(tile))
    assert parts  # nosec B101
    if "BOA" not in files:
        if "TOA" in files:
            return Skipped(name, TOP_OF_ATMOSPHERE)
        return Skipped(name, f"{name} lacks its BOA file", damaged=True)
    numbers = _LANDSAT_BANDS if parts["sensor"].startswith("LND") else _SENTINEL_BANDS
    bands = {band: Layer(files["BOA"], number, fill=MISSING) for band, number in zip(OPTICAL_BANDS, numbers)}
    qa = Layer(files["QAI"]) if "QAI" in files else None
    provenance = Provenance(NAME, lacking={} if qa else {QA: "QAI"}, file_bands=numbers[-1])
    day, sensor = day_in(parts["day"]), sensor_in(parts["sensor"])
    return Scene(name, day, sensor, bands, qa, CODING if qa else NO_QA, tile, provenance)
