"""The job of making eDaRT's product set from any detector's event rasters."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from ..engine.feedback import Feedback
from ..engine.tiling import GDAL_CACHE
from ..geo.gdalio import gdal_cache
from ..geo.staging import staged
from ..imagery.mask import prepare_cover
from ..products.delivery.file_names import DeliverySettings
from ..products.event_files import CONFIDENCE, LOSS, EventFiles
from .common.delivery import check_delivery_free, deliver, output_folder


def annual_products(
    source: Path,
    given: Mapping[str, Path],
    folder: Path,
    settings: DeliverySettings,
    land_cover: str | None,
    feedback: Feedback,
) -> Path:
    """Write the product set into `folder`. `given` names the event rasters that do not lie beside `source`."""
    files, folder = EventFiles(source, given), output_folder(folder)
    check_delivery_free(folder, settings)
    feedback.info(f"From {files.file_names}.")
    if CONFIDENCE not in files.paths:
        feedback.warn("There is no raster of event confidence, so ConfEV, conf and confsum are left out.")
    if LOSS not in files.paths:
        feedback.info("There is no raster of canopy loss, which only eDaRT gives, so MMI marks every event as unknown.")
    with staged(feedback.staging) as staging, gdal_cache(GDAL_CACHE):
        inputs, cover = set(files.paths.values()), None
        if land_cover:
            cover = prepare_cover(
                land_cover, files.grid, staging.scratch(folder / "_") / "cover.tif", feedback.check
            ).path
            inputs.add(Path(land_cover))
        deliver(files, folder, settings, cover, inputs, staging, feedback.stage(0, 1), feedback)
    return folder
