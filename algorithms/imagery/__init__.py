"""Scenes on disk, and the stack that makes them all look the same. GDAL and numpy."""
