"""Median polish: a map as an overall level, row effects, column effects and residuals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import xarray as xr

from gpdgeo.core.arrays import Block, Floats
from gpdgeo.core.columns import Column
from gpdgeo.core.errors import InputError, check_count, check_positive, counted, warn
from gpdgeo.core.grid import Grid
from gpdgeo.core.provenance import provenance
from gpdgeo.core.raster import Coding, Raster
from gpdgeo.core.targets import Onto
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile, Tiling
from gpdgeo.explore.trend import sweeps
from gpdgeo.explore.trend.binning import Resolution, bin_points
from gpdgeo.explore.trend.evaluation import Trend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_CELLS = 150_000_000


def raster_median_polish(
    array: xr.DataArray,
    /,
    *,
    trim: float = 0.5,
    interaction: bool = False,
    tolerance: float = 0.01,
    max_iterations: int = 30,
) -> xr.Dataset:
    """Split a raster into an overall level, row and column effects, and residuals.

    Parameters
    ----------
    array
        A raster, which may have missing cells. It is held in memory, at 8 bytes a cell, and may
        have up to 150 million cells.
    trim
        The share cut from each end of a row or column before its mean is taken. 0.5 gives medians.
    interaction
        Whether to take k × row × column / overall out of the residuals too.
    tolerance, max_iterations
        Sweeps, rows first, stop once the sum of absolute residuals changes by less than this share.

    Returns
    -------
    xarray.Dataset
        ``overall``, ``row`` (along y), ``column`` (along x), ``residual``, and ``k``, the slope of
        the additive model's residuals on row × column / overall. A k near 1 suggests logarithms.
        See `polish_trend` and `plot_polish`.

    References
    ----------
    Tukey, J. W. (1977). Exploratory Data Analysis. Addison-Wesley.

    Examples
    --------
    >>> import gpdgeo
    >>> cells = gpdgeo.grid((0, 0, 3, 3), 1).copy(data=[[1, 2, 3], [4, 50, 6], [7, 8, 9]])
    >>> polished = cells.geostat.median_polish()
    >>> polished["row"].values.tolist(), polished["residual"].max().item()
    ([-3.0, 0.0, 3.0], 45.0)
    """
    if check_positive("trim", trim, zero=True) > 0.5:
        raise InputError(f"trim is the share cut from each end, from 0 (means) to 0.5 (medians), not {trim}.")
    tolerance, max_iterations = (
        check_positive("tolerance", tolerance),
        check_count("max_iterations", max_iterations),
    )
    raster = Raster.from_array(array)
    table = _read(raster)
    effects = sweeps.polish(table, trim, tolerance, max_iterations)
    if not effects.converged:
        warn(f"the polish had not settled after {counted(max_iterations, 'sweep')}. Raise max_iterations.")
    k = sweeps.interaction_slope(table, effects)
    del table
    if interaction and np.isnan(k):
        raise InputError(
            "the interaction row × column / overall is undefined or constant here, since the overall level "
            "or a whole set of effects is 0. Leave the interaction out."
        )
    surface = _Additive(raster.grid, effects.overall, effects.row, effects.column, k if interaction else 0.0)
    attrs = provenance(
        "median_polish",
        column=array.name,
        trim=trim,
        interaction=bool(interaction),
        tolerance=tolerance,
        iterations=effects.iterations,
    )
    residual = raster.label(Trend.over_grid(surface, raster.grid).residuals(raster), attrs=attrs)
    (ydim, xdim), (down, across) = raster.dims, raster.steps
    parts = {
        "overall": effects.overall,
        "row": (ydim, effects.row[::down]),
        "column": (xdim, effects.column[::across]),
    }
    return xr.Dataset({**parts, "residual": residual, "k": k}, attrs=attrs)


def median_polish(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    resolution: Resolution | None = None,
    trim: float = 0.5,
    interaction: bool = False,
    tolerance: float = 0.01,
    max_iterations: int = 30,
) -> xr.Dataset:
    """Average points in the cells of a grid, and polish that grid.

    `resolution` is the cell size in CRS units. Without it, points on a lattice get a cell each, and
    others about two to a cell. The other parameters and the result are those of `raster_median_polish`.
    For each point's own residual, subtract `polish_trend` at the points.

    References
    ----------
    Cressie, N. (1986). Kriging nonstationary data. Journal of the American Statistical
    Association 81, 625-634.

    Examples
    --------
    >>> import gpdgeo
    >>> gpdgeo.datasets.load("coalash").geostat.median_polish("coalash")["residual"].shape
    (23, 16)
    """
    return raster_median_polish(
        bin_points(frame, column, resolution),
        trim=trim,
        interaction=interaction,
        tolerance=tolerance,
        max_iterations=max_iterations,
    )


def polish_trend(polished: xr.Dataset, onto: Onto) -> Any:
    """Evaluate the trend of a median polish on a cell size, a raster template or a GeoDataFrame.

    Effects are interpolated linearly between rows and between columns, and stay level beyond the last.
    The result is a Dataset or a GeoDataFrame with ``trend``. Polygons get their means.

    Examples
    --------
    >>> import gpdgeo
    >>> coal = gpdgeo.datasets.load("coalash")
    >>> trend = polish_trend(coal.geostat.median_polish("coalash"), coal)["trend"]
    >>> coal["residual"] = coal["coalash"] - trend
    """
    surface = _Additive.of(polished)
    return Trend.over_grid(surface, surface.cells).onto(onto, polished.attrs)


def plot_polish(polished: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Map the residuals of a median polish, with the column effects above and the row effects beside."""
    from gpdgeo.core import plotting

    surface = _Additive.of(polished)
    ax = plotting.map_values(polished["residual"], plotting.axes(ax, size=(6.4, 5.6)), ramp="differences")
    top, side = ax.inset_axes((0, 1.04, 1, 0.22), sharex=ax), ax.inset_axes((-0.28, 0, 0.24, 1), sharey=ax)
    look: dict[str, Any] = {"color": plotting.PRIMARY, "markersize": 3}
    look["marker"] = "o" if max(surface.cells.shape) <= 60 else ""
    top.plot(surface.cells.x, surface.column, scalex=False, **look)
    side.plot(surface.row, surface.cells.y, scaley=False, **look)
    plotting.style(top, title=f"Polish: overall {surface.overall:.4g}", y="column effect")
    plotting.style(side, x="row effect")
    top.tick_params(labelbottom=False)
    side.locator_params(axis="x", nbins=2)
    ax.tick_params(labelleft=False)
    side.set_ylabel(ax.get_ylabel())
    ax.set_ylabel("")
    return ax


@dataclass(frozen=True, eq=False)
class _Additive:
    """North-up effects as a function of x and y."""

    cells: Grid
    overall: float
    row: Floats
    column: Floats
    k: float

    @classmethod
    def of(cls, polished: xr.Dataset) -> _Additive:
        names = ("overall", "row", "column", "residual", "k")
        if (
            not isinstance(polished, xr.Dataset)
            or not {*names} <= {*polished}
            or "interaction" not in polished.attrs
        ):
            raise InputError(
                "this is not the result of a median polish. Pass the Dataset of median_polish()."
            )
        raster = Raster.from_array(polished["residual"])
        row, column = (
            polished["row"].values[:: raster.steps[0]],
            polished["column"].values[:: raster.steps[1]],
        )
        k = float(polished["k"]) if polished.attrs["interaction"] == "true" else 0.0
        return cls(raster.grid, float(polished["overall"]), row, column, k)

    def __call__(self, x: Floats, y: Floats) -> Floats:
        row, column = _between(-y, -self.cells.y, self.row), _between(x, self.cells.x, self.column)
        additive = self.overall + row + column
        return additive + self.k / self.overall * row * column if self.k else additive


def _between(at: Floats, places: Floats, effects: Floats) -> Floats:
    known = ~np.isnan(effects)
    return np.interp(at, places[known], effects[known])


def _read(raster: Raster) -> Floats:
    """A copy of the cells as floats, if they make a table worth polishing."""
    if raster.grid.size > MAX_CELLS:
        raise InputError(
            f"median polish holds whole rows and columns, and takes up to {MAX_CELLS:,} cells, not "
            f"{raster.grid.size:,}. Coarsen the raster, or fit a trend surface, which has no limit."
        )
    table = map_tiles(
        _decode,
        Tiling.regular(raster.grid.shape),
        [Layer(raster.data)],
        outputs={"values": Output(np.float64)},
        shared=raster.coding,
        label="Reading",
    )["values"]
    known = ~np.isnan(table)
    rows, columns = int(known.any(axis=1).sum()), int(known.any(axis=0).sum())
    if min(rows, columns) < 2:
        raise InputError(
            f"median polish needs values in at least 2 rows and 2 columns, not {rows} and {columns}. "
            "Check the nodata value, or for points choose smaller cells."
        )
    filled = int(known.sum())
    if filled < 1.5 * (rows + columns - 1) and filled < rows * columns:
        warn(
            f"{counted(filled, 'cell')} with values must give {rows + columns:,} effects, which leaves "
            "little in the residuals. Choose larger cells."
        )
    return table


def _decode(tile: Tile, coding: Coding, block: Block) -> dict[str, Block]:
    return {"values": coding.decode(block)}
