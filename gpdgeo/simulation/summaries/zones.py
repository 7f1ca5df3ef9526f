"""The distribution, over an ensemble, of a polygon's mean or of an area within it."""

from __future__ import annotations

import dataclasses

import geopandas as gpd
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gpdgeo.categorical.areas import length_unit
from gpdgeo.core.columns import check_frame
from gpdgeo.core.crs import common_crs
from gpdgeo.core.errors import counted, warn
from gpdgeo.core.provenance import provenance
from gpdgeo.core.targets import FrameTargets
from gpdgeo.explore.aggregation.tally import TOLERANCE
from gpdgeo.simulation.columns import realization_columns, with_realizations
from gpdgeo.simulation.summaries.cover import Cover
from gpdgeo.simulation.summaries.ensemble import Classes, Ensemble, Kind, Measure, check_levels
from gpdgeo.simulation.summaries.statistics import QUANTILES, ValueSummary


def summarize_zones(
    ensemble: xr.DataArray,
    /,
    zones: gpd.GeoDataFrame | gpd.GeoSeries,
    *,
    threshold: float | None = None,
    classes: Classes | None = None,
    quantiles: ArrayLike | None = None,
    kind: Kind = "auto",
) -> gpd.GeoDataFrame:
    """Find each polygon's mean, or its area above a threshold or in a class, in every realization.

    A cell counts by the exact area that it shares with the polygon. Only the tiles under the polygons are
    read, in the call, a few realizations at a time.

    Parameters
    ----------
    ensemble
        Realizations along the one dimension beside y and x, such as the bands of a file.
    zones
        Polygons in any CRS. They may overlap.
    threshold
        Measure the area strictly above this value, instead of the mean.
    classes
        Measure the area in this class, or in any of several, by code or name.
    quantiles
        Levels from 0 to 1, by default 0.05, 0.5 and 0.95.
    kind
        ``"values"`` allows the mean of a raster that has a legend or holds integers.

    Returns
    -------
    geopandas.GeoDataFrame
        A copy of `zones` with the ``mean``, ``standard_deviation`` and ``quantile_Q`` of the measure,
        the share of the polygon that has data as ``coverage``, and the measure itself as
        ``realization_0``, ``realization_1`` and so on. For an area, ``covered_area`` is the most that it
        could be. Areas are in the raster's unit squared, and true square meters for lon/lat;
        ``attrs["unit"]`` names it. A polygon without data is missing.

    Examples
    --------
    >>> import geopandas as gpd, shapely, xarray as xr, gpdgeo
    >>> maps = xr.DataArray([[[1.0, 5]], [[6, 7]]], dims=("realization", "y", "x"))
    >>> field = gpd.GeoSeries([shapely.box(0, 0, 1.5, 1)])
    >>> found = maps.geostat.summarize_zones(field, threshold=4)
    >>> found[["realization_0", "realization_1", "mean"]].values.tolist()
    [[0.5, 1.5, 1.0]]
    """
    stack, frame = Ensemble.from_array(ensemble), check_frame(zones, "zones")
    measure = Measure.of(stack, kind, threshold, classes)
    levels, grid = check_levels(QUANTILES if quantiles is None else quantiles), stack.raster.grid
    crs = common_crs(grid.crs, frame.crs, "the ensemble", "the zones")
    grid = dataclasses.replace(grid, crs=grid.crs or crs)
    cover = Cover.of(np.asarray(frame.geometry.array), crs, grid)
    sums, covered = cover.add_up(stack, measure)

    least = covered.min(axis=0)
    coverage = np.divide(least, cover.whole, out=np.zeros(len(frame)), where=cover.whole > 0)
    coverage[coverage > 1 - TOLERANCE] = 1
    if uneven := int((least < covered.max(axis=0) * (1 - TOLERANCE)).sum()):
        warn(
            f"in {counted(uneven, 'zone')} the realizations lack different cells, which widens the spread. "
            "The coverage is that of the realization with the fewest."
        )
    if measure.codes is not None and not sums.any():
        warn(f"no cell of any zone is {measure.text}, so every area is zero. Check the code.")
    extent, present = {"coverage": coverage}, covered > 0
    if measure.text:
        scale = cover.true_scale()
        values, extent["covered_area"] = np.where(present, sums * scale, np.nan), least * scale
    else:
        values = np.divide(sums, covered, out=np.full(sums.shape, np.nan), where=present)

    record = provenance(
        "summarize_zones",
        measure=f"area {measure.text}" if measure.text else "mean",
        unit=f"{length_unit(grid)}²" if measure.text else None,
        realizations=len(stack),
        seed=ensemble.attrs.get("seed"),
    )
    if realization_columns(frame):
        # These describe the realizations that are replaced.
        frame = frame.drop(columns=frame.filter(regex=r"^(quantile_[\d.e-]+|covered_area)$").columns)
    summary = ValueSummary(levels, np.empty(0), np.empty(0))(values)
    return with_realizations(FrameTargets(frame, crs).label(summary | extent, {}), values, record, "zones")
