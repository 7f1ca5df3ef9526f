"""Conditional simulation of one variable."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import xarray as xr

from gpdgeo.core.columns import Column, check_frame
from gpdgeo.core.limits import check_realizations
from gpdgeo.core.provenance import provenance
from gpdgeo.core.seeds import given_or_drawn
from gpdgeo.core.targets import FrameTargets, Onto, resolve_onto
from gpdgeo.kriging.drift import Covariates
from gpdgeo.kriging.fitting import fit_kriging
from gpdgeo.kriging.neighborhood import Neighbors, Search
from gpdgeo.kriging.plausibility import check_reach
from gpdgeo.kriging.request import Request
from gpdgeo.kriging.transforms import TransformName
from gpdgeo.simulation.columns import with_realizations
from gpdgeo.simulation.conditional.passage import simulate_cells, simulate_rows
from gpdgeo.simulation.conditional.simulator import Simulator
from gpdgeo.simulation.sizes import check_ensemble
from gpdgeo.variogram.models import Model
from gpdgeo.variogram.validity import require_sill


def simulate(
    frame: gpd.GeoDataFrame,
    column: Column,
    onto: Onto,
    *,
    model: Model | str = "auto",
    n: int = 1,
    seed: int | None = None,
    neighbors: Neighbors = "auto",
    mean: float | None = None,
    trend: int | None = None,
    covariates: Covariates | None = None,
    transform: TransformName | None = None,
    measurement_error: float | str | None = None,
    radius: float | None = None,
    min_neighbors: int | None = None,
    sectors: int | None = None,
) -> xr.DataArray | gpd.GeoDataFrame:
    """Draw possible maps of a variable, which pass through its samples and are as rough as its variogram.

    Without a transform, the mean and variance of many realizations are those of `krige` with the same
    options. So they include the doubt about an estimated mean or trend, but not that about the model.

    Parameters
    ----------
    column
        A column's name, or values aligned with the rows.
    onto
        A cell size, for a grid over the samples; a raster template, whose missing or False cells are
        left missing; or a GeoDataFrame, whose points get point values and whose polygons their means.
    model
        A variogram model with a sill, its text (``"0.05 Nug(0) + 0.59 Sph(900)"``), a family to fit
        (``"spherical"``), or ``"auto"``.
    n
        The number of realizations. A larger number adds to them, and leaves the first as they were.
    seed
        The same seed gives the same realizations. By default one is drawn, and recorded in ``attrs``.
    neighbors, radius, min_neighbors, sectors
        Which samples each target is conditioned on, as in `krige`.
    mean, trend, covariates
        A known mean, the degree of a polynomial for it, or variables for it to follow, as in `krige`.
    transform
        ``"log"``, ``"box-cox"`` or ``"normal-score"``, for a variable that is skewed or cannot be
        negative. The model is that of the transformed values; the results are in the variable's own
        units. With normal scores, they stay within the range of the samples.
    measurement_error
        The variance of the samples' errors, a column of such variances, or ``"nugget"`` if the model's
        nugget is one. The maps then show the true value, and no longer pass through the samples.

    Returns
    -------
    xarray.DataArray or geopandas.GeoDataFrame
        For a grid, the dimensions are (realization, y, x), and it is lazy if `onto` is chunked. A
        GeoDataFrame gets the columns ``realization_0``, ``realization_1`` and so on.

    References
    ----------
    Journel, A. G. and Huijbregts, C. J. (1978). Mining Geostatistics, chapter 7. Academic Press.

    Examples
    --------
    >>> import gpdgeo
    >>> meuse = gpdgeo.datasets.load("meuse")
    >>> model = "0.05 Nug(0) + 0.59 Sph(900)"
    >>> zinc = meuse.geostat.simulate("zinc", 80, model=model, transform="log", n=5, seed=1)
    >>> dict(zinc.sizes)
    {'realization': 5, 'y': 49, 'x': 35}
    """
    frame, n = check_frame(frame), check_realizations(n)
    seed = given_or_drawn(seed)
    search = Search(neighbors, radius, min_neighbors, sectors)
    targets = resolve_onto(onto, frame)
    check_ensemble(n, targets, samples=len(frame))
    request = Request(targets, block=None, interval=None)
    fit = fit_kriging(
        frame,
        column,
        targets.crs,
        model=model,
        search=search,
        mean=mean,
        trend=trend,
        sources=request.sources(covariates),
        regressor=None,
        transform=transform,
        measurement_error=measurement_error,
    )
    require_sill(fit.model, "simulation")
    check_reach(fit.samples, targets, fit.model)
    simulator = Simulator.build(fit, request.neighborhood(fit), n, seed)
    attrs = fit.attrs | provenance(
        "conditional simulation", conditioning=fit.attrs["method"], realizations=n, seed=seed
    )
    if isinstance(targets, FrameTargets):
        return with_realizations(targets.frame, simulate_rows(simulator, targets, fit.drift), attrs)
    cells = simulate_cells(simulator, targets, fit.drift.on_cells(targets))
    result = targets.raster.label(
        cells, attrs=attrs, leading={"realization": np.arange(n)}, name=fit.samples.name
    )
    if targets.crs is not None and targets.raster.grid.crs is None:
        result.rio.write_crs(targets.crs, inplace=True)
    return result
