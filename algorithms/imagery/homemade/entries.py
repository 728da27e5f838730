"""Every home-made layout comes down to entries, a band of a file with a date and a label. Entries make scenes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date

from ...errors import StandwatchError
from ...products.grid import Grid
from ..formats import sentinel2
from ..formats.encoding import NO_QA, layer_key
from ..naming import name_layers
from ..scene import Layer, Provenance, Scene, Skipped
from ..settings import AUTO, ReadingSettings

PRODUCT = "Home-made"


@dataclass(frozen=True)
class Entry:
    layer: Layer
    grid: Grid
    day: date
    label: str  # what its maker called the band
    sensor: str
    image: str  # a name for the scene
    guessed: str = ""  # what was assumed for want of a label


def assemble(entries: Iterable[Entry], settings: ReadingSettings) -> Iterator[Scene | Skipped]:
    """Entries of one day, sensor and ground are one scene, until a label comes a second time."""
    days: dict[tuple, list[dict[str, Entry]]] = defaultdict(list)
    for entry in entries:
        images, key = days[entry.day, entry.sensor, entry.guessed], layer_key(entry.label)
        fitting = (image for image in images if key not in image and _same_ground(entry, next(iter(image.values()))))
        if (image := next(fitting, None)) is None:
            images.append(image := {})
        image[key] = entry
    for images in days.values():
        yield from (_scene(list(image.values()), settings) for image in images)


def _same_ground(one: Entry, other: Entry) -> bool:
    return one.grid == other.grid or one.grid.shares_ground(other.grid)


def _scene(entries: list[Entry], settings: ReadingSettings) -> Scene | Skipped:
    first = entries[0]
    try:
        naming = name_layers([entry.label for entry in entries], first.sensor)
    except StandwatchError as error:
        return Skipped(first.image, str(error).rstrip("."))
    if not naming.bands:
        return Skipped(first.image, f"it has {', '.join(entry.label for entry in entries)}, and no band to model")
    bands = {band: entries[position].layer for band, position in naming.bands.items()}
    qa, coding = None, NO_QA
    if naming.qa is not None and settings.qa_coding != NO_QA:
        qa = Layer(entries[naming.qa].layer.path, entries[naming.qa].layer.index)
        coding = naming.qa_coding if settings.qa_coding == AUTO else settings.qa_coding
    encoding = naming.encoding
    sensor = first.sensor or ("S2" if encoding and encoding.product == sentinel2.NAME else "")
    notes = (*filter(None, [first.guessed]), *(() if qa else ("no QA, so clouds must be masked already",)))
    product = f"{PRODUCT} from {encoding.product}" if encoding else PRODUCT
    provenance = Provenance(product, homemade=True, thermal_unit=encoding.thermal if encoding else None, notes=notes)
    name = entries[next(iter(naming.bands.values()))].image
    place = "{:.4g} {:.4g}".format(*first.grid.bounds[:2])
    return Scene(name, first.day, sensor, bands, qa, coding, place, provenance)
