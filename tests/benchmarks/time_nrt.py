"""Run nrt's CCDC monitor on NDVI, in its own environment. Usage: time_nrt.py SERIES EVENTS

SERIES is an .npz of `dates`, `bands` (date, band, row, column), `qa` and `training` (two ordinal days). The days of
the events go to EVENTS, and the seconds a pixel are printed.
"""

import sys
import time
import warnings
from datetime import date, datetime

import numpy as np
import xarray
from nrt.monitor.ccdc import CCDC

warnings.simplefilter("ignore")
data = dict(np.load(sys.argv[1]))
days, (first, last), epoch = data["dates"], data["training"], date(1970, 1, 1).toordinal()
green, red, nir, swir = (np.where(data["qa"] <= 1, data["bands"][:, band], np.nan) for band in (1, 2, 3, 4))
ndvi, training = (nir - red) / (nir + red), (days >= first) & (days <= last)
axes = {
    "time": (days[training] - epoch).astype("datetime64[D]").astype("datetime64[ns]"),
    **{name: np.arange(size) for name, size in zip("yx", ndvi.shape[1:])},
}
for _ in range(2):  # the first compiles
    history = [xarray.DataArray(values[training], axes, list(axes)) for values in (ndvi, green, swir)]
    started, monitor = time.perf_counter(), CCDC()
    monitor.fit(history[0], green=history[1], swir=history[2], scaling_factor=10_000)
    for day, image in zip(days[days > last], ndvi[days > last]):
        monitor.monitor(image, datetime.fromordinal(day))
    seconds = time.perf_counter() - started
np.save(sys.argv[2], np.where(monitor.mask == 3, monitor.detection_date.astype(int) + epoch, 0))
print(seconds / ndvi[0].size)
