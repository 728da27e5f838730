"""S-CCD's speed beside pyxccd, its memory and its accuracy. Usage: bench_sccd.py PYXCCD_PYTHON FOLDER

Each time is the best of several rounds, in which the contenders take turns. Exits 1 if a target is missed.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from osgeo import gdal

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "support"))
from shared_data import SHARED, known_truth

from standwatch import api
from standwatch.algorithms.detectors.observations import BANDS, Observations
from standwatch.algorithms.detectors.sccd.detector import Sccd
from standwatch.algorithms.detectors.sccd.settings import SccdSettings
from standwatch.algorithms.imagery.formats.cfmask import classify

HARVARD = SHARED / "data/harvard-forest-row.npz"
ROUNDS, SIDE, SMALL_BUDGET = 3, 512, 512


def pyxccd_seconds(python, series):
    script = Path(__file__).with_name("time_pyxccd.py")
    return float(subprocess.run([python, script, series], capture_output=True, check=True).stdout)


def kernel_seconds(real):
    bands = real["bands"]
    observations = Observations(real["dates"], BANDS, np.ascontiguousarray(bands[:, :7]), classify(bands[:, 7]))
    times = []
    for _ in range(10):
        started = time.perf_counter()
        detector = Sccd(SccdSettings(), BANDS, observations.pixels)
        detector.advance(observations)
        detector.findings()
        times.append(time.perf_counter() - started)
    return float(np.median(times)) / observations.pixels


def command(folder, *flags):
    """Seconds a pixel and peak MiB of the whole command, start-up and indexing included."""
    started = time.perf_counter()
    arguments = [sys.executable, "-m", "standwatch", "detect", "sccd", folder / "scenes", folder / "maps", *flags]
    _, status, usage = os.wait4(subprocess.Popen(arguments, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit("The command failed.")
    return (time.perf_counter() - started) / SIDE**2, usage.ru_maxrss / 1024


def scene_in(folder, *flags):
    if not (folder / "truth.tif").exists():
        subprocess.run([sys.executable, SHARED / "tools/known_truth.py", "make", folder, *flags], check=True)
    return folder


def main(python, folder):
    if not HARVARD.exists():
        sys.exit(f"The benchmark needs {HARVARD}: set STANDWATCH_SHARED to the folder that holds data/ and tools/.")
    real = dict(np.load(HARVARD))
    large = scene_in(folder / "large", "--rows", str(SIDE), "--cols", str(SIDE))
    kernel_seconds(real)  # compiles
    rounds = [
        (pyxccd_seconds(python, HARVARD), kernel_seconds(real), *command(large, "--threads", "1"))
        for _ in range(ROUNDS)
    ]
    peer, kernel, files, _ = np.min(rounds, axis=0)
    two_threads, peak = command(large, "--threads", "2")
    _, small_peak = command(large, "--threads", "2", "--memory", str(SMALL_BUDGET))

    default, tool = scene_in(folder / "default"), known_truth()
    events = api.detect("sccd", default / "scenes", default / "maps").rasters["event_dates"]
    score = tool.score(*gdal.Open(str(default / "truth.tif")).ReadAsArray(), tool.read_events(events))

    print(f"pyxccd kernel: {peer * 1e6:.0f} µs a pixel")
    print(f"two threads: {files / two_threads:.2f} times one")
    print(f"known-truth scene: {score['omission']} omission, {score['commission']} commission")
    print("found, by canopy loss:", *(f"{loss}%: {share}" for loss, share in score["found_by_loss"].items()))
    targets = [
        (f"kernel, {kernel * 1e6:.1f} µs a pixel: times pyxccd", peer / kernel, 45),
        (f"files to rasters, one thread, {files * 1e6:.1f} µs a pixel: times pyxccd's kernel", peer / files, 25),
        (f"default budget over peak memory of {peak:.0f} MiB", 2048 / peak, 1),
        (f"{SMALL_BUDGET} MiB budget over peak memory of {small_peak:.0f} MiB", SMALL_BUDGET / small_peak, 1),
        ("F1 on the known-truth scene", score["f1"], 0.59),
    ]
    for name, value, target in targets:
        print(f"{name}: {value:.3g} (target {target}, {'met' if value >= target else 'MISSED'})")
    return int(any(value < target for _, value, target in targets))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], Path(sys.argv[2])))
