"""Find a stable initial window and start the filter on it (Ye et al., sections 3.1 and 3.2)."""

from __future__ import annotations

import numpy as np

from ..changes import mean_included_angle, score
from ..compiler import Record, inlined, kernel
from ..harmonics import SEMIANNUAL_MODEL, SIMPLE_MODEL, TREND, model_value
from ..lanes import Lanes, absolute, filled, largest, load, maximum, store
from ..lasso import fit_lasso
from ..madogram import SMALLEST_MADOGRAM, refresh_madogram
from ..tmask import fit_tmask
from .breaks import median_residual, record_break
from .kalman import ANNUAL, LEVEL, SEMIANNUAL, cycles, predict, start_filter, update
from .seasonal import add_innovation, clear_bins, new_year_after
from .state import LONGEST_WINDOW, remove


@kernel
def seek_model(state: Record, breaks: np.ndarray, rules: Record, work: Record) -> None:
    """Try initial windows as far as the queue allows. On success the state is monitoring."""
    while state.window_stop + rules.peek_observations <= state.end:
        start, stop = state.window_start, state.window_stop
        if stop == start or not _long_enough(stop - start, state.days[stop - 1] - state.days[start], rules):
            state.window_stop += 1
            continue
        if _has_long_gap(state, rules):
            _slide(state)
            continue
        refresh_madogram(state, rules.band_count)
        if not _drop_missed_clouds(state, rules, work):
            state.window_stop += 1
            continue
        rmse = _fit(state, SIMPLE_MODEL, rules, work)
        scale = load(rules.tested, 0) / maximum(rmse, load(state.madogram, 0))
        if not _is_stable(state, scale, rules, work):
            _slide(state)
            continue
        after_gap = _day_after_gap(state, rules)
        _look_back(state, breaks, scale, after_gap, rules, work)
        while state.days[state.window_start] < after_gap:  # the filter starts on nothing from before a long gap
            state.window_start += 1
        _start_monitoring(state, rules, work)
        return


@inlined
def _long_enough(count: int, span: int, rules: Record) -> bool:
    return count >= rules.initial_observations and (span >= rules.initial_days or count >= LONGEST_WINDOW)


@inlined
def _has_long_gap(state: Record, rules: Record) -> bool:
    longest = 0
    for row in range(state.window_start + 1, state.window_stop):
        longest = max(longest, state.days[row] - state.days[row - 1])
    return longest > rules.max_gap_days


@inlined
def _slide(state: Record) -> None:
    state.window_start += 1
    state.window_stop += 1


@kernel
def _fit(state: Record, terms: int, rules: Record, work: Record) -> Lanes:
    return fit_lasso(state.days, state.values, state.window_start, state.window_stop, terms, rules.lasso_penalty, work)


@kernel
def _drop_missed_clouds(state: Record, rules: Record, work: Record) -> bool:
    """Delete what Tmask flags in the window, unless too little would be left. Say whether it went ahead."""
    start, stop = state.window_start, state.window_stop
    ahead = stop + rules.peek_observations
    fit_tmask(state.days, state.values, start, ahead, rules.tmask_rounds, rules.tmask_bisquare, work)
    per_limit = load(rules.screened, 0) / (load(state.madogram, 0) * rules.tmask_threshold)

    kept = first_day = last_day = 0
    for row in range(start, stop):
        if not _is_flagged(work, row - start, per_limit):
            first_day = first_day if kept else state.days[row]
            last_day = state.days[row]
            kept += 1
    if not _long_enough(kept, last_day - first_day, rules):
        return False
    for row in range(stop - 1, start - 1, -1):
        if _is_flagged(work, row - start, per_limit):
            remove(state, row)
    return True


@inlined
def _is_flagged(work: Record, row: int, per_limit: Lanes) -> bool:
    return largest(absolute(load(work.residuals, row)) * per_limit) > 1


@inlined
def _residual(state: Record, row: int, origin: int, work: Record) -> Lanes:
    return load(state.values, row) - model_value(work.coefficients, SIMPLE_MODEL, origin, state.days[row])


@kernel
def _is_stable(state: Record, scale: Lanes, rules: Record, work: Record) -> bool:
    """The trend over the window, plus the worse of its end residuals, must pass the chi-square test."""
    first, last = state.window_start, state.window_stop - 1
    origin = state.days[first]
    drift = absolute(load(work.coefficients, TREND)) * (state.days[last] - origin)
    ends = maximum(absolute(_residual(state, first, origin, work)), absolute(_residual(state, last, origin, work)))
    return score((drift + ends) * scale) <= rules.thresholds[rules.peek_observations]


@inlined
def _day_after_gap(state: Record, rules: Record) -> int:
    """The first day after the last long gap before the window, or 0."""
    for row in range(state.window_start, state.first, -1):
        if state.days[row] - state.days[row - 1] > rules.max_gap_days:
            return state.days[row]
    return 0


@kernel
def _look_back(state: Record, breaks: np.ndarray, scale: Lanes, trend_from: int, rules: Record, work: Record) -> None:
    """Extend the window backwards, without refitting, to the previous break or to a change."""
    origin = state.days[state.window_start]
    while state.window_start > state.first:
        candidate = state.window_start - 1
        length = min(rules.peek_observations, state.window_start - state.first)
        weakest = np.inf
        for step in range(length):
            beyond_gap = max(trend_from - state.days[candidate - step], 0)  # days over which the trend does not hold
            residual = _residual(state, candidate - step, origin, work) - load(work.coefficients, TREND) * beyond_gap
            store(work.residuals, step, residual)
            store(work.changes, step, residual * scale)
            weakest = min(weakest, score(residual * scale))
        if weakest > rules.thresholds[length] and mean_included_angle(work.changes, length) < rules.look_back_angle:
            if state.model_count == 0 and length == rules.peek_observations:
                # The series began in another state. Seen forwards, the change has the opposite sign.
                record_break(state, breaks, state.days[candidate + 1], 0 - median_residual(work, length), scale, rules)
            return
        if score(load(work.changes, 0)) > rules.outlier_threshold:
            remove(state, candidate)
        else:
            state.window_start = candidate


@kernel
def _start_monitoring(state: Record, rules: Record, work: Record) -> None:
    """H, a0 and P0 from a six-coefficient fit; then Q from one pass of the filter without it (eqs. 8 and 9)."""
    start, stop = state.window_start, state.window_stop
    rmse = maximum(_fit(state, SEMIANNUAL_MODEL, rules, work), SMALLEST_MADOGRAM)
    start_filter(state, work.coefficients, rmse * rmse, rules.initial_uncertainty, state.days[start])
    clear_bins(state)

    steps = stop - start - 1
    step_sum = step_squares = level_sum = annual_sum = semiannual_sum = filled(0)
    for row in range(start, stop):
        day, level_before = state.days[row], load(state.mean, LEVEL)
        innovation = load(state.values, row) - predict(state, day)
        update(state, day, innovation)
        add_innovation(state, day, innovation, rules.rmse_bins)
        annual, semiannual = cycles(state, day)
        level_sum += absolute(load(state.mean, LEVEL))
        annual_sum += absolute(annual)
        semiannual_sum += absolute(semiannual)
        if row > start:
            step = (load(state.mean, LEVEL) - level_before) / np.sqrt(day - state.days[row - 1])
            step_sum += step
            step_squares += step * step

    level_noise = maximum(step_squares - step_sum * step_sum / steps, 0) / (steps - 1)
    per_level = level_noise / maximum(level_sum, 1)
    store(state.process_noise, LEVEL, level_noise)
    for partner in range(2):
        store(state.process_noise, ANNUAL + partner, annual_sum * per_level)
        store(state.process_noise, SEMIANNUAL + partner, semiannual_sum * per_level)

    state.first = stop
    state.monitoring = True
    state.model_count += 1
    state.madogram_due = new_year_after(state.newest_day, rules.madogram_years)
