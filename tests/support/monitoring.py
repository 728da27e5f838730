"""Split a folder of scenes in time, and compare rasters exactly."""

import numpy as np
from scenes import read

ALERT_OUTPUTS = {"alerts", "alert_dates", "alert_table"}


def differing(rasters, expected):
    """The names of those that are not the same in every value."""
    names = set(expected) - ALERT_OUTPUTS
    assert len(names) >= 5
    return sorted(
        name for name in names if not np.array_equal(read(rasters[name]), read(expected[name]), equal_nan=True)
    )


def linked(folder, paths):
    """A folder that holds these files or folders."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in paths:
        for file in path.rglob("*.*") if path.is_dir() else [path]:
            link = folder / file.relative_to(path.parent)
            link.parent.mkdir(exist_ok=True)
            link.exists() or link.symlink_to(file)
    return folder
