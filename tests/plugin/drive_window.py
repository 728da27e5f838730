"""Runs inside the QGIS application: builds a stack of $SCENES and maps it through the dialogs, as a user would."""

import os
import sys

from qgis import utils
from qgis.core import QgsProject
from qgis.PyQt.QtTest import QTest
from real_window import run_dialog, shot, start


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
