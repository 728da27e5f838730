"""Hand vector layers to the worker, which reads only files."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsFeature, QgsFields, QgsProcessingContext, QgsProcessingUtils, QgsVectorFileWriter

from ..errors import StandwatchError
from .base import tr


def saved_copy(source: Any, context: QgsProcessingContext, attributes: bool = True) -> str:
    """The features as QGIS sees them, with filters and unsaved edits, as a GeoPackage."""
    path = QgsProcessingUtils.generateTempFilename("layer.gpkg")
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerOptions = "GPKG", ["FID=standwatch_row"]  # a field called fid may repeat
    fields = source.fields() if attributes else QgsFields()
    writer = QgsVectorFileWriter.create(
        path, fields, source.wkbType(), source.sourceCrs(), context.transformContext(), options
    )
    for feature in source.getFeatures():
        copy = QgsFeature(fields)
        copy.setGeometry(feature.geometry())
        copy.setAttributes(feature.attributes() if attributes else [])
        if writer.hasError() != QgsVectorFileWriter.WriterError.NoError or not writer.addFeature(copy):
            message = tr("The layer cannot be copied to {} ({}). Check the free space.")
            raise StandwatchError(message.format(path, writer.errorMessage()))
    return path
