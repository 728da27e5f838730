"""standwatch:buildstack"""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFile,
)

from ..errors import StandwatchError
from .base import Parameters, StandwatchAlgorithm, paragraphs, tr
from .parameters import StackDestination, qgis_enum, with_help

INPUT, EXTENT, SKIP_DAMAGED, OUTPUT = "INPUT", "EXTENT", "SKIP_DAMAGED", "OUTPUT"


class BuildStack(StandwatchAlgorithm):
    JOB = "build_stack"
    GROUP = "prepare"

    def name(self) -> str:
        return "buildstack"

    def displayName(self) -> str:
        return tr("Build stack")

    def shortHelpString(self) -> str:
        return paragraphs(
            "Turns a folder of scenes into a stack: the one layer that a detector takes. Subfolders are searched, "
            "and other files are ignored.",
            "It reads unpacked <b>Landsat Collection 2 Level-2</b> scenes (the SR bands and QA_PIXEL) and "
            "<b>CFmask-style stacks</b> (eight bands, GeoTIFF or ENVI), under their original names.",
            "The scenes may differ in extent: the stack covers them all, or their part of the extent you give.",
            "No pixels are copied, so keep the scenes. On the map, the stack shows a clear recent scene in SWIR1, "
            "NIR and red. Next, give the stack to <i>S-CCD</i>.",
        )

    def initAlgorithm(self, config: Any = None) -> None:
        folder = qgis_enum("ProcessingFileParameterBehavior", QgsProcessingParameterFile, "Behavior").Folder
        self.addParameter(QgsProcessingParameterFile(INPUT, tr("Folder of scenes"), folder))
        extent = QgsProcessingParameterExtent(EXTENT, tr("Extent"), optional=True)
        self.addParameter(with_help(extent, "The area to keep. Empty: all that the scenes cover."))
        skip = QgsProcessingParameterBoolean(SKIP_DAMAGED, tr("Skip damaged scenes"), False)
        self.addParameter(with_help(skip, "Leave out scenes that are cut short or lack a file, instead of stopping."))
        self.addParameter(StackDestination(OUTPUT, tr("Stack")))

    def job(
        self, parameters: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> tuple[Parameters, Parameters]:
        output = self.raster_output(parameters, OUTPUT, context)
        arguments = {
            "source": self.parameterAsFile(parameters, INPUT, context),
            "output": output,
            "skip_damaged": self.parameterAsBoolean(parameters, SKIP_DAMAGED, context),
        }
        if not arguments["source"]:
            raise StandwatchError(tr("No folder was given. Choose the folder that holds the downloaded scenes."))
        if parameters.get(EXTENT):
            box = self.parameterAsExtent(parameters, EXTENT, context)
            arguments["extent"] = [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()]
            arguments["extent_crs"] = self.parameterAsExtentCrs(parameters, EXTENT, context).toWkt()
        return arguments, {OUTPUT: output}
