"""A year's products from the event rasters (sections 3.6 to 3.10 of the product guide)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .codes import CONFIDENCE_RANGE, FULL_LOSS, UNKNOWN_LOSS, UNPROCESSED_LOSS, calendar_year, ordinal_day


class Events:
    """Arrays are (event, row, column), oldest event first, in the codes of their rasters."""

    def __init__(self, dates: np.ndarray, confidence: np.ndarray | None, loss: np.ndarray | None) -> None:
        self._dates, self._confidence, self._loss = dates, confidence, loss
        self._years, self._unprocessed = calendar_year(ordinal_day(dates)), np.isnan(dates[0])

    def whole_years(self) -> np.ndarray:
        return np.where(np.isfinite(self._dates), self._years, self._dates)

    def _of(self, year: int, values: np.ndarray, blank: np.ndarray, first: bool = False) -> np.ndarray:
        """The value of the year's last or first event."""
        for event in range(len(values))[:: -1 if first else 1]:
            blank = np.where(self._years[event] == year, values[event], blank)
        return blank

    def time(self, year: int) -> np.ndarray:
        return self._of(year, self._dates, np.where(self._unprocessed, np.float32("nan"), np.float32("inf")))

    def _confidence_codes(self) -> np.ndarray:
        assert self._confidence is not None
        return self._confidence[0] * (self._confidence[0] < CONFIDENCE_RANGE[0])

    def confidence(self, year: int) -> np.ndarray:
        assert self._confidence is not None
        return self._of(year, self._confidence, self._confidence_codes())

    def summed_confidence(self, year: int) -> np.ndarray:
        return (self._confidence * (self._years == year)).sum(axis=0) + self._confidence_codes()

    def loss(self, year: int) -> np.ndarray:
        known = np.full(self._dates.shape, UNKNOWN_LOSS, np.uint8) if self._loss is None else self._loss
        return self._of(year, known, np.uint8(UNPROCESSED_LOSS) * self._unprocessed, first=True)


def summed_loss(years: Sequence[np.ndarray]) -> np.ndarray:
    """Up to full loss. A code in any of the years stands for the sum, since that is then not known."""
    highest = np.max(years, axis=0)
    return np.where(highest > FULL_LOSS, highest, np.minimum(np.sum(years, axis=0, dtype=np.int16), FULL_LOSS))
