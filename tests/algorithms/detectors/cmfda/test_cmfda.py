from datetime import date

import numpy as np
import pytest
from series import CLEARING, CLOUD, FOREST, after, eventful, every, first_from, forest, part

from standwatch import api
from standwatch.algorithms.detectors.cmfda.detector import Cmfda
from standwatch.algorithms.detectors.cmfda.settings import CmfdaSettings
from standwatch.algorithms.detectors.observations import OPTICAL_BANDS

DAYS = every(16, 5)  # from 1990
ONSET = first_from(DAYS, after(3))
HAZE = np.array([1500, 1200, 1000, 500, 700, 600])


def detect(values, days=DAYS, qa=None, **settings):
    return api.detect_arrays("cmfda", days, dict(zip(OPTICAL_BANDS, np.moveaxis(values, 1, 0))), qa, **settings)


def story(values, days=DAYS, **settings):
    return [(one.day.toordinal(), one.label) for one in detect(values, days, **settings).pixel().breaks]


@pytest.mark.parametrize("differencing", ["multi-date", "single-date"])
@pytest.mark.parametrize("index", ["di", "red", "swir2", "ndvi", "nbr", "wetness"])
def test_every_index_takes_loss_for_change_and_not_gain(index, differencing):
    settings = {"change_index": index, "differencing": differencing, "forest_rule": "all"}
    assert story(forest(DAYS, changes=[(ONSET, CLEARING)]), **settings) == [(ONSET, "disturbance")]
    assert story(forest(DAYS, changes=[(0, CLEARING), (ONSET, -CLEARING)]), **settings) == []


@pytest.mark.parametrize(("lasting", "count"), [(2, 0), (3, 1)])
def test_three_observations_in_a_row_confirm_and_fewer_at_the_end_are_probable(lasting, count):
    passing = forest(DAYS, changes=[(ONSET, CLEARING), (ONSET + 16 * lasting, -CLEARING)])
    assert len(story(passing)) == count
    at_end = detect(forest(DAYS, changes=[(DAYS[-lasting], CLEARING)])).pixel()
    assert (len(at_end.breaks), at_end.possible) == (count, None if count else date.fromordinal(DAYS[-2]))


def test_on_a_single_date_the_ratio_tells_haze_from_loss():
    def once(change):
        values = forest(DAYS, changes=[(ONSET, change), (ONSET + 1, -change)])
        return len(story(values, differencing="single-date"))

    assert (once(HAZE), once(CLEARING), once(CLEARING * [-0.5, 1, 1, 1, 1, 1])) == (0, 1, 1)


@pytest.mark.parametrize(
    ("changes", "monitored"),
    [
        ([], True),
        ([(0, np.array([0, 0, 300, 0, 0, 0]))], False),  # NDVI 0.58
        ([(0, np.array([0, 0, 0, 0, 0, 250]))], False),  # SWIR2 0.105
        ([(after(1), np.array([0, 0, 0, 0, 0, -500]))], False),  # between the years
        ([(DAYS[after(2) > DAYS][-1], CLEARING)], False),  # in the last observation
    ],
)
def test_each_test_of_equation_2_can_keep_a_pixel_out_of_the_mask(changes, monitored):
    values = forest(DAYS, noise=10, changes=changes)
    assert detect(values).findings["forest"].tolist() == [monitored]
    assert (detect(values).pixel().outcome is api.Outcome.NOT_FOREST) != monitored
    assert detect(values, forest_rule="all").findings["forest"].tolist() == [True]


@pytest.mark.parametrize("years", [1, 2, 3])
def test_the_coefficients_are_those_of_equation_1_despite_missed_clouds(years):
    cycles = [*range(1, years + 1), 0.5]
    design = np.column_stack(
        [DAYS * 0 + 1, *(f(2 * np.pi * DAYS / (365.25 * c)) for c in cycles for f in (np.cos, np.sin))]
    )
    true = np.random.default_rng(years).uniform(-30, 30, (design.shape[1], 6))
    true[0] = FOREST + 300
    values = design @ true
    values[5] += CLOUD
    values[11] -= [0, 0, 0, 1500, 900, 0]
    np.testing.assert_allclose(detect(values, training_years=years).findings["coefficients"], true, atol=1)


@pytest.mark.parametrize(("clear", "modelled"), [(10, False), (11, True)])
def test_two_years_need_eleven_clear_observations(clear, modelled):
    qa = np.zeros((len(DAYS), 2))
    qa[:46, 1] = 4
    qa[: 4 * clear : 4, 1] = 0
    outcome = detect(np.stack([forest(DAYS)] * 2, axis=2), qa=qa).pixel(1).outcome
    assert outcome is (api.Outcome.UNDISTURBED if modelled else api.Outcome.TOO_FEW_CLEAR)


def test_clouds_in_images_are_dilated_by_three_pixels():
    qa = np.zeros((len(DAYS), 1, 6))
    qa[:, 0, 0] = 4
    outcomes = detect(np.broadcast_to(forest(DAYS)[..., None, None], (len(DAYS), 6, 1, 6)), qa=qa).findings["outcome"]
    assert outcomes[0].tolist() == [api.Outcome.NEVER_OBSERVED] * 4 + [api.Outcome.UNDISTURBED] * 2


def test_re_estimation_finds_a_second_clearing_after_regrowth():
    days = every(16, 16)
    first, second = first_from(days, after(3)), first_from(days, after(14))
    values = forest(days, changes=[(first, CLEARING), (after(8), -CLEARING), (second, CLEARING)])
    assert story(values, days) == [(first, "disturbance"), (second, "disturbance")]
    assert detect(values, days).findings["forest"].tolist() == [True, False, True]
    assert story(values, days, refit_years=0) == [(first, "disturbance")]


def test_a_run_across_the_end_of_a_period_is_not_lost():
    days = every(16, 9)
    onset = days[days < after(7)][-1]
    assert story(forest(days, changes=[(onset, CLEARING)]), days) == [(onset, "disturbance")]


def test_backwards_a_spell_without_forest_is_dated_to_its_start():
    days = every(16, 12)
    cut, grown, later = (first_from(days, after(years)) for years in (2, 6, 11))
    values = forest(days, changes=[(cut, CLEARING), (grown, -CLEARING), (later, CLEARING)])
    values[(days > after(5)) & (days < after(5.4))] -= CLEARING  # a summer in which the young stand passes for forest
    before, since = [(cut, "disturbance"), (grown, "regrowth")], [(later, "disturbance")]
    for monitor, expected in (("forward", since), ("backward", before), ("both", before + since)):
        assert story(values, days, training_start="1998-01-01", monitor=monitor) == expected


def test_a_series_gives_the_same_in_one_call_or_in_two():
    observations = eventful(40, seed=2)
    settings = CmfdaSettings(training_start="1990-01-01", refit_years=3, forest_rule="all", predict_dates="1999-07-01")

    def findings(*parts):
        detector = Cmfda(settings, observations.bands, observations.pixels, resumable=True)
        for dates in parts:
            detector.advance(part(observations, dates))
        return detector.findings()

    whole = findings(slice(None))
    assert whole["count"].sum() > 10
    for split in np.random.default_rng(1).integers(100, len(observations.days), 8):
        np.testing.assert_equal(findings(slice(split), slice(split, None)), whole)


def test_a_missing_band_is_named_and_a_stored_index_serves():
    values = forest(DAYS, changes=[(ONSET, CLEARING)])
    with pytest.raises(
        api.StandwatchError, match=r"needs blue, green, swir1 for its change index di.*red or swir2 or ndvi or nbr"
    ):
        api.detect_arrays("cmfda", DAYS, {"red": values[:, 2], "nir": values[:, 3], "swir2": values[:, 5]})
    ndvi = {"ndvi": (values[:, 3] - values[:, 2]) / (values[:, 3] + values[:, 2])}
    with pytest.raises(api.StandwatchError, match="needs red, nir, swir2 for its forest mask"):
        api.detect_arrays("cmfda", DAYS, ndvi, change_index="ndvi")
    assert api.detect_arrays("cmfda", DAYS, ndvi, change_index="ndvi", forest_rule="all").findings["day"].tolist() == [
        ONSET
    ]


@pytest.mark.parametrize(
    "settings", [{"season_start": "05-01", "season_end": "09-30"}, {"training_years": 3}, {"training_years": 5}]
)
def test_forest_stays_in_the_mask_with_a_short_season_or_many_years(settings):
    days = every(8, 7)
    onset = first_from(days, after(6.5))
    pixels = np.stack([forest(days, seed, noise=60, changes=[(onset, CLEARING)]) for seed in range(40)], axis=2)
    assert (detect(pixels, days, **settings).findings["latest_day"] == onset).mean() > 0.9


def test_a_pixel_first_modelled_at_a_re_estimation_is_not_called_undisturbed():
    days = every(16, 10)
    qa = np.column_stack([days * 0, 4 * (days < after(2))])
    assert detect(np.stack([forest(days)] * 2, axis=2), days, qa).pixel(1).outcome is api.Outcome.TOO_FEW_CLEAR
