"""The whole kernel against the plain detector.

Single precision and the histogram median can flip a borderline decision, so agreement is a share of the pixels.
"""

import numpy as np
import pytest
from plain_sccd import Break, PlainSccd
from series import CLEARING, detect, eventful, every, forest, observe
from shared_data import shared

from standwatch.algorithms.detectors.observations import BANDS, Observations


def kernel_breaks(findings, pixel):
    breaks = []
    for prefix in ("", "regrowth_"):
        events = zip(*(findings[prefix + name][pixel] for name in ("day", "confirmed_day", "magnitude")))
        breaks += [Break(day, confirmed, not prefix, magnitude) for day, confirmed, magnitude in events if day]
    return sorted(breaks, key=lambda found: found.day)


def compare(observations, **settings):
    """The share of pixels with the same dates and labels, and the largest difference in each of their magnitudes."""
    findings = detect(observations, **settings)
    alike, differences = 0, []
    for pixel in range(observations.pixels):
        series = observations.days, observations.values[:, :, pixel], observations.qa[:, pixel]
        plain, found = PlainSccd(*series, **settings).breaks, kernel_breaks(findings, pixel)
        if [each[:3] for each in plain] == [each[:3] for each in found]:
            alike += 1
            differences += [np.abs(one.magnitude - other.magnitude).max() for one, other in zip(plain, found)]
    return alike / observations.pixels, np.array(differences)


def harvard(pixels):
    row = np.load(shared("data/harvard-forest-row.npz"))
    bands = row["bands"][:, :, pixels]
    return Observations(row["dates"].astype(np.int32), BANDS, bands[:, :7], bands[:, 7].astype(np.uint8))


@pytest.mark.parametrize(
    ("series", "settings"),
    [
        ({"step": 16, "years": 16}, {}),
        ({"step": 4, "years": 6}, {}),
        ({"step": 8, "years": 9}, {"probability": 0.99, "peek_observations": 4, "peek_days": 50}),
    ],
    ids=["sparse", "dense", "other-settings"],
)
def test_breaks_of_simulated_pixels_match_the_plain_detector(series, settings):
    share, differences = compare(eventful(30, seed=1, **series), **settings)
    assert share >= 0.9
    assert len(differences) >= 15
    assert np.quantile(differences, 0.8) < 0.5


def test_breaks_found_by_looking_back_match_the_plain_detector():
    days = np.delete(every(16, 5), slice(10, 35))
    pixels = [
        forest(days, seed, changes=[(days[4 + seed % 7], CLEARING * (0.5 - seed % 2 * 0.8))]) for seed in range(21)
    ]
    share, differences = compare(observe(days, *pixels))
    assert share >= 0.9
    assert len(differences) >= 10
    assert np.quantile(differences, 0.8) < 0.5


def test_breaks_of_harvard_forest_match_the_plain_detector():
    """Every tenth pixel, and since few have a break, all in which the kernel finds one."""
    findings = detect(harvard(slice(None)))
    broken = np.flatnonzero(findings["count"] + findings["regrowth_count"])
    share, differences = compare(harvard(np.union1d(broken, range(0, 300, 10))))
    assert share >= 0.95
    assert len(differences) >= 25
    assert np.quantile(differences, 0.75) < 0.5
