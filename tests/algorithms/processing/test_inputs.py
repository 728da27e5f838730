"""Build stack and Detect at points, through Processing."""

import csv
from pathlib import Path

import numpy as np
import products
import pytest
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate
from qgis_tools import drawn, run
from scenes import CUT, CUT_DAY, DAYS, NORTH, WEST, image_on, pixels_of, read, write_raster

pytestmark = pytest.mark.usefixtures("plugin")


def in_project(layer):
    assert layer.isValid()
    return QgsProject.instance().addMapLayer(layer)


def test_layers_of_the_project_make_a_stack_that_draws(tmp_path):
    layers = []
    for number, day in enumerate(DAYS[:3]):
        path = write_raster(tmp_path / f"{number}.tif", np.linspace(0.1, 0.9, 12, dtype=np.float32).reshape(3, 4))
        layers.append(in_project(QgsRasterLayer(str(path), f"NDVI {day}")))
    path = run("buildstack", LAYERS=[layers[0], layers[1].id(), layers[2].name()])["OUTPUT"]
    stack, values, _ = pixels_of(Path(path))
    assert (stack.dates, stack.bands, values[0, 0, 0, 0]) == (DAYS[:3], ("ndvi",), 1000)
    assert len(set(drawn(QgsRasterLayer(path)).ravel()) - {"#ff00ff"}) > 8


def test_a_variable_of_a_cube_is_a_layer_too(tmp_path):
    cube = products.write_in(products.netcdf, tmp_path, DAYS[:2]) / "cube.nc"
    layers = [in_project(QgsRasterLayer(f'NETCDF:"{cube}":{name}', "cube")) for name in ("red", "nir")]
    assert pixels_of(Path(run("buildstack", LAYERS=layers)["OUTPUT"]))[0].bands == ("red", "nir")


def test_options_and_further_outputs_reach_a_packed_stack_that_a_detector_takes(scene_folder, tmp_path):
    outputs = {"OUTPUT": "s.tif", "CLEAR_COUNT": "clear.tif", "CHART": "chart.png", "REPORT": "scenes.csv"}
    outputs = {name: str(tmp_path / file) for name, file in outputs.items()}
    options = {"START_DATE": QDate(2001, 1, 10), "PIXEL_SIZE": 15, "CRS": "EPSG:32610", "QA_CODING": "cfmask"}
    assert run("buildstack", INPUT=str(scene_folder), **options, **outputs) == outputs
    assert read(outputs["CLEAR_COUNT"])[10, 10] == len(DAYS) - 1
    assert read(outputs["CHART"]).std() > 10
    layer = in_project(QgsRasterLayer(outputs["OUTPUT"]))
    assert (layer.bandCount(), layer.renderer().type()) == (3, "multibandcolor")
    assert (read(run("sccd", INPUT=layer)["YEAR"])[::2, ::2][CUT] == 2004).all()


def test_no_input_is_explained():
    with pytest.raises(QgsProcessingException, match="No images were given"):
        run("buildstack")


def breaks(path):
    return [(row["point"], row["date"]) for row in csv.DictReader(Path(path).read_text("utf-8").splitlines())]


def test_a_text_table_is_read_rightly_whatever_qgis_makes_of_it(tmp_path):
    lines = [
        f"é;{day:%d.%m.%Y};" + ";".join(str(value / 1e4).replace(".", ",") for value in image_on(day)[2:5, 3, 4])
        for day in DAYS
    ]
    (tmp_path / "table.csv").write_text("\n".join(["My plots", "Plot;Date;Red;NIR;SWIR1", *lines]), "utf-16")
    layer = in_project(QgsVectorLayer(f"{(tmp_path / 'table.csv').as_uri()}?geomType=none", "table", "delimitedtext"))
    for table in (str(tmp_path / "table.csv"), layer, layer.id()):
        assert breaks(run("points", INPUT=table, OUTPUT=str(tmp_path / "out.csv"))["OUTPUT"]) == [("é", str(CUT_DAY))]


@pytest.mark.parametrize("settings", [{"METHOD": "sccd", "PROBABILITY": 0.99}, {"METHOD": "cold"}])
def test_a_table_in_memory_gives_a_table_of_breaks(settings):
    layer = in_project(QgsVectorLayer("None?field=fid:integer&field=date:date&field=nir:double", "table", "memory"))
    for day in DAYS:
        feature = QgsFeature(layer.fields())
        feature.setAttributes([7, QDate(day), float(image_on(day)[3, 3, 4])])
        layer.dataProvider().addFeature(feature)
    result = QgsVectorLayer(run("points", INPUT=layer, **settings)["OUTPUT"])
    assert [feature.attributes()[1:4] for feature in result.getFeatures()] == [["7", QDate(CUT_DAY), True]]


def test_a_stack_is_sampled_at_the_selected_points(stack, tmp_path):
    layer = in_project(QgsVectorLayer("Point?crs=EPSG:32610&field=name:string", "plots", "memory"))
    for name, column in (("a", 4), ("b", 5)):
        feature = QgsFeature(layer.fields())
        feature.setAttributes([name])
        feature.setGeometry(QgsGeometry.fromWkt(f"POINT ({WEST + 30 * column + 15} {NORTH - 105})"))
        layer.dataProvider().addFeature(feature)
    layer.selectByExpression("name = 'b'")
    selected = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    result = run("points", INPUT=selected, STACK=str(stack), OUTPUT=str(tmp_path / "out.csv"))
    assert breaks(result["OUTPUT"]) == [("b", str(CUT_DAY))]
