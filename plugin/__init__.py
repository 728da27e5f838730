"""What QGIS loads: the life cycle, the provider and the link to the worker. Nothing here imports numba."""
