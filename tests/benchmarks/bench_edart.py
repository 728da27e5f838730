"""eDaRT's cost beside S-CCD's, its memory, and its accuracy. Usage: bench_edart.py FOLDER

Exits 1 if a target is missed.
"""

import sys
from pathlib import Path

import numpy as np
from bench_detectors import ROUNDS, SIDE, SMALL_BUDGET, command, report, scene_in
from scenes import read
from shared_data import known_truth, loss_scores

from standwatch import api

TRAINING = {"training_start": "1984-01-01", "training_end": "1991-12-31"}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in TRAINING.items()]


def main(folder):
    default, large = scene_in(folder / "default"), scene_in(folder / "large", "--rows", str(SIDE), "--cols", str(SIDE))
    rasters = api.detect("edart", default / "scenes", default / "edart", **TRAINING).rasters
    events = known_truth().read_events(rasters["event_dates"])
    score = loss_scores(*read(default / "truth.tif"), events, read(rasters["event_loss"]))
    print("eDaRT on the default scene:", score)
    runs = (("sccd",), ("edart", *FLAGS))
    rounds = [[command(name, large, *flags, "--threads", "1")[0] for name, *flags in runs] for _ in range(ROUNDS)]
    sccd, edart = np.min(rounds, axis=0) * 1e6
    print(f"µs a pixel, files to all rasters: S-CCD {sccd:.0f}, eDaRT with its product set {edart:.0f}")
    peaks = {
        budget: command("edart", large, *FLAGS, "--threads", "2", "--memory", str(budget))[1]
        for budget in (2048, SMALL_BUDGET)
    }
    targets = [
        ("twice S-CCD's time over eDaRT's", 2 * sccd / edart, 1),
        *(
            (f"{budget} MiB budget over peak memory of {peak:.0f} MiB", budget / peak, 1)
            for budget, peak in peaks.items()
        ),
        ("F1", score["f1"], 0.85),
        ("found at 30% loss", score["found_by_loss"][30], 0.93),
        ("13 points over MMI's RMSE", 13 / score["rmse"], 1),
    ]
    return report(targets)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
