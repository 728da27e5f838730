"""Standwatch from Python. Problems that the caller can mend raise `StandwatchError`.

Detection imports numba into this process. Inside QGIS, use `processing.run("standwatch:sccd", …)` instead.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Union

from .algorithms.detectors.findings import Outcome
from .algorithms.engine import arrays, detection, stacking
from .algorithms.engine.arrays import ArrayDetection, Break, PixelHistory
from .algorithms.engine.detection import Detection
from .algorithms.engine.feedback import Feedback
from .algorithms.engine.methods import Resources, method_named
from .algorithms.errors import Cancelled, StandwatchError
from .algorithms.imagery.placement import Extent
from .algorithms.imagery.sample.settings import SampleSettings
from .algorithms.products.codes import ordinal_day

__all__ = [
    "ArrayDetection",
    "Break",
    "Cancelled",
    "Detection",
    "Feedback",
    "Outcome",
    "PixelHistory",
    "StandwatchError",
    "build_stack",
    "detect",
    "detect_arrays",
    "ordinal_day",
    "sample_scene",
]

AnyPath = Union[str, "os.PathLike[str]"]


def sample_scene(
    folder: AnyPath, *, truth: AnyPath | None = None, feedback: Feedback | None = None, **settings: Any
) -> tuple[Path, Path]:
    """Simulate Landsat scenes in a new or empty folder. Returns the folder and the truth raster.

    The settings are `size` and `seed`.
    """
    truth_path = Path(truth) if truth else None
    return stacking.make_sample(Path(folder), truth_path, SampleSettings.of(settings), feedback or Feedback())


def build_stack(
    source: AnyPath,
    output: AnyPath,
    *,
    extent: Sequence[float] | None = None,
    extent_crs: str = "",
    skip_damaged: bool = False,
    feedback: Feedback | None = None,
) -> Path:
    """Index the scenes under the folder `source` as the .vrt file `output`.

    `extent` is west, south, east and north, in `extent_crs` or else in the scenes' CRS.
    """
    if extent is not None and len(extent) != 4:
        raise StandwatchError("The extent needs four numbers: west, south, east and north.")
    area = None if extent is None else Extent(extent[0], extent[1], extent[2], extent[3], extent_crs)
    return stacking.build_stack(Path(source), Path(output), area, skip_damaged, feedback or Feedback())


def detect(
    method: str,
    source: AnyPath,
    output: AnyPath | Mapping[str, AnyPath],
    *,
    mask: AnyPath | None = None,
    threads: int | None = None,
    memory: int | None = None,
    feedback: Feedback | None = None,
    **settings: Any,
) -> Detection:
    """Run a detector on a stack or a folder of scenes.

    `output` is a folder, which gets every raster, or the paths of those wanted, as in {"year": "year.tif"}.
    `memory` is the budget in MiB.
    """
    chosen = method_named(method)
    if isinstance(output, Mapping):
        paths = {name: Path(path) for name, path in output.items()}
    else:
        paths = {raster.name: Path(output, raster.file_name) for raster in chosen.rasters}
    return detection.detect(
        chosen,
        Path(source),
        paths,
        chosen.settings.of(settings),
        os.fspath(mask) if mask else None,
        Resources.of({"threads": threads, "memory": memory}),
        feedback or Feedback(),
    )


def detect_arrays(
    method: str, dates: Sequence[Any], values: Mapping[str, Any], qa: Any = None, **settings: Any
) -> ArrayDetection:
    """Run a detector on arrays that have the dates on their first axis and the pixels on any others.

    `values` maps band names to reflectance, × 10,000 or from 0 to 1, with NaN where it is missing.
    `qa` holds CFmask classes; without it every observation counts as clear. The dates need not be in order.
    """
    chosen = method_named(method)
    return arrays.detect_arrays(chosen, dates, values, qa, chosen.settings.of(settings))
