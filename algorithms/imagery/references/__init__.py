"""Reference data for assessing a map: points, polygons or a raster, with dates."""
