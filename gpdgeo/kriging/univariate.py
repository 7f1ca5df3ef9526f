"""Kriging of one variable."""

from __future__ import annotations

import math
import numbers

import geopandas as gpd
import numpy as np
import xarray as xr

from gpdgeo.core.columns import Column, check_frame
from gpdgeo.core.errors import InputError
from gpdgeo.core.provenance import provenance
from gpdgeo.core.samples import Samples, coincidence
from gpdgeo.core.targets import GridTargets, Onto, resolve_onto
from gpdgeo.kriging.engine import make_solver
from gpdgeo.kriging.neighborhood import Neighbors, choose_count, choose_neighborhood
from gpdgeo.kriging.plausibility import check_model_units, check_reach
from gpdgeo.kriging.predictor import Predictor, predict_cells, predict_rows
from gpdgeo.kriging.stability import stabilize
from gpdgeo.kriging.system_kernels import Sites
from gpdgeo.kriging.trend import Trend
from gpdgeo.variogram.covariance import compile_model, places
from gpdgeo.variogram.families import Nugget
from gpdgeo.variogram.least_squares import as_model, is_family_name
from gpdgeo.variogram.models import Model
from gpdgeo.variogram.selection import MIN_SAMPLES, choose_model


def krige(
    frame: gpd.GeoDataFrame,
    column: Column,
    onto: Onto,
    *,
    model: Model | str = "auto",
    neighbors: Neighbors = "auto",
    mean: float | None = None,
    trend: int | None = None,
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
        1,000 samples, and otherwise the nearest 48, following the model's anisotropy.
    mean
        The mean, if it is known (simple kriging). By default it is estimated (ordinary kriging).
    trend
        The degree of a polynomial of the coordinates for the mean to follow (universal kriging).

    Returns
    -------
    xarray.Dataset or geopandas.GeoDataFrame
        ``prediction`` and ``variance``, lazy if `onto` is chunked. ``attrs`` holds the model and settings.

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
    frame, fitting = check_frame(frame), is_family_name(model)
    if mean is not None and not (isinstance(mean, numbers.Real) and math.isfinite(mean)):
        raise InputError(f"mean must be a number, not {mean!r}. Leave it out to have it estimated.")
    targets = resolve_onto(onto, frame)
    minimum, purpose = (MIN_SAMPLES, "fitting a variogram") if fitting else (1, "kriging")
    samples = Samples.from_frame(frame, column, crs=targets.crs, minimum=minimum, purpose=purpose)
    terms = Trend.build(samples, trend, known_mean=mean is not None)
    count = choose_count(neighbors, len(samples))
    if count is not None and count < len(terms):
        raise InputError(
            f"trend={trend} has {len(terms)} terms, so neighbors must be at least that, not {count}."
        )

    offset = float(np.median(samples.values) if mean is None else mean)
    design, values = terms.design(samples.xy), samples.values - offset
    model = choose_model(str(model), samples, design, values) if fitting else as_model(model)
    if not model.sill and not fitting and not samples.is_constant:
        raise InputError(f"the model {model} has no variance, but {samples.name!r} varies. Give it a sill.")
    check_reach(samples, targets, model)
    if not fitting:
        check_model_units(model, samples, frame)
    sites = Sites(places(samples.points), np.zeros(len(samples)), np.column_stack([design, values]))
    neighborhood = choose_neighborhood(neighbors, sites.places, model)
    model = stabilize(model, sites, neighborhood)

    # With no variance left, any model gives the same prediction, and its variance is scaled to zero.
    covariance = compile_model(
        model if model.sill else Nugget(psill=1), coincidence(samples.points, samples.space)
    )
    solver = make_solver(covariance, sites, len(terms), neighborhood)
    predictor = Predictor(solver, terms, samples.space, offset, float(model.sill > 0))

    kind = "simple" if mean is not None else "universal" if trend else "ordinary"
    settings = {"model": model, "neighbors": count or "all", "mean": mean, "trend": trend}
    attrs = provenance(f"{kind} kriging", column=samples.name, n=len(samples), **settings)
    if isinstance(targets, GridTargets):
        return targets.label(predict_cells(predictor, targets), attrs)
    return targets.label(predict_rows(predictor, targets), attrs)
