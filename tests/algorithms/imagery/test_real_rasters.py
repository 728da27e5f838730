"""The real data sets, against values worked out here from their raw files."""

import shutil
from datetime import date

import numpy as np
import pytest
from osgeo import gdal
from scenes import Log, pixels_of, read
from shared_data import shared

from standwatch import api

S2_BANDS = ["B02", "B03", "B04", "B8A", "B11", "B12"]


@pytest.fixture(scope="module")
def meuse(tmp_path_factory):
    """The stack, and the raw dates, reflectance at 20 m and cloud masks."""
    folder = shared("data/meuse-sentinel2")
    scenes = sorted(folder.glob("SENTINEL2*"), key=lambda scene: scene.name[11:])

    def band(scene, name):
        raw = read(scene / f"{scene.name}_FRE_{name}.tif").astype(float)
        return np.where(raw == -10_000, np.nan, raw).reshape(40, len(raw) // 40, 40, -1).mean(axis=(1, 3))

    values = np.array([[band(scene, name.replace("B0", "B")) for name in S2_BANDS] for scene in scenes])
    clouds = np.array([read(scene / "MASKS" / f"{scene.name}_CLM_R2.tif") for scene in scenes])
    days = [date(int(scene.name[11:15]), int(scene.name[15:17]), int(scene.name[17:19])) for scene in scenes]
    return api.build_stack(folder, tmp_path_factory.mktemp("meuse") / "stack.vrt"), days, values, clouds


def test_theia_scenes_equal_their_raw_files(meuse):
    path, days, raw, clouds = meuse
    stack, values, qa = pixels_of(path)
    assert stack.dates == days
    assert np.abs(values - np.nan_to_num(raw, nan=-9999)).max() <= 1.25  # rounding, and 0 raised to 1
    assert np.array_equal(qa, np.where(np.isnan(raw).all(axis=1), 255, np.where(clouds > 0, 4, 0)))


def lost_and_steady(meuse):
    _, days, raw, clouds = meuse
    with np.errstate(invalid="ignore"):
        nbr = np.where(clouds == 0, (raw[:, 3] - raw[:, 5]) / (raw[:, 3] + raw[:, 5]), np.nan)
    before, after = (
        np.nanmedian(nbr[[day.year == year and 5 <= day.month <= 9 for day in days]], axis=0) for year in (2016, 2019)
    )
    lost, steady = before - after > 0.2, np.abs(before - after) < 0.05
    assert (lost.sum(), steady.sum()) == (153, 716)
    return lost, steady


def test_edart_finds_the_dieback_of_the_meuse(meuse, tmp_path):
    lost, steady = lost_and_steady(meuse)
    rasters = api.detect("edart", meuse[0], tmp_path, training_end="2017-12-31").rasters
    confirmed = read(rasters["event_count"]) > 0
    flagged = confirmed | np.isfinite(read(rasters["possible_event"]))
    print(*(f"lost: {one[lost].mean():.1%}, steady: {one[steady].mean():.1%}" for one in (flagged, confirmed)))
    assert flagged[lost].mean() >= 0.75
    assert flagged[steady].mean() <= 0.08


def test_sccd_finds_the_dieback_of_the_meuse(meuse, tmp_path):
    lost, steady = lost_and_steady(meuse)
    rasters = api.detect("sccd", meuse[0], tmp_path).rasters
    flagged = read(rasters["event_count"]) > 0
    print(f"lost: {flagged[lost].mean():.1%}, steady: {flagged[steady].mean():.1%}")
    assert flagged[lost].mean() >= 0.9
    assert flagged[steady].mean() <= 0.2
    first = api.ordinal_day(read(rasters["event_dates"]).reshape(-1, 40, 40)[0, 17, 32])
    assert abs(first - date(2019, 7, 17).toordinal()) <= 45


def test_the_forest_mask_of_the_meuse_applies(meuse, tmp_path):
    mask = shared("data/meuse-forest-mask.tif")
    forest = gdal.Warp(
        "", str(mask), format="MEM", outputBounds=pixels_of(meuse[0])[0].grid.bounds, width=40, height=40
    )
    count = read(api.detect("sccd", meuse[0], tmp_path, mask=mask).rasters["event_count"])
    assert np.array_equal(count != -1, forest.ReadAsArray() > 0)


def test_the_ndvi_of_tura_is_read_in_date_order_and_shows_clearings(tmp_path):
    source = shared("data/tura-ndvi.tif")
    raster = gdal.Open(str(source))
    stamps = np.array([int(raster.GetRasterBand(number + 1).GetDescription()[9:16]) for number in range(166)])
    raw, years = raster.ReadAsArray()[np.argsort(stamps)], np.sort(stamps) // 1000
    stack, values, qa = pixels_of(api.build_stack(source, tmp_path / "stack.vrt"))
    assert stack.bands == ("ndvi",)
    assert [int(f"{day:%Y%j}") for day in stack.dates] == sorted(stamps)
    assert np.array_equal(values[:, 0], np.nan_to_num(raw, nan=-9999).round())
    assert np.array_equal(qa == 255, np.isnan(raw))

    before, after = (
        np.nanmedian(raw[(years >= 1999) & (years <= 2004)], axis=0),
        np.nanmedian(raw[years >= 2012], axis=0),
    )
    cleared, kept = (before > 7500) & (before - after > 1500), (before > 7500) & (np.abs(before - after) < 300)
    for probability, fewest in ((None, 50), (0.7, 700)):
        flagged = read(api.detect("sccd", source, tmp_path / "maps", probability=probability).rasters["year"]) > 0
        print(probability, [f"{flagged[which].sum()} of {which.sum()}" for which in (cleared, kept)])
        assert flagged[cleared].sum() > fewest
        assert flagged[kept].mean() < 0.01


def test_colorado_equals_its_raw_files(tmp_path):
    folder = shared("data/colorado-landsat")
    raw = np.array([read(path) for path in sorted(folder.glob("*/*.gtif"), key=lambda path: path.name[9:16])])
    _, values, qa = pixels_of(api.build_stack(folder, tmp_path / "stack.vrt"))
    assert np.array_equal(values, raw[:, :7])
    assert np.array_equal(qa, np.where(raw[:, 7] < 0, 255, raw[:, 7]))


@pytest.mark.parametrize("offset", [0, -1000])
def test_a_safe_product_equals_its_raw_files_with_the_offset_of_its_metadata(offset, tmp_path):
    safe = next(shared("data/products").glob("S2B*"))
    if offset:
        safe = shutil.copytree(safe, tmp_path / safe.name, copy_function=shutil.copyfile)
        shutil.copyfile(next(shared("data/products").glob("S2A*/MTD_MSIL2A.xml")), safe / "MTD_MSIL2A.xml")
    *raw, scl = (read(next(safe.rglob(f"*_{band}_20m.jp2"))).astype(int) for band in [*S2_BANDS, "SCL"])
    stack, values, qa = pixels_of(api.build_stack(safe, tmp_path / "stack.vrt"))
    assert stack.dates == [date(2021, 1, 22)]
    assert np.array_equal(values[0], np.where(np.array(raw) == 0, -9999, np.array(raw) + offset))
    classes = np.array([255, 255, 2, 2, 0, 0, 1, 0, 4, 4, 4, 3])[scl]
    assert np.array_equal(qa[0], np.where(values[0].max(axis=0) <= 0, 255, classes))


def test_the_folder_of_products_loads_whole_and_names_what_it_leaves_out(tmp_path):
    log = Log()
    stack, _, qa = pixels_of(api.build_stack(shared("data/products"), tmp_path / "stack.vrt", feedback=log))
    assert [member.scene.sensor for member in stack.members] == ["LT05", "LE07", "LC08"]
    assert (qa <= 1).any(axis=(1, 2)).all()
    assert "T01WCP_20230626T022157: it holds no band files" in log
    assert "T22HBD_20210122T155500: it lies over 3000 km" in log
