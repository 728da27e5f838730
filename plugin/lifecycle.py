"""Loading and unloading."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from .provider import StandwatchProvider


class StandwatchPlugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: StandwatchProvider | None = None

    def initProcessing(self) -> None:
        """All that `qgis_process` calls, so it needs no window."""
        if self.provider is None:
            self.provider = StandwatchProvider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
