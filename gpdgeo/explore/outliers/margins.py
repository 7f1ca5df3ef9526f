"""Box plots, rankit plots and Cressie's D for each row and column of a grid."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.core import plotting
from gpdgeo.core.arrays import Floats
from gpdgeo.core.columns import Column
from gpdgeo.core.errors import InputError, check_choice, listed
from gpdgeo.core.provenance import provenance
from gpdgeo.explore.outliers.cells import read_cells
from gpdgeo.explore.outliers.charts import draw_boxes
from gpdgeo.explore.outliers.summaries import FEWEST, BoxCox, box, check_batch, cressie_d, evenly, rankits
from gpdgeo.explore.trend.binning import bin_points
from gpdgeo.explore.trend.polish import raster_median_polish

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NOTABLE = 3  # Cressie's rule of thumb for |D|.
_FIELDS = ("n", "mean", "whisker_low", "q1", "median", "q3", "whisker_high", "outliers", "power", "d")
_ORDER = {"rows": "Row, from north to south", "columns": "Column, from west to east"}


@dataclass(frozen=True, eq=False, repr=False)
class RowsAndColumns:
    """A summary of each row and each column of a grid.

    Attributes
    ----------
    rows, columns : DataFrame
        Numbered from 1, from the north and from the west: the coordinate, ``n``, the mean, the box, the
        count of ``outliers`` beyond its whiskers, the suggested Box–Cox ``power``, and Cressie's ``d``.
        The last two need five values. A ``d`` beyond ±3 points to an outlier or a skew in that line.
    cells : ndarray
        The values that were summarized, north up.
    """

    name: str
    rows: pd.DataFrame
    columns: pd.DataFrame
    cells: Floats
    attrs: Mapping[str, Any]

    def plot(
        self,
        kind: Literal["box", "rankit", "cressie"] = "box",
        by: Literal["rows", "columns"] = "rows",
        *,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw box plots, rankit plots or Cressie's D. Up to 40 boxes or 12 rankit plots are shown."""
        check_choice("kind", kind, ("box", "rankit", "cressie"))
        check_choice("by", by, _ORDER)
        table, cells = (self.rows, self.cells) if by == "rows" else (self.columns, self.cells.T)
        ax, table = plotting.axes(ax, size=(5.6, 4.0)), table[table["n"] > 0]
        if kind == "cressie":
            colors = np.where(table["d"].abs() > _NOTABLE, plotting.ACCENT, plotting.PRIMARY)
            ax.vlines(
                table.index, 0, table["d"].fillna(0), colors.tolist(), linewidth=min(4, 200 / len(table))
            )
            for limit in (-_NOTABLE, _NOTABLE):
                ax.axhline(limit, color=plotting.MUTED, linewidth=0.8, linestyle="--")
            ax.locator_params(axis="x", integer=True)
            return plotting.style(ax, title=f"Cressie's D by {by[:-1]}", x=_ORDER[by], y="D")
        table = (
            table.iloc[:: math.ceil(len(table) / 40)] if kind == "box" else table.iloc[evenly(len(table), 12)]
        )
        lines = [np.sort(line[~np.isnan(line)]) for line in cells[table.index - 1]]
        if kind == "box":
            draw_boxes(ax, table, [_beyond(line, box(line)) for line in lines])
            ax.locator_params(axis="x", integer=True)
            return plotting.style(ax, title=f"Box plots by {by[:-1]}", x=_ORDER[by], y=self.name)
        from matplotlib import colormaps

        for i, (number, line) in enumerate(zip(table.index, lines, strict=True)):
            color = colormaps["viridis"](i / len(lines))
            ax.plot(*rankits(line), ".-", color=color, linewidth=0.8, markersize=3, label=str(number))
        ax.legend(title=by[:-1], frameon=False, fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
        return plotting.style(ax, title=f"Rankit plots by {by[:-1]}", x="Expected normal score", y=self.name)

    def __repr__(self) -> str:
        rows, columns = (
            listed(t.index[t["d"].abs() > _NOTABLE]) or "none" for t in (self.rows, self.columns)
        )
        return (
            f"{len(self.rows):,} rows and {len(self.columns):,} columns of {self.name}\n"
            f"  Cressie's D is beyond ±{_NOTABLE} in rows: {rows}; in columns: {columns}"
        )


def rows_and_columns(
    frame: gpd.GeoDataFrame, column: Column, *, resolution: float | None = None, polish: bool = False
) -> RowsAndColumns:
    """Bin points to a grid of cell means, and summarize each row and column, with Cressie's D.

    Parameters
    ----------
    column
        A column's name, or values aligned with the rows.
    resolution
        The cell size in CRS units. By default that of ``median_polish``.
    polish
        Summarize the residuals of a median polish, so that a trend does not pass for outliers.

    References
    ----------
    Cressie, N. (1984). Towards resistant geostatistics. In Geostatistics for Natural Resources
    Characterization, 21–44. Reidel.

    Examples
    --------
    >>> import gpdgeo
    >>> found = gpdgeo.datasets.load("meuse").geostat.rows_and_columns("zinc", resolution=300)
    >>> found.rows.columns[-3:].tolist()
    ['outliers', 'power', 'd']
    """
    return raster_rows_and_columns(bin_points(frame, column, resolution), polish=polish)


def raster_rows_and_columns(array: xr.DataArray, /, *, polish: bool = False) -> RowsAndColumns:
    """Summarize each row and column of a raster: its box, a Box–Cox power and Cressie's D.

    D is √n (mean − median) / (√0.5708 IQR / 1.349). It is standard normal for independent normal
    values, and larger where they are autocorrelated. The raster may have up to 25 million cells.

    Parameters
    ----------
    polish
        Summarize the residuals of a median polish, so that a trend does not pass for outliers.

    Examples
    --------
    >>> import gpdgeo
    >>> len(gpdgeo.datasets.load("meuse_dist").geostat.rows_and_columns().rows)
    104
    """
    check_choice("polish", polish, (True, False))
    name, raster, cells = read_cells(array, "a summary by row and column")
    check_batch(name, cells[~np.isnan(cells)])
    if min(cells.shape) < 2:
        raise InputError(f"the grid of {name!r} has the shape {cells.shape}. It needs two rows and columns.")
    if polish:
        cells = read_cells(raster_median_polish(array)["residual"], "a summary by row and column")[2]
        name = f"residuals of {name}"
    rows, columns = _lines(cells, "row", y=raster.grid.y), _lines(cells.T, "column", x=raster.grid.x)
    return RowsAndColumns(name, rows, columns, cells, provenance("rows_and_columns", polish=polish))


def _lines(cells: Floats, label: str, **coordinate: Floats) -> pd.DataFrame:
    table = pd.DataFrame([_line(np.sort(line[~np.isnan(line)])) for line in cells], columns=list(_FIELDS))
    table = table.assign(**coordinate)[[*coordinate, *_FIELDS]]
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name=label))


def _line(ordered: Floats) -> dict[str, float]:
    if not len(ordered):
        return {"n": 0, "outliers": 0}
    found = box(ordered)
    found |= {"n": len(ordered), "mean": float(ordered.mean()), "outliers": len(_beyond(ordered, found))}
    if len(ordered) >= FEWEST and ordered[-1] > ordered[0]:
        found |= {"power": BoxCox._fit(ordered).power, "d": cressie_d(ordered)}
    return found


def _beyond(values: Floats, found: Mapping[str, float]) -> Floats:
    return values[(values < found["whisker_low"]) | (values > found["whisker_high"])]
