"""Stochastic Continuous Change Detection (Ye et al.). `settings` loads without numba; `detector` runs it."""
