"""Kriging of the probability that a variable exceeds thresholds."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gpdgeo.core.arrays import Array, Floats, is_lazy
from gpdgeo.core.columns import Column, check_frame, numeric_column
from gpdgeo.core.errors import InputError, check_positive, counted, warn
from gpdgeo.core.limits import USE_CHUNKS, check_bytes
from gpdgeo.core.provenance import provenance
from gpdgeo.core.samples import Samples
from gpdgeo.core.targets import FrameTargets, Onto, resolve_onto
from gpdgeo.core.template import grid
from gpdgeo.kriging.indicator_distribution import split_classes, summarize
from gpdgeo.kriging.neighborhood import Neighbors
from gpdgeo.kriging.univariate import krige
from gpdgeo.variogram.models import Model

MAX_THRESHOLDS = 100


def indicator_krige(
    frame: gpd.GeoDataFrame,
    column: Column,
    onto: Onto,
    thresholds: ArrayLike,
    *,
    model: Model | str | Sequence[Model | str] = "auto",
    neighbors: Neighbors = "auto",
    quantiles: ArrayLike = (),
    correct: bool = True,
) -> xr.Dataset | gpd.GeoDataFrame:
    """Map the probability that a variable exceeds each threshold, assuming no shape of distribution.

    Parameters
    ----------
    column
        A column's name, or values aligned with the rows.
    onto
        A cell size, a raster template or a GeoDataFrame, as for `krige`. A polygon gets the share of
        its area that is expected to exceed each threshold.
    thresholds
        One value or several. A sample that equals a threshold does not exceed it.
    model
        The variogram model of the indicators, as for `krige`, or a list with one for each threshold.
        A family is fitted to each indicator, and ``"auto"`` is the exponential.
    neighbors
        How many of the nearest samples each target uses, ``"all"`` or ``"auto"``.
    quantiles
        Levels between 0 and 1 at which to give the quantiles of the local distribution.
    correct
        Whether to keep the probabilities within [0, 1] and falling as the threshold rises. If False,
        the result holds only the exceedances, as they were kriged.

    Returns
    -------
    xarray.Dataset or geopandas.GeoDataFrame
        ``exceedance_T`` for each threshold T, ``quantile_Q`` for each level Q, and the mean and variance
        of the local distribution as ``prediction`` and ``variance``. Lazy if `onto` is chunked.

    References
    ----------
    Journel, A. G. (1983). Nonparametric estimation of spatial distributions. Mathematical Geology 15,
    445–468.

    Examples
    --------
    >>> import gpdgeo
    >>> meuse = gpdgeo.datasets.load("meuse")
    >>> model = "0.05 Nug(0) + 0.2 Sph(800)"
    >>> list(meuse.geostat.indicator_krige("zinc", 100, [200, 500], model=model, quantiles=0.9))
    ['exceedance_200', 'exceedance_500', 'quantile_0.9', 'prediction', 'variance']
    """
    frame, cuts, levels = check_frame(frame), _numbers("thresholds", thresholds), _levels(quantiles, correct)
    if not 1 <= len(cuts) <= MAX_THRESHOLDS:
        raise InputError(f"give from 1 to {MAX_THRESHOLDS} thresholds, not {len(cuts):,}.")
    models: list[Any] = list(model) if isinstance(model, list | tuple) else [model] * len(cuts)
    if len(models) != len(cuts):
        raise InputError(
            f"{counted(len(models), 'model')} cannot serve {counted(len(cuts), 'threshold')}. "
            "Give one for all, or a list with one for each."
        )
    cuts, models = np.sort(cuts), [models[k] for k in np.argsort(cuts)]
    if isinstance(onto, numbers.Real):
        onto = grid(frame, check_positive("the cell size", onto))
    targets = resolve_onto(onto, frame)
    if not isinstance(targets, FrameTargets) and not targets.raster.lazy:
        maps, cells = len(cuts) + len(levels) + 2, targets.raster.grid.size
        what = f"{maps:,} maps of {cells:,} cells"
        check_bytes(8 * maps * cells, what, f"Give fewer thresholds and quantiles, or {USE_CHUNKS}")
    samples = Samples.from_frame(frame, column, crs=targets.crs, purpose="indicator kriging")
    values, kept = numeric_column(frame, column)[1], np.flatnonzero(samples.site_of_row >= 0)
    sites = frame.geometry.iloc[kept[np.unique(samples.site_of_row[kept], return_index=True)[1]]]
    bare = targets.frame.geometry if isinstance(targets, FrameTargets) else onto

    kriged = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        # A constant indicator has a warning of its own below, in the user's terms.
        warnings.filterwarnings("ignore", r".* everywhere\. Check that it is the right column")
        for cut, chosen in zip(cuts, models, strict=True):
            name, below = f"{samples.name} <= {_text(cut)}", samples.per_site((values <= cut) * 1.0)
            if not below.any() or (below == 1).all():
                warn(
                    f"{'no' if below.any() else 'every'} sample of {samples.name!r} exceeds {_text(cut)}, so "
                    f"its probability is {1 - below[0]:g} everywhere. The samples run from "
                    f"{values[kept].min():g} to {values[kept].max():g}."
                )
                chosen = "1 Nug(0)"
            elif isinstance(chosen, str) and chosen.strip().casefold() == "auto":
                # An indicator jumps, so its variogram cannot be smooth at the origin, however well that fits.
                chosen = "exponential"
            table = gpd.GeoDataFrame({name: below}, geometry=sites.array)
            kriged.append(krige(table, name, bare, model=chosen, neighbors=neighbors))
    # What concerns the sites or the targets comes up at every threshold, and is worth saying once.
    for category, message in dict.fromkeys((w.category, str(w.message)) for w in caught or ()):
        warnings.warn(message, category, stacklevel=2)

    names = [f"exceedance_{_text(cut)}" for cut in cuts]
    layers = [one["prediction"] for one in kriged]
    stacked = np.stack([a.data if isinstance(a, xr.DataArray) else a.to_numpy() for a in layers])
    if correct:
        names += [*(f"quantile_{_text(level)}" for level in levels), "prediction", "variance"]
        results = _summaries(stacked, split_classes(values[kept], cuts), levels)
    else:
        results = 1 - stacked
    settings = {"model": [one.attrs["model"] for one in kriged], "neighbors": kriged[0].attrs["neighbors"]}
    attrs = provenance(
        "indicator kriging", column=samples.name, n=len(samples), thresholds=cuts, correct=correct, **settings
    )
    if isinstance(targets, FrameTargets):
        return targets.label(dict(zip(names, results, strict=True)), attrs)
    labeled = {name: layers[0].copy(data=results[k]) for k, name in enumerate(names)}
    for layer in labeled.values():
        layer.attrs = {key: a for key, a in layer.attrs.items() if key not in kriged[0].attrs} | attrs
    return xr.Dataset(labeled, attrs=attrs)


def _summaries(below: Any, classes: list[Floats], levels: Floats) -> Array:
    if not is_lazy(below):
        return summarize(below, classes, levels)
    whole: Any = below.rechunk({0: -1})
    chunks = ((len(below) + len(levels) + 2,), *whole.chunks[1:])
    return whole.map_blocks(summarize, classes=classes, levels=levels, chunks=chunks, meta=np.empty((0,) * 3))


def _numbers(name: str, given: ArrayLike) -> Floats:
    try:
        found = np.array(given, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        found = np.array([np.nan])
    if found.ndim != 1 or not np.isfinite(found).all() or len(set(map(_text, found))) < len(found):
        raise InputError(f"{name} must be a number or a list of different numbers, not {given!r}.")
    return found


def _levels(quantiles: ArrayLike, correct: bool) -> Floats:
    levels = _numbers("quantiles", quantiles)
    if ((levels <= 0) | (levels >= 1)).any():
        raise InputError(f"quantiles must lie between 0 and 1, as 0.9 does, not {quantiles!r}.")
    if len(levels) and not correct:
        raise InputError("quantiles need ordered probabilities. Leave out quantiles, or correct=False.")
    return levels


def _text(number: float) -> str:
    return f"{number:.12g}"
