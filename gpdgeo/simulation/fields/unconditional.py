"""Gaussian fields that follow a model and no samples."""

from __future__ import annotations

import math
import numbers
from typing import Literal

import geopandas as gpd
import numpy as np
import xarray as xr

from gpdgeo.core.arrays import Array, Bools, Floats, Ints
from gpdgeo.core.errors import InputError, check_choice, collecting_warnings
from gpdgeo.core.grid import Grid
from gpdgeo.core.limits import check_realizations
from gpdgeo.core.provenance import provenance
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.seeds import given_or_drawn
from gpdgeo.core.targets import FrameTargets, GridTargets, resolve_onto
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile
from gpdgeo.kriging.supports import discretize
from gpdgeo.simulation.columns import with_realizations
from gpdgeo.simulation.fields.circulant import Embedding, embed
from gpdgeo.simulation.fields.waves import Fields, position_keys
from gpdgeo.simulation.sizes import check_ensemble
from gpdgeo.variogram.least_squares import as_model
from gpdgeo.variogram.models import Model

_METHODS = ("auto", "circulant", "spectral")
_POINTS_IN_A_TASK, _SHAPES_IN_A_TASK = 4096, 32


def simulate(
    model: Model | str,
    onto: xr.DataArray | xr.Dataset | gpd.GeoDataFrame | gpd.GeoSeries,
    *,
    n: int = 1,
    seed: int | None = None,
    mean: float = 0.0,
    method: Literal["auto", "circulant", "spectral"] = "auto",
) -> xr.DataArray | gpd.GeoDataFrame:
    """Draw Gaussian random fields with a given variogram. To honor samples, see ``gdf.geostat.simulate``.

    Parameters
    ----------
    model
        A model with a sill, its text, or the path of a saved one. For lon/lat, ranges are in meters.
    onto
        A raster, whose missing cells stay missing, or a GeoDataFrame. Polygons get the field's mean.
    n
        How many realizations. The first ones are the same whatever the number.
    seed
        Drawn if not given, and recorded in ``attrs``.
    mean
        The mean of the field.
    method
        ``"circulant"`` is exact, and needs a plane grid in memory. ``"spectral"`` sums random waves, works
        anywhere, and gives the same field for any chunks. ``"auto"`` takes the first where it can, so with
        one seed it gives **different fields for a grid in memory and a chunked one**.

    Returns
    -------
    xarray.DataArray or geopandas.GeoDataFrame
        A raster with dimensions (realization, y, x), lazy if `onto` is chunked, or a copy of the frame with
        the columns ``realization_0``, ``realization_1``, and so on. ``attrs["method"]`` is the method used.

    References
    ----------
    Dietrich and Newsam (1997), SIAM Journal on Scientific Computing 18, 1088-1107.
    Shinozuka and Jan (1972), Journal of Sound and Vibration 25, 111-128.

    Examples
    --------
    >>> import gpdgeo
    >>> fields = gpdgeo.simulate("1 Sph(20, 30, 0.5)", gpdgeo.grid((0, 0, 80, 50), 1), n=3, seed=1)
    >>> dict(fields.sizes), fields.attrs["method"]
    ({'realization': 3, 'y': 50, 'x': 80}, 'circulant')
    """
    model, n = _given_model(model), check_realizations(n)
    seed = given_or_drawn(seed)
    check_choice("method", method, _METHODS)
    if not isinstance(mean, numbers.Real) or not math.isfinite(mean):
        raise InputError(f"mean must be a number, not {mean!r}. For a trend, add it to the result.")
    mean, targets = float(mean), _targets(onto)
    check_ensemble(n, targets)
    fields = Fields.draw(model, seed, targets.space())
    embedding = None if method == "spectral" else _embedding(model, targets, required=method == "circulant")
    used = "circulant" if embedding else "spectral"
    attrs = provenance(used, model=model, mean=mean, realizations=n, seed=seed)
    if isinstance(targets, FrameTargets):
        return with_realizations(targets.frame, _onto_rows(fields, targets, n) + mean, attrs)
    if embedding:
        cells = _embedded_cells(embedding, targets, n, seed, mean)
    else:
        cells = _spectral_cells(fields, targets, n, mean)
    return targets.raster.label(cells, attrs=attrs, leading={"realization": np.arange(n)}, name="simulation")


def _given_model(model: Model | str) -> Model:
    if isinstance(model, str) and model.strip().isalpha():
        raise InputError(
            f"there are no samples to fit {model!r} to. "
            "Give the whole model, as in '0.1 Nug(0) + 0.9 Sph(300)'."
        )
    return as_model(model)


def _targets(onto: object) -> GridTargets | FrameTargets:
    if not isinstance(onto, xr.DataArray | xr.Dataset | gpd.GeoDataFrame | gpd.GeoSeries):
        raise InputError(
            f"onto must be a raster or a GeoDataFrame, not {type(onto).__name__}. "
            "gpdgeo.grid((west, south, east, north), resolution) makes a raster."
        )
    # With no samples, the only CRS is the targets' own, and nothing is assumed.
    with collecting_warnings():
        crs = resolve_onto(onto, gpd.GeoDataFrame(geometry=[])).crs
    return resolve_onto(onto, gpd.GeoDataFrame(geometry=[], crs=crs))


def _embedding(model: Model, targets: GridTargets | FrameTargets, *, required: bool) -> Embedding | None:
    found: Embedding | str
    if isinstance(targets, FrameTargets):
        found = "it needs a grid, and onto is a table of features"
    elif targets.raster.grid.space.geographic:
        found = "the cells of a lon/lat grid are not evenly spaced on the ground"
    elif targets.raster.lazy:
        found = "it needs the whole grid in memory, and this one is chunked"
    else:
        found = embed(model, targets.raster.grid)
    if isinstance(found, Embedding):
        return found
    if required:
        raise InputError(f"circulant embedding cannot be used here: {found}. Use the method 'spectral'.")
    return None


def _embedded_cells(embedding: Embedding, targets: GridTargets, n: int, seed: int, mean: float) -> Floats:
    cells, means = np.empty((n, *embedding.shape)), np.where(targets.wanted, mean, np.nan)

    def draw(realization: int) -> None:
        np.add(embedding.field(seed, realization), means, out=cells[realization])

    run_tasks(draw, range(n), "Simulating")
    return cells


def _spectral_cells(fields: Fields, targets: GridTargets, n: int, mean: float) -> Array:
    return map_tiles(
        _spectral_tile,
        targets.raster.tiling,
        [Layer(targets.wanted)],
        outputs={"field": Output(np.float64, (n,))},
        shared=(fields, targets.raster.grid, n, mean),
        label="Simulating",
    )["field"]


def _spectral_tile(tile: Tile, shared: tuple[Fields, Grid, int, float], wanted: Bools) -> dict[str, Floats]:
    fields, grid, n, mean = shared
    if not wanted.any():
        return {"field": np.full((n, *tile.shape), np.nan)}
    values = fields.on_grid(grid, *tile.slices, range(n))
    if fields.model.nugget:
        keys = position_keys(grid.centers(*tile.slices)).reshape(tile.shape)
        for k in range(n):
            values[k] += fields.nugget(keys, range(k, k + 1))[0]
    values += np.where(wanted, mean, np.nan)
    return {"field": values}


def _onto_rows(fields: Fields, targets: FrameTargets, n: int) -> Floats:
    xy, shapes, placed, is_point = targets.places()
    values, realizations = np.full((n, len(xy)), np.nan), range(n)

    def draw(rows: Ints) -> None:
        if is_point[rows[0]]:
            smooth = fields.at(fields.space.embed(xy[rows]), realizations)
            values[:, rows] = smooth + fields.nugget(position_keys(xy[rows]), realizations)
        else:  # The nugget averages out.
            supports, _ = discretize(shapes[rows], fields.space)
            values[:, rows] = supports.mean(fields.at(supports.points, realizations).T).T

    batches = []
    for kind, size in ((placed & is_point, _POINTS_IN_A_TASK), (placed & ~is_point, _SHAPES_IN_A_TASK)):
        rows = np.flatnonzero(kind)
        batches += [rows[start : start + size] for start in range(0, len(rows), size)]
    run_tasks(draw, batches, "Simulating")
    return values
