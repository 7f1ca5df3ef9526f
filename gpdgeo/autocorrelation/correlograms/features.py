"""The correlogram of polygons or points."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
from scipy import sparse

from gpdgeo.autocorrelation.correlograms.band_kernels import count_neighbors, sum_bands
from gpdgeo.autocorrelation.correlograms.request import (
    Bins,
    Request,
    Statistic,
    band_edges,
    check_order,
    wants_bands,
)
from gpdgeo.autocorrelation.correlograms.result import Correlogram
from gpdgeo.autocorrelation.lattice import Islands, Lattice, WeightsLike
from gpdgeo.autocorrelation.moments import Assumption
from gpdgeo.autocorrelation.pairs import TOGETHER, Pairs
from gpdgeo.autocorrelation.raster.spread import Spread
from gpdgeo.autocorrelation.raster.stencil import SLACK
from gpdgeo.core.arrays import Floats
from gpdgeo.core.columns import Column, check_frame, locations, numeric_column, usable_rows
from gpdgeo.core.errors import InputError, counted
from gpdgeo.core.permutation import permuted_statistics
from gpdgeo.core.results import Alternative
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.space import Space
from gpdgeo.weights.links import standardized
from gpdgeo.weights.rules import default_kind

_POINTS_PER_TASK = 512


def correlogram(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    statistic: Statistic = "moran",
    order: int | None = None,
    weights: WeightsLike = None,
    cutoff: float | None = None,
    bins: Bins = None,
    standardize: bool = True,
    permutations: int | None = None,
    level: float = 0.95,
    alternative: Alternative = "two-sided",
    assumption: Assumption = "randomization",
    islands: Islands = "drop",
    seed: int = 0,
) -> Correlogram:
    """Show how far autocorrelation reaches, with Moran's I or Geary's C at a series of lags.

    `order` or `weights` asks for lags by contiguity, the default for polygons. `cutoff` or `bins`
    asks for bands of distance between points or centroids, the default for points.

    Parameters
    ----------
    frame : GeoDataFrame
        Polygons or points. Rows without a value or a geometry are left out, with a warning.
        A row that has no neighbor at a later lag, or in some band, stays in the test, without links.
    column : str or array-like
        A column's name, or one value for each row.
    statistic : {"moran", "geary"}
    order : int, optional
        The last order; 6 by default. Lag k links the rows whose shortest path has k steps.
    weights : str, Graph or W, optional
        The first-order neighbors, as for `moran`. Only who is a neighbor counts, not the weight.
    cutoff : float, optional
        Where the last band ends, in CRS units or, for lon/lat, in meters. By default at a third
        of the diagonal of the data.
    bins : int or sequence of float, optional
        The number of equal bands, 10 by default, or their edges. A band includes its end.
    standardize : bool
        Make each row's weights sum to 1 at each lag.
    permutations : int, optional
        How often to shuffle the values for the envelope and `p_permutation`. By default 999 for up
        to 5,000 rows. With more rows, or with 0, the envelope is analytic.
    level : float
        The share of random arrangements that the envelope holds at each lag.
    alternative, assumption, islands, seed
        As for `moran`. The envelope is always two-sided, and only lags by contiguity have islands.

    Returns
    -------
    Correlogram
        With a `table` and a `plot`.

    References
    ----------
    Cliff, A. D. and Ord, J. K. (1981). Spatial Processes: Models and Applications. Pion.

    Examples
    --------
    >>> import gpdgeo
    >>> found = gpdgeo.datasets.load("columbus").geostat.correlogram("CRIME", order=3)
    >>> found.table["statistic"].round(2).tolist()
    [0.5, 0.14, -0.15]
    """
    request = Request(statistic, standardize, permutations, level, alternative, assumption, seed)
    frame, bands = check_frame(frame), wants_bands(order, weights, cutoff, bins)
    if bands or (bands is None and default_kind(frame.geometry) == "knn"):
        return _by_distance(frame, column, cutoff, bins, request)
    return _by_order(frame, column, weights, check_order(order), islands, request)


def _by_order(
    frame: gpd.GeoDataFrame,
    column: Column,
    weights: WeightsLike,
    order: int,
    islands: Islands,
    request: Request,
) -> Correlogram:
    lattice = Lattice.from_frame(frame, column, weights, standardize=False, islands=islands)
    spread, step = Spread.of(lattice.values), lattice.links.astype(bool)
    front = reached = sparse.eye_array(spread.n, dtype=bool, format="csr")
    lags: list[Pairs] = []
    while len(lags) < order and (front := (front @ step) > reached).nnz:
        reached, links = reached + front, front.astype(np.float64)
        lags.append(Pairs.from_links(standardized(links) if request.standardize else links))

    def totals(arrangements: Floats) -> Floats:
        return np.transpose([pairs.totals(request.index, arrangements) for pairs in lags])

    scores, sums, permuted = spread.scores(lattice.values), np.zeros((order, 5)), None
    sums[: len(lags), :4] = [(p.sums.s0, p.sums.s1, p.sums.s2, p.weights.size) for p in lags]
    sums[: len(lags), 4] = [pairs.total(request.index, scores) for pairs in lags]
    if count := request.count(spread.n):
        permuted = permuted_statistics(
            totals, scores, permutations=count, seed=request.seed, together=TOGETHER
        )
    return request.finish(lattice.name, spread, sums, permuted, None, weights=lattice.settings["weights"])


def _by_distance(
    frame: gpd.GeoDataFrame, column: Column, cutoff: float | None, bins: Bins, request: Request
) -> Correlogram:
    name, values, xy = _sites(frame, column)
    spread, space = Spread.of(values), Space.around(xy, frame.crs)
    points = space.embed(xy)
    edges = band_edges(cutoff, bins, float(np.linalg.norm(np.ptp(points, axis=0))) / 3)
    limits = (edges * SLACK) ** 2
    limits[0] = limits[0] or -1  # Rows in one place belong to a band that starts at 0.

    scores = spread.scores(values)[None]
    if count := request.count(spread.n):
        # All arrangements ride on one sweep over the pairs.
        shuffled = permuted_statistics(np.asarray, scores[0], permutations=count, seed=request.seed)
        scores = np.vstack([scores, shuffled])
    eastward = np.argsort(points[:, 0], kind="stable")
    points, scores = np.ascontiguousarray(points[eastward].T), np.ascontiguousarray(scores.T[eastward])
    runs = [
        (start, min(start + _POINTS_PER_TASK, spread.n)) for start in range(0, spread.n, _POINTS_PER_TASK)
    ]
    shares = np.ones((spread.n, edges.size - 1))
    if request.standardize:
        counts = run_tasks(lambda run: count_neighbors(points, limits, *run), runs, "Counting neighbors")
        shares /= np.maximum(np.concatenate(counts), 1)
    products = request.index.term == "product"
    parts = run_tasks(
        lambda run: sum_bands(points, limits, shares, scores, products, *run), runs, "Summing pairs"
    )
    sums = np.sum(parts, axis=0)
    return request.finish(name, spread, sums[:, :5], sums[:, 5:].T if count else None, edges, unit=space.unit)


def _sites(frame: gpd.GeoDataFrame, column: Column) -> tuple[str, Floats, Floats]:
    """The usable values and their places, in an order that does not depend on that of the rows."""
    (name, values), xy = numeric_column(frame, column), locations(frame)
    usable = usable_rows(name, ~np.isnan(values), np.isfinite(xy[:, 0] + xy[:, 1]))
    values, xy = values[usable], xy[usable]
    if values.size < 4:
        raise InputError(
            f"a correlogram needs at least 4 rows with a value of {name!r}, "
            f"but finds {counted(values.size, 'such row')}."
        )
    if values.max() - 4 * np.spacing(np.abs(values).max()) <= values.min():
        raise InputError(
            f"{name!r} is constant ({values[0]:g}), so the statistic is undefined. "
            "Choose a column that varies."
        )
    if not np.ptp(xy, axis=0).any():
        raise InputError("all rows lie in one place, so they have no distances. Check the coordinates.")
    by_place = np.lexsort((values, xy[:, 1], xy[:, 0]))
    return name, values[by_place], xy[by_place]
