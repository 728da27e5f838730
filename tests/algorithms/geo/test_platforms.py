"""What other systems and other versions of GDAL do differently, brought about on this one."""

import itertools
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from osgeo import gdal
from scenes import standwatch
from shared_data import ROOT

from standwatch import api
from standwatch.algorithms.errors import StandwatchError
from standwatch.algorithms.geo.gdalio import quiet_gdal
from standwatch.algorithms.geo.locks import locked
from standwatch.algorithms.geo.staging import staged


@pytest.fixture
def gdal_3_3(monkeypatch):
    for name in ("SetThreadLocalConfigOption", "GetThreadLocalConfigOption", "config_options", "config_option"):
        monkeypatch.delattr(gdal, name, raising=False)


@pytest.mark.parametrize("name", ["stack.vrt", "stack.tif"])
def test_stacks_are_built_on_the_interface_of_gdal_3_3(gdal_3_3, scene_folder, rasters, tmp_path, name):
    found = api.detect("sccd", api.build_stack(scene_folder, tmp_path / name), tmp_path / "maps").rasters
    years = [gdal.Open(str(one["year"])).ReadAsArray().tolist() for one in (found, rasters)]
    assert years[0] == years[1]


def test_options_stay_in_their_thread_and_block_on_gdal_3_3(gdal_3_3):
    with quiet_gdal(STANDWATCH_TRIAL="outer"), ThreadPoolExecutor(1) as other:
        with quiet_gdal(STANDWATCH_TRIAL="inner"):
            assert gdal.GetConfigOption("STANDWATCH_TRIAL") == "inner"
            assert other.submit(gdal.GetConfigOption, "STANDWATCH_TRIAL").result() is None
        assert gdal.GetConfigOption("STANDWATCH_TRIAL") == "outer"
    assert gdal.GetConfigOption("STANDWATCH_TRIAL") is None


def test_a_lock_works_on_a_share_that_numbers_a_file_anew_at_each_look(tmp_path, monkeypatch):
    stat, numbers = Path.stat, itertools.count(1)

    def renumbered(path, **options):
        mode, _, *rest = stat(path, **options)
        number = next(numbers)
        assert number < 1000, "it tries for ever"
        return os.stat_result((mode, number, *rest))

    monkeypatch.setattr(Path, "stat", renumbered)
    with locked(tmp_path / "lock", ""), pytest.raises(StandwatchError, match="busy"), locked(tmp_path / "lock", "busy"):
        pass
    assert list(tmp_path.iterdir()) == []


def test_a_folder_with_no_room_in_its_path_for_working_files_is_explained(tmp_path):
    folder = tmp_path
    while (room := os.pathconf(tmp_path, "PC_PATH_MAX") - len(str(folder))) > 30:
        folder /= "f" * min(200, room - 25)
    with pytest.raises(StandwatchError, match="Choose a folder with a shorter path"), staged() as staging:
        staging.path_for(folder / "year.tif")


def test_reading_netcdf_in_threads_prints_nothing(tmp_path):
    image = gdal.GetDriverByName("MEM").Create("", 4, 4)
    gdal.Translate(str(tmp_path / "cube.nc"), image, format="netCDF", creationOptions=["FORMAT=NC4"])
    script = """
import pathlib, sys, threading
from standwatch.algorithms.imagery.files import open_file
read = lambda: print(open_file(pathlib.Path(sys.argv[1])).ReadAsArray().shape)
read()
threading.Thread(target=read).start()
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "cube.nc"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("(4, 4)\n(4, 4)\n", "")


@pytest.mark.parametrize("held", ["edart.state", "products/scene_Yearly/mmi_scene_2004.tif"])
def test_a_held_state_or_product_is_named_before_the_work(held, stack, tmp_path):
    path, state, maps = tmp_path / held, tmp_path / "edart.state", tmp_path / "maps"
    api.detect("edart", stack, maps, products=tmp_path / "products", state=state)
    windows = {**os.environ, "PYTHONPATH": str(ROOT / "tests/support/windows_files")}
    with path.open("rb"):
        done = standwatch(
            "detect", "edart", stack, maps, "--products", tmp_path / "products", "--state", state, env=windows
        )
    assert f"{path} cannot be replaced" in done.stderr
    assert "Peers:" not in done.stdout
