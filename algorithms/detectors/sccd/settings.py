"""The settings of S-CCD. Defaults are the paper's, or COLD's where the paper defers to it."""

from __future__ import annotations

from dataclasses import dataclass

from ...errors import StandwatchError
from ..observations import DAYS_PER_YEAR, OPTICAL_BANDS
from ..preparation_settings import PreparationSettings
from ..settings import Kind, setting

PAPER_BANDS = OPTICAL_BANDS[1:]


# fmt: off
@dataclass(frozen=True)
class SccdSettings(PreparationSettings):
    probability: float = setting(
        Kind.NUMBER, 0.95, "Change probability",
        "How unusual every observation in the peek window must be. Lower finds subtler change, with more false alarms.",
        limits=(0.5, 0.999999), advanced=False)
    bands: tuple[str, ...] = setting(
        Kind.NAMES, (), "Bands tested",
        f"Any of {', '.join(OPTICAL_BANDS)}, or the data's indices, separated by commas. Empty: all but blue.",
        advanced=False)

    peek_observations: int = setting(
        Kind.WHOLE, 6, "Peek window: observations",
        "The fewest anomalous observations in a row that confirm a break.",
        limits=(2, 32))
    peek_days: int = setting(
        Kind.WHOLE, 80, "Peek window: length",
        "The shortest peek window, from the last accepted observation. Where images are dense it takes more "
        "observations, each at a lower probability.",
        unit="days", limits=(0, 365))
    max_angular_spread: float = setting(
        Kind.NUMBER, 30.0, "Largest angular spread",
        "A break needs its change vectors to lie, on average, within this angle of their median.",
        unit="degrees", limits=(1, 180))
    outlier_probability: float = setting(
        Kind.NUMBER, 0.99999, "Outlier probability",
        "An observation more unusual than this that starts no break is dropped.",
        limits=(0.5, 0.999999999))
    min_evidence: float = setting(
        Kind.NUMBER, 0.0, "Disturbance evidence",
        "A break is a disturbance when red − NIR + SWIR1 of its median change vector exceeds this, else regrowth.",
        limits=(-100, 100))
    possible_observations: int = setting(
        Kind.WHOLE, 2, "Possible event: observations",
        "The fewest anomalous observations at the end of the series that are mapped as a possible event.",
        limits=(1, 32))

    rmse_bins: int = setting(
        Kind.WHOLE, 61, "Seasonal RMSE: bins",
        "The number of day-of-year bins in which innovations are kept. 1 makes the RMSE the same all year.",
        limits=(1, 61))
    rmse_observations: int = setting(
        Kind.WHOLE, 24, "Seasonal RMSE: observations",
        "Bins around the middle of the peek window are pooled until they hold this many innovations.",
        limits=(1, 1000))
    madogram_years: int = setting(
        Kind.WHOLE, 1, "Madogram interval",
        "How often the floor under the RMSE is renewed from all earlier observations.",
        unit="years", limits=(1, 100))

    initial_observations: int = setting(
        Kind.WHOLE, 18, "Initial window: observations",
        "The fewest clear observations on which a model starts.",
        limits=(8, 200))
    initial_days: float = setting(
        Kind.NUMBER, DAYS_PER_YEAR, "Initial window: length",
        "The shortest time that those observations span.",
        unit="days", limits=(90, 3660))
    max_gap_days: float = setting(
        Kind.NUMBER, DAYS_PER_YEAR, "Initial window: longest gap",
        "An initial window holds no longer gap between observations, and its trend is not carried back across one.",
        unit="days", limits=(30, 36600))
    lasso_penalty: float = setting(
        Kind.NUMBER, 20.0, "LASSO penalty",
        "λ of the standardised LASSO. 0 is least squares.",
        unit="reflectance × 10,000", limits=(0, 1000))
    tmask_threshold: float = setting(
        Kind.NUMBER, 4.42, "Tmask threshold",
        "An observation of the initial window this far from the robust fit, in green or SWIR1, is a missed cloud.",
        unit="madograms", limits=(1, 1000))
    tmask_rounds: int = setting(
        Kind.WHOLE, 5, "Tmask reweightings",
        "How often the robust fit is reweighted.",
        limits=(0, 50))
    tmask_bisquare: float = setting(
        Kind.NUMBER, 4.685, "Tmask bisquare constant",
        "The residual beyond which an observation has no weight in the robust fit.",
        unit="standard deviations", limits=(1, 100))
    look_back_angle: float = setting(
        Kind.NUMBER, 45.0, "Look-back angle",
        "Looking back from a new model stops at anomalies whose successive change vectors lie within this angle.",
        unit="degrees", limits=(1, 180))
    initial_uncertainty: float = setting(
        Kind.NUMBER, 0.05, "Initial state uncertainty",
        "The share of the first prediction from which the filter's initial covariance P0 is set.",
        limits=(0.001, 1))
    # fmt: on

    def tested_bands(self, available: tuple[str, ...]) -> tuple[str, ...]:
        """The bands of the chi-square test, given the optical bands that the data has."""
        for band in self.bands:
            if band not in available:
                raise StandwatchError(f"The data has no band '{band}' to test: choose among {', '.join(available)}.")
        return self.bands or tuple(band for band in available if band in PAPER_BANDS) or available

    def shortest_series(self) -> tuple[int, float]:
        """The dates, and the days they span, without which no pixel can start a model."""
        return max(self.initial_observations + self.peek_observations, self.min_clear), self.initial_days
