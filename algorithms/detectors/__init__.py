"""The detectors and the mathematics they share: arrays in, values out. numpy and numba only."""
