"""Compile one detector, so that the processes of the tests do not each do it. Usage: compile_kernel.py DETECTOR"""

import sys
import tempfile
from pathlib import Path

from scenes import write_series

from standwatch import api

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        api.detect(sys.argv[1], write_series(Path(folder, "scenes")), Path(folder, "maps"), threads=1)
