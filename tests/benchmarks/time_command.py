"""Run `standwatch` with these arguments, and print its seconds and peak MiB as JSON.

A process inherits the peak of the one that starts it, so this small one stands between it and a benchmark.
"""

import json
import resource
import subprocess
import sys
import time

started = time.perf_counter()
subprocess.run([sys.executable, "-m", "standwatch", *sys.argv[1:]], stdout=subprocess.DEVNULL, check=True)
print(json.dumps([time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024]))
