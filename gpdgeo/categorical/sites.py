"""Checked class samples: one label at each distinct place, in an order that the rows' cannot change."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from gpdgeo.categorical.survey import MAX_CLASSES
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.columns import Column, check_frame, locations, select_column, usable_rows
from gpdgeo.core.errors import InputError, counted, warn
from gpdgeo.core.samples import coincidence, find_twins, reproject_samples
from gpdgeo.core.space import Space

Label: TypeAlias = int | float | str

_FEW_CLASSES = 20


@dataclass(frozen=True, eq=False)
class ClassSites:
    """A class observed at each of n distinct sites, sorted by position."""

    name: str
    xy: Floats
    """Map coordinates (n, 2), in the CRS of `space`."""
    points: Floats
    """The same sites (n, 3), as `space` embeds them."""
    space: Space
    labels: tuple[Label, ...]
    """The classes that have a site, sorted: all numbers, or all text."""
    cells: Ints
    """Each site's index into `labels`."""
    site_of_row: Ints
    """For each row of the table, the site that it went into, or -1 if it was left out."""

    @classmethod
    def from_frame(cls, frame: gpd.GeoDataFrame, column: Column, *, crs: CRS | None = None) -> ClassSites:
        """Drop missing rows, reproject to `crs` and let twins vote, with a warning for each loss."""
        frame = check_frame(frame)
        series = select_column(frame, column)
        name = str(series.name)
        labels, cells = _index_labels(name, series)
        xy = locations(frame)
        has_class, has_place = cells >= 0, ~np.isnan(xy[:, 0])
        if not (has_class & has_place).any():
            raise InputError(f"no row has both a class in column {name!r} and a geometry. Check the column.")
        rows = np.flatnonzero(usable_rows(name, has_class, has_place))
        crs = crs or frame.crs
        xy = reproject_samples(xy[rows], frame.crs, crs)
        order = np.lexsort((xy[:, 1], xy[:, 0]))
        rows, xy = rows[order], xy[order]

        space = Space.around(xy, crs)
        points = space.embed(xy)
        site, first = find_twins(points, coincidence(points, space))
        kept, cells = np.unique(_vote(site, cells[rows], len(labels)), return_inverse=True)
        site_of_row = np.full(len(frame), -1)
        site_of_row[rows] = site
        return cls(name, xy[first], points[first], space, tuple(labels[k] for k in kept), cells, site_of_row)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def counts(self) -> Ints:
        return np.bincount(self.cells, minlength=len(self.labels))

    @property
    def proportions(self) -> Floats:
        return self.counts / len(self)

    @property
    def diagonal(self) -> float:
        """The length of the diagonal of the sites' bounding box."""
        return float(np.linalg.norm(np.ptp(self.points, axis=0)))


def plain_label(value: Any) -> Label:
    """A class as Python's own text or number, and as an integer if it is whole."""
    if isinstance(value, numbers.Integral | np.bool_):
        return int(value)
    if isinstance(value, numbers.Real):
        return int(float(value)) if float(value).is_integer() else float(value)
    return str(value)


def _index_labels(name: str, series: pd.Series) -> tuple[list[Label], Ints]:
    """The sorted distinct labels, and each row's index among them or -1."""
    if series.dtype.kind in "mMc" or series.dtype.name == "geometry":
        raise InputError(f"column {name!r} holds {series.dtype} values, not classes. Choose another column.")
    try:
        rows, distinct = pd.factorize(series)
    except TypeError as error:
        raise InputError(f"column {name!r} must hold one number or text in each row.") from error
    found = [plain_label(value) for value in distinct]
    if any(isinstance(label, str) for label in found):
        found = [str(label).strip() for label in found]
    labels = sorted(set(found) - {"", np.inf, -np.inf})
    if not isinstance(series.dtype, pd.CategoricalDtype):
        _refuse_measurements(name, labels, int((rows >= 0).sum()))
    if len(labels) > MAX_CLASSES:
        raise InputError(
            f"column {name!r} has {len(labels):,} distinct values, and the limit is {MAX_CLASSES} classes. "
            "Merge some, or krige it if it is a measurement."
        )
    index = {label: k for k, label in enumerate(labels)}
    return labels, np.array([*(index.get(label, -1) for label in found), -1])[rows]


def _refuse_measurements(name: str, labels: list[Label], rows: int) -> None:
    if fractions := [label for label in labels if isinstance(label, float)]:
        reason = f"it holds fractions such as {fractions[0]:g}"
    elif len(labels) > max(_FEW_CLASSES, rows / 3):
        reason = f"it has {len(labels):,} distinct values in {counted(rows, 'row')}"
    else:
        return
    raise InputError(
        f"column {name!r} does not look like classes: {reason}. Use variogram and krige for a measurement, "
        'or cut it into classes with pandas.cut. If these are classes, convert them with .astype("category").'
    )


def _vote(site: Ints, cells: Ints, classes: int) -> Ints:
    """Each site's most frequent class. A tie goes to the class rarest overall, so that it is not lost."""
    keys, votes = np.unique(site.astype(np.int64) * classes + cells, return_counts=True)
    places, candidates = np.divmod(keys, classes)
    order = np.lexsort((np.bincount(cells)[candidates], -votes, places))
    rows = np.bincount(site)
    if (shared := rows > 1).any():
        disputed = int((np.bincount(places) > 1).sum())
        outcome = (
            f"Their classes differ at {disputed:,}, where the most frequent was kept (the rarer in a tie)."
            if disputed
            else "Their classes agree, and each place counts once."
        )
        warn(f"{rows[shared].sum():,} samples share {counted(int(shared.sum()), 'place')}. {outcome}")
    return candidates[order][np.unique(places[order], return_index=True)[1]]
