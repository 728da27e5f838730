"""Write a stack as a VRT: a false-colour picture of a clear recent scene, with the index in its metadata."""

from __future__ import annotations

from pathlib import Path
from typing import Callable
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np
from osgeo import gdal

from ..detectors.observations import MISSING, REFLECTANCE_SCALE, Qa
from ..products import styles
from ..products.gdalio import quiet_gdal
from ..products.grid import Grid, Window
from .files import READ_OPTIONS, open_file
from .formats import QA_CODINGS
from .placement import footprint, same_crs
from .stack import DOMAIN, ITEM, Member, Stack, index_text, relative_path

# Reflectance × 10,000 shown as red, green and blue: forest is green, and cuts and burns are pink to brown.
STRETCH = {"swir1": (0, 3500), "nir": (0, 4500), "red": (0, 2000)}
CANDIDATES = 16  # the most recent scenes of each footprint that are looked at
GLANCE = 48  # pixels a side of that look


def write_stack(stack: Stack, path: Path, final_folder: Path, progress: Callable[[float], None]) -> None:
    """Write `path` and its style, for use from `final_folder`."""
    shown = _clearest(stack, progress)
    root = Element("VRTDataset", rasterXSize=str(stack.grid.width), rasterYSize=str(stack.grid.height))
    SubElement(root, "SRS").text = stack.grid.crs
    SubElement(root, "GeoTransform").text = ", ".join(map(repr, map(float, stack.grid.transform)))
    about = SubElement(root, "Metadata")
    SubElement(about, "MDI", key="STANDWATCH_STACK").text = stack.describe()
    SubElement(about, "MDI", key="STANDWATCH_PICTURE").text = ", ".join(member.scene.name for member in shown)
    SubElement(SubElement(root, "Metadata", domain=DOMAIN), "MDI", key=ITEM).text = index_text(stack, final_folder)
    for number, (name, colour) in enumerate(zip(STRETCH, ("Red", "Green", "Blue")), 1):
        band = SubElement(root, "VRTRasterBand", dataType="Int16", band=str(number))
        SubElement(band, "Description").text = name
        SubElement(band, "NoDataValue").text = str(MISSING)
        SubElement(band, "ColorInterp").text = colour
        band.extend(_source(member, name, stack.grid, final_folder) for member in shown)
    ElementTree(root).write(path, encoding="utf-8")
    styles.write_style(path, styles.picture(list(STRETCH.values())))


def _clearest(stack: Stack, progress: Callable[[float], None]) -> list[Member]:
    """For each path and row, the scene that shows most of the stack's ground; the best comes last, on top."""
    by_place: dict[str, list[Member]] = {}
    for member in stack.members:
        if same_crs(member.grid.crs, stack.grid.crs):
            by_place.setdefault(member.scene.place, []).append(member)
    recent = [member for members in by_place.values() for member in members[-CANDIDATES:]]
    best: dict[str, tuple[float, Member]] = {}
    with quiet_gdal(**READ_OPTIONS):
        for done, member in enumerate(recent, 1):
            area, place = _clear_area(member, stack.grid), member.scene.place
            if place not in best or area >= best[place][0]:  # of equals, the latest
                best[place] = area, member
            progress(done / len(recent))
    return [member for _, member in sorted(best.values(), key=lambda pair: pair[0])]


def _clear_area(member: Member, grid: Grid) -> float:
    """Roughly, in the scene's pixels. A scene that cannot be read shows nothing; a detector will name it."""
    window: Window | None = member.grid.window
    if member.grid.transform[5] < 0:
        window = footprint(grid, member.grid).overlap(member.grid.window)
    if window is None:
        return 0.0
    dataset = open_file(member.scene.qa.path)
    try:
        stored = dataset.GetRasterBand(member.scene.qa.index).ReadAsArray(
            *window, min(window.width, GLANCE), min(window.height, GLANCE), resample_alg=gdal.GRIORA_NearestNeighbour
        )
    except RuntimeError:
        return 0.0
    return float(np.mean(QA_CODINGS[member.scene.qa_coding](stored) <= Qa.WATER.value)) * window.pixels


def _source(member: Member, band: str, grid: Grid, folder: Path) -> Element:
    layer, own = member.scene.bands[band], member.grid
    name = relative_path(layer.path, folder)
    source = Element("ComplexSource")
    SubElement(source, "SourceFilename", relativeToVRT="0" if Path(name).is_absolute() else "1").text = name
    SubElement(source, "SourceBand").text = str(layer.index)
    (west, south, east, north), (x, x_step, _, y, _, y_step) = own.bounds, grid.transform
    placed = ((west - x) / x_step, (north - y) / y_step, (east - west) / x_step, (south - north) / y_step)
    for tag, rectangle in (("SrcRect", own.window), ("DstRect", placed)):
        SubElement(source, tag, dict(zip(("xOff", "yOff", "xSize", "ySize"), map(str, rectangle))))
    SubElement(source, "ScaleOffset").text = str(layer.offset)
    SubElement(source, "ScaleRatio").text = str(layer.scale)
    # Clamped. With values passed on unchanged, GDAL would store the picture's statistics beside the user's scene.
    SubElement(source, "LUT").text = f"0:0,{REFLECTANCE_SCALE}:{REFLECTANCE_SCALE}"
    if layer.fill is not None:
        SubElement(source, "NODATA").text = str(layer.fill)
    return source
