"""The fields of a sample for labelling: written by the engine, filled in by the inspector, read by the assessment."""

STRATUM, STRATUM_AREA, LABEL, DATE, CAUSE = "stratum", "stratum_ha", "label", "date", "cause"
DISTURBED, UNDISTURBED = "disturbed", "undisturbed"
LABEL_COLOURS = {DISTURBED: "#d55e00", UNDISTURBED: "#009e73"}
