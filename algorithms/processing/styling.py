"""Processing loads its results without the style file beside them. This applies it."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import QgsProcessingContext, QgsProcessingLayerPostProcessorInterface


class _ApplyStyle(QgsProcessingLayerPostProcessorInterface):
    alive: ClassVar[list[_ApplyStyle]] = []  # QGIS keeps the C++ half alive, but not the Python half

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        layer.loadNamedStyle(str(Path(layer.source()).with_suffix(".qml")))
        layer.triggerRepaint()
        node = context.project() and context.project().layerTreeRoot().findLayer(layer.id())
        if node:  # QGIS folds a long legend away
            node.setExpanded(True)


def style_when_loaded(context: QgsProcessingContext, outputs: Iterable[str]) -> None:
    written = {Path(output) for output in outputs}
    for source in context.layersToLoadOnCompletion():
        if Path(source).absolute() in written:
            _ApplyStyle.alive.append(_ApplyStyle())
            context.layerToLoadOnCompletionDetails(source).setPostProcessor(_ApplyStyle.alive[-1])
