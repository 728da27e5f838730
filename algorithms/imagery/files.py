"""Open the files of a scene, and notice the ones that are missing, cut short or not what their name says."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from osgeo import gdal

from ..products.gdalio import grid_of, is_whole_geotiff
from ..products.grid import Grid
from .scene import DamagedScene, Scene

# Listing a folder of thousands of scenes at every opening would cost more than the reading.
READ_OPTIONS = {"GDAL_DISABLE_READDIR_ON_OPEN": "TRUE"}
TRUNCATED = "is cut short, as after an interrupted download"


def open_file(path: Path) -> Any:
    try:
        dataset = gdal.OpenEx(str(path), gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR, allowed_drivers=["GTiff", "ENVI"])
    except RuntimeError as error:
        if not path.exists():
            raise DamagedScene(path, "is missing") from error
        raise DamagedScene(
            path, f"cannot be opened: it is cut short, locked, or an ENVI file without its .hdr (GDAL: {error})"
        ) from error
    if dataset.GetDriver().ShortName == "ENVI" and path.stat().st_size < _envi_size(dataset):
        raise DamagedScene(path, TRUNCATED)  # GDAL would read zeros
    return dataset


def _envi_size(dataset: Any) -> int:
    sample = gdal.GetDataTypeSize(dataset.GetRasterBand(1).DataType) // 8
    header = int(dataset.GetMetadataItem("header_offset", "ENVI") or 0)
    return header + sample * dataset.RasterCount * dataset.RasterXSize * dataset.RasterYSize


def inspect(scene: Scene) -> tuple[Grid, tuple[int, int]]:
    """Check every file of a scene without reading pixels. Return its grid and the size of its blocks."""
    found: list[tuple[Grid, Any]] = []
    for path in scene.files():
        dataset = open_file(path)
        if dataset.GetDriver().ShortName == "GTiff" and not _is_whole(dataset, path):
            raise DamagedScene(path, TRUNCATED)
        needed = max(layer.index for layer in (scene.qa, *scene.bands.values()) if layer.path == path)
        if dataset.RasterCount != needed:
            raise DamagedScene(path, f"has {dataset.RasterCount} bands where its product has {needed}")
        if not found:
            found.append((_checked_grid(dataset, path), tuple(dataset.GetRasterBand(1).GetBlockSize())))
        grid = found[0][0]
        shape = (tuple(dataset.GetGeoTransform()), dataset.RasterXSize, dataset.RasterYSize)
        if shape != (grid.transform, grid.width, grid.height):
            raise DamagedScene(path, f"is not on the same grid as {scene.qa.path.name}")
    return found[0]


def _is_whole(dataset: Any, path: Path) -> bool:
    try:
        return is_whole_geotiff(dataset, path.stat().st_size)
    except RuntimeError:  # the table of blocks is itself cut
        return False


def _checked_grid(dataset: Any, path: Path) -> Grid:
    grid = grid_of(dataset)
    if not grid.crs or dataset.GetGeoTransform(can_return_null=True) is None:
        raise DamagedScene(path, "has no coordinate system or position")
    if grid.transform[2] or grid.transform[4]:
        raise DamagedScene(path, "is rotated, and must be warped to a north-up grid")
    return grid
