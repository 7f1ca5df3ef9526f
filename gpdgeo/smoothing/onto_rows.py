"""A fit at the points of a frame, and its means over polygons and lines."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import sparse

from gpdgeo.core.arrays import Bools, Floats, Ints
from gpdgeo.core.columns import has_column, locations, numeric_column, select_column
from gpdgeo.core.crs import transform_points
from gpdgeo.core.errors import InputError, counted, did_you_mean, warn
from gpdgeo.core.space import Space
from gpdgeo.core.targets import FrameTargets
from gpdgeo.kriging.supports import discretize
from gpdgeo.smoothing.covariates import Effects, is_raster, layers_at, time_dimension
from gpdgeo.smoothing.surface import Surface
from gpdgeo.smoothing.times import Clock
from gpdgeo.variogram.covariates import Term, at_points

_PIECES = 256


class _Places(NamedTuple):
    """Each feature as a weighted mean of points."""

    xy: Floats
    """The points, in the mesh's CRS."""
    weights: sparse.csr_array
    """(features, points). A row is empty where the fit says nothing."""
    hats: sparse.csr_array
    """(features, nodes)."""
    outside: Bools


def predict_rows(
    surface: Surface,
    effects: Effects,
    targets: FrameTargets,
    times: pd.Index | None,
    covariates: Mapping[str, Any] | None,
    attrs: Mapping[str, Any],
) -> gpd.GeoDataFrame:
    frame, clock = targets.frame, surface.clock
    sources = effects.sources(covariates, dict(frame.items()))
    rows = np.repeat(np.arange(len(frame)), 1 if times is None else len(times))
    if clock is not None and times is not None:
        times = times[np.tile(np.arange(len(times)), len(frame))]
        targets = FrameTargets(frame.iloc[rows].copy(), targets.crs)
        targets.frame[clock.name] = times.array
    elif clock is not None:
        times = _own_times(frame, clock)

    places = _locate(surface, targets.crs, frame)
    columns = [
        _column(term, source, frame, places, rows, surface, times)
        for term, source in zip(effects.terms, sources, strict=True)
    ]
    design = np.hstack([np.empty((len(rows), 0)), *columns]) - effects.center
    causes = {
        "without a geometry": np.isnan(locations(frame)[rows, 0]),
        "outside the domain": places.outside[rows],
        "in a part of the domain without samples": np.diff(places.weights.indptr)[rows] == 0,
    }
    if clock is not None and times is not None:
        causes["without a time"] = np.asarray(times.isna())
        causes[f"outside the fitted times, {clock.span}"] = ~clock.covers(times)
    causes["with a covariate that is missing or of a class that no sample has"] = np.isnan(design).any(axis=1)
    known = _report(causes, len(rows))

    made = np.full((len(surface.outputs), len(rows)), np.nan)
    if known.any():
        time = None if times is None else surface.in_time(times[known])
        made[:, known] = surface.at_rows(places.hats[rows[known]], time, design[known])
    return targets.label(dict(zip(surface.outputs, made, strict=True)), attrs)


def _own_times(frame: gpd.GeoDataFrame, clock: Clock) -> pd.Index:
    if not has_column(frame, clock.name):
        raise InputError(
            f"the targets have no column {clock.name!r} to say when to predict."
            f"{did_you_mean(clock.name, frame.columns)} Add it, or pass times= for all of them."
        )
    return clock.read(select_column(frame, clock.name), f"the targets' column {clock.name!r}")


def _locate(surface: Surface, crs: Any, frame: gpd.GeoDataFrame) -> _Places:
    region, own = surface.region, surface.region.mesh.crs
    xy, shapes = transform_points(locations(frame), crs, own), np.asarray(frame.geometry.array)
    is_point = shapely.get_type_id(shapes) == shapely.GeometryType.POINT
    owners = np.flatnonzero(is_point)
    distances = region.distances(region.flatten(xy[owners], own))
    if moved := int(((distances > 0) & (distances <= region.reach)).sum()):
        warn(f"{counted(moved, 'target')} just outside the domain got the value at its nearest edge.")
    owners = owners[distances <= region.reach]
    xy, sizes = xy[owners], np.ones(len(owners))

    others = np.flatnonzero(~is_point & ~shapely.is_missing(shapes) & ~shapely.is_empty(shapes))
    if others.size:
        clipped, shares = region.clip(shapes[others], crs)
        met = shares > 1e-9
        if cut := int((met & (shares < 0.99)).sum()):
            warn(f"the domain's edge cuts {counted(cut, 'target')}. The mean is over what lies inside.")
        if met.any():
            supports, pieces = discretize(clipped[met], Space(own), _PIECES)
            owners = np.concatenate([owners, np.repeat(others[met], np.diff(supports.starts))])
            xy, sizes = np.concatenate([xy, pieces]), np.concatenate([sizes, supports.weights])

    outside = np.bincount(owners, minlength=len(frame)) == 0
    if not owners.size:
        return _Places(xy, sparse.csr_array((len(frame), 0)), sparse.csr_array((len(frame), 0)), outside)
    hats, known = surface.in_space(region.flatten(xy, own))
    owners, sizes = owners[known], sizes[known]
    weights = sparse.csr_array(
        (sizes / np.bincount(owners, sizes)[owners], (owners, np.flatnonzero(known))), (len(frame), len(xy))
    )
    return _Places(xy, weights, weights @ hats, outside)


def _column(
    term: Term,
    source: Any,
    frame: gpd.GeoDataFrame,
    places: _Places,
    rows: Ints,
    surface: Surface,
    times: Any,
) -> Floats:
    """A covariate's columns at the rows of the result."""
    if isinstance(source, pd.Series):
        return term.design(source if term.levels else numeric_column(frame, term.name)[1])[rows]
    if not is_raster(source):
        return np.repeat(term.design([source]), len(rows), axis=0)
    term = term.for_raster(source)

    def means(array: xr.DataArray, features: Ints) -> Floats:
        weights = places.weights[features]
        used = np.unique(weights.indices)
        values = term.design(at_points(term.name, array, places.xy[used], surface.region.mesh.crs))
        covered = weights[:, used] @ (1.0 * ~np.isnan(values))
        return weights[:, used] @ np.nan_to_num(values) / np.where(covered > 0.5, covered, np.nan)

    if not (dim := time_dimension(source, surface.clock)):
        return means(source, np.arange(len(frame)))[rows]
    clock: Any = surface.clock
    layers = layers_at(term.name, source, dim, clock, times.where(clock.covers(times)))
    design = np.full((len(rows), len(term.labels)), np.nan)
    for layer in np.unique(layers[layers >= 0]):
        design[layers == layer] = means(source.isel({dim: layer}), rows[layers == layer])
    return design


def _report(causes: Mapping[str, Bools], count: int) -> Bools:
    """The rows that no cause touches, with a warning that counts each of the others once."""
    known, counts = np.ones(count, bool), []
    for cause, hit in causes.items():
        if lost := int((known & hit).sum()):
            counts.append(f"{lost:,} {cause}")
        known &= ~hit
    if counts:
        warn(f"{counted(int((~known).sum()), 'target')} came back as missing: {'; '.join(counts)}.")
    return known
