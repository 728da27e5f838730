"""Write eDaRT's product set as one of a job's outputs."""

from __future__ import annotations

from pathlib import Path, PurePath
from typing import Callable

from ...engine.feedback import Feedback
from ...geo.held_files import check_free
from ...geo.output_paths import check_not_input, output_path
from ...geo.staging import Staging
from ...products.delivery.file_names import DeliverySettings, boundary_file, land_cover_file, recognise
from ...products.delivery.writing import DeliveryWriter
from ...products.event_files import EventFiles


def output_folder(folder: Path) -> Path:
    """Check that outputs can be written in the folder, and return its checked path."""
    return output_path(folder / "any.tif", (".tif",)).parent


def check_delivery_free(folder: Path, settings: DeliverySettings) -> None:
    """Raise if another program holds a file of this scene's earlier product set."""
    scene = settings.scene_name
    files = (*folder.glob("*"), *folder.glob(f"{scene}_Yearly/*"))
    rasters = [one.path for one in map(recognise, files) if one and one.scene == scene]
    check_free([*rasters, folder / boundary_file(scene), folder / land_cover_file(scene, settings.product_format)])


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
    """Write the product set into `folder`, through `staging`. Other files in the folder are left alone."""

    def place(name: PurePath) -> Path:
        check_not_input([folder / name], inputs)
        return staging.path_for(folder / name)

    writer = DeliveryWriter(files, settings, place)
    writer.write(cover, progress)
    feedback.check()
    feedback.info(f"Products for {writer.years[0]} to {writer.years[-1]} are in {folder}.")
