"""Filling the gaps of a class map."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.covariates import CovariatesLike
from gpdgeo.categorical.driver import apply_filler
from gpdgeo.categorical.gaps import Gaps
from gpdgeo.categorical.methods import find_method
from gpdgeo.core.arrays import Array
from gpdgeo.core.errors import InputError, check_count, check_positive
from gpdgeo.core.provenance import provenance
from gpdgeo.core.seeds import check_seed

_STORAGE = ("dtype", "rasterio_dtype", "_FillValue", "missing_value", "scale_factor", "add_offset")


def fill_classes(
    raster: xr.DataArray,
    *,
    gaps: Gaps | None = None,
    method: str = "auto",
    covariates: CovariatesLike | None = None,
    max_distance: float | None = None,
    probabilities: bool = False,
    seed: int = 0,
    neighbors: int | None = None,
    beta: float | None = None,
    sweeps: int | None = None,
) -> xr.Dataset:
    """Fill the gaps of a class map, such as the clouds in a land-cover map, from the cells around them.

    The call reads the whole raster to find its classes and fit the method. If the raster is chunked,
    the filling itself is lazy, and gives the same cells under any chunks.

    Parameters
    ----------
    raster
        Class codes, of up to 256 classes.
    gaps
        The cells to fill: a raster that is true or nonzero there, polygons, a list of class codes,
        or ``"holes"`` for nodata that is not connected to the edge. Other nodata stays nodata.
        By default every nodata cell is a gap.
    method
        ``"mcs"`` multiplies the transition probabilities to the nearest known cells [1]_.
        ``"icm"`` smooths a distance-weighted vote under a Potts model [2]_. ``"auto"`` takes the one
        that better restores known cells hidden under shifted copies of the gaps.
    max_distance
        Gap cells farther than this from a known cell are not filled: they become nodata, or keep
        their value in an integer raster without one. In CRS units, or meters for lon/lat.
    probabilities
        Also return the probability of every class.
    seed
        Decides which parts of the map are sampled and hidden for fitting.
    neighbors
        For ``"mcs"``: how many known cells each gap cell uses. By default 8.
    beta
        For ``"icm"``: how strongly adjacent cells agree. By default it is estimated by pseudo-likelihood.
    sweeps
        For ``"icm"``: how often each gap cell is updated. By default 3.

    Returns
    -------
    xarray.Dataset
        ``classes`` has the input's dtype, nodata and palette. ``confidence`` is the method's
        probability of that class: 1 in known cells and NaN in cells that have none. It
        overstates the chance of being right. ``filled`` is true in the cells that were filled.
        ``probability`` is (class, y, x). The attributes record the method and its settings.

    References
    ----------
    .. [1] Allard, D'Or and Froidevaux (2011). An efficient maximum entropy approach for categorical
       variable prediction. European Journal of Soil Science 62.
    .. [2] Besag (1986). On the statistical analysis of dirty pictures. Journal of the Royal
       Statistical Society B 48.

    Examples
    --------
    >>> import numpy as np, xarray as xr, gpdgeo
    >>> cover = np.array([[1, 1, 1, 2, 2, 2]] * 4, "uint8")
    >>> cover[1, 1] = cover[2, 4] = 9
    >>> result = xr.DataArray(cover, dims=("y", "x")).geostat.fill_classes(gaps=[9])
    >>> result["classes"].values[1:3]
    array([[1, 1, 1, 2, 2, 2],
           [1, 1, 1, 2, 2, 2]], dtype=uint8)
    >>> int(result["filled"].sum())
    2
    """
    seed = check_seed(seed)
    if max_distance is not None:
        max_distance = check_positive("max_distance", max_distance)
    fit = find_method(method, _checked_options(neighbors, beta, sweeps))
    if covariates is not None and method != "auto":
        raise InputError(f"covariates have no effect with method={method!r}. Leave them out, or use 'auto'.")
    classmap = ClassMap.from_array(raster, gaps, covariates)
    filler = fit(classmap, seed) if classmap.gaps else None
    arrays = apply_filler(classmap, filler, max_distance=max_distance, probabilities=probabilities)
    name, settings = (method, {}) if filler is None else (filler.name, filler.settings)
    record = provenance(name, **settings, gap_cells=classmap.gaps, max_distance=max_distance, seed=seed)
    return _label(classmap, arrays, record)


def _checked_options(neighbors: int | None, beta: float | None, sweeps: int | None) -> dict[str, object]:
    options: dict[str, object] = {}
    if neighbors is not None:
        options["neighbors"] = check_count("neighbors", neighbors, maximum=256)
    if beta is not None:
        options["beta"] = check_positive("beta", beta, zero=True)
    if sweeps is not None:
        options["sweeps"] = check_count("sweeps", sweeps, minimum=0, maximum=50)
    return options


def _label(classmap: ClassMap, arrays: Mapping[str, Array], record: Mapping[str, Any]) -> xr.Dataset:
    """Every variable carries the record, since each may be written to a file of its own."""
    raster, source = classmap.raster, classmap.raster.source
    kept = {key: value for key, value in source.attrs.items() if not str(key).startswith("STATISTICS_")}
    if "gpdgeo_version" in kept:
        kept = {key: value for key, value in kept.items() if key in (*_STORAGE, "nodata", "long_name")}
    classes = raster.label(arrays["classes"], attrs={**kept, **classmap.legend.attrs(), **record})
    classes.encoding.update({key: source.encoding[key] for key in _STORAGE if key in source.encoding})
    variables = {
        "classes": classes,
        "confidence": raster.label(arrays["confidence"], attrs={"_FillValue": np.nan, **record}),
        "filled": raster.label(arrays["filled"], attrs=record),
    }
    if "probability" in arrays:
        codes = classmap.codes
        if codes.dtype.kind == "f" and not (codes % 1).any():
            codes = codes.astype(np.int64)
        attrs = {"_FillValue": np.nan, **record}
        variables["probability"] = raster.label(arrays["probability"], attrs=attrs, leading={"class": codes})
    return xr.Dataset(variables, attrs=dict(record))
