"""Landsat Collection 2 Level-2 scenes: one GeoTIFF for each layer."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from ...detectors.observations import BANDS, OPTICAL_BANDS, TEMPERATURE_SCALE, THERMAL_BAND, Qa
from ..scene import Layer, Scene, Skipped

NAME = "Landsat Collection 2 Level-2"
EXAMPLE = "LC08_L2SP_045030_20210503_20210508_02_T1_SR_B4.TIF"
CODING = "landsat-c2"

_TM = dict(zip(BANDS, ("SR_B1", "SR_B2", "SR_B3", "SR_B4", "SR_B5", "SR_B7", "ST_B6")))
_OLI = dict(zip(BANDS, ("SR_B2", "SR_B3", "SR_B4", "SR_B5", "SR_B6", "SR_B7", "ST_B10")))
BAND_LAYERS = {"LT04": _TM, "LT05": _TM, "LE07": _TM, "LC08": _OLI, "LC09": _OLI, "LO08": _OLI, "LO09": _OLI}
QA_LAYER = "QA_PIXEL"

SR_SCALE, SR_OFFSET = 0.275, -2000.0  # to reflectance × 10,000
ST_SCALE, ST_OFFSET = 0.00341802 * TEMPERATURE_SCALE, (149.0 - 273.15) * TEMPERATURE_SCALE
FILL = 0

# The first match wins. Cloud is dilated cloud, cirrus or cloud.
_QA_BITS = ((0b1, Qa.FILL), (0b1110, Qa.CLOUD), (1 << 4, Qa.SHADOW), (1 << 5, Qa.SNOW), (1 << 7, Qa.WATER))
_CLASS_OF_LOW_BYTE = np.array(
    [next((state for bits, state in _QA_BITS if byte & bits), Qa.CLEAR) for byte in range(256)], np.uint8
)

_FILE = re.compile(
    r"(?P<name>(?P<mission>L[A-Z]\d\d)_(?P<level>L[12][A-Z]{2})_(?P<place>\d{6})_(?P<day>\d{8})_\d{8}_02_(T1|T2|RT))"
    r"(_(?P<layer>\w+)\.TIFF?|(?P<archive>\.TAR))"
)


def classify(stored: np.ndarray) -> np.ndarray:
    classes = _CLASS_OF_LOW_BYTE[stored.astype(np.int64) & 0xFF]
    classes[stored == FILL] = Qa.FILL
    return classes


def find(files: Sequence[Path]) -> Iterator[Scene | Skipped]:
    products: dict[str, dict[str, Path]] = defaultdict(dict)
    matches = {}
    for path in files:
        if match := _FILE.fullmatch(path.name.upper()):
            matches[match["name"]] = match
            if not match["archive"]:
                products[match["name"]].setdefault(match["layer"], path)
    for name, match in matches.items():
        yield _scene(match, products[name])


def _scene(match: re.Match[str], layers: dict[str, Path]) -> Scene | Skipped:
    name, wanted = match["name"], BAND_LAYERS.get(match["mission"])
    if match["level"].startswith("L1") or wanted is None:
        return Skipped(name, "it is Level-1 data, not surface reflectance; download the Level-2 product")
    if not layers:
        return Skipped(name, "it is a .tar archive; unpack it")
    try:
        day = datetime.strptime(match["day"], "%Y%m%d").date()
    except ValueError:
        return Skipped(name, f"{match['day']} in its name is not a date")
    missing = [layer for layer in (*(wanted[band] for band in OPTICAL_BANDS), QA_LAYER) if layer not in layers]
    if missing:
        return Skipped(name, f"{name} lacks its {', '.join(missing)} file", damaged=True)
    bands = {band: Layer(layers[wanted[band]], 1, SR_SCALE, SR_OFFSET, FILL) for band in OPTICAL_BANDS}
    if wanted[THERMAL_BAND] in layers:
        bands[THERMAL_BAND] = Layer(layers[wanted[THERMAL_BAND]], 1, ST_SCALE, ST_OFFSET, FILL)
    return Scene(name, day, match["mission"], bands, Layer(layers[QA_LAYER]), CODING, match["place"])
