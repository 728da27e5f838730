"""What every detector consumes: dated observations with named bands, one scale and one set of QA classes."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

OPTICAL_BANDS = ("blue", "green", "red", "nir", "swir1", "swir2")
THERMAL_BAND = "thermal"
BANDS = (*OPTICAL_BANDS, THERMAL_BAND)

REFLECTANCE_SCALE = 10_000
TEMPERATURE_SCALE = 100  # of degrees Celsius
MISSING = -9999
DAYS_PER_YEAR = 365.25


class Qa(IntEnum):
    """The state of an observation, in CFmask's codes."""

    CLEAR = 0
    WATER = 1
    SHADOW = 2
    SNOW = 3
    CLOUD = 4
    FILL = 255


@dataclass(frozen=True)
class Observations:
    """The series of many pixels. A day may occur more than once."""

    days: np.ndarray  # int32 ordinal days, ascending
    bands: tuple[str, ...]  # in the order of BANDS
    values: np.ndarray  # int16 (date, band, pixel); MISSING where there is none
    qa: np.ndarray  # uint8 (date, pixel)

    @property
    def pixels(self) -> int:
        return int(self.qa.shape[1])


def optical(bands: tuple[str, ...]) -> tuple[str, ...]:
    """The bands that are modelled. The thermal band only screens observations."""
    return tuple(band for band in bands if band != THERMAL_BAND)


def as_stored(values: np.ndarray) -> np.ndarray:
    """Scaled values as int16. Those beyond its range stay out of any valid range, and NaN becomes MISSING."""
    limits = np.iinfo(np.int16)
    if values.dtype.kind == "f":
        values = np.where(np.isnan(values), MISSING, np.rint(values))
    return np.clip(values, limits.min, limits.max).astype(np.int16) if values.dtype != np.int16 else values
