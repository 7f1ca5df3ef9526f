"""Smoothing over an irregular domain, in space or in space and time."""

from __future__ import annotations

from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse, special

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.columns import Column, check_frame
from gpdgeo.core.errors import InputError, check_choice, check_count, check_positive, counted, warn
from gpdgeo.core.provenance import provenance
from gpdgeo.core.seeds import check_seed
from gpdgeo.smoothing.adequacy import check_gradient, check_resolution
from gpdgeo.smoothing.fit import Smooth
from gpdgeo.smoothing.meshing import Mesh
from gpdgeo.smoothing.observations import Observations
from gpdgeo.smoothing.solver import Solution, solve
from gpdgeo.smoothing.splines import Splines
from gpdgeo.smoothing.surface import Surface
from gpdgeo.variogram.covariates import Covariates


def smooth(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    domain: gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry | Mesh,
    time: Column | None = None,
    covariates: Covariates | None = None,
    resolution: float | None = None,
    splines: int | None = None,
    penalty: Literal["integral", "coefficients"] = "integral",
    lambda_space: float | None = None,
    lambda_time: float | None = None,
    seed: int = 0,
) -> Smooth:
    """Fit a smooth field that stays inside a domain, and follow its change over time.

    Nothing passes across a gap in the domain, such as a peninsula in a lake. The field is made of linear
    finite elements in space and cubic B-splines in time, with a penalty on its roughness in each.

    Parameters
    ----------
    column
        A column's name, or values aligned with the rows. Each row is one place at one time.
    domain
        Polygons, with any holes and parts, or a `Mesh`. Samples just outside are snapped to the edge.
    time
        A column of numbers, dates, periods or date text. Without it the field is one map.
    covariates
        Variables with a linear effect: names of columns, or rasters by name, which are sampled where no
        column has that name. Text, pandas categories and rasters with class names are classes.
    resolution
        The side of the mesh's triangles, in the units of the domain's CRS, or meters for lon/lat.
        By default it follows the samples.
    splines
        The number of B-splines in time, at least 4. By default it follows the times.
    penalty
        ``"integral"`` integrates the roughness over space and time. ``"coefficients"`` sums it over the
        nodes and splines instead, which makes the smoothing parameters depend on the mesh.
    lambda_space, lambda_time
        The weights of the two penalties; larger is smoother. Each is chosen by generalized
        cross-validation (GCV) unless it is given.
    seed
        For the estimate of the degrees of freedom in a large problem.

    Returns
    -------
    Smooth
        The fit, with ``predict`` and ``plot``.

    References
    ----------
    Sangalli, L. M., Ramsay, J. O. and Ramsay, T. O. (2013). Spatial spline regression models.
    Journal of the Royal Statistical Society B, 75, 681-703.

    Examples
    --------
    >>> import gpdgeo
    >>> meuse = gpdgeo.datasets.load("meuse")
    >>> fit = meuse.geostat.smooth("elev", domain=meuse.buffer(250).union_all())
    >>> list(fit.predict(40, standard_error=True))
    ['prediction', 'standard_error']
    """
    frame, seed = check_frame(frame), check_seed(seed)
    check_choice("penalty", penalty, ("integral", "coefficients"))
    if time is None and (splines is not None or lambda_time is not None):
        raise InputError("splines and lambda_time smooth over time. Pass time=, or leave them out.")
    splines = None if splines is None else check_count("splines", splines, minimum=4)
    lambda_space = None if lambda_space is None else check_positive("lambda_space", lambda_space)
    lambda_time = None if lambda_time is None else check_positive("lambda_time", lambda_time)

    data = Observations.read(frame, column, time, covariates)
    region, points = data.place(frame, domain, resolution)
    mesh, clock = region.mesh, data.clock
    space = sparse.csr_array(mesh._basis(points)[0])
    part_of_row = mesh.parts[space.indices[space.indptr[:-1]]]
    _report_empty_parts(mesh, part_of_row)
    times = None if clock is None else clock.numbers(data.times)
    _check_covariates(data, part_of_row, times)
    basis = None if times is None else Splines.over(times, splines)
    solution = solve(
        data.values,
        space,
        *mesh._matrices(),
        parts=mesh.parts.astype(np.intp),
        splines=basis,
        times=times,
        covariates=data.design if data.design.size else None,
        penalty=penalty,
        lambda_space=lambda_space,
        lambda_time=lambda_time,
        seed=seed,
    )

    if lambda_space is None:
        check_resolution(data.values, solution.fitted, points, space, mesh.resolution)
    check_gradient(_beyond_free(np.column_stack([data.values, points, data.design]), part_of_row, times))

    fitted, values = np.full((2, len(frame)), np.nan)
    fitted[data.rows], values[data.rows] = solution.fitted, data.values
    return Smooth(
        mesh=mesh,
        coefficients=_coefficients(data, solution),
        fitted=pd.Series(fitted, frame.index, name="fitted"),
        residuals=pd.Series(values - fitted, frame.index, name="residual"),
        dof=float(solution.dof),
        sigma2=float(solution.sigma2),
        gcv=float(solution.gcv),
        lambda_space=float(solution.lambda_space),
        lambda_time=None if clock is None else solution.lambda_time,
        search=solution.search,
        samples=_samples(frame, data, solution),
        attrs=_attrs(data, mesh, basis, solution, penalty, seed),
        _surface=Surface(region, solution.field, solution.beta, clock, basis),
        _effects=data.effects,
        _solution=solution,
    )


def _report_empty_parts(mesh: Mesh, part_of_row: Ints) -> None:
    parts = np.unique(mesh.parts)
    if empty := len(np.setdiff1d(parts, part_of_row)):
        warn(
            f"the domain has {counted(empty, 'part')} without samples, of {len(parts):,}. "
            "Nothing passes between parts, so predictions there are missing."
        )


def _beyond_free(columns: Floats, part_of_row: Ints, times: Floats | None) -> Floats:
    """The columns without the level and the slope in time that the penalties leave free in each part."""
    rest = columns.copy()
    for part in np.unique(part_of_row):
        rows = np.flatnonzero(part_of_row == part)
        rest[rows] -= rest[rows].mean(axis=0)
        if times is None or np.ptp(times[rows]) == 0:
            continue
        line = times[rows] - times[rows].mean()
        rest[rows] -= np.outer(line, line @ rest[rows] / (line @ line))
    return rest


def _check_covariates(data: Observations, part_of_row: Ints, times: Floats | None) -> None:
    rest = _beyond_free(data.design, part_of_row, times)
    if not rest.size:
        return
    left = np.zeros(rest.shape[1])
    left[: len(rest)] = np.abs(np.diag(np.linalg.qr(rest, mode="r")))
    if (lost := left <= 1e-7 * np.linalg.norm(data.design, axis=0)).any():
        free = "a level" if times is None else "a level and a straight line in time"
        raise InputError(
            f"the effect of the covariate {data.effects.labels[lost.argmax()]!r} cannot be told apart from "
            f"the other covariates and the field, which has {free} in each part of the domain. Leave it out."
        )


def _coefficients(data: Observations, solution: Solution) -> pd.DataFrame:
    estimate = solution.beta / data.effects.scales
    error = np.sqrt(np.maximum(np.diag(solution.beta_covariance), 0)) / data.effects.scales
    freedom = len(data.values) - solution.dof
    reach = special.stdtrit(freedom, 0.975) * error
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = 2 * special.stdtr(freedom, -np.abs(estimate / error))
    columns = {"estimate": estimate, "standard_error": error, "lower": estimate - reach}
    columns |= {"upper": estimate + reach, "p_value": p_value}
    return pd.DataFrame(columns, pd.Index(data.effects.labels, name="covariate"))


def _samples(frame: gpd.GeoDataFrame, data: Observations, solution: Solution) -> gpd.GeoDataFrame:
    order = np.argsort(data.rows)
    when = {} if data.times is None else {"time": data.times[order].array}
    columns = {"value": data.values[order], **when, "fitted": solution.fitted[order]}
    points = shapely.points(data.xy[order])
    return gpd.GeoDataFrame(columns, frame.index[data.rows[order]], geometry=points, crs=frame.crs)


def _attrs(
    data: Observations, mesh: Mesh, basis: Splines | None, solution: Solution, penalty: str, seed: int
) -> dict[str, Any]:
    clock = data.clock
    return provenance(
        "smoothing" if clock is None else "space-time smoothing",
        column=data.name,
        samples=len(data.values),
        time_column=clock and clock.name,
        time_span=clock and clock.span,
        covariates=[term.name for term in data.effects.terms] or None,
        mesh_resolution=mesh.resolution,
        mesh_nodes=len(mesh.nodes),
        splines=None if basis is None else basis.size,
        penalty=penalty,
        lambda_space=solution.lambda_space,
        lambda_time=clock and solution.lambda_time,
        dof=solution.dof,
        trace="exact" if solution.exact_trace else "estimated",
        sigma2=solution.sigma2,
        gcv=solution.gcv,
        seed=seed,
    )
