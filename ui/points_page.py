"""Step through the features of a point layer."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsMapLayerProxyModel, QgsPointXY, QgsVectorLayerUtils
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QVBoxLayout, QWidget

from ..algorithms.processing.base import tr
from ..algorithms.processing.parameters import qgis_enum
from .widgets import narrow, plain_label, row, tool_button


class PointsPage(QWidget):
    picked = pyqtSignal(QgsPointXY, object)  # with its CRS

    def __init__(self) -> None:
        super().__init__()
        self.layers, self.label = narrow(QgsMapLayerComboBox(), "Point layer"), plain_label()
        self.label.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.layers.setFilters(qgis_enum("LayerFilter", QgsMapLayerProxyModel, "Filter").PointLayer)
        self.layers.layerChanged.connect(self._restart)
        self.previous = tool_button("/mActionArrowLeft.svg", "Previous point", lambda: self.step(-1))
        self.next = tool_button("/mActionArrowRight.svg", "Next point", lambda: self.step(1))
        self._layout = QVBoxLayout(self)
        self._layout.addWidget(row((self.layers, 1), self.previous, self.next))
        self._layout.addWidget(self.label, 1)
        self._restart()

    def _restart(self, *_: Any) -> None:
        self._feature: int | None = None
        self.label.setText(tr("Step through a point layer, or through its selected points."))

    def step(self, by: int) -> None:
        layer = self.layers.currentLayer()
        numbers = sorted(layer.selectedFeatureIds() or layer.allFeatureIds()) if layer else []
        if not numbers:
            self.label.setText(tr("There are no points. Add a point layer to the project, and choose it here."))
            return
        place = (numbers.index(self._feature) + by if self._feature in numbers else min(by, 0)) % len(numbers)
        self._feature = numbers[place]
        feature = layer.getFeature(self._feature)
        text = tr("{} of {}: {}").format(
            place + 1, len(numbers), QgsVectorLayerUtils.getFeatureDisplayString(layer, feature)
        )
        if feature.geometry().isEmpty():
            self.label.setText(text + tr(". It has no position."))
        else:
            self.label.setText(text)
            self.picked.emit(QgsPointXY(feature.geometry().vertexAt(0)), layer.crs())
