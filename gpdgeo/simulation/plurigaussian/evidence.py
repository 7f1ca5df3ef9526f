"""What samples or a class map say: proportions, contacts, and pairs of classes at each lag."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyproj
import shapely
from scipy.spatial import KDTree

from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.sites import ClassSites
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.crs import full_turn
from gpdgeo.core.tiles import reduce_tiles
from gpdgeo.core.tiling import Tile, Tiling

_RINGS, _SECTORS = 12, 6
_PAIRS, _PAIRS_AT_ONCE = 10_000_000, 500_000
_WINDOW, _WINDOWS, _LONGEST = 384, 12, 256
_PROBES = 400


@dataclass(frozen=True, eq=False)
class Pairs:
    """How often class i and class j are seen a lag apart."""

    distances: Floats
    azimuths: Floats
    counts: Floats
    """(lag, i, j), symmetric."""
    contacts: Floats
    """(i, j): the same among nearest neighbors."""

    @classmethod
    def of_sites(cls, sites: ClassSites) -> Pairs:
        """Pairs in rings of growing width, and in sectors."""
        points, classes, count = sites.points, sites.cells, len(sites.labels)
        gaps, nearest = KDTree(points).query(points, k=min(5, len(points)))
        contacts = _tally(np.repeat(classes, nearest.shape[1] - 1), classes[nearest[:, 1:]].ravel(), count)
        longest = max(sites.diagonal / 3, 2 * float(np.median(gaps[:, 1])))
        edges = np.geomspace(np.clip(np.median(gaps[:, 1]) / 2, longest / 200, longest / 8), longest, _RINGS)
        size = _RINGS * _SECTORS
        counts, lengths = np.zeros(size * count * count), np.zeros(size)
        anchors = np.arange(0, len(points), -(-(len(points) ** 2) // _PAIRS))
        for rows in np.array_split(
            anchors, min(len(anchors), len(anchors) * len(points) // _PAIRS_AT_ONCE + 1)
        ):
            lags = points - points[rows, None]
            distances = np.linalg.norm(lags, axis=2)
            first, second = near = np.nonzero((distances > 0) & (distances < longest))
            turns = np.arctan2(lags[..., 0][near], lags[..., 1][near]) / np.pi
            sectors = np.rint(turns * _SECTORS).astype(int) % _SECTORS
            bins = np.searchsorted(edges, distances[near]) * _SECTORS + sectors
            keys = (bins * count + classes[rows[first]]) * count + classes[second]
            counts += np.bincount(keys, minlength=len(counts))
            lengths += np.bincount(bins, distances[near], size)
        tables = counts.reshape(size, count, count)
        means = lengths / np.maximum(tables.sum(axis=(1, 2)), 1)
        return cls._of(means, np.arange(size) % _SECTORS * 180 / _SECTORS, tables / 2, contacts)

    @classmethod
    def of_map(cls, classes: ClassMap) -> Pairs:
        """Pairs of cells in eight directions, from windows spread over the map."""
        longest = int(np.clip(max(classes.shape) // 3, 1, _LONGEST))
        angles = np.arange(8) * np.pi / 8
        reach = np.geomspace(1, longest, _RINGS)[:, None, None] * np.c_[np.sin(angles), np.cos(angles)]
        steps = np.unique(np.rint(reach).astype(int).reshape(-1, 2), axis=0)
        tiles = Tiling.regular(classes.shape, _WINDOW).tiles()
        shared, layers = (steps, classes.classes, longest), [classes.layer(longest)]
        spread = np.argsort(np.arange(len(tiles)) * 0.6180339887 % 1)
        tables = np.zeros((len(steps), classes.classes, classes.classes))
        for start in range(0, len(tiles), _WINDOWS):  # More, if those are mostly empty or lack a class.
            chosen = [tiles[i] for i in spread[start : start + _WINDOWS]]
            tables += reduce_tiles(_count_tile, chosen, layers, shared=shared, label="Counting pairs")
            if tables.sum(axis=(0, 2)).all() and tables[0].sum() > _WINDOW**2:
                break
        east, north = steps[:, 1] * classes.spacing[0], -steps[:, 0] * classes.spacing[1]
        contacts = tables[np.abs(steps).sum(axis=1) == 1].sum(axis=0)
        return cls._of(np.hypot(east, north), np.degrees(np.arctan2(east, north)), tables, contacts)

    @classmethod
    def _of(cls, distances: Floats, azimuths: Floats, tables: Floats, contacts: Floats) -> Pairs:
        seen = tables.any(axis=(1, 2))
        both = (tables + tables.transpose(0, 2, 1)) / 2
        return cls(distances[seen], azimuths[seen], both[seen], contacts + contacts.T)


def declustered(sites: ClassSites) -> Floats:
    """Each class's share of the area nearest to its samples, within their hull and half a spacing more."""
    xy, space = sites.xy, sites.space
    if space.crs is not None and space.geographic:
        lon, lat = np.degrees(space.center)
        equal_area = pyproj.Proj(proj="laea", lon_0=lon, lat_0=lat, R=1e6)
        xy = np.nan_to_num(np.column_stack(equal_area(*(xy * 360 / full_turn(space.crs)).T)), posinf=2e6)
    xy = xy - xy.mean(axis=0)
    xy = xy @ np.linalg.eigh(xy.T @ xy)[1]  # So that the probes are not wasted on a slanting strip.
    tree = KDTree(xy)
    region = shapely.multipoints(xy).convex_hull.buffer(np.median(tree.query(xy, k=2)[0][:, 1]) / 2)
    west, south, east, north = region.bounds
    steps = (np.arange(_PROBES) + 0.5) / _PROBES
    x, y = (
        axis.ravel() for axis in np.meshgrid(west + (east - west) * steps, south + (north - south) * steps)
    )
    owners = tree.query(np.c_[x, y][shapely.contains_xy(region, x, y)])[1]
    areas = np.bincount(sites.cells, np.maximum(np.bincount(owners, minlength=len(xy)), 0.5))
    return np.asarray(areas / areas.sum())


def _tally(first: Ints, second: Ints, count: int) -> Floats:
    known = (first >= 0) & (second >= 0)
    keys = first[known].astype(np.int64) * count + second[known]
    return np.bincount(keys, minlength=count * count).reshape(count, count).astype(float)


def _count_tile(tile: Tile, shared: tuple[Ints, int, int], cells: Ints) -> Floats:
    steps, count, halo = shared
    height, width = tile.shape

    def shifted(down: int, across: int) -> Ints:
        return cells[halo + down : halo + down + height, halo + across : halo + across + width]

    return np.array([_tally(shifted(0, 0), shifted(*step), count) for step in steps])
