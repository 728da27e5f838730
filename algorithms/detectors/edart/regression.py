"""Detector 1's robust regression across the pixels of one class in one image."""

from __future__ import annotations

import numpy as np

from ..compiler import Record, entry_point, inlined
from ..lanes import WIDTH, Lanes, absolute, filled, load, maximum, minimum, store
from .portraits import mean_index
from .state import PARTS, TERMS

ROUNDS = 8
TRIM = 2.5  # standard deviations, beyond which a pixel has no say
RIDGE = 1e-4  # for each peer. It draws the fit towards "as in training", and matters where the peers are all alike
SMALLEST_SPREAD = 0.004
# The fit starts among the pixels that have fared best, so that it finds the living part of a class that has burnt.
START, START_BAND, START_WIDTH = 85, (80, 95), 0.803  # percentiles; their distance in a normal distribution
MEAN_EXCESS = 0.794  # of a standard normal value over 0, capped at TRIM
_SUMS = TERMS * (TERMS + 1)
_PENALTY, _OFF_DIAGONAL = np.diag([0.0] + [RIDGE] * PARTS), 1 - np.eye(TERMS)


@inlined
def _predictor(portrait: Record, term: int) -> Lanes:
    return load(portrait.basis, term - 1) if term else filled(1)


@inlined
def expected(portrait: Record, part: int, terms: np.ndarray) -> Lanes:
    """The basis image of this part of the season, corrected by all of them."""
    value = load(portrait.basis, part)
    for term in range(TERMS):
        value += load(terms, term) * _predictor(portrait, term)
    return value


def fit(
    portraits: np.ndarray, observed: np.ndarray, peers: np.ndarray, part: int, rules: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The terms (term, lane) and the residuals' standard deviation, by least squares with trimming.

    The deviation is taken from the pixels that are greener than expected, which loss does not touch.
    """
    shifts = observed[peers] - portraits["basis"][peers, part]
    start, low, high = np.percentile(shifts, (START, *START_BAND), axis=0)
    terms, spread = np.zeros((TERMS, WIDTH), np.float32), (high - low) / START_WIDTH
    terms[0], sums = start, np.zeros((_SUMS + 2, WIDTH), np.float32)
    for _ in range(ROUNDS):
        spread = np.maximum(spread, SMALLEST_SPREAD).astype(np.float32)
        sums.fill(0)
        kept = _sum_peers(portraits, observed, peers, part, terms, spread, rules, sums)
        spread = sums[_SUMS] / np.maximum(sums[_SUMS + 1], 1) / MEAN_EXCESS
        if kept:
            rows = sums[:_SUMS].T.reshape(WIDTH, TERMS, TERMS + 1).astype(float)
            lower, pull = rows[..., :TERMS], rows[..., TERMS] - kept * (_PENALTY @ terms).T
            normal = lower + (lower * _OFF_DIAGONAL).transpose(0, 2, 1) + kept * _PENALTY
            terms += np.linalg.solve(normal, pull[..., None])[..., 0].T
    return terms, spread


@entry_point
def _sum_peers(
    portraits: np.ndarray,
    observed: np.ndarray,
    peers: np.ndarray,
    part: int,
    terms: np.ndarray,
    spreads: np.ndarray,
    all_rules: np.ndarray,
    sums: np.ndarray,
) -> int:
    """The lower half of the normal equations of a correction to the terms; then the sum and count of the excesses."""
    spread, kept = load(spreads, 0), 0
    for peer in peers:
        portrait = portraits[peer]
        excess = load(observed, peer) - expected(portrait, part, terms)
        store(sums, _SUMS, load(sums, _SUMS) + minimum(maximum(excess, 0), TRIM * spread))
        store(sums, _SUMS + 1, load(sums, _SUMS + 1) + minimum(maximum(excess * 1e30, 0), 1))
        if mean_index(absolute(excess) / spread, all_rules[0]) < TRIM:
            kept += 1
            for row in range(TERMS):
                one, first = _predictor(portrait, row), row * (TERMS + 1)
                for column in range(row + 1):
                    store(sums, first + column, load(sums, first + column) + one * _predictor(portrait, column))
                store(sums, first + TERMS, load(sums, first + TERMS) + one * excess)
    return kept
