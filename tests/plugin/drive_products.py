"""Runs inside the QGIS application: from $SCENES to patches by a model, and a labelled sample."""

import os

from qgis import utils
from qgis.core import QgsApplication, QgsProject
from real_window import Inspecting, click, run_dialog, shot, start

project = QgsProject.instance()
MODEL = "Downloads to patches"


def layer(name):
    return project.mapLayersByName(name)[0]


def model():
    run_dialog(MODEL, {"INPUT": os.environ["SCENES"], "MIN_HECTARES": 0})
    utils.iface.zoomFull()
    shot("patches")
    patches = layer("Patches")
    return [
        patches.renderer().type(),
        patches.temporalProperties().isActive(),
        layer("Disturbance year").renderer().type(),
        project.layerTreeRoot().layerOrder()[-1].name(),
    ]


def designer():
    action = utils.plugins["standwatch"].model_action
    provider, steps = QgsApplication.processingRegistry().providerById("standwatch"), {}
    for one in provider.algorithms():
        action.setData(one, utils.plugins["processing"].toolbox)
        if action.isEnabled():
            action.execute()
            action.dialog.resize(1500, 900)
            shot(f"designer {one.name()}", action.dialog)
            steps[one.name()] = len(action.dialog.model().childAlgorithms())
            action.dialog.close()
    return steps


def labelling():
    events = run_dialog("sccd", {"INPUT": layer("Stack")})["YEAR"]
    run_dialog("drawsample", {"INPUT": events, "POINTS": 10})
    it, sample = Inspecting(), layer("Sample")
    it.panel.tabs.setCurrentWidget(page := it.panel.points)
    page.layers.setLayer(sample)
    click(page.next)
    for _ in range(10):
        it.settled()
        if days := [one["day"] for one in it.inspection.view.pixel.runs["sccd"].events if one["disturbance"]]:
            assert not page.disturbed.isEnabled()
            click(*it.observation(days[0]))
            page.cause.setEditText("harvest")
            shot("labelling")
        click(page.disturbed if days else page.undisturbed)
    found = run_dialog("accuracy", {"INPUT": events, "REFERENCE": sample})
    labels = sorted({(one["stratum"], one["label"], one["cause"] or "") for one in sample.getFeatures()})
    return {"labels": labels, "told": page.label.text(), "f1": found["F1"]}


start(lambda: {step.__name__: step() for step in (model, designer, labelling)})
