import gc

import pytest


@pytest.fixture(scope="session", autouse=True)
def datasets_close_before_qgis(qgis_app):
    """Caught exceptions can hold GDAL datasets in cycles. Freed after QGIS has shut GDAL down, they crash Python."""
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
