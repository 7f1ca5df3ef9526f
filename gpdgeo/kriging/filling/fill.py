"""Filling the gaps of a continuous raster by kriging."""

from __future__ import annotations

import math
import os

import numpy as np
import xarray as xr

from gpdgeo.core.arrays import Array
from gpdgeo.core.errors import InputError, check_count, check_positive, counted, warn
from gpdgeo.core.gaps import Gaps, gap_mask, warn_of_collar
from gpdgeo.core.provenance import provenance
from gpdgeo.core.raster import Raster
from gpdgeo.core.stacks import by_slice
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output
from gpdgeo.kriging.filling.cut_kernels import FEWEST
from gpdgeo.kriging.filling.filler import Filler, cell_widths, extension_variances, fill_tile
from gpdgeo.kriging.filling.fitting import fit_model
from gpdgeo.kriging.filling.pyramid import fine_halo
from gpdgeo.kriging.filling.reach import gaps_within
from gpdgeo.kriging.filling.survey import Survey, sample, survey
from gpdgeo.variogram.covariance import compile_model
from gpdgeo.variogram.families import placeholder
from gpdgeo.variogram.forms import is_automatic
from gpdgeo.variogram.least_squares import as_model, is_family_name
from gpdgeo.variogram.models import Model
from gpdgeo.variogram.validity import warn_if_invalid


@by_slice
def fill_values(
    raster: xr.DataArray,
    /,
    *,
    gaps: Gaps | None = None,
    model: Model | str = "auto",
    trend: int | None = None,
    neighbors: int = 1024,
    max_distance: float | None = None,
) -> xr.Dataset:
    """Fill the gaps of a continuous raster by kriging, with the variance of the error.

    A wide gap is kriged from the whole raster: from single cells nearby, and from the means of ever
    larger blocks farther away. A chunked raster is read at once to fit the model, and filled lazily.

    Parameters
    ----------
    raster
        One band of a quantity, such as temperature or elevation.
    gaps
        The cells to fill: a boolean raster, polygons, a list of stored values, or ``"holes"`` for
        nodata that is not connected to the edge. By default, all nodata. Values under them are ignored.
    model
        A variogram model, its text, or a family to fit. ``"auto"`` fits a nugget and one or two Matérn
        structures, which may be anisotropic. Ranges are in CRS units, or meters for lon/lat.
    trend
        1 for a plane (universal kriging). By default, or with 0, the mean is constant.
    neighbors
        How many cells and block means a prediction may use in a wide gap, from 256 to 2,048.
        Narrow gaps take far fewer. Fewer is faster.
    max_distance
        Gap cells farther than this from a known cell become NaN. In CRS units, or meters for lon/lat.

    Returns
    -------
    xarray.Dataset
        ``prediction`` and ``variance``. Known cells keep their value and have a variance of zero.
        The attribute ``model`` holds the model that was used.

    References
    ----------
    Cressie, N. (1993). Statistics for Spatial Data, chapter 3. Wiley.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> slope = xr.DataArray(np.add.outer(np.arange(9.0), np.arange(9.0)), dims=("y", "x"))
    >>> slope[3:6, 3:6] = np.nan
    >>> filled = slope.geostat.fill_values(model="1 Exp(5)", trend=1)
    >>> round(float(filled.prediction[4, 4]), 6)
    8.0
    """
    cells, given = Raster.from_array(raster), _checked_model(model)
    trend = check_count("trend", 0 if trend is None else trend, minimum=0, maximum=1)
    neighbors = check_count("neighbors", neighbors, minimum=FEWEST, maximum=2048)
    if max_distance is not None:
        max_distance = check_positive("max_distance", max_distance)
    mask = gap_mask(cells, gaps)
    found = survey(cells, mask)
    if not found.known:
        raise InputError("the raster has no known cell to fill from. Check its nodata value and the gaps.")
    if gaps is None and max_distance is None:
        warn_of_collar(mask, found.gaps, found.gaps_on_edge)
    filler = _make_filler(cells, mask, found, given, trend, neighbors)
    base = found.pyramid.lowest
    layers = [Layer(cells.data, fine_halo(base)), Layer(mask, fine_halo(base), True)]
    if max_distance is not None:
        layers.append(Layer(gaps_within(cells, mask, max_distance)))
    dtype = np.result_type(cells.data.dtype, np.float32)
    if (cells.coding.scale, cells.coding.offset) != (1, 0):
        dtype = np.dtype(np.float64)
    arrays = map_tiles(
        fill_tile,
        cells.tiling,
        layers,
        outputs={"prediction": Output(dtype), "variance": Output(dtype)},
        shared=(cells.coding, filler, base),
        label="Filling gaps",
    )
    record = provenance(
        "universal kriging" if trend else "ordinary kriging",
        model=str(filler.model) if isinstance(filler, Filler) else None,
        trend=trend,
        neighbors=neighbors,
        max_distance=max_distance,
        gap_cells=found.gaps,
    )
    units = {"units": raster.attrs["units"]} if "units" in raster.attrs else {}
    prediction = cells.label(arrays["prediction"], attrs=record | units)
    variance = cells.label(arrays["variance"], attrs=record)
    return xr.Dataset({"prediction": prediction, "variance": variance}, attrs=record)


def _checked_model(model: object) -> Model | str:
    """A model, or the name of the family to fit."""
    if is_family_name(model):
        name = "matern" if is_automatic(model) else str(model)
        family = placeholder(name)
        if not family.range or not math.isfinite(family.practical_range):
            raise InputError(
                f"a {name} model is not fitted here, as it has no range at which it levels off. "
                f"Fit it with .geostat.variogram().fit({name!r}), and pass the result."
            )
        warn_if_invalid(family)
        return name
    if isinstance(model, str | os.PathLike):
        model = as_model(model)
    if not isinstance(model, Model):
        raise InputError(f"model cannot be {model!r}. Give 'auto', a Model, or text such as '1 Exp(500)'.")
    if not model.sill > 0:
        raise InputError(f"the model {model} has no variance. Give it a sill above zero.")
    warn_if_invalid(model)
    return model


def _make_filler(
    raster: Raster, mask: Array, found: Survey, model: Model | str, trend: int, neighbors: int
) -> Filler | float:
    """A raster without gaps, or without variation to fit a model to, needs only a number."""
    if not found.gaps:
        return found.lowest
    grid, space = raster.grid, raster.grid.space
    if isinstance(model, str) and found.lowest == found.highest:
        warn(
            f"the raster is {found.lowest:g} in its {counted(found.known, 'known cell')}, so the gaps get "
            "that value and a variance of zero. Check the band and the gaps."
        )
        return found.lowest
    if isinstance(model, str):
        model = fit_model(sample(raster, mask, found), grid, trend, placeholder(model))
    height = grid.spacing[1]
    # Rounded so that noise in the coordinates cannot break a tie. A row at a pole has no width.
    widths = np.maximum(cell_widths(grid, space) / height, 1e-4).round(6)
    covariance, extensions = (
        compile_model(model, 1e-6 * min(grid.spacing)),
        extension_variances(model, height),
    )
    return Filler(grid, space, model, covariance, found.pyramid, widths, extensions, trend, neighbors)
