"""Read a table of pixel series as observations, point by point."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Callable

import numpy as np

from ...detectors.observations import MISSING, Observations, Qa, usable_bands
from ...errors import StandwatchError
from ..dates import YEARS, day_of_year
from ..settings import TableSettings
from .cells import read_rows
from .columns import Table, collect, find_column, is_empty
from .layout import DEGREES, POINT_NAMES, Layout, find_layout, place_columns, split_header
from .npz import read_npz
from .values import Records, read_values

Position = tuple[float, float]  # longitude and latitude
ONLY_POINT = "1"
REPEATED = 1.9  # different observations for each date, on average, from which one series is taken for several


@dataclass(frozen=True)
class Series:
    point: str
    position: Position | None
    observations: Observations  # of one pixel


def read_series(
    paths: Sequence[Path], settings: TableSettings, note: Callable[[str], None], check: Callable[[], None]
) -> list[Series]:
    """Rows of the same point are joined across the tables, in the bands that all have. `note` hears of judgements."""
    parts: list[Records] = []
    positions: dict[str, Position] = {}
    for path in paths:

        def noted(text: str, name: str = path.name) -> None:
            note(f"{name}: {text}.")

        is_npz = path.suffix.lower() == ".npz"
        parts += [read_npz(path)] if is_npz else _read_table(path, settings, positions, noted, check)
    bands = usable_bands(set.intersection(*(set(part.values) | {"thermal"} for part in parts)))
    if not bands:
        raise StandwatchError("The tables have no band in common. Run them one at a time.")
    bands = tuple(band for band in bands if any(band in part.values for part in parts))
    points, days, qa = (np.concatenate([getattr(part, name) for part in parts]) for name in ("points", "days", "qa"))
    values = np.concatenate(
        [
            np.column_stack([part.values.get(band, np.full(len(part.days), MISSING, np.int16)) for band in bands])
            for part in parts
        ]
    )
    names, numbers = np.unique(points, return_inverse=True)
    order = np.lexsort((*values.T, qa, days, numbers))  # by value too, so that the order of the rows cannot matter
    groups = np.split(order, np.searchsorted(numbers[order], range(1, len(names))))
    series = [
        Series(name, positions.get(name), Observations(days[rows], bands, values[rows, :, None], qa[rows, None]))
        for name, rows in zip(names.tolist(), groups)
    ]
    return sorted(series, key=lambda one: _natural(one.point))


def _natural(name: str) -> list:
    """Sorts plot 2 before plot 10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d{1,18})", name))]


def _read_table(
    path: Path,
    settings: TableSettings,
    positions: dict[str, Position],
    note: Callable[[str], None],
    check: Callable[[], None],
) -> Iterator[Records]:
    header, sample, rows = split_header(path, read_rows(path, settings.encoding, note))
    if not sample:
        raise StandwatchError(f"{path} has no rows below its header. Export it again.")
    layout = find_layout(path, header, sample, settings)
    if layout.guessed:
        note(layout.guessed)
    table = collect(path, layout.header, rows, layout.positions(), check)
    numbers = table.numbers(layout.labels, {state.name.lower(): state.value for state in Qa})
    observed = np.isfinite(list(numbers.values())).any(axis=0)
    days = _days(table, layout, settings.date_order, observed)
    if (undated := table.lines[observed & (days == 0)]).size:
        note(f"{len(undated):,} rows have no date and are left out, the first on line {undated[0]}")
    kept = observed & (days > 0)
    if not kept.any():
        raise StandwatchError(f"No row of {path} has both a date and a value. Export it again.")
    points = _points(table, layout, kept, bool(settings.point_column))
    if not settings.point_column and len(set(points[kept])) == 1:
        _refuse_mixed_points(table, layout, days[kept], [values[kept] for values in numbers.values()])
    positions.update(_positions(table, layout, points))
    return read_values(table, layout, numbers, kept, points, days, settings, note)


def _days(table: Table, layout: Layout, order: str, needed: np.ndarray) -> np.ndarray:
    if len(layout.date) == 1:
        return table.days(layout.date[0], order, needed)
    parts = np.nan_to_num(np.column_stack([table.numbers([at])[at] for at in layout.date])).astype(int)
    days = np.zeros(len(parts), np.int32)
    for row in np.flatnonzero(needed & parts.any(axis=1)):
        with suppress(ValueError, OverflowError):
            day = (day_of_year if len(layout.date) == 2 else date)(*parts[row].tolist())
            days[row] = day.toordinal() if day.year in YEARS else 0
        if not days[row]:
            raise StandwatchError(f"Line {table.lines[row]} of {table.path} has no such day. Correct its year and day.")
    return days


def _points(table: Table, layout: Layout, kept: np.ndarray, chosen: bool) -> np.ndarray:
    """From a column of names, or else from the position. A column that differs in every row names no point."""
    for position in layout.points:
        column = table.columns[position]
        named = {column.texts[code] for code in np.unique(column.codes[kept])} - {""}
        if named and (chosen or len(named) < kept.sum() or find_column([column.name], POINT_NAMES) is not None):
            names = column.map(str)
            if (names[kept] == "").any():
                line = table.lines[kept & (names == "")][0]
                raise StandwatchError(f"Line {line} of {table.path} has no {column.name}. Name the point in every row.")
            if layout.category is not None:
                full = np.char.add(np.char.add(table.columns[layout.category].map(str), " "), names)
                return full if len(set(full[kept])) > len(named) else names
            return names
    if not layout.place or (chosen and not layout.points):
        return np.full(len(kept), ONLY_POINT)
    degrees = _degrees(table, layout)
    if degrees is not None:
        return np.array([f"{longitude:.6f} {latitude:.6f}" for longitude, latitude in degrees.tolist()])
    return np.array([" ".join(cells) for cells in zip(*(table.columns[at].map(str) for at in layout.place))])


def _refuse_mixed_points(table: Table, layout: Layout, days: np.ndarray, values: list[np.ndarray]) -> None:
    different = len(np.unique(np.nan_to_num(np.column_stack([days, *values])), axis=0))
    unused = [name for at, name in enumerate(layout.header) if name and at not in {*layout.date, *layout.labels}]
    if different >= REPEATED * len(np.unique(days)):
        raise StandwatchError(
            f"Most dates in {table.path} come more than once, as if it held several points. Set 'Point column' "
            f"(--point-column) to the column that names them ({', '.join(unused) or 'add one'}), "
            "or to none if it is one point."
        )


def _degrees(table: Table, layout: Layout) -> np.ndarray | None:
    """Each row's longitude and latitude, from two columns or from Earth Engine's GeoJSON."""
    if layout.place and layout.place == place_columns(layout.header, [DEGREES]):
        return np.column_stack(list(table.numbers(layout.place, decimal=True).values()))
    if len(layout.place) == 1:
        with suppress(ValueError, LookupError, TypeError):
            column = table.columns[layout.place[0]]
            points = [(np.nan, np.nan) if is_empty(text) else json.loads(text)["coordinates"] for text in column.texts]
            return np.array([(float(x), float(y)) for x, y in points])[column.codes]
    return None


def _positions(table: Table, layout: Layout, points: np.ndarray) -> dict[str, Position]:
    try:
        degrees = _degrees(table, layout)
    except StandwatchError:  # such as 45°12′N; the series are no less usable
        return {}
    if degrees is None:
        return {}
    known = (np.abs(degrees) <= (360, 90)).all(axis=1)
    names, first = np.unique(points[known], return_index=True)
    return {name: (x, y) for name, (x, y) in zip(names.tolist(), degrees[known][first].tolist())}
