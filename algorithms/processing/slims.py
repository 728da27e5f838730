"""standwatch:slims"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingFeedback

from ..engine.methods import SLIMS
from .base import Parameters, paragraphs, tr
from .detector import DetectorAlgorithm
from .layers import area_file, area_parameter

MARKS = {"CHANGED": "Calibration: changed areas", "UNCHANGED": "Calibration: unchanged areas"}


class Slims(DetectorAlgorithm):
    METHOD = SLIMS
    BY_DEFAULT = ("year", "cause")

    def tags(self) -> list[str]:
        return tr("forest,fire,harvest,nbr,season,near real time,landsat,sentinel-2,bulc").split(",")

    def shortHelpString(self) -> str:
        return paragraphs(
            "Maps one season's fires and harvests, from Landsat and Sentinel-2 together, by Shrinking Latency in "
            "Multiple Streams (Perez).",
            "Each sensor is a stream of burn ratios. Five tests compare the <b>target year</b> with the year before; "
            "the share that is passed, over the streams, is the probability of change. A fall within the season is "
            "fire, a fall between the seasons harvest.",
            "Give a stack from <i>Build stack</i> with both seasons. Set the <b>last date</b> for the result as of "
            "that day. Crops look like harvest, so give a forest or land-cover <b>mask</b>.",
            "The default thresholds were not chosen on your forest. To fit them to it, draw a few polygons that "
            "changed, fires and harvests alike, and a few of forest that did not, and give both for "
            "<b>calibration</b>.",
        )

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        for name, title in MARKS.items():
            self.addParameter(area_parameter(name, title, "Polygons from which the thresholds are fitted. Give both."))

    def job(
        self, parameters: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> tuple[Parameters, Parameters]:
        arguments, results = super().job(parameters, context, feedback)
        return {**arguments, **{name.lower(): area_file(self, parameters, name, context) for name in MARKS}}, results
