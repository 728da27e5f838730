"""Opening and writing rasters so that no failure of GDAL passes unnoticed."""

from __future__ import annotations

import errno
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array, ogr, osr

from .grid import Grid

gdal.UseExceptions()
ogr.UseExceptions()
osr.UseExceptions()

BLOCK = 256  # side of the tiles in the GeoTIFFs written


def spatial_reference(definition: str) -> Any:
    """A CRS from WKT or a code such as EPSG:32610, with x before y."""
    crs = osr.SpatialReference()
    crs.SetFromUserInput(definition)
    crs.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return crs


def grid_of(dataset: Any) -> Grid:
    return Grid(dataset.GetProjection(), tuple(dataset.GetGeoTransform()), dataset.RasterXSize, dataset.RasterYSize)


@contextmanager
def quiet_gdal(**options: str) -> Iterator[None]:
    """Keep GDAL's warnings off the console, and apply configuration options, in this thread."""
    before = {name: gdal.GetThreadLocalConfigOption(name, None) for name in options}
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    for name, value in options.items():
        gdal.SetThreadLocalConfigOption(name, value)
    try:
        yield
    finally:
        for name, value in before.items():
            gdal.SetThreadLocalConfigOption(name, value)
        gdal.PopErrorHandler()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn GDAL's failure to write `path` into the OSError that any other write would raise."""
    try:
        with quiet_gdal():
            yield
    except RuntimeError as error:
        raise OSError(errno.EIO, str(error).strip(), str(path)) from error


def create_geotiff(path: Path, grid: Grid, bands: int, dtype: Any, nodata: float | None = None) -> Any:
    """An empty compressed GeoTIFF. Fill it, drop every reference to it, then call `verify`."""
    options = ["COMPRESS=DEFLATE", "INTERLEAVE=BAND", "BIGTIFF=IF_SAFER"]
    if np.dtype(dtype).kind != "f":
        options.append("PREDICTOR=2")
    if max(grid.width, grid.height) > BLOCK:
        options += ["TILED=YES", f"BLOCKXSIZE={BLOCK}", f"BLOCKYSIZE={BLOCK}"]
    data_type = gdal_array.NumericTypeCodeToGDALTypeCode(np.dtype(dtype).type)
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), grid.width, grid.height, bands, data_type, options)
    dataset.SetProjection(grid.crs)
    dataset.SetGeoTransform(grid.transform)
    if nodata is not None:
        for band in range(bands):
            dataset.GetRasterBand(band + 1).SetNoDataValue(nodata)
    return dataset


def verify(path: Path) -> None:
    """Raise RuntimeError unless the GeoTIFF is whole: GDAL does not report a disk that fills as a file closes."""
    if not is_whole_geotiff(gdal.Open(str(path)), path.stat().st_size, sparse=False):
        raise RuntimeError("the file was cut short")


def is_whole_geotiff(dataset: Any, size: int, sparse: bool = True) -> bool:
    """Whether the blocks lie inside a file of `size` bytes. With `sparse`, only each band's last one is sought."""
    for index in range(dataset.RasterCount):
        band = dataset.GetRasterBand(index + 1)
        width, height = band.GetBlockSize()
        columns, rows = range(-(-band.XSize // width)), range(-(-band.YSize // height))
        blocks = (f"{column}_{row}" for row in reversed(rows) for column in reversed(columns))
        for block in blocks:
            offset = int(band.GetMetadataItem(f"BLOCK_OFFSET_{block}", "TIFF") or 0)
            if offset + int(band.GetMetadataItem(f"BLOCK_SIZE_{block}", "TIFF") or 0) > size or not (offset or sparse):
                return False
            if offset and sparse:
                break
    return True


def write_geotiff(
    path: Path,
    grid: Grid,
    image: np.ndarray,
    nodata: float | None = None,
    metadata: Mapping[str, str] | None = None,
    band_names: tuple[str, ...] = (),
) -> None:
    """Write a whole (band, row, column) image at once."""
    with writing(path):
        dataset = create_geotiff(path, grid, len(image), image.dtype, nodata)
        dataset.SetMetadata(dict(metadata or {}))
        for index, name in enumerate(band_names):
            dataset.GetRasterBand(index + 1).SetDescription(name)
        dataset.WriteArray(image if len(image) > 1 else image[0])
        dataset.FlushCache()
        del dataset
        verify(path)
