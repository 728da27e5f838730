"""Run pyxccd on an .npz of `dates` and `bands`, in its own environment. Usage: time_pyxccd.py SERIES [sccd|cold]

Prints JSON: the seconds a pixel, and for COLD each pixel's confirmed break days.
"""

import json
import sys
import time

import numpy as np
from pyxccd import cold_detect, sccd_detect


def sccd(dates, pixel):
    sccd_detect(dates, *pixel[:6], pixel[7], p_cg=0.95)


def cold(dates, pixel):
    segments = cold_detect(dates, *pixel, p_cg=0.99)
    return segments["t_break"][segments["change_prob"] == 100].tolist()


data, detect = np.load(sys.argv[1]), cold if sys.argv[2:] == ["cold"] else sccd
days = data["dates"].astype(np.int64)
pixels = np.ascontiguousarray(data["bands"].transpose(2, 1, 0), np.int64)
started = time.perf_counter()
breaks = [detect(days, pixel) for pixel in pixels]
print(json.dumps({"seconds": (time.perf_counter() - started) / len(pixels), "breaks": breaks}))
