"""Speed beside pyxccd, memory and accuracy. Usage: bench_detectors.py PYXCCD_PYTHON FOLDER

Each time is the best of several rounds, in which the contenders take turns. Exits 1 if a target is missed.
"""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from osgeo import gdal

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "support"))
from scenes import pixels_of, read, write_series
from shared_data import SHARED, known_truth

from standwatch import api
from standwatch.algorithms.detectors.observations import BANDS, Observations
from standwatch.algorithms.imagery.formats.cfmask import classify
from standwatch.algorithms.imagery.stack.surveying import survey_observations
from standwatch.algorithms.jobs.methods.registry import METHODS

HARVARD = SHARED / "data/harvard-forest-row.npz"
ROUNDS, SIDE, SMALL_BUDGET = 3, 512, 512
TIMED = ("sccd", "cold", "cmfda", "sentry")
LIKE_PYXCCD = {"fixed_peek": True, "refit_share": 0.03, "min_temperature": -300, "max_temperature": 300}


def pyxccd(python, series, method):
    script = Path(__file__).with_name("time_pyxccd.py")
    return json.loads(subprocess.run([python, script, series, method], capture_output=True, check=True).stdout)


def kernel_seconds(real, name):
    bands, method = real["bands"], METHODS[name]
    observations = Observations(real["dates"], BANDS, np.ascontiguousarray(bands[:, :7]), classify(bands[:, 7]))
    settings, times = method.settings().fitted_to(survey_observations(observations)), []
    for _ in range(10):
        started = time.perf_counter()
        detector = method.detector()(settings, BANDS, observations.pixels)
        detector.advance(observations)
        detector.findings()
        times.append(time.perf_counter() - started)
    return float(np.median(times)) / observations.pixels


def share_with_pyxccd_dates(python, series):
    real = np.load(series)
    bands, theirs = real["bands"].swapaxes(0, 1), pyxccd(python, series, "cold")["breaks"]
    found = api.detect_arrays("cold", real["dates"], dict(zip(BANDS, bands)), bands[7], **LIKE_PYXCCD)
    return np.mean([[one.day.toordinal() for one in found.pixel(at).breaks] == days for at, days in enumerate(theirs)])


def colorado_series(folder):
    """Without the pixel that is fill throughout, on which pyxccd fails."""
    stack, values, qa = pixels_of(api.build_stack(SHARED / "data/colorado-landsat", folder / "colorado.vrt"))
    bands = np.concatenate([values, qa[:, None]], axis=1)[:, :, (qa != 255).any(axis=0)]
    np.savez(folder / "colorado.npz", dates=[pieces[0].scene.day.toordinal() for pieces in stack.passes], bands=bands)
    return folder / "colorado.npz"


def scored(method, scene):
    """With CMFDA, inside its forest mask."""
    rasters, tool, truth = (
        api.detect(method, scene / "scenes", scene / method).rasters,
        known_truth(),
        read(scene / "truth.tif"),
    )
    inside = read(rasters["forest_mask"]) == 1 if method == "cmfda" else True
    score = tool.score(*(truth * inside), tool.read_events(rasters["event_dates"]))
    print(f"{method} on {scene.name}: F1 {score['f1']}, omission {score['omission']}, commission {score['commission']}")
    print("  found, by canopy loss:", *(f"{loss}%: {share}" for loss, share in score["found_by_loss"].items()))
    return score, np.mean(inside)


def timed(*arguments):
    """Seconds and peak MiB of the whole command, start-up and indexing included."""
    program = [sys.executable, Path(__file__).with_name("time_command.py"), *map(str, arguments)]
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}  # as once installed
    done = subprocess.run(program, stdout=subprocess.PIPE, env=environment)
    if done.returncode:
        sys.exit("The command failed.")
    return tuple(json.loads(done.stdout))


def command(method, folder, *flags):
    """As `timed`, in seconds a pixel."""
    seconds, peak = timed("detect", method, folder / "scenes", folder / "maps", *flags)
    return seconds / SIDE**2, peak


def decoding_seconds(folder):
    """A pixel, for GDAL to open the scenes and decode all that they hold: the floor under any detector."""
    started = time.perf_counter()
    for path in (folder / "scenes").glob("*.tif"):
        gdal.Open(str(path)).ReadRaster()
    return (time.perf_counter() - started) / SIDE**2


def loading_seconds():
    """For a Python to start, load numba and GDAL, and end: the floor under any run."""
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import numba, osgeo.gdal"], check=True)
    return time.perf_counter() - started


@contextmanager
def one_core():
    """For this process and those that it starts."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    yield
    os.sched_setaffinity(0, cores)


def scene_in(folder, *flags):
    if not (folder / "truth.tif").exists():
        subprocess.run([sys.executable, SHARED / "tools/known_truth.py", "make", folder, *flags], check=True)
    return folder


def main(python, folder):
    if not HARVARD.exists():
        sys.exit(f"The benchmark needs {HARVARD}: set STANDWATCH_SHARED to the folder that holds data/ and tools/.")
    real = dict(np.load(HARVARD))
    large = scene_in(folder / "large", "--rows", str(SIDE), "--cols", str(SIDE))
    tiny = write_series(folder / "tiny")
    for name in TIMED:
        timed("detect", name, tiny, folder / "tiny-maps")  # compiles
    with one_core():
        rounds = [
            [
                *(pyxccd(python, HARVARD, name)["seconds"] for name in ("sccd", "cold")),
                *(kernel_seconds(real, name) for name in ("sccd", "cold", "cmfda")),
                *(command(name, large, "--threads", "1")[0] for name in TIMED),
                decoding_seconds(large),
                timed("detect", "sccd", tiny, folder / "tiny-maps")[0] / 1e6,
                loading_seconds() / 1e6,
            ]
            for _ in range(ROUNDS)
        ]
    peer_sccd, peer_cold, sccd, cold, cmfda, *files, decoding, start, loading = np.min(rounds, axis=0) * 1e6
    sccd_files, cold_files, cmfda_files, sentry_files = files
    two_threads, peak = command("sccd", large, "--threads", "2")
    small_peak = max(command(name, large, "--threads", "2", "--memory", str(SMALL_BUDGET))[1] for name in TIMED)
    default = scene_in(folder / "default")
    (sccd_score, _), (cold_score, _) = scored("sccd", default), scored("cold", default)
    season, forest = scored("cmfda", scene_in(folder / "season", "--scenario", "season"))

    print(f"µs a pixel, pyxccd's kernels: S-CCD {peer_sccd:.0f}, COLD {peer_cold:.0f}")
    print(f"µs a pixel, kernels: S-CCD {sccd:.0f}, COLD {cold:.0f}, CMFDA {cmfda:.0f}")
    print(f"µs a pixel, files to rasters: S-CCD {sccd_files:.0f}, COLD {cold_files:.0f}, CMFDA {cmfda_files:.0f}")
    print(f"µs a pixel, files to rasters: Sentry {sentry_files:.0f}")
    print(f"µs a pixel, only decoding the files: {decoding:.0f}")
    print(f"two threads: {sccd_files / two_threads / 1e6:.2f} times one")
    targets = [
        ("S-CCD's kernel, times pyxccd's", peer_sccd / sccd, 100),
        ("S-CCD from files to rasters, times pyxccd's kernel", peer_sccd / sccd_files, 85),
        ("Sentry from files to rasters, times pyxccd's S-CCD kernel", peer_sccd / sentry_files, 120),
        ("COLD's kernel, times pyxccd's", peer_cold / cold, 35),
        ("COLD from files to rasters, times pyxccd's kernel", peer_cold / cold_files, 25),
        (f"thrice the libraries' loading of {loading:.2f} s, over a tiny run's {start:.2f} s", 3 * loading / start, 1),
        ("CMFDA's kernel, times S-CCD's", sccd / cmfda, 1),
        (f"default budget over peak memory of {peak:.0f} MiB", 2048 / peak, 1),
        (f"{SMALL_BUDGET} MiB budget over peak memory of {small_peak:.0f} MiB", SMALL_BUDGET / small_peak, 1),
        ("S-CCD's F1", sccd_score["f1"], 0.59),
        ("COLD's F1", cold_score["f1"], 0.56),
        ("Harvard Forest pixels with pyxccd's COLD dates", share_with_pyxccd_dates(python, HARVARD), 0.95),
        ("Colorado pixels with pyxccd's COLD dates", share_with_pyxccd_dates(python, colorado_series(folder)), 0.95),
        ("CMFDA's producer's accuracy", 1 - season["omission"], 0.95),
        ("CMFDA's user's accuracy", 1 - season["commission"], 0.95),
        ("share of the scene in CMFDA's forest mask", forest, 0.6),
    ]
    return report(targets)


def report(targets):
    for name, value, target in targets:
        print(f"{name}: {value:.3g} (target {target}, {'met' if value >= target else 'MISSED'})")
    return int(any(value < target for _, value, target in targets))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], Path(sys.argv[2])))
