"""Queen and rook contiguity, decided by geometry."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import shapely

from gpdgeo.core.arrays import Block, Bools, Floats, Ints
from gpdgeo.core.columns import join_across_antimeridian
from gpdgeo.core.errors import InputError, counted, warn
from gpdgeo.weights.borders import loose_borders
from gpdgeo.weights.contacts import Contacts
from gpdgeo.weights.links import Links, mutual_links
from gpdgeo.weights.outlines import Outlines
from gpdgeo.weights.ruler import Ruler

_NEAR_MISS = 1e-4
"""A gap below this share of the smaller polygon's size is taken for a flaw in the data."""


@dataclass(frozen=True)
class Tiling:
    """Polygons that are ready to be compared. Those at the antimeridian are repeated at the end."""

    polygons: Block
    rows: Ints
    bounds: Floats
    ruler: Ruler
    rounding: float
    """A vertex that was computed to lie on another polygon's edge misses it by a few bits."""

    @classmethod
    def of(cls, geometry: gpd.GeoSeries, tolerance: float) -> Tiling:
        ruler = Ruler.of(geometry.crs)
        polygons, rows = _with_seam(_polygons(geometry), ruler, tolerance)
        bounds = shapely.bounds(polygons)
        return cls(polygons, rows, bounds, ruler, 16 * math.ulp(np.abs(bounds).max()) * ruler.unit)


@dataclass(frozen=True)
class Flaws:
    """Pairs of rows whose borders do not quite match. They are sought only where there is no tolerance."""

    missed: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    enough: Floats = field(default_factory=lambda: np.empty(0))
    """A tolerance that joins each missed pair."""
    overlapping: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))


def contiguity(geometry: gpd.GeoSeries, *, rook: bool, tolerance: float) -> Links:
    """Link the polygons that meet or, if `rook`, that share a stretch of border. None may be missing."""
    links, flaws = examine(geometry, rook=rook, tolerance=tolerance)
    _warn_of_gaps(geometry, flaws.missed, flaws.enough, Ruler.of(geometry.crs))
    _warn_of_overlaps(geometry, flaws.overlapping)
    return links


def examine(geometry: gpd.GeoSeries, *, rook: bool, tolerance: float) -> tuple[Links, Flaws]:
    """The links of `contiguity`, and what it warns of."""
    tiling = Tiling.of(geometry, tolerance)
    polygons, rows, bounds = tiling.polygons, tiling.rows, tiling.bounds
    ruler, rounding = tiling.ruler, tiling.rounding
    limit = max(tolerance, rounding)
    size = np.hypot(*(bounds[:, 2:] - bounds[:, :2]).T) * ruler.unit
    reach = np.full_like(size, limit) if tolerance else np.maximum(limit, _NEAR_MISS * size)

    outlines = Outlines.match(polygons, rook=rook)
    links = mutual_links(rows[outlines.pairs[:, 0]], rows[outlines.pairs[:, 1]], len(geometry))
    suspects = np.arange(len(polygons)) if tolerance and not rook else np.unique(outlines.owners)
    contacts = Contacts.around(polygons, bounds, suspects.astype(np.int64), reach, ruler, rounding)
    pairs = rows[contacts.pairs]
    if not len(pairs):
        return links, Flaws()

    apart = pairs[:, 0] != pairs[:, 1]
    undecided = apart & (links[pairs[:, 0], pairs[:, 1]] == 0)
    gap = np.full(len(pairs), np.inf)
    gap[undecided] = ruler.lengths(contacts.bridges(undecided))

    def meet(which: Bools, within: Floats) -> Bools:
        close = which & (gap <= within)
        if rook:
            # Corners that pass each other within the tolerance have that much border on two sides.
            border = loose_borders(outlines, contacts.pairs[close], within[close], ruler)
            close[close] = border > 2 * within[close]
        return close

    joined = meet(undecided, np.full(len(pairs), rounding)) | (contacts.overlap > 3 * limit)
    if rook:
        # Where polygons overlap, a segment with an exact twin can border a third polygon too.
        touching = ~joined & (gap == 0) & (contacts.overlap == 0)
        joined[touching] = contacts.share_a_line(touching, rounding / ruler.unit)
    if tolerance:
        joined |= meet(undecided & ~joined, np.full(len(pairs), limit))
    links = links.maximum(mutual_links(pairs[joined, 0], pairs[joined, 1], len(geometry)))

    if tolerance:
        return links, Flaws()

    near = reach[contacts.pairs].min(axis=1)
    missed = meet(apart & (links[pairs[:, 0], pairs[:, 1]] == 0), near)
    gaping = missed & (gap > rounding)
    missed[gaping] = contacts.is_open(contacts.bridges(gaping), rounding / ruler.unit)
    overlapping = pairs[undecided & (contacts.overlap > 0)]
    return links, Flaws(pairs[missed], np.where(gaping, 2 * gap, near)[missed], overlapping)


def _polygons(geometry: gpd.GeoSeries) -> Block:
    shapes = np.asarray(geometry.array)
    others = np.flatnonzero(shapely.get_dimensions(shapes) != 2)
    if others.size:
        raise InputError(
            f"contiguity needs polygons, but {counted(others.size, 'row')} of {len(shapes):,} are not, "
            f"first a {shapes[others[0]].geom_type} at index {geometry.index[others[0]]}. "
            'Use "knn" weights, which link each row to its nearest.'
        )
    return join_across_antimeridian(shapes, geometry.crs)


def _with_seam(polygons: Block, ruler: Ruler, tolerance: float) -> tuple[Block, Ints]:
    """Repeat the westernmost polygons one turn east, if they meet others there. Returns each one's row."""
    rows = np.arange(len(polygons), dtype=np.int32)
    if ruler.turn is None:
        return polygons, rows
    shift, bounds = np.array([ruler.turn, 0.0]), shapely.bounds(polygons)
    margin = tolerance / ruler.scale(np.abs(bounds[:, 1::2]).max(axis=1))[:, 0]
    margin += _NEAR_MISS * (bounds[:, 2] - bounds[:, 0])
    western = rows[bounds[:, 0] + ruler.turn - margin <= bounds[:, 2].max()]
    copies = shapely.transform(polygons[western], lambda xy: xy + shift)
    return np.append(polygons, copies), np.append(rows, western)


def _warn_of_gaps(geometry: gpd.GeoSeries, pairs: Ints, enough: Floats, ruler: Ruler) -> None:
    if len(pairs):
        unit = " (meters)" if ruler.turn else ""
        tolerance = 10.0 ** math.ceil(math.log10(enough.max()))
        warn(
            f"near misses: {_described(geometry, pairs)} come within a hair of sharing a border, and are "
            f"not neighbors. To join them, build the weights with tolerance={tolerance:g}{unit}."
        )


def _warn_of_overlaps(geometry: gpd.GeoSeries, pairs: Ints) -> None:
    if len(pairs):
        warn(
            f"{_described(geometry, pairs)} overlap instead of sharing a border, and count as neighbors. "
            "If these are near misses, build the weights with a tolerance wider than the overlaps."
        )


def _described(geometry: gpd.GeoSeries, pairs: Ints) -> str:
    pairs = np.unique(np.sort(pairs, axis=1), axis=0)
    first, second = geometry.index[pairs[0]]
    count = f"{counted(len(pairs), 'pair')}, first " if len(pairs) > 1 else ""
    return f"polygons ({count}index {first} and {second})"
