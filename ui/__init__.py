"""The pixel inspector. Nothing here imports numba, and `plots` needs no Qt."""
