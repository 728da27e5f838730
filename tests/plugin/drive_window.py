"""Runs inside the QGIS application: builds a stack of $SCENES and maps it through the dialogs, as a user would."""

import os
import sys

from qgis import utils
from qgis.core import QgsProject
from qgis.PyQt.QtTest import QTest
from real_window import shot, start


def run_dialog(name, parameters):
    import processing

    layers = len(QgsProject.instance().mapLayers())
    dialog = processing.createAlgorithmDialog(f"standwatch:{name}", parameters)
    dialog.resize(1000, 850)
    dialog.show()
    QTest.qWait(300)
    shot(f"{name}-parameters", dialog)
    dialog.runButton().click()
    while len(QgsProject.instance().mapLayers()) == layers and not dialog.runButton().isEnabled():
        QTest.qWait(100)
    QTest.qWait(300)
    shot(f"{name}-log", dialog)
    dialog.close()


def drive():
    run_dialog("buildstack", {"INPUT": os.environ["SCENES"]})
    run_dialog("sccd", {})
    toolbox = utils.plugins["processing"].toolbox
    toolbox.show()
    toolbox.searchBox.setText("standwatch")
    utils.iface.messageBar().clearWidgets()
    QTest.qWait(500)
    utils.iface.zoomFull()
    QTest.qWait(1500)
    shot("window")
    layers = QgsProject.instance().layerTreeRoot().layerOrder()
    return {"layers": [[one.name(), one.renderer().type()] for one in layers], "numba_in_qgis": "numba" in sys.modules}


start(drive)
