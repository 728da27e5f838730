"""The account of a run in its log, so that an empty map explains itself."""

from __future__ import annotations

from ..detectors.findings import MAX_EVENTS, Outcome
from ..products.findings_store import FindingsStore
from .feedback import Feedback

OUTCOME_LABELS = {
    Outcome.DISTURBED: "disturbed",
    Outcome.UNDISTURBED: "undisturbed",
    Outcome.NO_BASELINE: "no stable period to start a model on",
    Outcome.TOO_FEW_CLEAR: "too few clear observations",
    Outcome.PERSISTENT_SNOW: "persistent snow",
    Outcome.NEVER_OBSERVED: "never observed (always cloud, snow, out of range or outside the scenes)",
    Outcome.MASKED: "masked",
}


def log_outcomes(store: FindingsStore, feedback: Feedback) -> None:
    counts, pixels = store.outcomes, sum(store.outcomes.values())
    feedback.info("Pixels by outcome:")
    for outcome, label in OUTCOME_LABELS.items():
        feedback.info(f"  {label}: {counts[outcome]:,} ({counts[outcome] / pixels:.1%})")
    feedback.info(f"Pixels with a possible event, not yet confirmed: {store.possible_events:,}")
    if crowded := int(store.event_counts[MAX_EVENTS + 1 :].sum()):
        feedback.warn(
            f"Pixels with more than {MAX_EVENTS} disturbances: {crowded:,}. Their count and latest year are true; "
            f"the other rasters hold the first {MAX_EVENTS}."
        )
    if not counts[Outcome.DISTURBED] + counts[Outcome.UNDISTURBED]:
        feedback.warn("The map is empty: no pixel could be monitored. Add clear scenes, or widen the dates or season.")
    elif not counts[Outcome.DISTURBED]:
        feedback.warn("The map is empty: no disturbance was confirmed. A lower probability finds subtler change.")
