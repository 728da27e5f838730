"""standwatch:edart"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFolderDestination,
)

from ..engine.methods import EDART
from ..products.delivery import DeliverySettings
from .base import Parameters, paragraphs, tr
from .detector import DetectorAlgorithm
from .layers import LAND_COVER, raster_file, raster_parameter, table_file
from .parameters import add_settings, advanced, hidden, read_settings, source_types, with_help

PLOTS, PRODUCTS = "PLOTS", "PRODUCTS"


class Edart(DetectorAlgorithm):
    METHOD = EDART
    BY_DEFAULT = ("year", "event_loss")

    def displayName(self) -> str:
        return tr("eDaRT-style detector")

    def tags(self) -> list[str]:
        return tr("forest,edart,mortality,dieback,thinning,canopy loss,mmi,drought,landsat,sentinel-2").split(",")

    def shortHelpString(self) -> str:
        return paragraphs(
            "Maps subtle canopy loss, such as thinning and tree mortality, and estimates how much was lost. It follows "
            "the product guide of the Forest Service's eDaRT; the parts that are unpublished are our own.",
            "Each pixel is judged against similar pixels in the same image, so a dry year or a late spring that all of "
            "them share is no event. Give a stack of a few hundred metres a side at the least, and better kilometres.",
            "Nothing is mapped in the <b>training</b> period, which should be two years or more. Set the <b>season</b> "
            "to the snow-free months. A <b>land-cover</b> raster keeps crops and water out.",
            "For the guide's full set of files, choose a <b>folder of products</b>, and load it with <i>Open eDaRT "
            "products</i>.",
        )

    def add_inputs(self) -> None:
        about = "Its classes are compared apart, and the ignored ones left out. The defaults are those of NLCD."
        self.addParameter(raster_parameter(LAND_COVER, "Land cover", about))
        plots = QgsProcessingParameterFeatureSource(
            PLOTS, tr("MMI: plots of known loss"), source_types("Vector"), optional=True
        )
        self.addParameter(advanced(with_help(plots, "Points with a field loss, in per cent, and optionally year.")))

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        hidden(self.parameterDefinition("PER_DATE"))  # it follows from the outputs
        add_settings(self, DeliverySettings)
        self.addParameter(
            QgsProcessingParameterFolderDestination(PRODUCTS, tr("Folder of products"), None, True, False)
        )

    def job(
        self, parameters: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> tuple[Parameters, Parameters]:
        arguments, results = super().job(parameters, context, feedback)
        if folder := self.parameterAsFileOutput(parameters, PRODUCTS, context):
            arguments["products"] = results[PRODUCTS] = str(Path(folder).absolute())
        arguments.update(
            read_settings(self, DeliverySettings, parameters, context).as_json(),
            land_cover=raster_file(self, parameters, LAND_COVER, context),
            plots=table_file(self, parameters, PLOTS, context, as_text=False) if parameters.get(PLOTS) else None,
            per_date=any(one.needs and one.name in arguments["output"] for one in self.METHOD.rasters),
        )
        return arguments, results
