"""The detectors on offer. Their settings and outputs load without numba; only `Method.detector` needs it."""

from __future__ import annotations

import importlib
import os
import sys
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..detectors.cmfda.settings import CmfdaSettings
from ..detectors.cold.settings import ColdSettings
from ..detectors.detector_settings import DetectorSettings
from ..detectors.edart.settings import EdartSettings
from ..detectors.sccd.settings import SccdSettings
from ..detectors.settings import Kind, Settings, setting
from ..detectors.slims.settings import SlimsSettings
from ..errors import StandwatchError, missing_package
from ..products.edart_rasters import EDART_RASTERS
from ..products.events import BREAK_RASTERS, COMMON_RASTERS, EventRaster
from ..products.harmonic_rasters import CMFDA_RASTERS, COLD_RASTERS
from ..products.prediction_scores import PREDICTION_SCORES
from ..products.slims_rasters import SLIMS_RASTERS, bulc_rasters


@dataclass(frozen=True)
class Resources(Settings):
    """What a run may use. Results do not depend on it."""

    threads: int = setting(Kind.WHOLE, 0, "Threads", "0 uses every core.", limits=(0, 256))
    memory: int = setting(
        Kind.WHOLE, 2048, "Memory budget", "The most that the run takes.", unit="MiB", limits=(512, 1_048_576)
    )

    scheduler: str = setting(
        Kind.TEXT,
        "",
        "Dask scheduler",
        "Its address, such as tcp://host:8786. The memory budget then holds for each worker. Empty: this computer.",
    )

    @property
    def thread_count(self) -> int:
        return self.threads or (len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1)


class Table(NamedTuple):
    """A CSV output, named like an `EventRaster`."""

    name: str
    title: str
    needs: str = ""

    @property
    def file_name(self) -> str:
        return f"{self.name}.csv"


SCORES = Table(PREDICTION_SCORES, "Scores of the predicted images", "predict_dates")
ALERT_TABLE, BREAK_TABLE = Table("alert_table", "Table of alerts"), Table("breaks", "Breaks, for a state of points")


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    settings: type[DetectorSettings]
    rasters: tuple[EventRaster, ...]
    class_name: str  # in detectors/<name>/detector.py
    tables: tuple[Table, ...] = ()
    streaming: bool = False  # it takes the dates a few at a time, and maps on the grid of the finest scenes
    online: bool = True  # it can go on from a saved state

    def outputs(self, settings: DetectorSettings) -> list[EventRaster | Table]:
        """Those that these settings allow."""
        offered: list[EventRaster | Table] = [*self.rasters, *self.tables]
        return [output for output in offered if not output.needs or getattr(settings, output.needs)]

    def require_online(self) -> None:
        if not self.online:
            raise StandwatchError(
                f"{self.title} refits its whole series, so it has no state to update. Run it again, or use S-CCD."
            )

    def detector(self) -> Any:
        """The detector's class. Importing it imports numba, which must not happen inside QGIS."""
        return getattr(load_detector_module(f"{self.name}.detector"), self.class_name)


def load_detector_module(name: str) -> Any:
    try:
        importlib.import_module("numba")
    except Exception as error:  # a numba that does not fit its numpy raises SystemError
        raise missing_package("numba", error) from error
    return importlib.import_module(f"..detectors.{name}", __package__)


SCCD = Method("sccd", "S-CCD", SccdSettings, COMMON_RASTERS + BREAK_RASTERS, "Sccd")
COLD = Method("cold", "COLD", ColdSettings, COMMON_RASTERS + COLD_RASTERS, "Cold", online=False)
CMFDA = Method("cmfda", "CMFDA", CmfdaSettings, COMMON_RASTERS + CMFDA_RASTERS, "Cmfda", (SCORES,))
SLIMS = Method("slims", "SLIMS", SlimsSettings, COMMON_RASTERS + SLIMS_RASTERS, "Slims", streaming=True)
EDART = Method("edart", "eDaRT", EdartSettings, COMMON_RASTERS + EDART_RASTERS, "Edart")
METHODS = {method.name: method for method in (SCCD, COLD, CMFDA, SLIMS, EDART)}
BULC_OUTPUTS = (*bulc_rasters(np.zeros(0, int), []), *COMMON_RASTERS)  # for their names and titles


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise StandwatchError(f"There is no detector '{name}'. Use {', '.join(METHODS)}.")
    return METHODS[name]


def title_of(name: str | None) -> str:
    """Of what made a raster; empty if that is unknown."""
    return METHODS[name].title if name in METHODS else {"bulc": "BULC", "consensus": "Consensus"}.get(name or "", "")
