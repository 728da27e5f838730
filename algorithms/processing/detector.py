"""What the detectors' algorithms share: a stack and a mask in, settings, event rasters out."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterRasterLayer,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ..engine.methods import Method, Resources
from ..errors import StandwatchError
from ..products.events import YEAR
from .base import Parameters, StandwatchAlgorithm, tr
from .layers import saved_copy
from .parameters import GeoTiffDestination, add_settings, read_settings, source_types, with_help

INPUT, MASK = "INPUT", "MASK"


class DetectorAlgorithm(StandwatchAlgorithm):
    JOB = "detect"
    GROUP = "detect"
    METHOD: Method

    def name(self) -> str:
        return self.METHOD.name

    def displayName(self) -> str:
        return tr(self.METHOD.title)

    def initAlgorithm(self, config: Any = None) -> None:
        stack = QgsProcessingParameterRasterLayer(INPUT, tr("Stack"))
        self.addParameter(with_help(stack, "A layer made by 'Build stack'."))
        mask = QgsProcessingParameterMapLayer(
            MASK, tr("Mask"), optional=True, types=source_types("Raster", "VectorPolygon")
        )
        self.addParameter(with_help(mask, "Process only inside its polygons, or where a raster is not 0 or nodata."))
        add_settings(self, self.METHOD.settings)
        add_settings(self, Resources)
        for raster in self.METHOD.rasters:
            by_default = raster is YEAR
            output = GeoTiffDestination(raster.name.upper(), tr(raster.title), None, True, by_default)
            self.addParameter(with_help(output, raster.help))
        for table in self.METHOD.tables:
            self.addParameter(
                QgsProcessingParameterFileDestination(
                    table.name.upper(), tr(table.title), "CSV (*.csv)", None, True, False
                )
            )

    def job(
        self, parameters: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> tuple[Parameters, Parameters]:
        stack = self.parameterAsRasterLayer(parameters, INPUT, context)
        if stack is None:
            raise StandwatchError(
                tr("The input is not a raster layer. Make a stack with 'Build stack', and give that.")
            )
        paths = {one.name: self.output_file(parameters, one.name.upper(), context) for one in self.METHOD.rasters}
        paths.update(
            {one.name: self.parameterAsFileOutput(parameters, one.name.upper(), context) for one in self.METHOD.tables}
        )
        wanted = {name: path for name, path in paths.items() if path}
        arguments = {
            "method": self.METHOD.name,
            "source": stack.source(),
            "output": wanted,
            "mask": self._mask_file(parameters, context),
            **read_settings(self, self.METHOD.settings, parameters, context).as_json(),
            **read_settings(self, Resources, parameters, context).as_json(),
        }
        return arguments, {name.upper(): path for name, path in wanted.items()}

    def _mask_file(self, parameters: Parameters, context: QgsProcessingContext) -> str | None:
        if not parameters.get(MASK):
            return None
        layer = self.parameterAsLayer(parameters, MASK, context)
        if isinstance(layer, QgsVectorLayer):
            return saved_copy(layer, context, attributes=False)
        if isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal":
            return layer.source()
        raise StandwatchError(tr("The mask cannot be read. Give a polygon layer, or a raster that is saved in a file."))
