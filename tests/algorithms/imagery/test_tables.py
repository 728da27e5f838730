import csv
from datetime import date, datetime, timedelta, timezone

import numpy as np
import pytest
from osgeo import gdal
from products import CODES, NAMES, landsat_numbers
from scenes import DAYS, image_on
from shared_data import shared

from standwatch import api
from standwatch.algorithms.imagery.settings import TableSettings
from standwatch.algorithms.imagery.tables.series import read_series

TIMES = DAYS[:30]
POINTS = {"Forêt, nord": (3, 4), "plot 2": (0, 1)}  # the second is mostly under cloud
VALUES = {point: np.array([image_on(day)[(slice(None), *pixel)] for day in TIMES]) for point, pixel in POINTS.items()}
HEADER = ["point", "date", *NAMES, "qa"]


def series_of(*paths, **settings):
    return read_series(paths, TableSettings.of(settings), lambda note: None, lambda: None)


def rows(day_as=str, number_as=str, points=POINTS):
    return [
        [point, day_as(day), *map(number_as, row[:6].tolist()), row[7]]
        for point in points
        for day, row in zip(TIMES, VALUES[point])
    ]


def written(path, lines, encoding="utf-8", **dialect):
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, **dialect).writerows(lines)
    return path


def assert_is_the_table(series, points=POINTS):
    assert len(series) == len(points)
    for one, point in zip(series, points):
        assert one.observations.days.tolist() == [day.toordinal() for day in TIMES]
        assert np.array_equal(one.observations.values[:, :6, 0], VALUES[point][:, :6])
        assert np.array_equal(one.observations.qa[:, 0], VALUES[point][:, 7])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_a_table_saved_by_a_spreadsheet_equals_a_clean_one(encoding, delimiter, tmp_path):
    body = rows(lambda day: f"{day:%d.%m.%Y}", lambda value: str(value / 10_000).replace(".", ","))
    np.random.default_rng(1).shuffle(body)
    title, blank = ["Plots, exported 2024-01-05", *[""] * 9], [""] * 10
    lines = [
        title,
        [],
        [f" {name.upper()} " for name in HEADER],
        *body[:7],
        blank,
        ["plot 2", "01.01.2000"],
        *body[7:],
        ["The end"],
    ]
    series = series_of(written(tmp_path / "table.csv", lines, encoding, delimiter=delimiter))
    assert [one.point for one in series] == list(POINTS)
    assert_is_the_table(series)


@pytest.mark.parametrize(
    "day_as",
    [
        date.toordinal,
        lambda day: f"{day.toordinal():,}",
        lambda day: (day - date(1899, 12, 30)).days + 0.4,
        lambda day: int(datetime(*day.timetuple()[:3], 18, tzinfo=timezone.utc).timestamp() * 1000),
        *(
            lambda day, form=form: day.strftime(form)
            for form in ("%Y%m%d", "%Y%j", "%m/%d/%Y 0:00", "%b %d, %Y", "%d-%b-%y", "%d/%m/%y", "%Y-%m-%dT10:00:00Z")
        ),
    ],
)
def test_usual_dates_and_thousands_separators_are_read(day_as, tmp_path):
    assert_is_the_table(series_of(written(tmp_path / "table.csv", [HEADER, *rows(day_as, "{:,}".format)])))


def test_a_date_may_come_in_parts(tmp_path):
    lines = [[row[0], *row[1].split(), *row[2:]] for row in rows(lambda day: f"{day:%Y %j}")]
    assert_is_the_table(series_of(written(tmp_path / "table.csv", [["site", "Year", "DOY", *HEADER[2:]], *lines])))


@pytest.mark.parametrize("suffix", [".xlsx", ".gpkg"])
def test_tables_of_other_formats_are_read(suffix, tmp_path):
    source = gdal.OpenEx(str(written(tmp_path / "table.csv", [HEADER, *rows()])), open_options=["AUTODETECT_TYPE=YES"])
    gdal.VectorTranslate(str(tmp_path / f"table{suffix}"), source)
    assert_is_the_table(series_of(tmp_path / f"table{suffix}"))


def test_earth_engine_rows_are_read_by_their_own_sensor(tmp_path):
    lines = [["id", "longitude", "latitude", "time", *(f"SR_B{number}" for number in range(1, 8)), "QA_PIXEL"]]
    for longitude, point in enumerate(POINTS):
        for day, row in zip(TIMES, VALUES[point]):
            sensor, numbers = landsat_numbers(day)
            bands = {"1": 9000, **dict(zip(numbers, np.rint((row[:6] + 2000) / 0.275)))}
            stamp = (day - date(1970, 1, 1)).days * 86_400_000 + 3_600_000
            lines.append(
                [
                    f"{sensor}_045030_{day:%Y%m%d}",
                    longitude,
                    44.5,
                    stamp,
                    *map(bands.get, "1234567"),
                    CODES["c2"][row[7]],
                ]
            )
    for columns in (slice(None), slice(1, None)):  # without the id, the empty SR_B6 tells
        series = series_of(written(tmp_path / "region.csv", [line[columns] for line in lines]))
        assert [one.position for one in series] == [(0, 44.5), (1, 44.5)]
        assert_is_the_table(series)


def test_the_two_results_of_an_appeears_request_join(tmp_path):
    paths = []
    for part, (product, last) in enumerate((("HLSL30", ["B05", "B06", "B07"]), ("HLSS30", ["B8A", "B11", "B12"]))):
        layers = ["B02", "B03", "B04", *last, "Fmask_bitmask", "Fmask_Cloud_Description", "Fmask"]
        lines = [
            [
                "Category",
                "ID",
                "Latitude",
                "Longitude",
                "Date",
                "HLS_Tile",
                *(f"{product}_020_{layer}" for layer in layers),
            ]
        ]
        for row in rows(number_as=lambda value: value / 10_000)[part::2]:
            lines.append(
                [row[0], 1, 44.5, -122.1, row[1], "T10TEP", *row[2:8], "0b01", "No, none", CODES["hls"][row[8]]]
            )
        paths.append(written(tmp_path / f"task-{product}-020-results.csv", lines))
    assert_is_the_table(series_of(*paths))


def test_sentinel_2_rows_lose_the_offset_only_where_they_hold_it(tmp_path):
    days = [date(2021, 6, 1) + timedelta(20 * step) for step in range(30)]
    for added in (0, 1000):
        lines = [
            [day, *(row[2:4] + added * (day >= date(2022, 1, 25))), 4] for day, row in zip(days, VALUES["Forêt, nord"])
        ]
        (series,) = series_of(written(tmp_path / "table.csv", [["date", "B4", "B8", "SCL"], *lines]))
        assert np.array_equal(series.observations.values[..., 0], VALUES["Forêt, nord"][:, 2:4])


@pytest.mark.parametrize(
    ("text", "message", "remedy"),
    [
        ("date,ndvi\n03/04/2020,0.5\n05/06/2020,0.6\n", "--date-order", {"date_order": "day-first"}),
        ("date,ndvi\n03-04-05,0.5\n04-04-06,0.6\n", "year.*first or last", {"date_order": "day-first"}),
        ("date,ndvi\n2020-01-01,71\n2020-02-01,80\n", "--scale", {"scale": 0.01}),
        ("date,ndvi,qa\n2020-01-01,0.7,1\n2020-02-01,0.8,0\n", "--qa-coding", {"qa_coding": "cloud-mask"}),
        ("date,B4,B5\n2020-01-01,0.1,0.3\n2020-02-01,0.1,0.3\n", "--sensor", {"sensor": "Landsat 8"}),
        ("date,a,b\n2020-01-01,0.1,0.3\n2020-02-01,0.1,0.3\n", "--band-order.*a, b", {"band_order": "red,nir"}),
        ("Ort,date,ndvi\na,2020-01-01,0.1\nb,2020-01-01,0.2\n", "--point-column.*Ort", {"point_column": "ort"}),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(text, message, remedy, tmp_path):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(api.StandwatchError, match=message):
        series_of(tmp_path / "table.csv")
    assert sum(len(one.observations.days) for one in series_of(tmp_path / "table.csv", **remedy)) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("date,ndvi\n", "no rows"),
        ("red,nir\n0.1,0.3\n", "holds dates"),
        ("date,ndvi\n2020-01-01,0.5\n2020-02-30,0.5\n", "Line 3 .*'2020-02-30'.*not a date"),
        ("date,ndvi\n1.59E+12,0.5\n", "Line 2 .*not a date"),
        ("date,ndvi\n2020-01-01,0.5\n2020-02-01,high\n", "Line 3 .*'high'.*not a number"),
        ("date,ndvi\n2020-01-01,0.5\n2020-02-01,0,5\n", "Line 3 .*3 cells"),
        ("date,ndvi\n" + "2020-01-01,1\n" * 5_000_001, "over the limit"),
    ],
    ids=lambda text: text[:40],
)
def test_a_bad_table_is_explained(text, message, tmp_path):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(api.StandwatchError, match=message):
        series_of(tmp_path / "table.csv")


def test_real_pyxccd_tables_equal_their_raw_rows():
    paths = [
        path for pattern in ("colorado*", "sichuan*", "washington*") for path in shared("data/pixels").glob(pattern)
    ]
    assert len(paths) == 10
    for path in paths:
        raw = np.loadtxt(path, delimiter=",", skiprows=0 if "washington" in path.name else 1)
        found = series_of(path)[0].observations
        expected = np.column_stack([raw[:, 0], np.where(raw[:, 1:7] == 0, -9999, raw[:, 1:7]), raw[:, 8]])
        assert sorted(np.column_stack([found.days, found.values[:, :6, 0], found.qa]).tolist()) == sorted(
            expected.tolist()
        )


def test_real_earth_engine_exports_equal_their_raw_rows():
    path = shared("data/pixels/noatak-earth-engine.csv")
    series = {one.point: one.observations for one in series_of(path)}
    assert list(series) == ["S_1", "S_2", "S_83"]
    checked = set()
    for row in csv.DictReader(path.read_text().splitlines()):
        if row["QA_PIXEL"] in ("5440.0", "21824.0") and row["SR_B2"] and "65535.0" not in row.values():
            numbers = "234567" if row["SPACECRAFT_ID"] == "LANDSAT_8" else "123457"
            expected = [(float(row[f"SR_B{number}"]) * 0.0000275 - 0.2) * 10_000 for number in numbers]
            found = series[row["sample_id"]]
            same_day = (found.days == date.fromisoformat(row["DATE_ACQUIRED"]).toordinal()) & (found.qa[:, 0] == 0)
            assert np.abs(found.values[same_day, :, 0] - expected).max(axis=1).min() <= 0.501
            checked.add(row["SPACECRAFT_ID"])
    assert len(checked) == 3

    found = series_of(shared("data/pixels/henan-crop-sentinel2.csv"))[0].observations
    assert date.fromordinal(found.days[0]) == date(2018, 2, 12)
    assert (found.values[0, :, 0].tolist(), found.qa[0, 0]) == ([662, 960, 1176, 1860, 1986, 1693], 4)


def test_the_real_arrays_of_harvard_forest_are_points():
    path = shared("data/harvard-forest-row.npz")
    series, raw = series_of(path), np.load(path)
    assert [one.point for one in series] == [str(pixel) for pixel in range(300)]
    found = series[65].observations
    assert sorted(np.column_stack([found.days, found.values[..., 0], found.qa]).tolist()) == sorted(
        np.column_stack([raw["dates"], raw["bands"][..., 65]]).tolist()
    )


def test_points_are_never_merged_by_a_coarse_name_or_by_the_lack_of_one(tmp_path):
    lines = [[site, plot, day, 0.1 * plot + 0.5 * (site == "A")] for site in "AB" for plot in (1, 2) for day in TIMES]
    nested = written(tmp_path / "nested.csv", [["site", "plot", "date", "ndvi"], *lines])
    assert [one.point for one in series_of(nested)] == ["1 A", "1 B", "2 A", "2 B"]
    north, south, later = (
        written(tmp_path / f"{name}.csv", [["date", "ndvi"], *([day, 0.5] for day in days)])
        for name, days in (("north", DAYS[:30]), ("south", DAYS[10:30]), ("later", DAYS[30:40]))
    )
    assert [one.point for one in series_of(north, south)] == ["north", "south"]
    assert [len(one.observations.days) for one in series_of(north, later)] == [40]


def test_of_several_columns_for_a_band_the_mean_is_taken_or_the_table_refused(tmp_path):
    (tmp_path / "stats.csv").write_text(
        "Plot;7;50,1;10,2\ndate;NDVI_count;ndvi (sd);NDVI_mean\n-;n;-;-\n2020-01-01;9;0,1;0,8\n"
    )
    assert series_of(tmp_path / "stats.csv")[0].observations.values.tolist() == [[[8000]]]
    (tmp_path / "wide.csv").write_text("date,NDVI_plot1,NDVI_plot2\n2020-01-01,0.8,0.5\n")
    with pytest.raises(api.StandwatchError, match="several columns for NDVI: NDVI_plot1, NDVI_plot2"):
        series_of(tmp_path / "wide.csv")


def test_points_sampled_in_earth_engine_are_known_by_their_number(tmp_path):
    lines = [
        [f"LC08_045030_{day:%Y%m%d}_{point}", 0.5 + point / 10, '{"coordinates":[]}']
        for day in TIMES
        for point in (0, 1)
    ]
    series = series_of(written(tmp_path / "table.csv", [["system:index", "NDVI", ".geo"], *lines]))
    assert [(one.point, one.observations.values.max()) for one in series] == [("0", 5000), ("1", 6000)]
