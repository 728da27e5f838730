"""Print pyxccd's S-CCD seconds a pixel on an .npz of `dates` and `bands`. Runs in pyxccd's own environment."""

import sys
import time

import numpy as np
from pyxccd import sccd_detect

data = np.load(sys.argv[1])
dates = data["dates"].astype(np.int64)
pixels = np.ascontiguousarray(data["bands"].transpose(2, 1, 0), np.int64)
started = time.perf_counter()
for pixel in pixels:
    sccd_detect(dates, *pixel[:6], pixel[7], p_cg=0.95)
print((time.perf_counter() - started) / len(pixels))
