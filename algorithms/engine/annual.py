"""The job of making eDaRT's product set from any detector's event rasters."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Callable

from ..imagery.mask import prepare_cover
from ..products.delivery import DeliverySettings
from ..products.delivery_writing import DeliveryWriter
from ..products.event_files import CONFIDENCE, LOSS, EventFiles
from ..products.gdalio import gdal_cache
from ..products.staging import Staging, staged
from .feedback import Feedback
from .outputs import check_not_input, output_path
from .tiling import GDAL_CACHE


def annual_products(
    source: Path,
    given: Mapping[str, Path],
    folder: Path,
    settings: DeliverySettings,
    land_cover: str | None,
    feedback: Feedback,
) -> Path:
    files, folder = EventFiles(source, given), output_folder(folder)
    feedback.info(f"From {', '.join(path.name for path in files.paths.values())}.")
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


def output_folder(folder: Path) -> Path:
    return output_path(folder / "any.tif", (".tif",)).parent


def deliver(
    files: EventFiles,
    folder: Path,
    settings: DeliverySettings,
    cover: Path | None,
    inputs: set[Path],
    staging: Staging,
    progress: Callable[[float], None],
    feedback: Feedback,
) -> None:
    """Other files in the folder stay."""

    def place(name: PurePath) -> Path:
        check_not_input([folder / name], inputs)
        return staging.path_for(folder / name)

    writer = DeliveryWriter(files, settings, place)
    writer.write(cover, progress)
    feedback.check()
    feedback.info(f"Products for {writer.years[0]} to {writer.years[-1]} are in {folder}.")
