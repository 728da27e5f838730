"""Jobs: tiles, threads, the worker and the command line. No QGIS and no Qt."""
