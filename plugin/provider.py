"""The Processing provider."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..algorithms.processing.annual import Annual
from ..algorithms.processing.buildstack import BuildStack
from ..algorithms.processing.bulc import Bulc
from ..algorithms.processing.cmfda import Cmfda
from ..algorithms.processing.cold import Cold
from ..algorithms.processing.edart import Edart
from ..algorithms.processing.openedart import OpenEdart
from ..algorithms.processing.points import Points
from ..algorithms.processing.samplescene import SampleScene
from ..algorithms.processing.sccd import Sccd
from ..algorithms.processing.slims import Slims
from ..algorithms.processing.update import Update
from .worker_link import run_in_worker

ICON = str(Path(__file__).resolve().parent.parent / "resources" / "icon.svg")


class StandwatchProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "standwatch"

    def name(self) -> str:
        return "Standwatch"

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def loadAlgorithms(self) -> None:
        for algorithm in (
            SampleScene,
            BuildStack,
            Sccd,
            Cold,
            Cmfda,
            Slims,
            Bulc,
            Edart,
            Update,
            Points,
            Annual,
            OpenEdart,
        ):
            self.addAlgorithm(algorithm(run_in_worker))

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff", "vrt"]

    def defaultRasterFileExtension(self) -> str:
        return "tif"
