"""Runs inside the QGIS application: builds a stack of $SCENES and maps it through the dialogs, as a user would.

Screenshots and report.json go to the folder $REPORT.
"""

import json
import os
import sys
import traceback
from pathlib import Path

from qgis import utils
from qgis.core import QgsProject
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDockWidget

REPORT = Path(os.environ["REPORT"])


def run_dialog(name, parameters):
    import processing

    layers = len(QgsProject.instance().mapLayers())
    dialog = processing.createAlgorithmDialog(f"standwatch:{name}", parameters)
    dialog.resize(1000, 850)
    dialog.show()
    QTest.qWait(300)
    dialog.grab().save(str(REPORT / f"{name}-parameters.png"))
    dialog.runButton().click()
    while len(QgsProject.instance().mapLayers()) == layers and not dialog.runButton().isEnabled():
        QTest.qWait(100)
    QTest.qWait(300)
    dialog.grab().save(str(REPORT / f"{name}-log.png"))
    dialog.close()


def drive():
    window = utils.iface.mainWindow()
    window.resize(1500, 950)
    for plugin in ("processing", "standwatch"):
        if plugin not in utils.active_plugins:
            utils.loadPlugin(plugin)
            utils.startPlugin(plugin)
    run_dialog("buildstack", {"INPUT": os.environ["SCENES"]})
    run_dialog("sccd", {})
    toolbox = utils.plugins["processing"].toolbox
    toolbox.show()
    window.findChild(QDockWidget, "Browser").hide()
    toolbox.searchBox.setText("standwatch")
    utils.iface.messageBar().clearWidgets()
    QTest.qWait(500)
    utils.iface.zoomFull()
    QTest.qWait(1500)
    window.grab().save(str(REPORT / "window.png"))
    layers = QgsProject.instance().layerTreeRoot().layerOrder()
    return {"layers": [[one.name(), one.renderer().type()] for one in layers], "numba_in_qgis": "numba" in sys.modules}


def main():
    try:
        report = drive()
    except Exception:
        report = traceback.format_exc()
    (REPORT / "report.json").write_text(json.dumps(report))
    os._exit(0)


QTimer.singleShot(500, main)
