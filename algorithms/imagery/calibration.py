"""Settle what a scene's names leave open, from a few of its pixels: scale, QA coding and Sentinel-2's offset."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Callable

import numpy as np

from ..detectors.observations import OPTICAL_BANDS, THERMAL_BAND, optical
from . import judging
from .formats import sentinel2
from .formats.encoding import NO_QA, Scaling
from .glances import Glances
from .inspection import Inspector
from .scene import QA, Scene
from .settings import AUTO, ReadingSettings

JUDGED_SCENES = 24  # of those stored alike


def calibrate(
    scenes: Sequence[Scene], inspector: Inspector, settings: ReadingSettings, check: Callable[[], None]
) -> list[Scene]:
    """The same scenes in the same order. Raises `StandwatchError` where the pixels do not tell."""
    glances, settled = Glances(), list(scenes)
    alike: dict[tuple, list[int]] = defaultdict(list)
    for number, scene in enumerate(scenes):
        first, known = next(iter(scene.bands.values())), scene.provenance
        *_, kind, has_scale = inspector.facts(first.path)
        if known.homemade or kind.startswith("Float") or known.stored_as not in ("", kind):
            alike[
                known.product, known.thermal_unit, scene.sensor[:1], kind, has_scale, optical(tuple(scene.bands))
            ].append(number)
    for numbers in alike.values():
        for part in _of_one_scale(numbers, scenes, glances, check):
            for number, scene in zip(part, _judged([scenes[number] for number in part], glances, settings, check)):
                settled[number] = scene
    return _with_offsets(
        [replace(one, qa_coding=settings.variant_of(one.qa_coding)) for one in settled], glances, settings, check
    )


def _spread(items: Sequence) -> Sequence:
    return items[:: -(-len(items) // JUDGED_SCENES) or 1]


def _of_one_scale(
    numbers: list[int], scenes: Sequence[Scene], glances: Glances, check: Callable[[], None]
) -> Iterable[list[int]]:
    """Some of a series may be from 0 to 1 and some not. If a sample shows that, every scene is looked at."""

    def unscaled(number: int) -> bool | None:
        check()
        values = judging.measured(glances.of(next(iter(scenes[number].bands.values()))))
        return judging.is_unscaled(values) if len(values) else None

    if {True, False} - set(map(unscaled, _spread(numbers))):
        return [numbers]
    small = set(filter(unscaled, numbers))
    return sorted(small), [number for number in numbers if number not in small]


def _judged(scenes: list[Scene], glances: Glances, settings: ReadingSettings, check: Callable[[], None]) -> list[Scene]:
    def sample(name: str, among: Sequence[Scene] = scenes) -> np.ndarray:
        check()
        layers = [layer for scene in among if (layer := scene.layers().get(name))]
        return np.concatenate([glances.of(layer) for layer in _spread(layers)] or [np.zeros(0)])

    first = scenes[0]
    subject, bands = next(iter(first.bands.values())).path.name, optical(tuple(first.bands))
    samples = {band: sample(band) for band in bands}
    tagged = glances.tagged_scaling(first.bands[bands[0]]) != Scaling() and not judging.is_unscaled(samples[bands[0]])
    given = settings.scaling if first.provenance.homemade else None
    if tagged and not given:
        tags = {band: glances.tagged_scaling(first.bands[band]) for band in bands}
        samples = {
            band: judging.measured(values) * tags[band].scale + tags[band].offset for band, values in samples.items()
        }
    scaling = given or judging.judge_scaling(samples, subject)
    thermal = judging.judge_temperature(sample(THERMAL_BAND), _thermal_unit(first))
    unnamed = [scene for scene in scenes if scene.qa and not scene.qa_coding]
    coding = judging.judge_coding(sample(QA, unnamed), unnamed[0].files()[0].name) if unnamed else NO_QA

    def judged(scene: Scene) -> Scene:
        layers = {}
        for band in bands:
            tag = glances.tagged_scaling(scene.bands[band]) if tagged and not given else Scaling()
            scale, offset = tag.scale * scaling.scale, tag.offset * scaling.scale + scaling.offset
            layers[band] = replace(scene.bands[band], scale=scale, offset=offset)
        if thermal and THERMAL_BAND in scene.bands:
            layers[THERMAL_BAND] = replace(scene.bands[THERMAL_BAND], scale=thermal.scale, offset=thermal.offset)
        scene = scene.noting(Scaling(scale, offset).describe())
        if scene.qa and not scene.qa_coding:
            scene = replace(scene, qa_coding=coding).noting(f"QA read as {coding}")
        # Whoever rescaled Sentinel-2 may have taken its offset out, or not.
        offset_known = bool(given and settings.s2_offset == AUTO) or not (
            scene.sensor.startswith("S2") and bands[0] in OPTICAL_BANDS
        )
        return replace(scene, bands=layers, provenance=replace(scene.provenance, offset_known=offset_known))

    return list(map(judged, scenes))


def _thermal_unit(scene: Scene) -> tuple[float, float] | None:
    layer = scene.bands.get(THERMAL_BAND)
    return scene.provenance.thermal_unit if scene.provenance.homemade or not layer else (layer.scale, layer.offset)


def _with_offsets(
    scenes: list[Scene], glances: Glances, settings: ReadingSettings, check: Callable[[], None]
) -> list[Scene]:
    def is_open(scene: Scene) -> bool:
        return not scene.provenance.offset_known or (
            settings.s2_offset != AUTO and scene.provenance.product == sentinel2.NAME
        )

    def without_offset(scene: Scene) -> Scene:
        is_product = scene.provenance.product == sentinel2.NAME
        return sentinel2.with_offsets(scene, dict.fromkeys(scene.bands, 0)) if is_product else scene

    def verdict(scene: Scene) -> bool | None:
        if settings.stated_offset is not None:
            return settings.stated_offset
        check()
        layers = {band: scene.bands[band] for band in ("blue", "red", "nir") if band in scene.bands} or scene.bands
        thinned = all(map(glances.can_thin, layers.values()))
        return sentinel2.holds_offset(
            {band: glances.of(of, thinned) * of.scale + of.offset for band, of in layers.items()}
        )

    doubtful = {number: without_offset(scene) for number, scene in enumerate(scenes) if is_open(scene)}
    held = sentinel2.settle_offsets([one.day for one in doubtful.values()], list(map(verdict, doubtful.values())))
    for (number, scene), holds in zip(doubtful.items(), held):
        offsets = {band: layer.offset + sentinel2.OFFSET * holds for band, layer in scene.bands.items()}
        note = "Sentinel-2 offset of 1000 taken out" if holds else "no Sentinel-2 offset"
        scenes[number] = sentinel2.with_offsets(scene, offsets).noting(note)
    return scenes
