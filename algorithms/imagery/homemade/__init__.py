"""Rasters that carry no product's name: exports, cubes, and files that people make themselves."""
