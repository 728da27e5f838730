"""The jobs that make inputs: build a stack, and simulate the sample scenes."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

from ..errors import StandwatchError
from ..imagery.indexing import index_folder
from ..imagery.picture import write_stack
from ..imagery.placement import Extent
from ..imagery.sample.settings import SampleSettings
from ..imagery.sample.writer import write_scenes, write_truth
from ..imagery.stack import Stack, open_stack
from ..products.staging import staged
from .feedback import Feedback
from .outputs import GEOTIFF, output_path

INDEXING_SHARE = 0.8


def build_stack(source: Path, output: Path, extent: Extent | None, skip_damaged: bool, feedback: Feedback) -> Path:
    output = output_path(output, (".vrt",))
    with staged(feedback.staging) as staging:
        path = staging.path_for(output)
        stack = _indexed(source, extent, skip_damaged, feedback, INDEXING_SHARE)
        write_stack(stack, path, output.parent, feedback.stage(INDEXING_SHARE, 1))
        feedback.check()
    return output


def load_source(source: Path, feedback: Feedback) -> Stack:
    """A stack, or a folder of scenes."""
    if not source.exists():
        raise StandwatchError(f"{source} does not exist. Give a stack, or a folder of scenes.")
    return _indexed(source, None, False, feedback, 0) if source.is_dir() else open_stack(source)


def _indexed(folder: Path, extent: Extent | None, skip_damaged: bool, feedback: Feedback, share: float) -> Stack:
    indexed = index_folder(folder, extent, skip_damaged, feedback.stage(0, share))
    for skipped in indexed.skipped:
        feedback.warn(f"Skipped {skipped.name}: {skipped.reason}.")
    sensors = Counter(member.scene.sensor for member in indexed.stack.members)
    feedback.info(f"Found {indexed.stack.describe()} ({', '.join(f'{n} {name}' for name, n in sensors.items())}).")
    return indexed.stack


def make_sample(folder: Path, truth: Path | None, settings: SampleSettings, feedback: Feedback) -> tuple[Path, Path]:
    """Returns the folder of scenes and the truth raster, which by default lies in that folder."""
    folder = folder.resolve()
    truth = output_path(truth or folder / "truth.tif", GEOTIFF)
    if folder.exists() and (not folder.is_dir() or any(not item.name.startswith(".") for item in folder.iterdir())):
        raise StandwatchError(
            f"{folder} is not an empty folder. Choose a new one, so that simulated scenes never mix with real ones."
        )
    with staged(feedback.staging) as staging:
        write_truth(staging.path_for(truth), settings)
        count = write_scenes(staging.path_for(folder / "scenes").parent, settings, feedback.stage(0, 1))
        feedback.check()
    feedback.info(f"Wrote {count} simulated scenes to {folder}. None of it is real satellite data.")
    return folder, truth
