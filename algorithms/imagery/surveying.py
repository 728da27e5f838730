"""How much clear ground each date shows, for detectors that choose or check a period."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from datetime import date
from functools import cache
from typing import Callable

import numpy as np

from ..detectors.detector_settings import Survey
from ..detectors.observations import MISSING, Observations, Qa, optical
from ..products.gdalio import quiet_gdal
from ..products.grid import Grid, Window
from .files import READ_OPTIONS
from .formats import QA_CODINGS
from .glances import Glances
from .mosaic import is_clear
from .placement import footprint
from .reading import common_values, read_tile
from .scene import Layer
from .stack import Member, Stack

SMALL_STACK = 128**2  # pixels, up to which a date is read whole: there a cloud buffer can take much of it


def glance_at(member: Member, band: str, grid: Grid, glances: Glances) -> tuple[np.ndarray, np.ndarray]:
    """Some values of a band from the scene's part of the grid, and whether each is clear."""

    def window_in(layer: Layer) -> Window | None:
        own = layer.grid or member.grid
        return footprint(grid, own).overlap(own.window) if own.transform[5] < 0 else None

    scene, layer = member.scene, member.scene.bands[band]
    thinned = glances.can_thin(layer, window_in(layer))
    with np.errstate(over="ignore", invalid="ignore"):
        values = common_values(glances.stored(layer, window_in(layer), thinned), *layer.decoding)
    clear = values > MISSING
    if scene.qa:
        clear &= QA_CODINGS[scene.qa_coding](glances.stored(scene.qa, window_in(scene.qa), thinned)) <= Qa.WATER.value
    return values, clear


def survey_stack(stack: Stack, masked: bool, check: Callable[[], None]) -> Survey:
    """Scenes are glanced at only when their date is asked about."""
    by_day, band = defaultdict(list), stack.bands[0]
    for member in stack.members:
        by_day[member.scene.day].append(member)

    @cache
    def clear_share(day: date) -> float:
        check()
        if stack.cloud_buffer and stack.grid.window.pixels <= SMALL_STACK:
            alone = replace(stack, members=tuple(by_day[day])).with_bands((band,))
            return survey_observations(read_tile(alone, stack.grid.window)).clear_share(day)
        with quiet_gdal(**READ_OPTIONS):
            return max(float(glance_at(one, band, stack.grid, Glances())[1].mean()) for one in by_day[day])

    return Survey(stack.dates, clear_share, masked, [(one.scene.day, one.scene.sensor) for one in stack.members])


def survey_observations(observations: Observations) -> Survey:
    days, modelled = observations.days, len(optical(observations.bands))

    def clear_share(day: date) -> float:
        rows = days == day.toordinal()
        return float(is_clear(observations.values[rows, :modelled], observations.qa[rows]).any(axis=0).mean())

    dates = list(map(date.fromordinal, days.tolist()))
    return Survey(
        sorted(set(dates)), cache(clear_share), False, list(zip(dates, observations.sensors or [""] * len(dates)))
    )
