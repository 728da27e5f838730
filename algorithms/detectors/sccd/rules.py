"""The settings in the form the kernels read: one record, with probabilities turned into thresholds."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..chisquare import adjusted_probability, quantile
from ..lanes import lanes_field
from ..observations import FALLING_INDICES, RISING_INDICES
from ..settings import Kind
from .settings import SccdSettings
from .state import LONGEST_PEEK

TMASK_BANDS = ("green", "swir1")
EVIDENCE = {"red": 1.0, "nir": -1.0, "swir1": 1.0}  # Ye et al., eq. 15
EVIDENCE_OTHERWISE = {
    **dict.fromkeys(("blue", "green", "swir2", *RISING_INDICES), 1.0),  # lost canopy raises these too
    **dict.fromkeys(FALLING_INDICES, -1.0),
}

_NUMBERS = {
    name: "i8" if declared.kind is Kind.WHOLE else "f8"
    for name, declared in SccdSettings.declared().items()
    if declared.kind in (Kind.WHOLE, Kind.NUMBER)
}

RULES = np.dtype(
    [
        *_NUMBERS.items(),
        ("band_count", "i8"),
        lanes_field("tested"),  # 1 in the bands of the chi-square test
        lanes_field("screened"),  # 1 in the bands Tmask looks at
        lanes_field("evidence"),  # the sign with which each band speaks for a disturbance
        ("thresholds", "f4", (LONGEST_PEEK + 1,)),  # by the length of the peek window
        ("outlier_threshold", "f4"),
    ],
    align=True,
)


def make_rules(settings: SccdSettings, bands: tuple[str, ...]) -> np.ndarray:
    """An array of one RULES record, for data with these optical bands."""
    tested = settings.tested_bands(bands)
    rules = np.zeros(1, RULES)

    def by_band(name: str, weights: Mapping[str, float]) -> None:
        rules[name][0, 0, : len(bands)] = [weights.get(band, 0) for band in bands]

    for name in _NUMBERS:
        rules[name] = getattr(settings, name)
    rules["band_count"] = len(bands)
    by_band("tested", dict.fromkeys(tested, 1))
    by_band("screened", dict.fromkeys(set(TMASK_BANDS) & set(bands) or tested, 1))
    by_band("evidence", EVIDENCE if set(EVIDENCE) & set(tested) else EVIDENCE_OTHERWISE)
    rules["thresholds"] = [
        quantile(adjusted_probability(settings.probability, settings.peek_observations, length), len(tested))
        for length in range(LONGEST_PEEK + 1)
    ]
    rules["outlier_threshold"] = quantile(settings.outlier_probability, len(tested))
    return rules
