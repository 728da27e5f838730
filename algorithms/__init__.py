"""Layers, each importing only those after it: processing, engine, imagery, products, detectors."""
