"""A pytest plugin, loaded before pytest-qgis starts Qt, so that the tests need no screen."""

import os

os.environ["QT_QPA_PLATFORM"] = "offscreen"
