"""Surfaces through samples, and their means over cells and polygons by Gauss's rules."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gpdgeo.core.arrays import Array, Block, Bools, Floats, Ints
from gpdgeo.core.errors import InputError, check_count, check_positive
from gpdgeo.core.grid import Grid
from gpdgeo.core.samples import Samples
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.space import Space
from gpdgeo.core.targets import GridTargets
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile, Tiling
from gpdgeo.explore.aggregation.areas import METERS_PER_DEGREE, equal_area, polygons_of
from gpdgeo.variogram.trend import MAX_DEGREE, Trend

# Four nodes each way are exact up to degree 7 on a rectangle, and 6 on a triangle.
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_NODES = (_ROOTS + 1) / 2
_MOST_PANELS = 250_000
_PAIRS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Polynomial:
    """A least-squares polynomial of the coordinates."""

    space: Space
    trend: Trend
    coefficients: Floats

    @classmethod
    def fit(cls, samples: Samples, degree: int) -> Polynomial:
        degree = check_count("degree", degree, minimum=0, maximum=MAX_DEGREE)
        try:
            trend = Trend.build(samples, degree)
        except InputError as error:
            message = str(error).replace("trend=", "degree=").replace(", or leave the trend out", "")
            raise InputError(message) from error
        coefficients = np.linalg.lstsq(trend.design(samples.xy), samples.values)[0]
        return cls(samples.space, trend, coefficients.astype(np.float64))

    @property
    def panel(self) -> float:
        """The longest side, in map units, that one rule may span."""
        return 30.0 if self.space.geographic else math.inf

    def __call__(self, xy: Floats) -> Floats:
        return self.trend.design(xy) @ self.coefficients


@dataclass(frozen=True, eq=False)
class Kernel:
    """The mean of the samples with Gaussian weights (Nadaraya–Watson)."""

    space: Space
    tree: KDTree
    values: Floats
    bandwidth: float

    @classmethod
    def fit(cls, samples: Samples, bandwidth: float | None) -> Kernel:
        tree = KDTree(samples.points)
        if bandwidth is None:
            some = samples.points[:: -(-len(samples) // 10_000)]
            bandwidth = float(np.median(tree.query(some, [min(5, len(samples))])[0]))
        return cls(samples.space, tree, samples.values, check_positive("bandwidth", bandwidth))

    @property
    def panel(self) -> float:
        return 1.5 * self.bandwidth / (METERS_PER_DEGREE if self.space.geographic else 1)

    def __call__(self, xy: Floats) -> Floats:
        points, made = self.space.embed(xy), np.empty(len(xy))
        groups = [np.arange(len(xy))]
        while groups:
            group = groups.pop()
            own = points[group]
            sides, center = np.ptp(own, axis=0), own.mean(axis=0)
            if len(group) <= 64 or (len(group) <= 1024 and sides.max() < 6 * self.bandwidth):
                radius = float(np.linalg.norm(own - center, axis=1).max())
                # Beyond this, a sample weighs less than 1e-10 of any node's nearest one.
                reach = radius + math.hypot(self.tree.query(center)[0] + radius, 6.8 * self.bandwidth)
                near = self.tree.query_ball_point(center, reach, return_sorted=True)
                if len(group) * len(near) <= _PAIRS_AT_ONCE or len(group) == 1:
                    squares = cdist(own, self.tree.data[near], "sqeuclidean")
                    weights = np.exp((squares.min(axis=1, keepdims=True) - squares) / (2 * self.bandwidth**2))
                    made[group] = weights @ self.values[near] / weights.sum(axis=1)
                    continue
            groups += np.array_split(group[np.argsort(own[:, sides.argmax()], kind="stable")], 2)
        return made


Surface = Polynomial | Kernel


def over_cells(surface: Surface, targets: GridTargets, *, lazy: bool) -> dict[str, Array]:
    """The surface's mean over each cell."""
    cells = targets.raster.grid
    panels = _panels(surface, *cells.resolution)
    side = int(np.clip(256 / math.sqrt(math.prod(panels)), 1, 256))
    tiling, outputs = Tiling.regular(cells.shape, side, lazy=lazy), {"value": Output(np.float64)}
    shared, layers = (surface, cells, panels), [Layer(targets.wanted)]
    return map_tiles(_cell_means, tiling, layers, outputs=outputs, shared=shared, label="Integrating")


def over_polygons(surface: Surface, shapes: Block) -> dict[str, Array]:
    """The surface's mean over each polygon."""
    means = run_tasks(lambda s: np.nan if s is None else _polygon_mean(surface, s), shapes, "Integrating")
    return {"value": np.array(means, np.float64)}


def _panels(surface: Surface, width: float, height: float) -> tuple[int, int]:
    across, down = (max(1, math.ceil(side / surface.panel)) for side in (width, height))
    if across * down > _MOST_PANELS:
        raise InputError(
            f"a target is {1.5 * max(across, down):,.0f} times as wide as the bandwidth, too many to "
            "integrate. Give a larger bandwidth (in meters for lon/lat), or use method='mean'."
        )
    return across, down


def _means(surface: Surface, xy: Floats, weights: Floats, owner: Ints) -> Floats:
    if surface.space.geographic:
        crs, y = surface.space.crs, xy[:, 1]
        weights = weights * (equal_area(y + 1e-3, crs) - equal_area(y - 1e-3, crs))
    return np.bincount(owner, weights * surface(xy)) / np.bincount(owner, weights)


def _cell_means(tile: Tile, shared: tuple[Surface, Grid, tuple[int, int]], wanted: Bools) -> dict[str, Block]:
    surface, cells, panels = shared
    made = np.full(tile.shape, np.nan)
    if len(centers := cells.centers(*tile.slices)[wanted.ravel()]):
        steps = [((np.arange(n)[:, None] + _NODES) / n - 0.5).ravel() for n in panels]
        offsets = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 2) * cells.resolution
        weights = np.outer(np.tile(_WEIGHTS, panels[1]), np.tile(_WEIGHTS, panels[0])).ravel()
        xy = (centers[:, None] + offsets).reshape(-1, 2)
        if surface.space.geographic:
            xy[:, 1] = xy[:, 1].clip(-90, 90)
        owner = np.arange(len(centers)).repeat(len(offsets))
        made[wanted] = _means(surface, xy, np.tile(weights, len(centers)), owner)
    return {"value": made}


def _polygon_mean(surface: Surface, shape: shapely.Geometry) -> float:
    west, south, east, north = shape.bounds
    across, down = _panels(surface, east - west, north - south)
    x, y = np.linspace(west, east, across + 1), np.linspace(south, north, down + 1)[:, None]
    boxes = shapely.box(x[:-1], y[:-1], x[1:], y[1:]).ravel()
    tree = shapely.STRtree(boxes)
    inner = np.sort(tree.query(shape, "contains"))
    cut = shapely.intersection(boxes[np.setdiff1d(tree.query(shape, "intersects"), inner)], shape)
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles([*boxes[inner], *polygons_of(cut)]))
    a, b, c = shapely.get_coordinates(triangles).reshape(-1, 4, 1, 2).transpose(1, 0, 2, 3)[:3]
    # The unit square, with one side collapsed onto the corner a.
    u, v = (axis.reshape(-1, 1) for axis in np.meshgrid(_NODES, _NODES))
    xy = (a + u * (b - a) + u * v * (c - b)).reshape(-1, 2)
    weights = np.outer(shapely.area(triangles), np.outer(_WEIGHTS, _WEIGHTS).ravel() * u.ravel()).ravel()
    return float(_means(surface, xy, weights, np.zeros(len(xy), np.int64))[0])
