"""The whole kernel against the plain detector, in every pixel."""

from datetime import date

import numpy as np
import pytest
from plain_cmfda import INDICES, PlainCmfda
from series import CLEARING, CLOUD, every, forest, observe
from shared_data import shared

from standwatch import api
from standwatch.algorithms.detectors.observations import OPTICAL_BANDS


def harvested(pixels, seed):
    """Cloudy pixels, with missed clouds and shadows, that lose canopy up to four times and may get it back."""
    random, days, series = np.random.default_rng(seed), every(8, 20), []
    for _ in range(pixels):
        changes = []
        for day in random.choice([*days, *days[-4:].repeat(20)], random.integers(5)):
            loss = np.rint(CLEARING * random.uniform(0.2, 1) * random.uniform(0.6, 1.4, 6))
            changes += [(day, loss), (day + random.exponential(400), -loss)]
        values = forest(days, random.integers(2**31), random.uniform(20, 90), changes)
        values += random.normal(0, (20, 20, 100, 300, 100, 100))
        missed = random.random(len(days))
        values[missed < 0.02] += CLOUD * random.uniform(0.1, 1)
        values[missed > 0.98] *= random.uniform(0.4, 0.9)
        series.append(values)
    cloudy = random.random((len(days), pixels)) < random.uniform(0.2, 0.9, pixels)
    observations = observe(days, *series, qa=np.where(cloudy, 4, 0))
    return days, observations.values, observations.qa


def compare(days, values, qa, first_year, **settings):
    """Assert that the two agree, and return the plain detector's pixels."""
    bands = dict(zip((*OPTICAL_BANDS, "thermal"), values.swapaxes(0, 1)))
    findings = api.detect_arrays("cmfda", days, bands, qa, training_start=date(first_year, 1, 1), **settings).findings
    pixels = [PlainCmfda(days, values[:, :, at], qa[:, at], first_year, **settings) for at in range(qa.shape[1])]
    for at, plain in enumerate(pixels):
        found = {name: array[at] for name, array in findings.items()}
        model = np.nan if plain.coefficients is None else plain.coefficients * 10_000
        np.testing.assert_allclose(found["coefficients"], model, rtol=1e-4, atol=0.05, err_msg=f"pixel {at}")
        assert np.flatnonzero(found["forest"]).tolist() == np.flatnonzero(plain.masks).tolist(), at
        assert (found["count"], found["possible_day"]) == (len(plain.events), plain.possible), at
        assert [day for day in found["regrowth_day"] if day] == plain.regrowth, at
        for number, event in enumerate(plain.events):
            assert (found["day"][number], found["confirmed_day"][number]) == event[:2], at
            np.testing.assert_allclose(found["magnitude"][number], event.magnitude, atol=0.1)
    return pixels


@pytest.mark.parametrize("differencing", ["multi-date", "single-date"])
@pytest.mark.parametrize("index", INDICES)
def test_each_change_index_matches_the_plain_detector(index, differencing):
    pixels = compare(*harvested(25, seed=1), 2003, change_index=index, differencing=differencing)
    assert sum(len(pixel.events) for pixel in pixels) >= 5


@pytest.mark.parametrize(("training_years", "refit_years"), [(1, 1), (1, 4), (2, 0), (2, 1), (3, 4), (4, 2), (5, 3)])
def test_training_and_re_estimation_match_the_plain_detector(training_years, refit_years):
    pixels = compare(*harvested(25, seed=2), 1997, training_years=training_years, refit_years=refit_years)
    assert {pixel.masks[0] for pixel in pixels} == {True, False}
    assert sum(len(pixel.events) for pixel in pixels) >= 5


def test_possible_events_match_the_plain_detector():
    pixels = compare(*harvested(100, seed=3), 2006, consecutive=4)
    assert sum(pixel.possible > 0 for pixel in pixels) >= 3


@pytest.mark.parametrize("monitor", ["backward", "both"])
def test_monitoring_backwards_matches_the_plain_detector(monitor):
    pixels = compare(*harvested(50, seed=4), 2002, monitor=monitor)
    assert sum(len(pixel.regrowth) > 1 for pixel in pixels) >= 3


@pytest.mark.parametrize("settings", [{}, {"monitor": "both", "change_index": "nbr", "differencing": "single-date"}])
def test_harvard_forest_matches_the_plain_detector(settings):
    row = np.load(shared("data/harvard-forest-row.npz"))
    pixels = compare(row["dates"], row["bands"][:, :7, ::3], row["bands"][:, 7, ::3], 2000, **settings)
    assert sum(len(pixel.events) for pixel in pixels) >= 5
