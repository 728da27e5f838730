import gc
import importlib.util
import subprocess
import sys
import zipfile

import pytest


@pytest.fixture(scope="session", autouse=True)
def datasets_close_before_qgis(request):
    """Caught exceptions can hold GDAL datasets in cycles. Freed after QGIS has shut GDAL down, they crash Python."""
    if importlib.util.find_spec("pytest_qgis"):  # `make test-newest` has no QGIS
        request.getfixturevalue("qgis_app")
    yield
    gc.collect()


@pytest.fixture(scope="session")
def scene_folder(tmp_path_factory):
    from scenes import write_series

    return write_series(tmp_path_factory.mktemp("simulated"))


@pytest.fixture(scope="session")
def stack(scene_folder, tmp_path_factory):
    from standwatch import api

    return api.build_stack(scene_folder, tmp_path_factory.mktemp("stack") / "stack.vrt")


@pytest.fixture(scope="session")
def rasters(stack, tmp_path_factory):
    """Every raster of S-CCD with default settings, by name."""
    from standwatch import api

    return api.detect("sccd", stack, tmp_path_factory.mktemp("maps")).rasters


@pytest.fixture
def plugin(qgis_iface, qgis_new_project):
    import standwatch

    loaded = standwatch.classFactory(qgis_iface)
    loaded.initGui()
    yield loaded
    loaded.unload()


@pytest.fixture(scope="session")
def plugins(tmp_path_factory):
    """A folder with the zip, unpacked as QGIS's plugin manager would."""
    from shared_data import ROOT

    folder = tmp_path_factory.mktemp("plugins")
    subprocess.run([sys.executable, ROOT / "scripts/make_zip.py", folder], check=True)
    with zipfile.ZipFile(next(folder.glob("*.zip"))) as archive:
        archive.extractall(folder)
    return folder
