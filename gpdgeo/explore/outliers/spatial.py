"""Spatial outliers, from the regression of the spatial lag on the value."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage, optimize

from gpdgeo.autocorrelation.lattice import Lattice, WeightsLike
from gpdgeo.core import plotting
from gpdgeo.core.arrays import Floats
from gpdgeo.core.columns import Column, check_frame, locations
from gpdgeo.core.errors import InputError, check_choice, check_positive, counted, warn
from gpdgeo.core.provenance import provenance
from gpdgeo.core.space import Space
from gpdgeo.explore.outliers.cells import cell_index, read_cells
from gpdgeo.explore.outliers.charts import draw_dots
from gpdgeo.explore.outliers.summaries import check_batch, critical_score, evenly, spread

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST = 10
_MOST_FITTED = 100_000
_STENCILS = {"queen": [[1, 1, 1], [1, 0, 1], [1, 1, 1]], "rook": [[0, 1, 0], [1, 0, 1], [0, 1, 0]]}


@dataclass(frozen=True, eq=False, repr=False)
class SpatialOutliers:
    """How far each value is from what its neighbors suggest.

    Attributes
    ----------
    scores : DataFrame or Dataset
        For each row or cell: ``value``, ``lag``, the line's ``residual``, its ``score`` and ``outlier``.
        The score is the standardized residual, positive where the neighbors are lower than expected.
    outliers : DataFrame
        Those whose score is beyond `critical`, the strongest first, by row label or the cell's x and y.
    intercept, slope : float
        The line of lag on value.
    """

    name: str
    scores: Any
    outliers: pd.DataFrame
    intercept: float
    slope: float
    critical: float
    n: int
    attrs: Mapping[str, Any]

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw each lag against its value, with the line, and ring the outliers."""
        ax = plotting.axes(ax, size=(5.2, 4.4))
        value, lag = (np.ravel(self.scores[key].to_numpy()) for key in ("value", "lag"))
        value, lag = value[~np.isnan(lag)], lag[~np.isnan(lag)]
        draw_dots(ax, value, lag)
        ends = np.array([value.min(), value.max()])
        ax.plot(ends, self.intercept + self.slope * ends, color=plotting.INK, linewidth=1.2)
        ringed = self.outliers.head(500)
        ax.scatter(ringed["value"], ringed["lag"], 45, facecolors="none", edgecolors=plotting.ACCENT)
        if isinstance(self.scores, pd.DataFrame):
            for label, row in ringed.head(8).iterrows():
                text, at = plotting.literal(label), (row["value"], row["lag"])
                ax.annotate(text, at, (5, 4), textcoords="offset points", fontsize=8, color=plotting.INK)
        return plotting.style(ax, title="Spatial outliers", x=self.name, y="Mean of the neighbors")

    def __repr__(self) -> str:
        head = (
            f"{counted(len(self.outliers), 'spatial outlier')} of {self.name} among {self.n:,} values "
            f"(scores beyond ±{self.critical:.2f}; slope of lag on value {self.slope:.3f})"
        )
        rows = self.outliers.head(10).to_string(float_format="{:.4g}".format)
        return f"{head}\n{rows}" if len(self.outliers) else head


def spatial_outliers(
    frame: gpd.GeoDataFrame, column: Column, *, weights: WeightsLike = None, alpha: float = 0.05
) -> SpatialOutliers:
    """Find values at odds with their neighbors, by regressing the spatial lag on the value.

    Wild values are kept out of the line and of their neighbors' lags, so that they neither hide
    themselves nor cast blame on others. Each residual is scaled for how few, far and one-sided the
    neighbors are. Transform a skewed variable first. Without autocorrelation the line is flat, and
    no value is a spatial outlier.

    Parameters
    ----------
    column
        A column's name, or values aligned with the rows.
    weights
        As for ``moran``: by default queen contiguity for polygons, and the 8 nearest for points.
    alpha
        The chance of flagging any row at all in normal data without outliers (Bonferroni).

    References
    ----------
    Haining, R. (1990). Spatial Data Analysis in the Social and Environmental Sciences. Cambridge.

    Examples
    --------
    >>> import gpdgeo, numpy as np
    >>> meuse = gpdgeo.datasets.load("meuse")
    >>> values = np.log(meuse.zinc.to_numpy())
    >>> values[100] += 5
    >>> meuse.geostat.spatial_outliers(values).outliers.index.tolist()
    [100]
    """
    frame = check_frame(frame)
    _check_alpha(alpha)
    lattice = Lattice.from_frame(frame, column, weights, standardize=True, islands="drop")
    check_batch(lattice.name, lattice.values, _FEWEST)
    xy, links = locations(frame)[lattice.rows], lattice.links
    points = Space.around(xy, frame.crs).embed(xy)
    pairs, n = links.tocoo(), len(xy)
    lengths = np.linalg.norm(points[pairs.row] - points[pairs.col], axis=1)
    layout = [
        np.asarray(np.bincount(pairs.row, pairs.data**2, n), dtype=float),
        np.asarray(np.bincount(pairs.row, pairs.data * lengths, n), dtype=float),
        np.sum((links @ points - points) ** 2, axis=1),
    ]
    found, line, critical = _regress(lattice.values, lambda values: links @ values, layout, alpha)
    scores = pd.DataFrame(found, lattice.rows).reindex(range(len(frame))).set_axis(frame.index)
    outliers = _strongest_first(scores[scores["score"].abs() > critical])
    scores["outlier"] = scores["score"].abs() > critical
    attrs = provenance(
        "spatial_outliers", column=lattice.name, weights=lattice.settings["weights"], alpha=alpha
    )
    return SpatialOutliers(lattice.name, scores, outliers, *line, critical, n, attrs)


def raster_spatial_outliers(
    array: xr.DataArray, /, *, weights: str | None = None, alpha: float = 0.05
) -> SpatialOutliers:
    """Find cells at odds with their neighbors, by regressing the spatial lag on the value.

    The method is that of ``gdf.geostat.spatial_outliers``. The raster is read whole, and may have up
    to 25 million cells.

    Parameters
    ----------
    weights
        ``"queen"``, the default, or ``"rook"``.
    alpha
        The chance of flagging any cell at all in normal data without outliers.

    Examples
    --------
    >>> import gpdgeo
    >>> list(gpdgeo.datasets.load("meuse_dist").geostat.spatial_outliers().scores)
    ['value', 'lag', 'residual', 'score', 'outlier']
    """
    _check_alpha(alpha)
    weights = check_choice("weights", "queen" if weights is None else weights, _STENCILS)
    name, raster, cells = read_cells(array, "the search for spatial outliers")
    stencil, known = np.array(_STENCILS[weights], np.int8), ~np.isnan(cells)
    count, down, across = (
        ndimage.correlate(known.astype(np.int8), stencil * step, mode="constant")
        for step in (1, np.array([[-1], [0], [1]]), np.array([-1, 0, 1]))
    )
    used = known & (count > 0)
    check_batch(name, cells[used], _FEWEST)
    if alone := int(known.sum() - used.sum()):
        warn(f"{counted(alone, 'cell')} without a neighbor left out of the search for spatial outliers.")

    def on_grid(values: Floats, elsewhere: float) -> Floats:
        grid = np.full(cells.shape, elsewhere)
        grid[used] = values
        return grid

    def lag_of(values: Floats) -> Floats:
        return ndimage.correlate(on_grid(values, 0.0), stencil, mode="constant")[used] / count[used]

    layout = [1 / count[used], (down[used] ** 2 + across[used] ** 2) / count[used] ** 2]
    found, line, critical = _regress(cells[used], lag_of, layout, alpha)
    flagged = np.abs(found["score"]) > critical
    index = cell_index(raster, np.flatnonzero(used)[flagged])
    outliers = _strongest_first(pd.DataFrame({key: part[flagged] for key, part in found.items()}, index))
    attrs = provenance("spatial_outliers", weights=weights, alpha=alpha)
    maps = {key: raster.label(on_grid(found.pop(key), np.nan)) for key in list(found)}
    maps["outlier"] = raster.label(on_grid(flagged.astype(float), 0.0).astype(np.uint8))
    return SpatialOutliers(
        name, xr.Dataset(maps, attrs=attrs), outliers, *line, critical, len(flagged), attrs
    )


def _check_alpha(alpha: float) -> None:
    if check_positive("alpha", alpha) >= 1:
        raise InputError(f"alpha must be below 1, such as 0.05, not {alpha!r}.")


def _strongest_first(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values("score", key=np.abs, ascending=False, kind="stable")


def _regress(
    values: Floats, lag_of: Callable[[Floats], Floats], layout: list[Floats], alpha: float
) -> tuple[dict[str, Floats], tuple[float, float], float]:
    critical = critical_score(alpha, len(values))
    tame, lag = values.copy(), lag_of(values)
    rounding = 1e-9 * float(np.ptp(values)) + 16 * float(np.spacing(np.abs(values).max()))
    scale = _scales(values - lag, layout, rounding)
    for _ in range(40):
        gaps = np.abs(tame - lag) / scale
        if gaps.max() <= critical:
            break
        # The worst go first, since their neighbors may look wild only because of them.
        wild = gaps > max(critical, 0.8 * gaps.max())
        tame[wild] = lag[wild]
        lag = lag_of(tame)
    x, y = values[tame == values], lag[tame == values]
    slope = float(np.mean((x - x.mean()) * (y - y.mean())) / x.var()) if x.var() > 0 else 1.0
    intercept = float(y.mean() - slope * x.mean())
    residual = lag - intercept - slope * values
    score = -residual / _scales(residual, layout, rounding)
    return {"value": values, "lag": lag, "residual": residual, "score": score}, (intercept, slope), critical


def _scales(residuals: Floats, layout: list[Floats], least: float) -> Floats:
    """Each residual's standard deviation, with a variance that rises linearly with the terms of `layout`."""
    kept = evenly(len(residuals), _MOST_FITTED)
    if (unit := spread(residuals[kept]) or spread(residuals)) <= least:
        return np.full(len(residuals), least)
    sample = residuals[kept] / unit
    terms = [np.ones(len(residuals)), *(term / (term.mean() or 1) for term in layout)]
    design, variance = np.column_stack([term[kept] for term in terms]), np.ones(len(kept))
    for _ in range(4):
        # The cap keeps an outlier from explaining itself away as a place of high variance.
        shares = optimize.nnls(design / variance[:, None], np.minimum(sample**2 / variance, 9))[0]
        variance = np.maximum(design @ shares, 0.5)
    scales = np.sqrt(np.maximum(sum(share * term for share, term in zip(shares, terms, strict=True)), 0.5))
    return scales * unit * (spread(sample / scales[kept]) or 1)
