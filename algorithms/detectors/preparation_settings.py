"""The settings of data preparation: which observations are usable, and what becomes of pixels with too few."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import StandwatchError
from .observations import MISSING, NORMALISED_INDICES, OPTICAL_BANDS, REFLECTANCE_SCALE
from .period import PeriodSettings
from .settings import Kind, setting

LARGEST_STORED = 32767


# fmt: off
@dataclass(frozen=True)
class PreparationSettings(PeriodSettings):
    min_reflectance: int = setting(
        Kind.WHOLE, 0, "Lowest reflectance",
        "Every band of a usable observation lies above this. Lower it where dark forest has negative blue values.",
        unit="× 10,000", limits=(-2000, 100))
    max_reflectance: int = setting(
        Kind.WHOLE, REFLECTANCE_SCALE, "Highest reflectance",
        "Every band of a usable observation lies below this.",
        unit="× 10,000", limits=(5000, 16000))
    min_temperature: float = setting(
        Kind.NUMBER, -93.2, "Lowest temperature",
        "Colder observations are dropped, where the scene has a thermal band.",
        unit="°C", limits=(-300, 300))
    max_temperature: float = setting(
        Kind.NUMBER, 70.7, "Highest temperature",
        "Hotter observations are dropped, where the scene has a thermal band.",
        unit="°C", limits=(-300, 300))
    min_clear: int = setting(
        Kind.WHOLE, 24, "Fewest clear observations",
        "No breaks are sought in a pixel with fewer.",
        limits=(1, 500))
    snow_share: float = setting(
        Kind.NUMBER, 0.75, "Persistent snow share",
        "A pixel with too few clear observations is under persistent snow if snow / (snow + clear) exceeds this.",
        limits=(0, 1))
    curve_observations: int = setting(
        Kind.WHOLE, 12, "Fallback curve: observations",
        "The fewest observations for the one curve of a pixel in which no breaks are sought. No map depends on it.",
        limits=(5, 500))
    curve_green_margin: int = setting(
        Kind.WHOLE, 400, "Fallback curve: green margin",
        "Without persistent snow, that curve leaves out observations this much above the median green.",
        unit="reflectance × 10,000", limits=(1, 10000))
    # fmt: on

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_temperature >= self.max_temperature:
            raise StandwatchError("min_temperature is not below max_temperature, so nothing would pass: swap them.")

    def valid_range(self, bands: tuple[str, ...]) -> tuple[int, int]:
        """Usable values of these modelled bands lie strictly between the two. An index may be negative."""
        if bands[0] in OPTICAL_BANDS:
            return self.min_reflectance, self.max_reflectance
        return MISSING, REFLECTANCE_SCALE + 1 if set(bands) <= set(NORMALISED_INDICES) else LARGEST_STORED
