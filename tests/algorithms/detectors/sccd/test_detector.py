"""What S-CCD makes of simulated series whose truth is known."""

import pickle

import numpy as np
import pytest
from series import CLEARING, CLOUD, FOREST, after, detect, eventful, every, first_from, forest, observe, part

from standwatch.algorithms.detectors.findings import Outcome
from standwatch.algorithms.detectors.observations import BANDS, MISSING, OPTICAL_BANDS, Qa
from standwatch.algorithms.detectors.sccd.detector import Sccd
from standwatch.algorithms.detectors.sccd.settings import SccdSettings
from standwatch.algorithms.errors import StandwatchError

DAYS = every(16, 12)
ONSET = first_from(DAYS, after(5.5))
CLEARED = forest(DAYS, changes=[(ONSET, CLEARING)])
SWINGS = [CLEARING, -CLEARING] * 13


def breaks(findings, pixel=0):
    """The days of the disturbances, and of the regrowth."""
    return tuple([day for day in findings[name][pixel] if day] for name in ("day", "regrowth_day"))


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for name in expected:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name)


def resumable(observations, **settings):
    return Sccd(SccdSettings(**settings), observations.bands, observations.pixels, resumable=True)


def test_stable_forest_is_undisturbed():
    findings = detect(observe(DAYS, *(forest(DAYS, seed) for seed in range(50))))
    assert set(findings["outcome"]) == {Outcome.UNDISTURBED}
    assert not findings["regrowth_count"].any()


def test_a_clearing_is_dated_to_its_first_observation_and_measured():
    findings = detect(observe(DAYS, CLEARED))
    assert breaks(findings) == ([ONSET], [])
    assert (findings["outcome"][0], findings["count"][0], findings["latest_day"][0]) == (Outcome.DISTURBED, 1, ONSET)
    assert findings["confirmed_day"][0, 0] == ONSET + 5 * 16
    np.testing.assert_allclose(findings["magnitude"][0, 0], CLEARING, atol=60)


def test_in_dense_series_a_break_may_be_dated_a_little_early_but_never_late():
    """The adjusted probability lets ordinary observations pass, and the mean angle forgives a few of them."""
    days = every(2, 8)
    onset = first_from(days, ONSET)
    findings = detect(observe(days, *(forest(days, seed, changes=[(onset, CLEARING)]) for seed in range(100))))
    early = onset - findings["latest_day"]
    assert early.min() == 0
    assert early.max() < 40
    assert np.median(early) <= 4


def test_a_greater_change_has_a_greater_z_score():
    pixels = [forest(DAYS, changes=[(ONSET, CLEARING * share)]) for share in (0.2, 0.5, 1)]
    weak, middling, strong = detect(observe(DAYS, *pixels))["z"][:, 0]
    assert 2 < weak < middling < strong


def test_greening_is_regrowth_and_no_disturbance():
    findings = detect(observe(DAYS, forest(DAYS, changes=[(ONSET, -0.4 * CLEARING)])))
    assert breaks(findings) == ([], [ONSET])
    assert (findings["outcome"][0], findings["latest_day"][0]) == (Outcome.UNDISTURBED, 0)


def test_a_clearing_with_too_little_evidence_is_labelled_regrowth():
    observations = observe(DAYS, forest(DAYS, changes=[(ONSET, 0.3 * CLEARING)]))
    assert breaks(detect(observations)) == ([ONSET], [])
    assert breaks(detect(observations, min_evidence=100)) == ([], [ONSET])


def test_a_new_model_after_a_break_finds_the_next():
    onsets = [first_from(DAYS, after(years)) for years in (3, 6, 9)]
    disturbances, regrowth = breaks(detect(observe(DAYS, forest(DAYS, changes=zip(onsets, SWINGS)))))
    assert disturbances == pytest.approx([onsets[0], onsets[2]], abs=16)
    assert regrowth == pytest.approx([onsets[1]], abs=16)


def test_a_clearing_before_the_first_model_is_found_by_looking_back():
    days = np.delete(DAYS, slice(8, 33))  # the gap keeps the earlier state out of the initial window
    findings = detect(observe(days, forest(days, changes=[(days[8], CLEARING)])))
    assert breaks(findings) == ([days[8]], [])
    np.testing.assert_allclose(findings["magnitude"][0, 0], CLEARING, atol=100)


def test_the_count_and_the_latest_day_go_on_past_the_ten_recorded_events():
    days = every(8, 80)
    onsets = [first_from(days, after(3 * number)) for number in range(1, 26)]
    findings = detect(observe(days, forest(days, changes=zip(onsets, SWINGS)), forest(days)))
    np.testing.assert_allclose(breaks(findings), (onsets[0:20:2], onsets[1:20:2]), rtol=0, atol=8)
    assert breaks(findings, 1) == ([], [])
    assert (findings["count"][0], findings["regrowth_count"][0], findings["latest_day"][0]) == (13, 12, onsets[-1])


@pytest.mark.parametrize(("lasting", "peek_days", "count"), [(70, 80, 0), (90, 80, 1), (70, 40, 1)])
def test_an_anomaly_must_outlast_the_peek_days(lasting, peek_days, count):
    days = every(4, 8)
    values = forest(days, changes=[(after(5), CLEARING), (after(5) + lasting, -CLEARING)])
    assert detect(observe(days, values), peek_days=peek_days)["count"][0] == count


def test_a_gap_before_an_anomaly_counts_towards_the_peek_days():
    days = every(4, 8)
    values = forest(days, changes=[(after(5), CLEARING), (after(5) + 30, -CLEARING)])
    qa = np.where((days < after(5)) & (days > after(5) - 90), Qa.CLOUD, Qa.CLEAR)
    assert breaks(detect(observe(days, values, qa=qa))) == ([first_from(days, after(5))], [])


@pytest.mark.parametrize(("lasting", "count"), [(5, 0), (6, 1)])
def test_an_anomaly_must_fill_the_peek_observations(lasting, count):
    values = forest(DAYS, changes=[(ONSET, CLEARING), (ONSET + 16 * lasting, -CLEARING)])
    assert detect(observe(DAYS, values))["count"][0] == count


def test_anomalies_in_different_directions_are_no_break():
    values = forest(DAYS)
    values[100:108] += np.tile([CLEARING, [0, 900, 0, 2000, 0, 0]], (4, 1))
    assert breaks(detect(observe(DAYS, values))) == ([], [])
    assert detect(observe(DAYS, values), max_angular_spread=180)["count"][0] == 1


def test_single_outliers_neither_break_nor_blunt_the_model():
    values = forest(DAYS, changes=[(ONSET, 0.25 * CLEARING)])
    values[[7, 40, 55, 70, 85, 100, 110, 120]] += CLOUD
    findings = detect(observe(DAYS, values))
    assert breaks(findings) == ([ONSET], [])
    np.testing.assert_allclose(findings["magnitude"][0, 0], 0.25 * CLEARING, atol=60)


def test_only_the_chosen_bands_are_tested():
    blue, nir = (forest(DAYS, changes=[(ONSET, change)]) for change in ([900, 0, 0, 0, 0, 0], [0, 0, 0, -1500, 0, 0]))
    observations = observe(DAYS, blue, nir)
    assert list(detect(observations)["latest_day"]) == [0, ONSET]
    assert list(detect(observations, bands="blue")["latest_day"]) == [ONSET, 0]
    assert list(detect(observations, bands="red,swir1")["latest_day"]) == [0, 0]


@pytest.mark.parametrize("bands", [("red", "nir"), ("nir",), ("swir2",)])
def test_data_with_fewer_bands_is_monitored_in_those(bands):
    columns = [OPTICAL_BANDS.index(band) for band in bands]
    findings = detect(observe(DAYS, CLEARED[:, columns], bands=bands))
    assert breaks(findings) == ([ONSET], [])
    np.testing.assert_allclose(findings["magnitude"][0, 0], CLEARING[columns], atol=60)


@pytest.mark.parametrize(
    ("clear", "snowy", "outcome"),
    [
        (0, 0, Outcome.NEVER_OBSERVED),
        (0, 100, Outcome.NEVER_OBSERVED),
        (1, 100, Outcome.PERSISTENT_SNOW),
        (20, 61, Outcome.PERSISTENT_SNOW),
        (20, 60, Outcome.TOO_FEW_CLEAR),
        (23, 0, Outcome.TOO_FEW_CLEAR),
        (24, 0, Outcome.NO_BASELINE),
        (24, 200, Outcome.NO_BASELINE),
        (60, 200, Outcome.UNDISTURBED),
    ],
)
def test_the_outcome_says_why_a_pixel_was_not_monitored(clear, snowy, outcome):
    qa = np.repeat([Qa.CLEAR, Qa.SNOW, Qa.CLOUD], [clear, snowy, len(DAYS) - clear - snowy])
    assert detect(observe(DAYS, forest(DAYS), qa=qa))["outcome"][0] == outcome


def test_no_model_starts_across_gaps_of_over_a_year():
    days = every(380, 40)
    assert detect(observe(days, forest(days)))["outcome"][0] == Outcome.NO_BASELINE
    assert detect(observe(days, forest(days)), max_gap_days=400)["outcome"][0] == Outcome.UNDISTURBED


def test_pixels_left_out_are_masked():
    detector = Sccd(SccdSettings(), OPTICAL_BANDS, 3)
    detector.advance(observe(DAYS, CLEARED, CLEARED, forest(DAYS)), np.array([2, 0]))
    assert list(detector.findings()["outcome"]) == [Outcome.DISTURBED, Outcome.MASKED, Outcome.UNDISTURBED]


@pytest.mark.parametrize(
    ("bands", "pixels", "chosen"), [(BANDS, 1, [0]), (OPTICAL_BANDS, 2, [0]), (OPTICAL_BANDS, 1, [1])]
)
def test_observations_that_do_not_fit_are_refused(bands, pixels, chosen):
    with pytest.raises(StandwatchError, match="do not fit"):
        Sccd(SccdSettings(), bands, pixels).advance(observe(DAYS, CLEARED), np.array(chosen))


@pytest.mark.parametrize(("seen", "possible", "count"), [(1, 0, 0), (2, ONSET, 0), (5, ONSET, 0), (6, 0, 1)])
def test_a_clearing_is_a_possible_event_until_it_is_confirmed(seen, possible, count):
    findings = detect(part(observe(DAYS, CLEARED), slice(np.searchsorted(DAYS, ONSET) + seen)))
    assert (findings["possible_day"][0], findings["count"][0]) == (possible, count)


def test_neither_greening_nor_an_anomaly_that_has_ended_is_a_possible_event():
    greening = forest(DAYS, changes=[(DAYS[-4], -0.4 * CLEARING)])
    ended = forest(DAYS, changes=[(DAYS[-4], CLEARING), (DAYS[-1], -CLEARING)])
    assert list(detect(observe(DAYS, greening, ended))["possible_day"]) == [0, 0]


@pytest.mark.parametrize("step", [1, 16])
@pytest.mark.parametrize("uncertainty", [0.05, 1])
def test_noise_free_constant_data_breaks_only_where_it_changes(step, uncertainty):
    days = every(step, 12)
    constant = np.tile(FOREST, (len(days), 1))
    stepped = constant + np.outer(days >= ONSET, CLEARING)
    findings = detect(observe(days, constant, stepped), initial_uncertainty=uncertainty)
    assert list(findings["outcome"]) == [Outcome.UNDISTURBED, Outcome.DISTURBED]
    assert breaks(findings, 1) == ([ONSET], [])
    np.testing.assert_allclose(findings["magnitude"][1, 0], CLEARING, atol=0.01)


@pytest.mark.parametrize("qa", Qa)
def test_only_clear_and_water_observations_count(qa):
    findings = detect(observe(DAYS, CLEARED, qa=np.where(DAYS < ONSET, Qa.CLEAR, qa)))
    assert findings["count"][0] == (qa in (Qa.CLEAR, Qa.WATER))


@pytest.mark.parametrize(("blue", "count"), [(MISSING, 0), (0, 0), (1, 1), (9999, 1), (10_000, 0)])
def test_every_band_must_be_in_range_even_if_not_tested(blue, count):
    values = CLEARED.copy()
    values[DAYS >= ONSET, 0] = blue
    assert detect(observe(DAYS, values))["count"][0] == count


@pytest.mark.parametrize(
    ("temperature", "settings", "count"),
    [
        (-9320, {}, 0),
        (-9319, {}, 1),
        (7069, {}, 1),
        (7070, {}, 0),
        (MISSING, {}, 1),
        (-500, {"min_temperature": 0}, 0),
        (4000, {"max_temperature": 35}, 0),
    ],
)
def test_observations_at_an_implausible_temperature_are_dropped(temperature, settings, count):
    values = np.column_stack([CLEARED, np.where(DAYS < ONSET, 1500, temperature)])
    assert detect(observe(DAYS, values, bands=BANDS), **settings)["count"][0] == count


def test_the_first_usable_observation_of_a_day_is_kept():
    values = np.stack([forest(DAYS) + CLOUD, CLEARED, forest(DAYS)], axis=1).reshape(-1, 6)
    tripled = observe(DAYS.repeat(3), values, qa=np.tile([Qa.CLOUD, Qa.CLEAR, Qa.CLEAR], len(DAYS)))
    assert_same(detect(tripled), detect(observe(DAYS, CLEARED)))


def test_a_pixel_does_not_depend_on_the_others():
    observations = eventful(70, seed=2)
    detector = Sccd(SccdSettings(), observations.bands, 70)
    for pixel in reversed(range(70)):
        detector.advance(observations, np.array([pixel]))
    assert_same(detector.findings(), detect(observations))


@pytest.mark.parametrize("pieces", [2, 7, 60, "one date each"])
def test_any_split_equals_one_run_over_the_dates_so_far(pieces):
    observations = eventful(8 if pieces == "one date each" else 40, seed=3, step=4, years=9)
    observations.days[1::5] = observations.days[:-1:5]
    observations.qa[:40, ::2] = Qa.SNOW
    dates = len(observations.days)
    cuts = range(dates) if pieces == "one date each" else np.random.default_rng(pieces).integers(dates, size=pieces - 1)
    stops = [*sorted(cuts), dates]
    detector = resumable(observations)
    for start, stop in zip([0, *stops], stops):
        detector.advance(part(observations, slice(start, stop)))
        assert_same(detector.findings(), detect(part(observations, slice(stop))))
    assert detector.findings()["count"].sum() >= 3


def test_thirty_years_of_daily_data_fit_in_the_state_of_the_first_day():
    days = every(1, 30)
    observations = observe(days, forest(days, changes=[(after(28), CLEARING)]))
    detector = resumable(observations)
    detector.advance(part(observations, slice(1)))
    size = len(pickle.dumps(detector))
    detector.advance(part(observations, slice(1, None)))
    assert len(pickle.dumps(detector)) == size
    assert breaks(detector.findings()) == ([after(28)], [])


def test_a_series_that_is_unstable_for_longer_than_the_queue_can_still_settle():
    days = every(8, 40)
    unsettled = days < after(30)
    values = forest(days, noise=5, changes=[(after(36), CLEARING)])
    values[unsettled] += 0.25 * (days[unsettled, None] - days[0]) * [1, 1, 1, 2, 2, 2]
    observations = observe(days, values)
    detector = resumable(observations)
    detector.advance(part(observations, unsettled))
    assert detector.findings()["outcome"][0] == Outcome.NO_BASELINE
    detector.advance(part(observations, ~unsettled))
    assert breaks(detector.findings())[0] == [first_from(days, after(36))]


def extreme_settings():
    """Each limit alone, then random corners."""
    limits = {name: each.limits for name, each in SccdSettings.declared().items() if each.limits}
    del limits["min_temperature"], limits["max_temperature"]
    yield from ({name: limit} for name, pair in limits.items() for limit in pair)
    del limits["tmask_rounds"]  # it bears on no index, and makes the longest windows slow
    random = np.random.default_rng(0)
    for _ in range(16):
        yield {name: pair[random.integers(2)] for name, pair in limits.items()}


@pytest.mark.parametrize(("step", "years"), [(1, 2.2), (16, 30)])
def test_extreme_settings_give_sound_findings_and_leave_other_pixels_alone(step, years):
    """Kernels check no bounds. A stray write would land in the state of a neighbour, which runs afterwards."""
    observations = eventful(4, seed=4, step=step, years=years)
    observations.qa[:, :2] = Qa.CLEAR
    observations.values[:, :, 0] = np.random.default_rng(0).choice([1, 9999], (len(observations.days), 6))
    for settings in extreme_settings():
        findings, detector = detect(observations, **settings), resumable(observations, **settings)
        detector.advance(observations)
        assert_same(detector.findings(), findings)
        assert all(np.isfinite(array).all() for array in findings.values()), settings
        assert np.isin(findings["day"], [0, *observations.days]).all(), settings
        assert (findings["confirmed_day"] >= findings["day"]).all(), settings
