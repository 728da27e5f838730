"""What Standwatch writes: value codes, event rasters and their styles. GDAL and numpy."""
