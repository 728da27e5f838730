"""CMFDA beside the CCDC monitor of nrt, on arrays and one core. Usage: bench_nrt.py NRT_PYTHON FOLDER"""

import subprocess
import sys
from datetime import date
from pathlib import Path

import numpy as np
from bench_detectors import ROUNDS, one_core, scene_in
from bench_stack import seconds
from scenes import pixels_of, read
from shared_data import known_truth

from standwatch import api

# The history scene is for speed. Both detectors are made for a few years after their training, as in the other.
SCENES = {"default": ((), (1988, 1990)), "season": (("--scenario", "season"), (2005, 2006))}


def compare(python, scene, years):
    stack, values, qa = pixels_of(api.build_stack(scene / "scenes", scene / "stack.vrt"))
    truth, days = read(scene / "truth.tif"), [pieces[0].scene.day.toordinal() for pieces in stack.passes]
    first, last, bands = date(years[0], 1, 1), date(years[1], 12, 31), dict(zip(stack.bands, values.swapaxes(0, 1)))
    np.savez(scene / "series.npz", dates=days, bands=values, qa=qa, training=[first.toordinal(), last.toordinal()])

    def detect():
        return api.detect_arrays("cmfda", days, bands, qa, training_start=first, training_end=last).findings["day"]

    found = np.moveaxis(detect(), -1, 0).reshape(-1, *truth.shape[1:])
    command = [python, Path(__file__).with_name("time_nrt.py"), scene / "series.npz", scene / "nrt.npy"]
    with one_core():
        ours, theirs = seconds(detect, ROUNDS) / qa[0].size, float(subprocess.check_output(command))
    scores = [known_truth().score(*truth, events)["f1"] for events in (found, np.load(scene / "nrt.npy")[None])]
    print(f"{scene.name}, {len(days)} dates: CMFDA {ours * 1e6:.0f} µs a pixel, F1 {scores[0]}; ", end="")
    print(f"nrt's CCDC {theirs * 1e6:.0f} µs, F1 {scores[1]}")


if __name__ == "__main__":
    for name, (flags, years) in SCENES.items():
        compare(sys.argv[1], scene_in(Path(sys.argv[2]) / name, *flags), years)
