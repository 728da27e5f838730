"""What the detectors' algorithms share: a stack and a mask in, settings, event rasters out."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingParameterRasterLayer,
)

from ..engine.methods import Method, Resources
from ..errors import StandwatchError
from ..products.events import YEAR
from .base import Parameters, StandwatchAlgorithm, tr
from .companions import with_companions
from .layers import INPUT, MASK, area_file, mask_parameter
from .parameters import (
    add_rasters,
    add_settings,
    add_tables,
    read_settings,
    state_file,
    state_parameter,
    with_help,
)


class DetectorAlgorithm(StandwatchAlgorithm):
    JOB = "detect"
    GROUP = "detect"
    METHOD: Method
    BY_DEFAULT: tuple[str, ...] = (YEAR.name,)  # the rasters that are made unasked

    def name(self) -> str:
        return self.METHOD.name

    def displayName(self) -> str:
        return tr(self.METHOD.title)

    def add_inputs(self) -> None:
        """Further layers, for a detector that takes any."""

    def initAlgorithm(self, config: Any = None) -> None:
        stack = QgsProcessingParameterRasterLayer(INPUT, tr("Stack"))
        self.addParameter(with_help(stack, "A layer made by 'Build stack'."))
        self.addParameter(mask_parameter())
        self.add_inputs()
        add_settings(self, self.METHOD.settings)
        add_settings(self, Resources)
        add_rasters(self, self.METHOD.rasters, self.BY_DEFAULT)
        add_tables(self, self.METHOD.tables)
        if self.METHOD.online:
            self.addParameter(state_parameter())

    def job(
        self, parameters: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> tuple[Parameters, Parameters]:
        stack = self.parameterAsRasterLayer(parameters, INPUT, context)
        if stack is None:
            raise StandwatchError(
                tr("The input is not a raster layer. Make a stack with 'Build stack', and give that.")
            )
        paths = {one.name: self.output_file(parameters, one.name.upper(), context) for one in self.METHOD.rasters}
        paths.update(
            {one.name: self.parameterAsFileOutput(parameters, one.name.upper(), context) for one in self.METHOD.tables}
        )
        wanted = {name: path for name, path in paths.items() if path}
        arguments = {
            "method": self.METHOD.name,
            "source": stack.source(),
            "output": with_companions(wanted, self.METHOD.rasters),
            "mask": area_file(self, parameters, MASK, context),
            **read_settings(self, self.METHOD.settings, parameters, context).as_json(),
            **read_settings(self, Resources, parameters, context).as_json(),
        }
        state = state_file(self, parameters, context)
        return {**arguments, **state}, {name.upper(): path for name, path in {**wanted, **state}.items()}
