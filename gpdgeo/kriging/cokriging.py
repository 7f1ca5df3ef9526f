"""Kriging of one variable with the help of others."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import xarray as xr
from scipy import linalg
from scipy.spatial import KDTree

from gpdgeo.core.arrays import Array, Floats, Ints
from gpdgeo.core.columns import Column, check_frame, locations, numeric_column, usable_rows
from gpdgeo.core.errors import InputError, check_choice, counted, listed, warn
from gpdgeo.core.files import PathLike
from gpdgeo.core.provenance import provenance
from gpdgeo.core.samples import Samples, coincidence
from gpdgeo.core.scheduler import single_blas_thread
from gpdgeo.core.space import Space
from gpdgeo.core.targets import FrameTargets, GridTargets, Onto, resolve_onto
from gpdgeo.kriging.engine import make_solver, sample_covariance
from gpdgeo.kriging.neighborhood import (
    AUTO_ALL,
    AUTO_ALL_WITH_GAPS,
    AUTO_COUNT,
    Neighborhood,
    Neighbors,
    choose_count,
)
from gpdgeo.kriging.plausibility import check_model_units, check_reach
from gpdgeo.kriging.predictor import Predictor, predict_cells, predict_rows
from gpdgeo.kriging.spacing import has_gaps
from gpdgeo.kriging.system_kernels import Sites, Targets
from gpdgeo.kriging.transforms import Transform
from gpdgeo.variogram.coregionalization import Coregionalization, sills_by_shape
from gpdgeo.variogram.coregionalization_fit import fit_coregionalization
from gpdgeo.variogram.covariance import compile_structures, places
from gpdgeo.variogram.families import Nugget
from gpdgeo.variogram.least_squares import is_family_name
from gpdgeo.variogram.models import nest
from gpdgeo.variogram.validity import warn_if_invalid

_AUTO_TOTAL, _AUTO_LEAST = 64, 12
_INTERVAL = 0.95
_SMALLEST_EIGENVALUE, _ADDED_NUGGET = 1e-9, 1e-6


def cokrige(
    frame: gpd.GeoDataFrame,
    columns: Sequence[Column],
    onto: Onto,
    *,
    model: Coregionalization | PathLike = "auto",
    neighbors: Neighbors = "auto",
    mean: Sequence[float] | Mapping[str, float] | None = None,
    transform: Literal["log"] | None = None,
) -> xr.Dataset | gpd.GeoDataFrame:
    """Predict a variable from its own samples and those of variables that are correlated with it.

    Parameters
    ----------
    columns
        The variable to predict, then the others. NaN means that a variable was not measured in that
        row, so the variables need not share sites.
    onto
        A cell size, a raster template or a GeoDataFrame, as for `krige`.
    model
        A `gpdgeo.variogram.Coregionalization`, its JSON or the path of its file; or a family to fit by
        restricted maximum likelihood. ``"auto"`` fits a nugget and one or two exponential structures.
    neighbors
        How many of the nearest samples *of each variable* a target uses, or ``"all"``. ``"auto"`` is
        all of up to 1,000 measurements, or 5,000 in clusters or along tracks. Otherwise it is about 64,
        shared among the variables, plus the other variables' samples at or next to those of the first.
    mean
        Every variable's mean, if they are known (simple cokriging), in order or by name. By default
        they are estimated (ordinary cokriging).
    transform
        ``"log"`` works on the logarithms of all variables, which `model` and `mean` then describe.
        The result is in the original units, without bias, and also has the ``median`` and the
        ``lower`` and ``upper`` limits of a 95% interval.

    Returns
    -------
    xarray.Dataset or geopandas.GeoDataFrame
        ``prediction`` and ``variance``, lazy if `onto` is chunked. ``attrs["model"]`` can be passed
        back as `model`.

    References
    ----------
    Wackernagel, H. (2003). Multivariate Geostatistics, chapters 24 to 26. Springer.

    Examples
    --------
    >>> import gpdgeo
    >>> meuse = gpdgeo.datasets.load("meuse")
    >>> meuse.loc[meuse.index[::2], "lead"] = None
    >>> lead = meuse.geostat.cokrige(["lead", "zinc"], 100)
    >>> lead.attrs["method"], list(lead)
    ('ordinary cokriging', ['prediction', 'variance'])
    """
    frame, fitting = check_frame(frame), is_family_name(model)
    check_choice("transform", transform, (None, "log"))
    targets = resolve_onto(onto, frame)
    variables, first_rows = _read(frame, columns, targets, minimum=3 if fitting else 1)
    names, sizes = [v.name for v in variables], [len(v) for v in variables]
    means, count = _known_means(mean, names), _count(neighbors, variables)
    if transform:
        _refuse_shapes(targets)
        variables = [_logarithm(samples) for samples in variables]
    first = variables[0]
    if fitting:
        model = fit_coregionalization(variables, str(model))
    else:
        model = _as_model(model).select([v.name for v in variables])
        warn_if_invalid(nest(list(model.structures)))
        check_model_units(model.direct(first.name), first, first_rows)

    xy, points = np.concatenate([v.xy for v in variables]), np.concatenate([v.points for v in variables])
    check_reach(dataclasses.replace(first, xy=xy, points=points), targets, model.direct(first.name))
    offsets = np.array([np.median(v.values) for v in variables]) if means is None else means
    kinds, terms = np.repeat(np.arange(len(sizes)), sizes), len(sizes) if means is None else 0
    values = np.concatenate([v.values for v in variables]) - offsets[kinds]
    data = np.column_stack([np.eye(len(sizes))[kinds, :terms], values])
    sites = Sites(places(points, kinds), np.zeros(len(points)), data)
    neighborhood = Neighborhood.build(sites.places, count, spread=neighbors == "auto") if count else None
    tolerance = coincidence(points, first.space)
    model = _stabilize(model, variables, sites, neighborhood, tolerance)
    covariance = compile_structures(model.structures, list(model.sills), tolerance)
    trend: Any = _FirstMean(terms)
    search: Any = neighborhood
    if neighborhood is not None and neighbors == "auto":
        search = _Partnered.build(neighborhood, variables)
    predictor = Predictor(
        make_solver(covariance, sites, terms, search), trend, first.space, float(offsets[0]), 1.0
    )
    if transform:
        predictor = dataclasses.replace(predictor, transform=Transform(transform), interval=_INTERVAL)

    settings = {"model": model, "neighbors": count or "all", "mean": means, "transform": transform}
    method = f"{'ordinary' if means is None else 'simple'} cokriging"
    attrs = provenance(method, column=names[0], n=sizes[0], columns=names, counts=sizes, **settings)
    results: Mapping[str, Array] = (
        predict_cells(predictor, targets)
        if isinstance(targets, GridTargets)
        else predict_rows(predictor, targets)
    )
    if transform:  # The limits lie equally far from the median's logarithm.
        results = {**results, "median": np.sqrt(results["lower"]) * np.sqrt(results["upper"])}
        attrs["interval"] = _INTERVAL
    return targets.label(results, attrs)


@dataclasses.dataclass(frozen=True)
class _FirstMean:
    """Of the variables' unknown means, a target has only that of the first."""

    terms: int

    def design(self, xy: Floats) -> Floats:
        return np.tile(np.eye(1, self.terms), (len(xy), 1))


@dataclasses.dataclass(frozen=True, eq=False)
class _Partnered:
    """Neighbors, and with each of the first variable the nearest sample of every other.

    A dense variable's own nearest samples all lie beside the target. They say little without its
    values where the first variable is known.
    """

    nearest: Neighborhood
    partners: Ints

    @classmethod
    def build(cls, nearest: Neighborhood, variables: list[Samples]) -> _Partnered:
        starts = np.cumsum([len(v) for v in variables[:-1]])
        rows = [KDTree(v.points).query(variables[0].points)[1] for v in variables[1:]]
        return cls(nearest, (np.column_stack(rows) + starts).astype(np.int32))

    def find(self, targets: Targets) -> Ints:
        found = self.nearest.find(targets)
        of_first = (found >= 0) & (found < len(self.partners))
        more = np.where(of_first[..., None], self.partners[found * of_first], -1).reshape(len(found), -1)
        merged = np.sort(np.hstack([found, more]), axis=1)
        merged[:, 1:][merged[:, 1:] == merged[:, :-1]] = -1
        width = (merged >= 0).sum(axis=1).max()
        return np.ascontiguousarray(np.sort(merged, axis=1)[:, ::-1][:, :width])


def _read(
    frame: gpd.GeoDataFrame, columns: Sequence[Column], targets: GridTargets | FrameTargets, minimum: int
) -> tuple[list[Samples], gpd.GeoDataFrame]:
    """Each variable's samples, all in one space, and the rows in which the first was measured."""
    if isinstance(columns, str) or not hasattr(columns, "__len__") or len(columns) < 2:
        raise InputError(
            f"columns must list the variable to predict and at least one other, not {columns!r}. "
            "For one variable, use krige."
        )
    read = [numeric_column(frame, column) for column in columns]
    if len(dict(read)) < len(read):
        raise InputError(
            f"the variables need different names, and these are {listed(name for name, _ in read)}. "
            "List each once, and make unnamed values columns of the table."
        )
    for name, values in read:
        if np.isnan(values).all():
            raise InputError(f"column {name!r} has no values. Leave it out, or check how the table was read.")
    variables, measured, known = [], [], ~np.isnan([values for _, values in read])
    usable = usable_rows(" or ".join(dict(read)), known.sum(axis=0) > 0, ~np.isnan(locations(frame)[:, 0]))
    for (name, values), kept in zip(read, known & usable, strict=True):
        rows = frame.loc[kept, [frame.active_geometry_name]]
        measured.append(rows.assign(**{name: values[kept]}))
        variables.append(
            Samples.from_frame(measured[-1], name, crs=targets.crs, minimum=minimum, purpose="cokriging")
        )
    space = Space.around(np.concatenate([v.xy for v in variables]), variables[0].space.crs)
    return [dataclasses.replace(v, space=space, points=space.embed(v.xy)) for v in variables], measured[0]


def _known_means(mean: Any, names: list[str]) -> Floats | None:
    if mean is None:
        return None
    try:
        means = np.array([mean[name] for name in names] if hasattr(mean, "keys") else mean, np.float64)
    except (KeyError, TypeError, ValueError):
        means = np.empty(0)
    if means.shape != (len(names),) or not np.isfinite(means).all():
        raise InputError(
            f"mean must hold a number for each of {listed(names)}, not {mean!r}. "
            "Leave it out to have them estimated."
        )
    return means


def _count(neighbors: Neighbors, variables: list[Samples]) -> int | None:
    """How many samples of each variable a target uses; None for all."""
    sizes = [len(v) for v in variables]
    if neighbors == "auto":
        few = AUTO_ALL < sum(sizes) <= AUTO_ALL_WITH_GAPS
        if few and has_gaps(np.unique(np.concatenate([v.points for v in variables]), axis=0), AUTO_COUNT):
            return None
        return choose_count("auto", sum(sizes)) and max(_AUTO_TOTAL // len(sizes), _AUTO_LEAST)
    return choose_count(neighbors, max(sizes)) or choose_count("all", sum(sizes))


def _as_model(model: object) -> Coregionalization:
    if isinstance(model, os.PathLike) or (isinstance(model, str) and model.lower().endswith(".json")):
        return Coregionalization.load(model)
    return model if isinstance(model, Coregionalization) else Coregionalization.from_json(str(model))


def _stabilize(
    model: Coregionalization,
    variables: list[Samples],
    sites: Sites,
    neighborhood: Neighborhood | None,
    tolerance: float,
) -> Coregionalization:
    """The model, with small nuggets if its systems are close to singular where samples are densest."""
    covariance = compile_structures(model.structures, list(model.sills), tolerance)
    totals = np.diag(model.sills.sum(axis=0))
    scales = np.sqrt(np.outer(totals, totals))
    if linalg.eigvalsh(covariance.nuggets / scales)[0] >= _SMALLEST_EIGENVALUE:
        return model
    probe = neighborhood or Neighborhood.build(sites.places, max(500 // len(variables), _AUTO_LEAST))
    crowded = [
        v.points[KDTree(v.points).query(v.points, k=[2, 9])[0].argsort(axis=0, kind="stable")]
        for v in variables
    ]
    centers = np.concatenate([points[: 16 if neighborhood else 1].reshape(-1, 3) for points in crowded])
    with single_blas_thread():
        for rows in probe.nearest(centers):
            kinds = sites.places.variables[rows]
            matrix = sample_covariance(covariance, sites, rows) / scales[np.ix_(kinds, kinds)]
            if linalg.eigvalsh(matrix, subset_by_index=(0, 0))[0] < _SMALLEST_EIGENVALUE:
                break
        else:
            return model
    warn(
        "the model is too smooth for samples this close together, or ties the variables exactly, so "
        f"nuggets of {_ADDED_NUGGET:g} of each sill were added to keep the cokriging stable."
    )
    sills = [np.diag(_ADDED_NUGGET * totals), *model.sills]
    return Coregionalization(model.names, sills_by_shape([Nugget(psill=1), *model.structures], sills))


def _logarithm(samples: Samples) -> Samples:
    if bad := int((samples.values <= 0).sum()):
        raise InputError(
            f"transform='log' needs positive values, and {samples.name!r} has {counted(bad, 'value')} at "
            "or below zero. Leave the transform out, or pass columns of square roots."
        )
    return dataclasses.replace(samples, name=f"log({samples.name})", values=np.log(samples.values))


def _refuse_shapes(targets: GridTargets | FrameTargets) -> None:
    if isinstance(targets, FrameTargets):
        shapes = targets.frame.geometry
        if (shapes.geom_type[~shapes.is_empty].dropna() != "Point").any():
            raise InputError(
                "transform='log' cannot give the mean of a polygon, which the mean of its logarithms "
                "understates. Predict onto a grid and average its cells, or leave the transform out."
            )
