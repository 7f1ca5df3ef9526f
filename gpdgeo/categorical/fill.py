"""Filling the gaps of a class map."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import xarray as xr

from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.covariates import CovariatesLike
from gpdgeo.categorical.driver import apply_filler
from gpdgeo.categorical.methods import Recipe, methods_with
from gpdgeo.categorical.multipoint.filling import MultiplePoint
from gpdgeo.categorical.simulation import simulate
from gpdgeo.categorical.transiograms import ModelLike
from gpdgeo.core.arrays import Array
from gpdgeo.core.errors import InputError, check_count
from gpdgeo.core.gaps import Gaps
from gpdgeo.core.limits import USE_CHUNKS, check_bytes
from gpdgeo.core.provenance import provenance
from gpdgeo.core.stacks import by_slice

_STORAGE = ("dtype", "rasterio_dtype", "_FillValue", "missing_value", "scale_factor", "add_offset")


@by_slice
def fill_classes(
    raster: xr.DataArray,
    /,
    *,
    gaps: Gaps | None = None,
    method: str = "auto",
    covariates: CovariatesLike | None = None,
    max_distance: float | None = None,
    probabilities: bool = False,
    n: int | None = None,
    seed: int = 0,
    model: ModelLike = None,
    neighbors: int | Literal["all"] | None = None,
    sectors: int | None = None,
    beta: float | None = None,
    sweeps: int | None = None,
    noise: float | None = None,
    size: int | None = None,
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
        ``"auto"`` learns from the map itself, by hiding known cells under gaps shaped like the real
        ones. With under 1,000 known cells it warns, and fits a distance-weighted vote.
        ``"mcs"`` multiplies the transition probabilities to the nearest known cells [1]_, and
        ``"mcrf"`` those to the nearest one in each sector [2]_. ``"icm"`` smooths a vote under a
        Potts model [3]_. ``"indicator"`` kriges each class's indicator [4]_. ``"nearest"`` copies the
        nearest known cell, and ``"majority"`` takes the commonest class in a window.
        ``"mps"`` simulates the gaps 25 times from the patterns of the known cells [5]_, so that rivers
        and roads carry on through them. It takes up to 32 classes, 4,096² cells and a million gap cells.
    covariates
        For ``"auto"``: other rasters that help, such as an earlier map, elevation or image bands.
        They may lie on other grids and have gaps of their own.
    max_distance
        Gap cells farther than this from a known cell are not filled: they become nodata, or keep
        their value in an integer raster without one. In CRS units, or meters for lon/lat.
    probabilities
        Also return the probability of every class.
    n
        Also return this many random realizations, which keep the texture and the rare classes that
        the likeliest map loses. ``"mps"`` gives its own; for every other method they are simulated by
        MCRF, without covariates.
    seed
        Decides which parts of the map are sampled and hidden for fitting, and the realizations.
    model
        For ``"mcs"``, ``"mcrf"`` and the realizations: a transiogram model, the path of a saved one,
        or the name of a form to fit. By default ``"markov"``.
    neighbors
        How many known cells each gap cell uses: by default 8 for ``"mcs"``, 16 for ``"indicator"`` and
        40 for ``"mps"``. ``"mcs"`` also takes ``"all"``, while cells × classes² is at most 16 million.
    sectors
        For ``"mcrf"``: how many directions each give a known cell. By default 4.
    beta
        For ``"icm"``: how strongly adjacent cells agree. By default it is estimated by pseudo-likelihood.
    sweeps
        For ``"icm"``: how often each cell is updated. By default 3.
    noise
        For ``"icm"``: the chance that a known cell is wrong. Known cells are then cleaned too, and the
        map need have no gaps.
    size
        For ``"majority"``: the window's side in cells, an odd number. By default 5.

    Returns
    -------
    xarray.Dataset
        ``classes`` has the input's dtype, nodata and palette. ``confidence`` is the method's
        probability of that class: 1 in known cells and NaN in cells that have none. Only that of
        ``"auto"`` is calibrated. ``filled`` is true in the gaps that were filled. With `noise`,
        ``changed`` is true in the known cells that got another class, and known cells have a
        confidence of their own. ``probability`` is (class, y, x) and ``realizations`` is
        (realization, y, x). The attributes record the method and its settings: for ``"auto"``,
        ``learner`` is ``"network"`` or ``"vote"``.

    References
    ----------
    .. [1] Allard, D'Or and Froidevaux (2011). An efficient maximum entropy approach for categorical
       variable prediction. European Journal of Soil Science 62.
    .. [2] Li (2007). Markov chain random fields for estimation of categorical variables.
       Mathematical Geology 39.
    .. [3] Besag (1986). On the statistical analysis of dirty pictures. Journal of the Royal
       Statistical Society B 48.
    .. [4] Journel (1983). Nonparametric estimation of spatial distributions. Mathematical Geology 15.
    .. [5] Strebelle (2002). Conditional simulation of complex geological structures using multiple-point
       statistics. Mathematical Geology 34.

    Examples
    --------
    >>> import numpy as np, xarray as xr, gpdgeo
    >>> cover = np.array([[1, 1, 1, 2, 2, 2]] * 4, "uint8")
    >>> cover[1, 1] = cover[2, 4] = 9
    >>> result = xr.DataArray(cover, dims=("y", "x")).geostat.fill_classes(gaps=[9], method="mcs")
    >>> result["classes"].values[1:3]
    array([[1, 1, 1, 2, 2, 2],
           [1, 1, 1, 2, 2, 2]], dtype=uint8)
    >>> int(result["filled"].sum())
    2
    """
    if n is not None:
        n = check_count("n", n, maximum=1000)
        if noise is not None:
            raise InputError(
                "realizations keep every known cell, and noise changes some. "
                "Clean the map first, then ask for n realizations of the result with the same gaps."
            )
    recipe = Recipe.check(
        method,
        covariates=covariates,
        max_distance=max_distance,
        seed=seed,
        model=model if n is None or method in (*methods_with("model"), "mps") else None,
        neighbors=neighbors,
        sectors=sectors,
        beta=beta,
        sweeps=sweeps,
        noise=noise,
        size=size,
    )
    classmap = ClassMap.from_array(raster, gaps, covariates)
    if not classmap.raster.lazy:
        cells = classmap.raster.grid.size
        each = (n or 0) * classmap.raster.data.dtype.itemsize + 4 * classmap.classes * bool(probabilities)
        what = f"the realizations and probabilities of {cells:,} cells"
        check_bytes(each * cells, what, f"Ask for fewer, or {USE_CHUNKS}")
    filler = recipe.fit(classmap)
    arrays = apply_filler(classmap, filler, max_distance=recipe.max_distance, probabilities=probabilities)
    settings = {} if filler is None else dict(filler.settings)
    if n is not None and isinstance(filler, MultiplePoint):
        arrays["realizations"] = filler.realizations(classmap, arrays["classes"], arrays["filled"], n)
        settings["realizations"] = n
    elif n is not None:
        arrays["realizations"], used = simulate(
            classmap, arrays["classes"], arrays["filled"], n, recipe.seed, model
        )
        settings |= {"realizations": n, **used}
    record = provenance(
        method, **settings, gap_cells=classmap.gaps, max_distance=recipe.max_distance, seed=recipe.seed
    )
    return _label(classmap, arrays, record)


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
    if "realizations" in arrays:
        numbers = {"realization": np.arange(len(arrays["realizations"]))}
        variables["realizations"] = raster.label(arrays["realizations"], attrs=classes.attrs, leading=numbers)
        variables["realizations"].encoding.update(classes.encoding)
    if "changed" in arrays:
        variables["changed"] = raster.label(arrays["changed"], attrs=record)
    if "probability" in arrays:
        codes = classmap.codes
        if codes.dtype.kind == "f" and not (codes % 1).any():
            codes = codes.astype(np.int64)
        attrs = {"_FillValue": np.nan, **record}
        variables["probability"] = raster.label(
            arrays["probability"], attrs=attrs, leading={"class": classmap.legend.axis(codes)}
        )
    return xr.Dataset(variables, attrs=dict(record))
