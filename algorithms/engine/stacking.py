"""The jobs that make inputs: build a stack, and simulate the sample scenes."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from ..errors import StandwatchError
from ..imagery.indexing import Request, index
from ..imagery.linking import write_linked
from ..imagery.packing import write_packed
from ..imagery.sample.settings import SampleSettings
from ..imagery.sample.writer import write_scenes, write_truth
from ..imagery.stack import Stack, is_stack, open_stack
from ..products.chart import CHARTS, write_chart
from ..products.staging import staged
from .copying import copy_pixels
from .feedback import Feedback
from .outputs import GEOTIFF, check_distinct, check_not_input, output_path
from .scene_report import log_scenes, log_summary, write_report

PICTURE_SHARE = 0.1


class Extras(NamedTuple):
    """The optional outputs of building a stack."""

    clear_count: Path | None = None
    chart: Path | None = None
    report: Path | None = None


def build_stack(request: Request, output: Path, extras: Extras, feedback: Feedback) -> Path:
    output = output_path(output, (".vrt", *GEOTIFF))
    extras = Extras(*(path and output_path(path, kind) for path, kind in zip(extras, (GEOTIFF, CHARTS, (".csv",)))))
    packed = output.suffix.lower() in GEOTIFF
    indexing_share = 0.1 if packed or extras.clear_count else 1 - PICTURE_SHARE
    with staged(feedback.staging) as staging:
        path = staging.path_for(output)
        indexed = index(request, feedback.stage(0, indexing_share))
        stack = indexed.stack
        _check_names(request, stack, output, extras)
        log_scenes(stack, feedback)
        log_summary(indexed, feedback)
        if extras.report:
            write_report(staging.path_for(extras.report), indexed)
        if extras.chart:
            passes = [(pieces[0].scene.day, pieces[0].scene.sensor) for pieces in stack.passes]
            write_chart(staging.path_for(extras.chart), passes, stack.describe())
        cube = staging.scratch(output) / "observations.tif" if packed else None
        if cube or extras.clear_count:
            counts = extras.clear_count and staging.path_for(extras.clear_count)
            copy_pixels(stack, cube, counts, feedback.stage(indexing_share, 1 - PICTURE_SHARE), feedback.check)
        if cube:
            write_packed(stack, cube, path, feedback.stage(1 - PICTURE_SHARE, 1))
        else:
            write_linked(stack, path, output.parent, feedback.stage(1 - PICTURE_SHARE, 1))
        feedback.check()
    return output


def _check_names(request: Request, stack: Stack, output: Path, extras: Extras) -> None:
    """The stack may take the name of a stack that it is made from, but of nothing that holds pixels or dates."""
    check_distinct([output, *filter(None, [extras.clear_count])], set())
    inputs = {*stack.files(), *(path for path in request.sources if not is_stack(path)), *filter(None, [request.dates])}
    check_not_input([output, *filter(None, extras)], inputs)


def load_source(source: Path, feedback: Feedback) -> Stack:
    """A stack, or anything of which one can be built without options."""
    if is_stack(source):
        return open_stack(source)
    indexed = index(Request((source,)), feedback.stage(0, 0))
    log_summary(indexed, feedback)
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
