"""Simulated series of forest pixels, as arrays, and S-CCD run on them."""

from datetime import date

import numpy as np

from standwatch.algorithms.detectors.observations import OPTICAL_BANDS, Observations
from standwatch.algorithms.detectors.sccd.detector import Sccd
from standwatch.algorithms.detectors.sccd.settings import SccdSettings

START = date(1990, 1, 1).toordinal()

# Reflectance × 10,000 in blue, green, red, NIR, SWIR1 and SWIR2.
FOREST = np.array([400, 600, 500, 3000, 1500, 800])
SUMMER = np.array([-30, -20, -80, 600, 100, -60])
CLEARING = np.array([200, 300, 600, -1000, 1200, 900])
CLOUD = np.array([2500, 2500, 2500, 2000, 2000, 1500])


def every(step, years):
    return np.arange(START, START + round(years * 365.25), step)


def after(years):
    return START + round(years * 365.25)


def first_from(days, day):
    return days[days >= day][0]


def forest(days, seed=0, noise=30, changes=()):
    """Values (date, band). Each of `changes` is a first day, and what is added to the bands from then on."""
    season = -np.cos(2 * np.pi * (days - START - 15) / 365.25)
    values = FOREST + np.outer(season, SUMMER) + np.random.default_rng(seed).normal(0, noise, (len(days), 6))
    for day, change in changes:
        values[days >= day] += change
    return np.rint(values)


def observe(days, *pixels, qa=0, bands=OPTICAL_BANDS):
    """Observations of pixels given as (date, band). `qa` is one class, one for each date, or (date, pixel)."""
    qa = np.asarray(qa, np.uint8)
    qa = np.broadcast_to(qa[:, None] if qa.ndim == 1 else qa, (len(days), len(pixels))).copy()
    return Observations(np.asarray(days, np.int32), bands, np.stack(pixels, axis=2).astype(np.int16), qa)


def eventful(pixels, seed, step=8, years=14):
    """Cloudy pixels with missed clouds, a drift, and up to three changes of any size and either sign."""
    random = np.random.default_rng(seed)
    days = every(step, years)
    series = []
    for _ in range(pixels):
        onsets = random.choice(days, random.integers(4))
        changes = [(day, CLEARING * random.uniform(-0.25, 0.7) * random.uniform(0.6, 1.4, 6)) for day in onsets]
        values = forest(days, random.integers(2**31), random.uniform(20, 90), changes)
        values += np.outer(np.linspace(0, 1, len(days)), random.normal(0, 60, 6))
        missed = random.random(len(days)) < 0.03
        values[missed] += np.outer(random.uniform(0.1, 1, missed.sum()), CLOUD)
        series.append(values)
    cloudy = random.random((len(days), pixels)) < random.uniform(0.1, 0.7, pixels)
    return observe(days, *series, qa=np.where(cloudy, 4, 0))


def part(observations, dates):
    """The observations of a slice of the dates."""
    return Observations(
        observations.days[dates], observations.bands, observations.values[dates], observations.qa[dates]
    )


def detect(observations, **settings):
    detector = Sccd(SccdSettings(**settings), observations.bands, observations.pixels)
    detector.advance(observations)
    return detector.findings()
