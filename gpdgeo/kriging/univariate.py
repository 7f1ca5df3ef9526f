"""Kriging of one variable."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import xarray as xr

from gpdgeo.core.columns import Column, check_frame
from gpdgeo.core.targets import Onto
from gpdgeo.kriging.drift import Covariates
from gpdgeo.kriging.engine import make_solver
from gpdgeo.kriging.fitting import Kriging, fit_kriging
from gpdgeo.kriging.neighborhood import Neighbors, Search
from gpdgeo.kriging.plausibility import check_reach
from gpdgeo.kriging.predictor import Predictor
from gpdgeo.kriging.request import Request
from gpdgeo.kriging.transforms import TransformName
from gpdgeo.variogram.models import Model


def krige(
    frame: gpd.GeoDataFrame,
    column: Column,
    onto: Onto,
    *,
    model: Model | str = "auto",
    neighbors: Neighbors = "auto",
    mean: float | None = None,
    trend: int | None = None,
    covariates: Covariates | None = None,
    regressor: Any = None,
    transform: TransformName | None = None,
    interval: float | None = None,
    block: bool | float = False,
    measurement_error: float | str | None = None,
    radius: float | None = None,
    min_neighbors: int | None = None,
    sectors: int | None = None,
) -> xr.Dataset | gpd.GeoDataFrame:
    """Predict a variable between its samples, with the variance of the error.

    Parameters
    ----------
    column
        A column's name, or values aligned with the rows.
    onto
        A cell size, for a grid over the samples; a raster template, whose missing or False cells are
        left missing; or a GeoDataFrame, whose points get point values and whose polygons their means.
    model
        A variogram model, its text (``"0.05 Nug(0) + 0.59 Sph(900)"``), a family to fit
        (``"spherical"``), or ``"auto"``.
    neighbors
        How many of the nearest samples each target uses, or ``"all"``. ``"auto"`` is all of up to
        1,000 samples, or 5,000 in clusters or along tracks. Otherwise it is the nearest 48, following
        the model's anisotropy, and where samples leave gaps some farther ones too.
    mean
        The mean, if it is known (simple kriging). By default it is estimated (ordinary kriging).
    trend
        The degree of a polynomial of the coordinates for the mean to follow (universal kriging).
    covariates
        Variables for the mean to follow (external drift): names that `onto` also carries, or rasters by
        name, which are sampled where no column has that name. Text, pandas categories and rasters with
        class names are classes.
    regressor
        ``"linear"``, ``"forest"`` or any scikit-learn regressor, to be fitted to the covariates first;
        its residuals are kriged (regression kriging).
    transform
        ``"log"``, ``"box-cox"`` or ``"normal-score"``, for a skewed variable. The model is that of the
        transformed values; the results are in the variable's own units, without bias.
    interval
        Also return ``lower`` and ``upper``, which hold the value with this probability. With a
        transform it is 0.95 by default.
    block
        True for the mean over each cell of a grid, or a side for the mean over a square around each cell
        or point. The side is in CRS units, or meters for lon/lat.
    measurement_error
        The variance of the samples' errors, a column of such variances, or ``"nugget"`` if the model's
        nugget is one. The map then shows the true value, and no longer passes through the samples.
    radius, min_neighbors
        Use only samples this near, and leave targets with fewer than `min_neighbors` of them missing.
    sectors
        Share the neighbors equally among this many directions.

    Returns
    -------
    xarray.Dataset or geopandas.GeoDataFrame
        ``prediction`` and ``variance``, lazy if `onto` is chunked. ``attrs`` holds the model and settings,
        and for an automatic model the ``comparison`` of the forms tried, as JSON.

    References
    ----------
    Cressie, N. (1993). Statistics for Spatial Data, chapter 3. Wiley.

    Examples
    --------
    >>> import gpdgeo
    >>> meuse = gpdgeo.datasets.load("meuse")
    >>> zinc = meuse.geostat.krige("zinc", 40, model="25000 Nug(0) + 135000 Sph(830)")
    >>> dict(zinc.sizes), list(zinc)
    ({'y': 98, 'x': 70}, ['prediction', 'variance'])
    """
    return fit_and_krige(
        frame,
        column,
        onto,
        model=model,
        neighbors=neighbors,
        mean=mean,
        trend=trend,
        covariates=covariates,
        regressor=regressor,
        transform=transform,
        interval=interval,
        block=block,
        measurement_error=measurement_error,
        radius=radius,
        min_neighbors=min_neighbors,
        sectors=sectors,
    )[1]


def fit_and_krige(
    frame: gpd.GeoDataFrame,
    column: Column,
    onto: Onto,
    *,
    covariates: Covariates | None,
    transform: TransformName | None,
    interval: float | None,
    block: bool | float,
    **options: Any,
) -> tuple[Kriging, xr.Dataset | gpd.GeoDataFrame]:
    """What `krige` does, with the fit for a report to use. It needs every keyword of `krige`."""
    frame, search = check_frame(frame), Search.take(options)
    request = Request.check(frame, onto, block, interval, transform)
    sources = request.sources(covariates)
    fit = fit_kriging(
        frame, column, request.targets.crs, search=search, sources=sources, transform=transform, **options
    )
    check_reach(fit.samples, request.targets, fit.model)
    predictor = Predictor(
        make_solver(fit.covariance, fit.sites, fit.terms, request.neighborhood(fit)),
        fit.trend,
        fit.samples.space,
        fit.offset,
        float(fit.varies),
        fit.transform,
        request.interval,
        request.block,
        fit.regression,
    )
    return fit, request.deliver(fit, predictor, fit.attrs | _choice(fit))


def _choice(fit: Kriging) -> dict[str, Any]:
    """What the result records of how its model was chosen."""
    if fit.selection is None or len(fit.selection.comparison) < 2:
        return {}
    forms = fit.selection.comparison.reset_index().to_json(orient="records", double_precision=3)
    return {"comparison": forms, "outliers": fit.selection.outliers}
