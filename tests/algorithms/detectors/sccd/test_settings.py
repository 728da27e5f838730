import json
from datetime import date

import pytest

from standwatch.algorithms.detectors.observations import OPTICAL_BANDS
from standwatch.algorithms.detectors.sccd.settings import SccdSettings
from standwatch.algorithms.errors import StandwatchError


def test_text_is_read_into_each_settings_own_type():
    settings = SccdSettings(probability="0.9", peek_days="60.0", bands="NIR, swir1;nir", start_date=" 2001-02-03")
    assert (settings.probability, settings.bands, settings.start_date) == (0.9, ("nir", "swir1"), date(2001, 2, 3))
    assert repr(settings.peek_days) == "60"


def test_an_empty_value_is_the_default():
    assert SccdSettings(probability="", peek_days=None, end_date=" ") == SccdSettings()


def test_settings_survive_json():
    settings = SccdSettings(bands="red,nir", end_date="2010-05-01", season_start="11-01", lasso_penalty=0)
    assert SccdSettings.of(json.loads(json.dumps(settings.as_json()))) == settings


@pytest.mark.parametrize(
    ("name", "value", "remedy"),
    [
        ("probability", 1, "from 0.5 to 0.999999"),
        ("probability", "high", "a number"),
        ("probability", float("nan"), "a number"),
        ("peek_observations", 1, "from 2 to 32"),
        ("peek_observations", 6.5, "a whole number"),
        ("rmse_bins", 62, "from 1 to 61"),
        ("start_date", "2001-02-30", "a date such as"),
        ("season_end", "31-12", "a month and day"),
        ("bands", 5, "names separated by commas"),
        ("min_temperature", 80, "swap them"),
    ],
)
def test_a_bad_value_is_refused_with_its_name_and_a_remedy(name, value, remedy):
    with pytest.raises(StandwatchError, match=f"{name}.*{remedy}"):
        SccdSettings(**{name: value})


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(StandwatchError, match=r"'peak_days'\. Use peek_days"):
        SccdSettings.of({"peak_days": 60})


def test_blue_is_tested_only_on_request_or_when_alone():
    assert SccdSettings().tested_bands(OPTICAL_BANDS) == ("green", "red", "nir", "swir1", "swir2")
    assert SccdSettings(bands="blue,nir").tested_bands(OPTICAL_BANDS) == ("blue", "nir")
    assert SccdSettings().tested_bands(("blue",)) == ("blue",)


def test_a_band_that_the_data_lacks_is_refused():
    with pytest.raises(StandwatchError, match=r"no band 'swir2'.*red, nir"):
        SccdSettings(bands="swir2").tested_bands(("red", "nir"))
