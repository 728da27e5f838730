"""Rules that hold across the whole project."""

import ast
import importlib.util
import os
import subprocess
import sys

import pytest
from osgeo import gdal
from qgis.core import QgsProject
from shared_data import ROOT

LAYERS = ["processing", "engine", "imagery", "products", "detectors"]
PACKAGES = {
    "processing": {"qgis"},
    "engine": {"numpy", "osgeo", "distributed"},
    "imagery": {"numpy", "osgeo"},
    "products": {"numpy", "osgeo", "matplotlib"},
    "detectors": {"numpy", "numba", "llvmlite"},
}


def imports_of(path):
    package = ".".join(("standwatch", *path.relative_to(ROOT).parent.parts))
    for node in ast.walk(ast.parse(path.read_text(), feature_version=(3, 9))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not (node.module or "").startswith("standwatch"), f"{path}: imports must be relative"
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down_the_layers(layer):
    above = (
        "standwatch.plugin",
        "standwatch.ui",
        *(f"standwatch.algorithms.{name}" for name in LAYERS[: LAYERS.index(layer)]),
    )
    allowed = {"standwatch", *sys.stdlib_module_names, *PACKAGES[layer]}
    imports = [(path.name, name) for path in (ROOT / "algorithms" / layer).rglob("*.py") for name in imports_of(path)]
    assert imports
    assert [(file, name) for file, name in imports if name.startswith(above) or name.split(".")[0] not in allowed] == []


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("standwatch.plugin.lifecycle", ["numba", "standwatch.algorithms.products.gdalio"]),
        ("standwatch.ui.dock", ["numba", "standwatch.algorithms.products.gdalio"]),
        ("standwatch.ui.plots.export", ["numba", "qgis", "PyQt5", "PyQt6"]),
        (
            "standwatch.algorithms.engine.inspecting, standwatch.api, standwatch.algorithms.engine.worker",
            ["qgis", "PyQt5", "PyQt6"],
        ),
    ],
)
def test_qgis_and_numba_stay_in_their_own_processes(module, unwanted):
    script = f"import sys, {module}; print([name for name in {unwanted} if name in sys.modules])"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"


def test_the_docs_list_the_settings_as_declared():
    assert subprocess.run([sys.executable, ROOT / "scripts/settings_table.py", "--check"]).returncode == 0


def test_the_demo_writes_a_picture_and_a_project_that_opens(qgis_app, tmp_path):
    no_screen = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    subprocess.run([sys.executable, ROOT / "scripts/demo.py", tmp_path], env=no_screen, check=True)
    project = QgsProject()
    assert project.read(str(tmp_path / "demo.qgz"))
    layers = project.layerTreeRoot().layerOrder()
    assert (layers[0].name(), layers[0].renderer().type()) == ("Disturbance year", "paletted")
    assert all(layer.isValid() for layer in layers)
    assert gdal.Open(str(tmp_path / "map.png")).ReadAsArray()[:3, :, :700].std() > 20

    truth, year = (gdal.Open(str(tmp_path / name)).ReadAsArray() for name in ("simulated-scenes/truth.tif", "year.tif"))
    assert (year[truth[2] >= 70] > 0).mean() > 0.8
    assert (year[truth[1] == 0] > 0).mean() < 0.05


def test_the_wheel_lists_every_package_that_needs_no_qgis():
    packages = (".".join(path.parent.relative_to(ROOT).parts) for path in (ROOT / "algorithms").rglob("__init__.py"))
    listed = (ROOT / "pyproject.toml").read_text()
    assert [name for name in packages if f'"standwatch.{name}"' not in listed] == ["algorithms.processing"]
