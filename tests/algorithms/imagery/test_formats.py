"""Each product, read without options."""

import shutil
import zipfile
from datetime import date, timedelta

import numpy as np
import products
import pytest
from products import BY_DAY, SERIES, archive, truth_on, write_in
from scenes import CUT, CUT_DAY, DAYS, FOREST, Log, contents, pixels_of, read, write_raster

from standwatch import api
from standwatch.algorithms.imagery.formats import QA_CODINGS

WRITERS = [*BY_DAY, products.earth_engine, products.netcdf]


@pytest.fixture(scope="module")
def expected_days():
    values, classes = map(np.array, zip(*map(truth_on, SERIES)))
    found = api.detect_arrays("sccd", SERIES, dict(zip(products.NAMES, values.swapaxes(0, 1))), classes).findings
    assert (found["count"][CUT] == 1).all()
    assert (found["day"][CUT] == CUT_DAY.toordinal()).mean() > 0.5
    return found["day"][..., 0]


def assert_is_the_landscape(path, days, exact_classes=True):
    stack, values, qa = pixels_of(path)
    assert stack.dates == days
    for day, read_values, read_classes in zip(days, values, qa):
        true_values, classes = truth_on(day)
        assert np.array_equal(read_values[:6], np.where(classes == 255, -9999, true_values))
        assert np.array_equal(
            read_classes, classes if exact_classes else np.array([0, 0, 4, 4, 4, 255])[np.minimum(classes, 5)]
        )


@pytest.mark.parametrize("writer", WRITERS, ids=lambda writer: writer.__name__)
def test_every_format_gives_the_same_pixels_and_disturbances(writer, expected_days, tmp_path):
    before = contents(write_in(writer, tmp_path / "a" / "downloads"))
    api.build_stack(tmp_path / "a" / "downloads", tmp_path / "a" / "stack.vrt")
    stack = (tmp_path / "a").rename(tmp_path / "moved") / "stack.vrt"
    assert_is_the_landscape(stack, SERIES, exact_classes=writer is not products.theia)
    assert np.median(read(stack)[1]) == pytest.approx(FOREST[3], rel=0.15)  # the picture's NIR
    dates = read(api.detect("sccd", stack, {"event_dates": tmp_path / "dates.tif"}).rasters["event_dates"])
    assert np.array_equal(np.nan_to_num(api.ordinal_day(dates)), expected_days)
    assert contents(tmp_path / "moved" / "downloads") == before


def test_products_mix_in_one_tree_among_stray_files(tmp_path):
    writers = [writer for writer in WRITERS if writer is not products.theia]
    days = SERIES[: len(writers)]
    for writer, day in zip(writers, days):
        write_in(writer, tmp_path / "in" / writer.__name__, [day])
    write_raster(tmp_path / "in" / "dem_20200101.tif", np.full((3, 3), 812, np.int16))
    write_raster(tmp_path / "in" / "ndvi_2003-05-01.tif", np.full((3, 3), 0.5, np.float32))
    for stray in ("roads.zip", "notes.txt", "broken_20010101.tif", "._cube.nc", "plots.csv"):
        (tmp_path / "in" / stray).write_text("date,path\n")
    log = Log()
    assert_is_the_landscape(api.build_stack(tmp_path / "in", tmp_path / "stack.vrt", feedback=log), days)
    assert "Skipped dem_20200101.tif: it is no product" in log
    assert "Skipped ndvi_2003-05-01.tif: it lacks blue" in log


@pytest.mark.parametrize(
    ("coding", "stored", "classes"),
    [
        ("landsat-c1", [0, 1, 66, 130, 68, 72, 80, 96, 224, 322, 834, 64], [255, 255, 0, 0, 1, 2, 3, 4, 4, 0, 4, 255]),
        ("landsat-c2", [22080, 54596 - 2**16, -9999, np.nan], [0, 4, 255, 255]),
        ("hls", [0, 64, 192, 32, 224, 2, 4, 8, 16, 255, 1], [0, 0, 0, 1, 1, 4, 4, 2, 3, 255, 0]),
        ("hls-low-aerosol", [128, 192, 224, 255], [0, 4, 4, 255]),
        ("scl", range(13), [255, 255, 2, 2, 0, 0, 1, 0, 4, 4, 4, 3, 255]),
        ("scl-both", [2, 3, 7], [0, 2, 0]),
        ("scl-neither", [2, 5, 7], [2, 0, 4]),
        ("qa60", [0, 1024, 2048], [0, 4, 4]),
        ("force", [0, 64, 8192, 28672, 1, 2, 6, 8, 16, 32], [0, 0, 0, 0, 255, 4, 4, 2, 3, 1]),
    ],
)
def test_documented_qa_values_are_classed(coding, stored, classes):
    assert QA_CODINGS[coding](np.array(stored, np.float32)).tolist() == classes


def write_steady_sentinel(folder, name):
    """Undisturbed forest from 2019 to 2023, with the offset from 2022-01-25 on."""
    for step in range(90):
        day = date(2019, 1, 5) + timedelta(20 * step)
        late = day >= date(2022, 1, 25)
        values = FOREST[:, None, None] + np.random.default_rng(step).normal(0, 25, (6, 4, 4)) + 1000 * late
        pattern = name.format(day=day, baseline="0400" if late else "0301")
        products.write_layers(
            folder, pattern, products.S2_LAYERS, values.astype(np.uint16), np.full((4, 4), 4, np.uint8)
        )


@pytest.mark.parametrize(
    "name",
    [
        "S2A_MSIL2A_{day:%Y%m%d}T185921_N{baseline}_R013_T10TEP_{day:%Y%m%d}T221825.SAFE/{{}}.tif",
        "T10TEP_{day:%Y%m%d}T185921_{{}}_20m.tif",
        "{day}_{{}}.tif",
    ],
)
def test_the_change_of_baseline_makes_no_break(name, tmp_path):
    write_steady_sentinel(tmp_path / "in", name)
    assert api.detect("sccd", tmp_path / "in", tmp_path / "maps").outcomes[api.Outcome.UNDISTURBED] == 16
    assert np.isinf(read(tmp_path / "maps" / "regrowth_dates.tif")).all()
    wrong = api.build_stack(tmp_path / "in", tmp_path / "wrong.vrt", s2_offset="absent")
    assert api.detect("sccd", wrong, tmp_path / "maps").outcomes[api.Outcome.DISTURBED] == 16


def test_the_pixels_can_overrule_the_baseline_and_a_bright_scene_follows_its_neighbour(tmp_path):
    harmonised = products.sentinel_safe(tmp_path / "in", DAYS[0], "0214")
    harmonised.rename(str(harmonised).replace("N0214", "N0500"))
    assert (
        pixels_of(api.build_stack(tmp_path / "in", tmp_path / "a.vrt"))[1][0, 3, 6, 6]
        == truth_on(DAYS[0])[0][3, 6, 6] - 1000
    )
    assert_is_the_landscape(api.build_stack(tmp_path / "in", tmp_path / "b.vrt", s2_offset="pixels"), DAYS[:1])

    for day, values in (("20200601", FOREST + 1000), ("20200611", np.full(6, 4000))):
        layers = np.broadcast_to(values[:, None, None], (6, 2, 2)).astype(np.uint16)
        products.write_layers(
            tmp_path / "lone", f"T10TEP_{day}T185921_{{}}_20m.tif", products.S2_LAYERS, layers, layers[0] * 0 + 5
        )
    assert pixels_of(api.build_stack(tmp_path / "lone", tmp_path / "c.vrt"))[1][:, 0, 0, 0].tolist() == [300, 3000]


def test_bands_left_out_of_every_download_are_no_damage_and_a_detector_names_one_it_lacks(tmp_path):
    write_in(products.hls, tmp_path / "in")
    for path in [*tmp_path.rglob("*.B02.tif"), *tmp_path.rglob("*.B03.tif")]:
        path.unlink()
    log = Log()
    stack = api.build_stack(tmp_path / "in", tmp_path / "stack.vrt", feedback=log)
    assert "no B02, B03 file" in log
    assert (read(api.detect("sccd", stack, tmp_path / "maps").rasters["year"])[CUT] == 2004).all()
    with pytest.raises(api.StandwatchError, match="no band 'green'"):
        api.detect("sccd", stack, tmp_path / "maps", bands="green,red")


def cut_short(path, share=0.6):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])


@pytest.mark.parametrize(
    ("writer", "pattern", "harm", "message"),
    [
        (products.landsat_c2_tar, "*.tar", cut_short, r"\.tar is cut short"),
        (products.landsat_c2_tar, "*.tar", lambda path: path.rename(f"{path}.crdownload"), "unfinished download"),
        (products.sentinel_zip, "*.zip", cut_short, r"\.zip is cut short"),
        (products.sentinel_safe, "*B11_20m.tif", lambda path: path.unlink(), "lacks its B11 file"),
        (products.hls, "*Fmask.tif", lambda path: path.unlink(), "lacks its Fmask file"),
        (products.theia, "*B12.tif", cut_short, r"B12\.tif .*cut short"),
        (products.force, "*QAI.tif", lambda path: path.unlink(), "lacks its QAI file"),
        (products.file_for_each_band, "nir.tif", lambda path: path.unlink(), "lacks nir, which the others have"),
        (products.file_for_each_band, "qa.tif", lambda path: path.unlink(), "lacks QA, which the others have"),
        (products.file_for_each_date, "*.tif", cut_short, r"site .*\.tif .*cut short"),
    ],
)
def test_damage_is_named_and_can_be_skipped(writer, pattern, harm, message, tmp_path):
    write_in(writer, tmp_path / "in", SERIES[:4])
    harm(min((tmp_path / "in").rglob(pattern)))
    with pytest.raises(api.StandwatchError, match=f"{message}.*--skip-damaged"):
        api.build_stack(tmp_path / "in", tmp_path / "stack.vrt")
    assert len(pixels_of(api.build_stack(tmp_path / "in", tmp_path / "stack.vrt", skip_damaged=True))[0].dates) == 3


def test_a_jpeg_2000_file_that_is_cut_short_is_named(tmp_path):
    cut_short(next(products.sentinel_safe(tmp_path, DAYS[0], suffix="jp2").rglob("*B04*.jp2")), 0.97)
    with pytest.raises(api.StandwatchError, match=r"B04_20m\.jp2 .*cut short"):
        api.build_stack(tmp_path, tmp_path / "stack.vrt")


def test_a_scene_that_is_there_twice_counts_once_even_if_one_copy_is_broken(tmp_path):
    for day in DAYS[:2]:
        scene = products.landsat_c2(tmp_path / "in", day)
        archive(shutil.copytree(scene, tmp_path / "in" / "archives" / scene.name), ".tar")
    cut_short(min((tmp_path / "in" / "archives").iterdir()))
    products.landsat_c1(tmp_path / "in", DAYS[1])
    stack, _, _ = pixels_of(api.build_stack(tmp_path / "in", tmp_path / "stack.vrt"))
    assert [(member.scene.qa_coding, "archives" in str(member.scene.qa.path)) for member in stack.members] == [
        ("landsat-c2", False)
    ] * 2


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("LC08_L1TP_045030_20200101_20200901_02_T1_B4.TIF", "Level-1"),
        ("LC08_L1TP_045030_20150101_20170901_01_T1_B4.TIF", "Level-1"),
        ("S2A_MSIL1C_20200101T185921_N0208_R013_T10TEP_20200101T221825.SAFE/T10TEP_20200101T185921_B04.tif", "Level-1"),
        ("clip_LC08_L1TP_045030_20200101_20200901_02_T1_B4.TIF", "Level-1"),
        ("X0001_Y0001/20200101_LEVEL2_SEN2A_TOA.tif", "top-of-atmosphere"),
        ("LC080450302015010101T1-SC20190101.tar.gz", "unpack it"),
    ],
)
def test_what_is_not_surface_reflectance_is_named(name, message, tmp_path):
    write_raster(tmp_path / name, np.full((4, 4), 9000, np.uint16))
    with pytest.raises(api.StandwatchError, match=message):
        api.build_stack(tmp_path, tmp_path / "stack.vrt")


def test_too_many_scenes_are_refused_before_any_is_opened(tmp_path):
    with zipfile.ZipFile(tmp_path / "many.zip", "w") as zipped:
        for number in range(50_001):
            zipped.writestr(f"LT5{number:06}2001005XXX00_stack.tif", "")
    with pytest.raises(api.StandwatchError, match="50,001 scenes, and a stack holds at most 50,000"):
        api.build_stack(tmp_path, tmp_path / "stack.vrt")
