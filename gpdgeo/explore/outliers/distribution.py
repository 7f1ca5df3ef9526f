"""The distribution of one variable: box plot, rankit plot and a transform toward normal."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.core import plotting
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.columns import Column, check_frame, locations, numeric_column, usable_rows
from gpdgeo.core.errors import check_choice, counted
from gpdgeo.core.provenance import provenance
from gpdgeo.explore.outliers.cells import cell_index, read_cells
from gpdgeo.explore.outliers.charts import draw_boxes, draw_rankits
from gpdgeo.explore.outliers.summaries import BoxCox, box, check_batch, rankits, skewness

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Distribution:
    """How the values of one variable are spread.

    Attributes
    ----------
    summary : mapping
        n, mean, sd, skewness, minimum, whisker_low, q1, median, q3, whisker_high and maximum.
    outliers : Series
        The values beyond the whiskers, by row label or by the cell's x and y.
    box_cox : BoxCox
        The suggested transform, with ``power``, ``estimate``, ``interval`` and ``shift``. It is callable.
    rankits : DataFrame
        Sorted values beside their expected normal scores; about 2,000 of them if there are more.
    """

    name: str
    summary: Mapping[str, float]
    outliers: pd.Series
    box_cox: BoxCox
    rankits: pd.DataFrame
    attrs: Mapping[str, Any]

    def plot(
        self, kind: Literal["rankit", "box", "transformed"] = "rankit", *, ax: Axes | None = None
    ) -> Axes:
        """Draw the rankit plot, the box plot, or the rankit plot after the suggested transform."""
        check_choice("kind", kind, ("rankit", "box", "transformed"))
        ax = plotting.axes(ax, size=(5.2, 4.0))
        if kind == "box":
            draw_boxes(ax, pd.DataFrame([self.summary]), [self.outliers.to_numpy()])
            ax.set_xticks([])
            return plotting.style(ax, title="Box plot", y=self.name)
        values, title, label = self.rankits["value"].to_numpy(), "Rankit plot", self.name
        if kind == "transformed":
            values, title, label = self.box_cox(values), f"Transform: {self.box_cox}", f"{label}, transformed"
        draw_rankits(ax, self.rankits["rankit"].to_numpy(), values)
        return plotting.style(ax, title=title, x="Expected normal score", y=label)

    def __repr__(self) -> str:
        s, (low, high) = self.summary, self.box_cox.interval
        return (
            f"Distribution of {self.name}, from {s['n']:,} values\n"
            f"  quartiles {s['q1']:.4g}, {s['median']:.4g}, {s['q3']:.4g}; skewness {s['skewness']:.2f}\n"
            f"  {counted(len(self.outliers), 'value')} beyond the whiskers\n"
            f"  Box-Cox power {self.box_cox.estimate:.2f} ({low:.2f} to {high:.2f}); "
            f"suggested transform: {self.box_cox}"
        )


def distribution(frame: gpd.GeoDataFrame, column: Column) -> Distribution:
    """Describe a column by its box plot and rankit plot, and suggest a Box–Cox transform.

    Parameters
    ----------
    column
        A column's name, or values aligned with the rows.

    References
    ----------
    Box, G. E. P. and Cox, D. R. (1964). An analysis of transformations. Journal of the Royal
    Statistical Society B 26, 211–252.

    Examples
    --------
    >>> import gpdgeo
    >>> found = gpdgeo.datasets.load("meuse").geostat.distribution("zinc")
    >>> found.summary["median"], len(found.outliers), str(found.box_cox)
    (326.0, 6, 'log')
    """
    frame = check_frame(frame)
    name, values = numeric_column(frame, column)
    values[~usable_rows(name, ~np.isnan(values), ~np.isnan(locations(frame)[:, 0]))] = np.nan
    return _describe(name, values, lambda rows: frame.index[rows])


def raster_distribution(array: xr.DataArray, /) -> Distribution:
    """Describe a raster by its box plot and rankit plot, and suggest a Box–Cox transform.

    The raster is read whole, and may have up to 25 million cells.

    Examples
    --------
    >>> import gpdgeo
    >>> gpdgeo.datasets.load("walker_v").geostat.distribution().summary["n"]
    78000
    """
    name, raster, cells = read_cells(array, "a box plot")
    return _describe(name, cells.ravel(), lambda flat: cell_index(raster, flat))


def _describe(name: str, values: Floats, labels: Callable[[Ints], pd.Index]) -> Distribution:
    ordered = np.sort(values[~np.isnan(values)])
    check_batch(name, ordered)
    summary = {
        "n": len(ordered),
        "mean": float(ordered.mean()),
        "sd": float(ordered.std(ddof=1)),
        "skewness": skewness(ordered),
        "minimum": float(ordered[0]),
        **box(ordered),
        "maximum": float(ordered[-1]),
    }
    beyond = np.flatnonzero((values < summary["whisker_low"]) | (values > summary["whisker_high"]))
    return Distribution(
        name,
        summary,
        pd.Series(values[beyond], labels(beyond), name=name),
        BoxCox._fit(ordered),
        pd.DataFrame(dict(zip(("rankit", "value"), rankits(ordered), strict=True))),
        provenance("distribution", column=name),
    )
