"""Detection on numpy arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from ..detectors.break_settings import BreakSettings
from ..detectors.detector_settings import DetectorSettings
from ..detectors.findings import BREAK_PREFIXES, Cause, Findings, Outcome
from ..detectors.observations import (
    KNOWN_BANDS,
    REFLECTANCE_SCALE,
    THERMAL_BAND,
    Observations,
    Qa,
    as_stored,
    optical,
    usable_bands,
)
from ..errors import StandwatchError
from ..imagery.judging import is_unscaled
from ..imagery.mosaic import buffer_clouds
from ..imagery.sensors import sensor_in
from ..imagery.surveying import survey_observations
from .methods import Method

if TYPE_CHECKING:
    from ..detectors.fallback import Curve

ORDINAL_RANGE = (date(1950, 1, 1).toordinal(), date(2200, 1, 1).toordinal())


@dataclass(frozen=True)
class Break:
    day: date
    confirmed: date
    disturbance: bool  # otherwise regrowth or afforestation
    z: float
    magnitude: dict[str, float]  # observed minus predicted, reflectance × 10,000
    label: str = ""  # disturbance, regrowth or afforestation; from SLIMS, harvest or fire
    canopy_loss: float | None = None  # from eDaRT: per cent of the pixel, or NaN if it is unknown


@dataclass(frozen=True)
class PixelHistory:
    outcome: Outcome
    breaks: list[Break]
    possible: date | None  # onset of a disturbance not yet confirmed
    curve: Curve | None  # the one curve of a pixel under persistent snow or with too few clear observations


class ArrayDetection:
    """`findings` holds arrays whose leading axes are those of the pixels; `pixel` tells one pixel's story."""

    def __init__(
        self, findings: Findings, shape: tuple[int, ...], observations: Observations, settings: DetectorSettings
    ) -> None:
        self.findings = {name: values.reshape(shape + values.shape[1:]) for name, values in findings.items()}
        self._shape, self._observations, self._settings = shape, observations, settings

    def pixel(self, *index: int) -> PixelHistory:
        """Give no index for a single series."""
        from ..detectors.fallback import fallback_curve  # needs numba, which this module must load without

        if len(index) != len(self._shape):
            raise StandwatchError(f"The pixels have the shape {self._shape}: give {len(self._shape)} indices.")
        found = {name: values[index] for name, values in self.findings.items()}
        bands = self._settings.magnitude_bands(optical(self._observations.bands))
        loss = Cause(found["cause"]).name.lower() if "cause" in found else "disturbance"
        breaks = [
            Break(
                date.fromordinal(day),
                date.fromordinal(confirmed),
                not prefix,
                z,
                dict(zip(bands, magnitude)),
                prefix.rstrip("_") or loss,
                float(found["loss"][number]) if "loss" in found else None,
            )
            for prefix in BREAK_PREFIXES
            if prefix + "day" in found
            for number, (day, confirmed, z, magnitude) in enumerate(
                zip(*(found[prefix + name].tolist() for name in ("day", "confirmed_day", "z", "magnitude")))
            )
            if day
        ]
        outcome, possible = Outcome(found["outcome"]), int(found["possible_day"])
        curve = None
        if isinstance(self._settings, BreakSettings):
            flat = int(np.arange(self._observations.pixels).reshape(self._shape)[index])
            curve = fallback_curve(self._observations, flat, outcome, self._settings)
        breaks.sort(key=lambda one: one.day)
        return PixelHistory(outcome, breaks, date.fromordinal(possible) if possible else None, curve)


def detect_arrays(
    method: Method,
    dates: Sequence[Any],
    bands: Mapping[str, Any],
    qa: Any,
    settings: DetectorSettings,
    sensors: Sequence[str] | None = None,
) -> ArrayDetection:
    days = _ordinal_days(dates)
    given = {name.lower(): np.ma.filled(np.ma.asarray(values, float), np.nan) for name, values in bands.items()}
    names = usable_bands(given)
    if not names or not set(given) <= set(KNOWN_BANDS):
        raise StandwatchError(f"The bands {', '.join(given)} are not all known: name them {', '.join(KNOWN_BANDS)}.")
    shape = given[names[0]].shape
    classes = np.zeros(shape) if qa is None else np.asarray(qa)
    if shape[:1] != days.shape or any(array.shape != shape for array in (classes, *given.values())):
        raise StandwatchError(f"Every band and the QA must have one shape, with the {len(days)} dates on axis 0.")
    if np.any((classes > Qa.CLOUD.value) & (classes != Qa.FILL.value)):
        raise StandwatchError("The QA is not in CFmask classes: use 0 clear, 1 water, 2 shadow, 3 snow, 4 cloud, 255.")

    kept = np.argsort(days, kind="stable")
    pixels = int(np.prod(shape[1:]))
    factor = REFLECTANCE_SCALE if is_unscaled(np.array([given[name] for name in optical(names)])) else 1
    stored = [as_stored(given[name][kept] * (1 if name == THERMAL_BAND else factor)) for name in names]
    values = np.stack(stored, axis=1).reshape(len(kept), len(names), pixels)
    classes = np.where(classes >= 0, classes, Qa.FILL.value).astype(np.uint8)[kept]
    if classes.ndim == 3 and settings.cloud_buffer:  # images, whose pixels have neighbours
        for image in classes:
            buffer_clouds(image, np.pad(image, settings.cloud_buffer), settings.cloud_buffer)
    if sensors is not None and len(sensors) != len(days):
        raise StandwatchError(f"There are {len(sensors)} sensors for {len(days)} dates. Give one for each.")
    named = () if sensors is None else tuple(sensor_in(sensors[row]) or sensors[row] for row in kept)
    observations = within_period(
        Observations(days[kept], names, values, classes.reshape(len(kept), pixels), named), settings
    )
    return detect_observations(method, observations, settings.fitted_to(survey_observations(observations)), shape[1:])


def passes_taken(observations: Observations, settings: DetectorSettings, fitted: bool) -> list[int]:
    days = map(date.fromordinal, observations.days.tolist())
    passes = enumerate(zip(days, observations.sensors or [""] * len(observations.days)))
    return [row for row, (day, sensor) in passes if (settings.takes(day, sensor) if fitted else settings.includes(day))]


def within_period(observations: Observations, settings: DetectorSettings, fitted: bool = False) -> Observations:
    kept = passes_taken(observations, settings, fitted)
    return observations if len(kept) == len(observations.days) else observations.on_rows(kept)


def detect_observations(
    method: Method,
    observations: Observations,
    settings: DetectorSettings,
    shape: tuple[int, ...] | None = None,
    **context: Any,
) -> ArrayDetection:
    """The settings are fitted already. `shape` is that of the pixels, if they are not one row."""
    detector = method.detector()(
        settings, observations.bands, observations.pixels, settings.most_events(len(observations.days)), **context
    )
    detector.advance(within_period(observations, settings, fitted=True))
    findings = detector.findings()
    if refine := detector.refinement(settings, [findings]):
        findings = refine(findings)
    return ArrayDetection(findings, (observations.pixels,) if shape is None else shape, observations, settings)


def _ordinal_days(dates: Sequence[Any]) -> np.ndarray:
    given = np.asarray(dates)
    remedy = "Give dates, ISO text such as 2019-05-31, numpy datetime64 or Python ordinal days."
    try:
        if given.dtype.kind not in "iuf":
            given = np.array([day.toordinal() for day in given.astype("datetime64[D]").tolist()])
    except (ValueError, TypeError, AttributeError) as error:
        raise StandwatchError(f"The dates cannot be read ({error}). {remedy}") from error
    if given.ndim != 1 or not ((given >= ORDINAL_RANGE[0]) & (given <= ORDINAL_RANGE[1])).all():
        raise StandwatchError(f"The dates are not a list of days in the satellite era. {remedy}")
    return given.astype(np.int32)
