"""Links by distance: bands, inverse distance, exponential decay and kernels."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import geopandas as gpd
import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.columns import check_frame, locations
from gpdgeo.core.crs import full_turn
from gpdgeo.core.errors import InputError, counted, not_none, warn
from gpdgeo.core.space import Space
from gpdgeo.weights.links import Links, check_links, focal_rows, mutual_links

KERNELS: dict[str, Callable[[Floats], Floats]] = {
    "triangular": lambda z: 1 - z,
    "epanechnikov": lambda z: 1 - z**2,
    "bisquare": lambda z: (1 - z**2) ** 2,
    "tricube": lambda z: (1 - z**3) ** 3,
    "gaussian": lambda z: np.exp(-(z**2) / 2),
    "uniform": np.ones_like,
}
"""Each as a function of distance over bandwidth, from 0 to 1."""

_SAMPLE = 500


class Places:
    """The points or centroids of geometries, of which none may be missing."""

    def __init__(self, geometry: gpd.GeoSeries) -> None:
        self.xy = locations(check_frame(geometry))
        self.space = Space.around(self.xy, geometry.crs)
        self.rounding = 16 * math.ulp(1e7 if self.space.geographic else np.abs(self.xy).max())

    def between(self, first: Ints, second: Ints) -> Floats:
        """Distances in CRS units or, for longitudes and latitudes, in meters along the ellipsoid."""
        crs = self.space.crs
        if crs is None or not self.space.geographic:
            return np.hypot(*(self.xy[first] - self.xy[second]).T)
        geod, degrees = not_none(crs.get_geod()), self.xy * (360 / full_turn(crs))
        ends = np.hstack([degrees[first], degrees[second]])
        # pyproj takes arrays of one element for scalars, which NumPy deprecates.
        return np.array(geod.inv(*(ends.T.tolist() if len(ends) == 1 else ends.T))[2])

    def lengths(self, links: Links) -> Floats:
        """The distance that each stored link spans."""
        return self.between(focal_rows(links), links.indices)

    @cached_property
    def gaps(self) -> Floats:
        """From each distinct place to the nearest other."""
        rows = np.unique(self.xy, axis=0, return_index=True)[1]
        if rows.size < 2:
            raise InputError("all rows lie in one place, so distances mean nothing. Check the coordinates.")
        points = self.space.embed(self.xy[rows])
        return self.between(rows, rows[KDTree(points).query(points, k=[2])[1].ravel()])

    def within(self, radius: float) -> Links:
        """Link the rows that are at most `radius` apart."""
        n, tree, reach = len(self.xy), KDTree(self.space.embed(self.xy)), radius + self.rounding
        sample = tree.data[:: max(1, n // _SAMPLE)]
        expected = n * float(np.mean(tree.query_ball_point(sample, reach, return_length=True)))
        check_links(expected, f"linking all rows within {radius:g}", "Lower radius= or bandwidth=, or use k=")
        pairs = tree.query_pairs(reach, output_type="ndarray").astype(np.int32)
        if self.space.geographic:  # The tree measures chords, which are shorter.
            pairs = pairs[self.between(pairs[:, 0], pairs[:, 1]) <= reach]
        return mutual_links(pairs[:, 0], pairs[:, 1], n)


def inverse_distance(places: Places, links: Links, gamma: float) -> Links:
    """Weight each link by its length to the power of -gamma."""
    lengths = places.lengths(links)
    if (together := lengths <= places.rounding).any():
        lengths[together] = places.gaps[places.gaps > places.rounding].min(initial=np.inf) / 2
        warn(
            f"{counted(np.unique(focal_rows(links)[together]).size, 'row')} share their place with another. "
            f"They count as {lengths[together][0]:g} apart, half the least distance between two places."
        )
    with np.errstate(over="ignore"):
        values = lengths**-gamma
    if not (np.isfinite(values) & (values > 0)).all():
        raise InputError(f"gamma={gamma:g} takes the weights beyond the range of numbers. Use a smaller one.")
    return weighted(links, values)


def exponential(places: Places, links: Links, bandwidth: float, gamma: float) -> Links:
    """Weight each link by exp(-(length / bandwidth) ** gamma)."""
    with np.errstate(over="ignore"):
        return weighted(links, np.exp(-((places.lengths(links) / bandwidth) ** gamma)))


def kernel_weights(places: Places, links: Links, kernel: str, bandwidth: float | None) -> Links:
    """Weight each link by a kernel. With no bandwidth, each row's is its longest link."""
    lengths = places.lengths(links)
    if bandwidth is None:
        # A hair wider, so that the farthest neighbor keeps a weight.
        widths = np.maximum.reduceat(lengths, links.indptr[:-1]) * (1 + 1e-7) + places.rounding
        return weighted(links, KERNELS[kernel](lengths / widths[focal_rows(links)]))
    on_rim = lengths >= bandwidth - places.rounding
    return weighted(links, KERNELS[kernel](np.where(on_rim, 1.0, lengths / bandwidth)))


def weighted(links: Links, values: Floats) -> Links:
    """The same links with other weights, less those that are zero."""
    result = sparse.csr_array((values, links.indices, links.indptr), shape=links.shape, copy=True)
    result.eliminate_zeros()
    return result
