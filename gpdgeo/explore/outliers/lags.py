"""Each value against the one a step away in some direction."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from gpdgeo.core import plotting
from gpdgeo.core.arrays import Floats
from gpdgeo.core.columns import Column
from gpdgeo.core.errors import InputError, check_count, check_positive, listed
from gpdgeo.core.limits import check_directions
from gpdgeo.core.provenance import provenance
from gpdgeo.core.samples import Samples
from gpdgeo.explore.outliers.cells import read_cells
from gpdgeo.explore.outliers.charts import draw_dots
from gpdgeo.explore.outliers.summaries import check_batch, evenly

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PAIRS, _WIDEST = 20_000, 1000
_COLORS = (plotting.PRIMARY, plotting.ACCENT, "#e0a030", "#5b8c5a")
_STEPS = {0: (-1, 0), 45: (-1, 1), 90: (0, 1), 135: (1, 1)}


@dataclass(frozen=True, eq=False, repr=False)
class LagScatter:
    """Pairs of values one step apart. Those far from the diagonal hold a local outlier.

    Attributes
    ----------
    table : DataFrame
        By azimuth: the number of pairs, their correlation and their semivariance.
    pairs : DataFrame
        Each pair's azimuth, the x and y of its start, the ``value`` there and the one ``ahead``. Beyond
        20,000 in a direction, that many are kept, and the 1,000 that differ most.
    """

    name: str
    table: pd.DataFrame
    pairs: pd.DataFrame
    attrs: Mapping[str, Any]

    def plot(self, azimuth: float | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the pairs of one azimuth, or of each in its own color."""
        if azimuth is not None and azimuth not in self.table.index:
            raise InputError(f"azimuth={azimuth!r} was not measured. Choose from {listed(self.table.index)}.")
        ax = plotting.axes(ax, size=(5.2, 4.6))
        for i, angle in enumerate(self.table.index if azimuth is None else [azimuth]):
            value, ahead = self.pairs.loc[self.pairs["azimuth"] == angle, ["value", "ahead"]].to_numpy().T
            label = f"azimuth {angle:g}, r = {self.table['correlation'][angle]:.2f}"
            kept = _worth_keeping(value, ahead, 5000)
            draw_dots(ax, value[kept], ahead[kept], _COLORS[i % len(_COLORS)], label)
        ends = [self.pairs["value"].min(), self.pairs["value"].max()]
        ax.plot(ends, ends, color=plotting.MUTED, linewidth=0.8)
        for handle in ax.legend(fontsize=9, labelcolor=plotting.INK).legend_handles:
            if handle is not None:
                handle.set(alpha=1, sizes=[20])
        return plotting.style(ax, title="Lag scatter plot", x=self.name, y="One step ahead")

    def __repr__(self) -> str:
        return f"Lag scatter of {self.name}\n{self.table.to_string(float_format='{:.4g}'.format)}"


def lag_scatter(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    distance: float | None = None,
    azimuth: float | Sequence[float] = (0, 90),
) -> LagScatter:
    """Pair each value with the one a step ahead, to show local outliers by direction.

    A sample's partner is the one nearest to the end of the step, if that is within half a step.

    Parameters
    ----------
    column
        A column's name, or values aligned with the rows.
    distance
        The step, in CRS units (meters for lon/lat). By default the median distance to the second
        nearest sample, which on a square grid is its spacing.
    azimuth
        One or more directions, in degrees clockwise from north.

    References
    ----------
    Cressie, N. (1993). Statistics for Spatial Data, section 2.2. Wiley.

    Examples
    --------
    >>> import gpdgeo
    >>> gpdgeo.datasets.load("meuse").geostat.lag_scatter("zinc").table.index.tolist()
    [0.0, 90.0]
    """
    angles = _azimuths(azimuth)
    samples = Samples.from_frame(frame, column, minimum=3, purpose="a lag scatter plot")
    points, values, tree = samples.points, samples.values, KDTree(samples.points)
    if distance is None:
        distance = float(np.median(tree.query(points, 3)[0][:, 2]))
    distance = check_positive("distance", distance)
    north, east = _compass(samples)
    parts = []
    for angle in angles:
        step = distance * (math.cos(math.radians(angle)) * north + math.sin(math.radians(angle)) * east)
        ahead = tree.query(points + step, distance_upper_bound=distance / 2)[1]
        start = np.flatnonzero(ahead < len(points))
        parts.append(_direction(angle, samples.xy[start].T, values[start], values[ahead[start]]))
    return _result(samples.name, parts, provenance("lag_scatter", column=samples.name, distance=distance))


def raster_lag_scatter(
    array: xr.DataArray, /, *, step: int = 1, azimuth: float | Sequence[float] = (0, 90)
) -> LagScatter:
    """Pair each cell with the one a step ahead, to show local outliers by direction.

    The raster is read whole, and may have up to 25 million cells.

    Parameters
    ----------
    step
        The step, in cells.
    azimuth
        One or more of 0 (north), 90 (east), and 45 and 135, which follow the cells' diagonals.

    Examples
    --------
    >>> import gpdgeo
    >>> gpdgeo.datasets.load("walker_v").geostat.lag_scatter().table["pairs"].tolist()
    [77740, 77700]
    """
    step, angles = check_count("step", step), _azimuths(azimuth)
    if not set(angles) <= set(_STEPS):
        raise InputError(f"on a raster, azimuth must be among {listed(_STEPS)}, not {azimuth!r}.")
    name, raster, cells = read_cells(array, "a lag scatter plot")
    check_batch(name, cells[~np.isnan(cells)])
    parts = []
    for angle in angles:
        moves = [step * unit for unit in _STEPS[int(angle)]]
        start, end = (
            tuple(slice(-sign * m, None) if sign * m <= 0 else slice(None, -sign * m) for m in moves)
            for sign in (1, -1)
        )
        rows, columns = np.nonzero(~np.isnan(cells[start] + cells[end]))
        places = raster.grid.x[start[1]][columns], raster.grid.y[start[0]][rows]
        parts.append(_direction(angle, places, cells[start][rows, columns], cells[end][rows, columns]))
    return _result(name, parts, provenance("lag_scatter", step=step))


def _azimuths(azimuth: float | Sequence[float]) -> list[float]:
    angles = np.ravel(azimuth)
    if not angles.size or angles.dtype.kind not in "iuf" or not np.isfinite(angles).all():
        raise InputError(f"azimuth must be one or more angles in degrees, not {azimuth!r}.")
    check_directions(angles.size)
    return list(dict.fromkeys(angles.astype(float).tolist()))


def _compass(samples: Samples) -> tuple[Floats, Floats]:
    """Unit vectors to the north and east. On the globe they differ from place to place."""
    if not samples.space.geographic:
        return np.array([0.0, 1, 0]), np.array([1.0, 0, 0])
    toward_equator = np.where(samples.xy[:, 1:] > 0, -1e-5, 1e-5)
    north = (samples.space.embed(samples.xy + toward_equator * [0, 1]) - samples.points) / toward_equator
    east = samples.space.embed(samples.xy + np.array([1e-5, 0])) - samples.points
    north, east = (v / np.maximum(np.linalg.norm(v, axis=1, keepdims=True), 1e-300) for v in (north, east))
    return north, east


def _worth_keeping(value: Floats, ahead: Floats, most: int) -> Any:
    if len(value) <= most:
        return slice(None)
    return np.union1d(evenly(len(value), most), np.argpartition(-np.abs(ahead - value), _WIDEST)[:_WIDEST])


def _direction(angle: float, xy: Any, value: Floats, ahead: Floats) -> tuple[dict[str, float], pd.DataFrame]:
    varies = len(value) > 2 and np.ptp(value) > 0 and np.ptp(ahead) > 0
    row = {
        "azimuth": angle,
        "pairs": len(value),
        "correlation": float(np.corrcoef(value, ahead)[0, 1]) if varies else math.nan,
        "gamma": float(np.mean((ahead - value) ** 2) / 2) if len(value) else math.nan,
    }
    kept = _worth_keeping(value, ahead, _MOST_PAIRS)
    pairs = {"azimuth": angle, "x": xy[0][kept], "y": xy[1][kept], "value": value[kept], "ahead": ahead[kept]}
    return row, pd.DataFrame(pairs)


def _result(
    name: str, parts: list[tuple[dict[str, float], pd.DataFrame]], attrs: dict[str, Any]
) -> LagScatter:
    table = pd.DataFrame([row for row, _ in parts]).set_index("azimuth")
    if not table["pairs"].any():
        raise InputError(f"no two values of {name!r} are one step apart. Try another step or azimuth.")
    return LagScatter(name, table, pd.concat([pairs for _, pairs in parts], ignore_index=True), attrs)
