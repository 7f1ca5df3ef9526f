"""Area-to-area and area-to-point kriging."""

from __future__ import annotations

import math
import numbers
from typing import Any

import geopandas as gpd
import numpy as np
import xarray as xr
from scipy import special

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.columns import Column, check_frame, numeric_column
from gpdgeo.core.errors import InputError, check_count, check_positive, warn
from gpdgeo.core.groups import spatial_order
from gpdgeo.core.provenance import provenance
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.targets import FrameTargets, GridTargets, Onto, resolve_onto
from gpdgeo.kriging.areal.areas import Areas
from gpdgeo.kriging.areal.cells import predict_cells
from gpdgeo.kriging.areal.likelihood import fit_point_model
from gpdgeo.kriging.areal.systems import ArealSolver, as_blocks
from gpdgeo.kriging.neighborhood import Neighbors, choose_count
from gpdgeo.kriging.plausibility import check_reach
from gpdgeo.kriging.predictor import report_reduced
from gpdgeo.kriging.supports import discretize
from gpdgeo.variogram.covariance import compile_model
from gpdgeo.variogram.families import Exponential, Nugget
from gpdgeo.variogram.least_squares import as_model, is_family_name
from gpdgeo.variogram.models import Model
from gpdgeo.variogram.trend import Trend

_AUTO_ALL, _AUTO_COUNT = 128, 32
_POINTS_IN_A_TASK, _SHAPES_IN_A_TASK = 4096, 32


def areal_krige(
    frame: gpd.GeoDataFrame,
    column: Column,
    onto: Onto,
    *,
    model: Model | str = "auto",
    neighbors: Neighbors = "auto",
    mean: float | None = None,
    trend: int | None = None,
    interval: float | None = None,
    measurement_error: float | str | None = None,
    pieces: int = 64,
) -> xr.Dataset | gpd.GeoDataFrame:
    """Krige the means of polygons to other polygons, to points, or to a grid that keeps those means.

    Parameters
    ----------
    column
        Each polygon's mean, such as a density or a concentration. Divide a total by the area first.
    onto
        A cell size, for a grid over the polygons; a raster template; or a GeoDataFrame, whose points get
        point values and whose polygons their means. The cells whose centers lie in a polygon average to its
        value, if the grid reaches over all of it.
    model
        The variogram model of points, not of polygons: a model, its text, a family to fit to the polygons
        by likelihood (``"exponential"``), or ``"auto"``.
    neighbors
        How many polygons, the nearest by centroid, serve the points of each polygon, or ``"all"``.
        ``"auto"`` is all of up to 128, and otherwise 32.
    mean, trend
        The mean, if it is known, or the degree of a polynomial of the coordinates for it to follow.
    interval
        Also return ``lower`` and ``upper``, which hold the value with this probability.
    measurement_error
        The variance of the errors in the polygons' values, or a column of such variances. The cells then
        average to the kriged mean of each polygon, which is smoother than its value.
    pieces
        About how many pieces a polygon is cut into. The work grows with up to the square of it.

    Returns
    -------
    xarray.Dataset or geopandas.GeoDataFrame
        ``prediction`` and ``variance``, lazy if `onto` is chunked. ``attrs`` holds the model and settings.

    References
    ----------
    Kyriakidis, P. C. (2004). A geostatistical framework for area-to-point spatial interpolation.
    Geographical Analysis 36, 259–289.

    Examples
    --------
    >>> import gpdgeo
    >>> columbus = gpdgeo.datasets.load("columbus")
    >>> crime = columbus.geostat.areal_krige("CRIME", 0.05, model="400 Exp(1)")
    >>> list(crime), crime.attrs["means_kept"]
    (['prediction', 'variance'], 49)
    """
    frame, pieces = check_frame(frame), check_count("pieces", pieces, maximum=10_000)
    if interval is not None and not (isinstance(interval, numbers.Real) and 0 < interval < 1):
        raise InputError(f"interval is a probability such as 0.95, not {interval!r}.")
    if mean is not None and not (isinstance(mean, numbers.Real) and math.isfinite(mean)):
        raise InputError(f"mean must be a number, not {mean!r}. Leave it out to have it estimated.")
    targets, errors = resolve_onto(onto, frame), _error_variances(frame, measurement_error)
    areas = Areas.from_frame(frame, column, targets.crs, ~np.isnan(errors))
    samples = areas.samples
    noise = samples.per_site(errors) / np.bincount(samples.site_of_row[samples.site_of_row >= 0])
    polynomial = Trend.build(samples, trend, known_mean=mean is not None)
    count = _count(neighbors, len(areas), len(polynomial))
    offset = float(np.median(samples.values) if mean is None else mean)

    if is_family_name(model) and samples.is_constant:
        warn(f"{samples.name!r} is the same in all polygons, so the result is that constant.")
        chosen: Model = Nugget(psill=0)
        working: Model = Exponential(psill=1, range=areas.width)
        offset = float(samples.values[0])
    elif is_family_name(model):
        chosen = working = fit_point_model(str(model), areas, polynomial, offset, noise)
    else:
        chosen = working = _checked(as_model(model), areas, pieces)
    if mean is not None and not chosen.bounded:
        raise InputError(f"a known mean needs a model with a sill, and {chosen} has none. Leave mean out.")
    check_reach(samples, targets, working)
    blocks = as_blocks(*discretize(areas.shapes, samples.space, pieces), polynomial)
    solver = ArealSolver(
        areas,
        blocks,
        compile_model(working),
        polynomial,
        offset,
        noise,
        count,
        pieces,
        float(chosen is working),
    )

    results: dict[str, Any]
    if isinstance(targets, GridTargets):
        results, kept = predict_cells(solver, targets)
    else:
        results, kept = _predict_rows(solver, targets), None
    if interval:
        reach = special.ndtri((1 + interval) / 2) * np.sqrt(results["variance"])
        results |= {"lower": results["prediction"] - reach, "upper": results["prediction"] + reach}
    attrs = provenance(
        "areal kriging",
        column=samples.name,
        n=len(areas),
        model=chosen,
        neighbors=count or "all",
        mean=mean,
        trend=trend,
        interval=interval,
        measurement_error=measurement_error,
        pieces=pieces,
        means_kept=kept,
    )
    return targets.label(results, attrs)


def _error_variances(frame: gpd.GeoDataFrame, error: float | str | None) -> Floats:
    if not isinstance(error, str):
        return np.full(
            len(frame), 0.0 if error is None else check_positive("measurement_error", error, zero=True)
        )
    variances = numeric_column(frame, error)[1]
    if (variances < 0).any():
        raise InputError(f"the measurement errors in {error!r} are variances, and cannot be negative.")
    return variances


def _count(neighbors: Neighbors, n: int, terms: int) -> int | None:
    if isinstance(neighbors, str) and neighbors == "auto":
        neighbors = "all" if n <= _AUTO_ALL else _AUTO_COUNT
    count = choose_count(neighbors, n)
    if count is not None and count < terms:
        raise InputError(f"the trend has {terms} terms, so neighbors must be at least that, not {count}.")
    return count


def _checked(model: Model, areas: Areas, pieces: int) -> Model:
    if model.nugget == model.sill:
        raise InputError(
            f"the model {model} leaves no variance between polygons, since a nugget averages out over each. "
            "Add a structure with a range."
        )
    if model.practical_range < 2 * (side := areas.width / math.sqrt(pieces)):
        space = areas.samples.space
        units = "meters for lon/lat, not degrees" if space.geographic else "the units of the targets' CRS"
        warn(
            f"the model reaches {model.practical_range:.3g}, but the pieces of a polygon are about "
            f"{side:.3g} wide, so they cannot stand for it. Ranges are in {units}. "
            "If this one is right, raise pieces."
        )
    return model


def _predict_rows(solver: ArealSolver, targets: FrameTargets) -> dict[str, Floats]:
    xy, shapes, placed, is_point = targets.places()
    estimates = np.full((len(xy), 3), np.nan)

    def predict(rows: Ints) -> None:
        if is_point[rows[0]]:
            estimates[rows] = solver.at_points(xy[rows], solver.areas.locate(xy[rows]))
        else:
            estimates[rows] = [solver.over_shape(shape) for shape in shapes[rows]]

    batches = []
    for kind, size in ((placed & is_point, _POINTS_IN_A_TASK), (placed & ~is_point, _SHAPES_IN_A_TASK)):
        rows = np.flatnonzero(kind)[spatial_order(xy[kind])]
        batches += [rows[start : start + size] for start in range(0, len(rows), size)]
    run_tasks(predict, batches, "Areal kriging")
    report_reduced(estimates[:, 2], "target")
    return {"prediction": estimates[:, 0], "variance": estimates[:, 1]}
