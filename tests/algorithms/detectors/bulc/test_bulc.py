from datetime import date

import numpy as np
import pytest
from products import write_described
from scenes import Log, read, standwatch, write_raster

from standwatch import api
from standwatch.algorithms.detectors.bulc.settings import Levelling
from standwatch.algorithms.detectors.bulc.updating import count_pairs, truth_tables

CLASSES = np.array([0, 41, 82])


def test_an_update_equals_one_worked_out_by_hand(tmp_path):
    """Of the four pixels that were 1, three stay; of the two that were 2, one stays. The last pixel is under cloud."""
    for year, labels in ((2001, [1, 1, 1, 1, 2, 2, 2]), (2002, [1, 1, 1, 2, 2, 1, 9])):
        write_raster(tmp_path / "in" / f"cover_{year}.tif", np.array([labels], np.uint8), nodata=9)
    found = read(api.update_classes(tmp_path / "in", tmp_path / "out").rasters["probabilities"])[0, 0]
    # Priors are 0.7 + 0.15 and 0.15. The chance of a new 2 is 0.7 × 1/4 + 0.15 for a 1, and 0.7 × 1/2 + 0.15 for a 2.
    posterior = 0.85 * 0.325 / (0.85 * 0.325 + 0.15 * 0.5)
    assert found[3] == pytest.approx(0.9 * posterior + 0.05)
    assert found[6] == pytest.approx(0.15)


def test_levelling_gives_the_papers_example():
    counts = np.array([[[79, 11, 32], [11, 80, 0], [10, 9, 68]]])
    assert truth_tables(counts, Levelling(table_levelling=0.5))[0, 0] == pytest.approx([0.56, 0.22, 0.33], abs=0.005)


def test_a_label_is_compared_with_the_last_that_its_pixel_had():
    assert count_pairs(np.array([[0, 1], [-1, 1], [1, 1]]), 2).tolist() == [
        [[0, 0], [0, 0]],
        [[0, 0], [0, 1]],
        [[0, 0], [1, 1]],
    ]


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    """Twenty yearly maps with 20% random error. The top rows' forest becomes crops in 2010."""
    folder, random = tmp_path_factory.mktemp("maps"), np.random.default_rng(1)
    truth = np.repeat(random.integers(0, 3, (1, 80, 90)), 20, axis=0)
    truth[:, :10] = 1
    truth[10:, :10] = 2
    maps = CLASSES[np.where(random.random(truth.shape) < 0.2, (truth + random.integers(1, 3, truth.shape)) % 3, truth)]
    for year, image in enumerate(maps.astype(np.uint8), 2000):
        write_raster(folder / f"landcover_{year}.tif", image)
    return folder, CLASSES[truth], maps


def test_noisy_maps_become_clearly_more_accurate_and_a_real_change_is_an_event(noisy, tmp_path):
    folder, truth, maps = noisy
    assert standwatch("bulc", folder, tmp_path, "--event-classes", "82").returncode == 0
    before, after = (maps[-1] == truth[-1]).mean(), (read(tmp_path / "classes.tif") == truth[-1]).mean()
    print(f"last map {before:.3f}, BULC {after:.3f}")
    assert before < 0.82
    assert after > 0.95
    year = read(tmp_path / "year.tif")
    found = abs(year[:10] - 2010) <= 2
    assert found.mean() > 0.75
    assert (found | (abs(read(tmp_path / "possible_event.tif")[:10] - 2010.5) < 2.5)).mean() > 0.8
    assert (year[10:] > 0).mean() < 0.03


def test_more_settling_maps_keep_noise_from_making_events(tmp_path):
    random = np.random.default_rng(0)
    truth = random.integers(0, 2, (60, 60))
    for year in range(2000, 2020):
        write_raster(tmp_path / "in" / f"{year}.tif", (truth ^ (random.random(truth.shape) < 0.2)).astype(np.uint8))
    runs = (api.update_classes(tmp_path / "in", tmp_path / "out", settling_maps=maps) for maps in (1, 2, 3))
    shares = [(read(run.rasters["event_count"]) > 0).mean() for run in runs]
    print(f"false events in {shares}")
    assert shares[0] > 1.5 * shares[1] > 3 * shares[2]
    assert shares[2] < 0.05


def test_a_change_at_the_second_map_is_dated_to_it_under_a_mask_and_a_release_date(tmp_path):
    for year in range(2010, 2020):
        labels = np.array([[41] * 20 + [71] * 20 + [41 if year == 2010 else 71, 41]], np.uint8)
        write_raster(tmp_path / "in" / f"NLCD_{year}_Land_Cover_L48_20210604.tif", labels)
    mask, log = write_raster(tmp_path / "mask.tif", np.array([[1] * 41 + [0]], np.uint8)), Log()
    year = api.update_classes(tmp_path / "in", tmp_path / "out", mask=mask, settling_maps=1).rasters["year"]
    assert read(year).ravel().tolist() == [0] * 40 + [2011, -1]
    api.update_classes(tmp_path / "in", tmp_path / "out", sure_probability=0.96, feedback=log)
    assert "No event is possible" in log


def test_a_listed_band_that_the_file_lacks_is_named(tmp_path):
    write_raster(tmp_path / "a.tif", np.ones((9, 9), np.uint8))
    (tmp_path / "list.csv").write_text("path,date,band\na.tif,2001-07-01,1\na.tif,2002-07-01,2\n")
    with pytest.raises(api.StandwatchError, match="has no band 2, only 1"):
        api.update_classes(tmp_path / "list.csv", tmp_path / "out")


def test_tiling_and_layout_change_nothing(noisy, tmp_path):
    folder, _, maps = noisy
    one = api.detect("bulc", folder, tmp_path / "one", threads=1).rasters
    cube = write_described(
        tmp_path / "all.tif", maps[::-1].astype(np.int16), [str(date(year, 7, 1)) for year in range(2019, 1999, -1)]
    )
    many = api.update_classes(cube, tmp_path / "many", threads=4).rasters
    assert all(np.array_equal(read(one[name]), read(many[name]), equal_nan=True) for name in one)


@pytest.mark.parametrize(
    ("names", "image", "message"),
    [
        (["a_2001", "b"], np.ones((9, 9)), "needs class rasters of 2 to 5,000 dates, and found 1"),
        (["a_2001", "a_2002"], np.full((9, 9), 0.5), "does not hold classes"),
        (["a_2001", "a_2002"], np.arange(81.0).reshape(9, 9), "over 64 different values"),
    ],
)
def test_what_is_no_series_of_classes_is_named(names, image, message, tmp_path):
    for name in names:
        write_raster(tmp_path / "in" / f"{name}.tif", image)
    with pytest.raises(api.StandwatchError, match=message):
        api.update_classes(tmp_path / "in", tmp_path / "out")
    assert not (tmp_path / "out").exists()
