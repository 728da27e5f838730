"""The table of breaks at points, as CSV or as a GeoPackage layer."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from osgeo import gdal, ogr

from .csvfile import write_csv
from .gdalio import close, spatial_reference, writing

BREAK_TABLES = (".csv", ".gpkg")
_FIELDS = {
    "point": ogr.OFTString,
    "date": ogr.OFTDate,
    "disturbance": ogr.OFTInteger,
    "label": ogr.OFTString,
    "confirmed": ogr.OFTDate,
}


class BreakRow(NamedTuple):
    point: str
    day: date
    disturbance: bool
    confirmed: date
    z: float
    magnitudes: Sequence[float]
    position: tuple[float, float] | None  # longitude and latitude
    label: str
    canopy_loss: float | None = None

    def cells(self) -> list[Any]:
        measures = [*self.magnitudes, *([] if self.canopy_loss is None else [self.canopy_loss])]
        numbers = [round(self.z, 2), *(None if math.isnan(value) else round(value, 1) for value in measures)]
        return [self.point, self.day.isoformat(), self.disturbance, self.label, self.confirmed.isoformat(), *numbers]


def write_breaks(
    path: Path, rows: Sequence[BreakRow], measures: Sequence[str], located: bool, metadata: Mapping[str, str]
) -> None:
    """`measures` names the last columns. With `located`, the points' positions are written too."""
    header = [*_FIELDS, "z", *measures]
    if path.suffix.lower() == ".gpkg":
        _write_layer(path, header, rows, located, metadata)
        return
    lines = ([*row.cells(), *((row.position or ("", "")) if located else ())] for row in rows)
    plain = ([str(cell).lower() if isinstance(cell, bool) else cell for cell in line] for line in lines)
    write_csv(path, [*header, *(("longitude", "latitude") if located else ())], plain)


def _write_layer(
    path: Path, header: list[str], rows: Sequence[BreakRow], located: bool, metadata: Mapping[str, str]
) -> None:
    with writing(path):
        dataset = gdal.GetDriverByName("GPKG").Create(str(path), 0, 0, 0, gdal.GDT_Unknown)
        crs, shape = (spatial_reference("EPSG:4326"), ogr.wkbPoint) if located else (None, ogr.wkbNone)
        layer = dataset.CreateLayer("breaks", crs, shape)
        layer.SetMetadata(dict(metadata))
        for name in header:
            field = ogr.FieldDefn(name, _FIELDS.get(name, ogr.OFTReal))
            if name == "disturbance":
                field.SetSubType(ogr.OFSTBoolean)
            layer.CreateField(field)
        layer.StartTransaction()
        for row in rows:
            feature = ogr.Feature(layer.GetLayerDefn())
            for number, cell in enumerate(row.cells()):
                feature.SetField(number, int(cell) if isinstance(cell, bool) else cell)
            if row.position:
                feature.SetGeometry(ogr.CreateGeometryFromWkt("POINT ({!r} {!r})".format(*row.position)))
            layer.CreateFeature(feature)
        layer.CommitTransaction()
        close(dataset)
