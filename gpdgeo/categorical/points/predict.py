"""Predicting classes between samples."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.categorical.points.covariates import CovariatesLike, read_covariates
from gpdgeo.categorical.points.driver import Predictor, likeliest, predict_cells, predict_rows
from gpdgeo.categorical.points.methods import check_options, fit_method
from gpdgeo.categorical.points.nearby import Finder
from gpdgeo.categorical.sites import ClassSites
from gpdgeo.categorical.transiograms import ModelLike
from gpdgeo.core.arrays import Array, Block, Floats
from gpdgeo.core.columns import Column, check_frame, select_column
from gpdgeo.core.errors import check_positive, warn
from gpdgeo.core.legend import Legend
from gpdgeo.core.limits import USE_CHUNKS, check_bytes
from gpdgeo.core.provenance import provenance
from gpdgeo.core.samples import Samples, coincidence
from gpdgeo.core.seeds import check_seed
from gpdgeo.core.targets import FrameTargets, GridTargets, Onto, resolve_onto
from gpdgeo.kriging.plausibility import check_reach
from gpdgeo.variogram.families import Nugget
from gpdgeo.variogram.models import Model


def predict_classes(
    frame: gpd.GeoDataFrame,
    column: Column,
    onto: Onto,
    *,
    method: str = "auto",
    covariates: CovariatesLike | None = None,
    max_distance: float | None = None,
    probabilities: bool = False,
    seed: int = 0,
    neighbors: int | Literal["all", "auto"] | None = None,
    sectors: int | None = None,
    model: ModelLike | Model | None = None,
) -> xr.Dataset | gpd.GeoDataFrame:
    """Predict a class, such as rock type or land use, between the samples that have one.

    Parameters
    ----------
    column
        A column's name, or values aligned with the rows: text, or whole numbers.
    onto
        A cell size, for a grid over the samples; a raster template, whose missing or False cells are
        left missing; or a GeoDataFrame. A polygon gets the class with the largest expected share.
    method
        ``"auto"`` learns how to weigh several clues by leaving samples out, and gives calibrated
        probabilities. ``"mcs"`` multiplies transition probabilities to the nearest samples [1]_, and
        ``"mcrf"`` to the nearest in each sector [2]_. ``"indicator"`` kriges each class's indicator [3]_.
        ``"latent"`` fits a Gaussian field for each class under a softmax [4]_.
        ``"nearest"`` copies the nearest sample, and ``"majority"`` takes a vote of the nearest.
    covariates
        For ``"auto"`` and ``"latent"``: a list of names that `onto` also carries, or a mapping from name
        to raster, sampled at the points where no column has that name. Text, and integers with a legend
        or up to 32 values, are classes; other numbers are quantities.
    max_distance
        Targets farther than this from every sample are left missing. In the units of the targets'
        CRS, or meters for lon/lat.
    probabilities
        Also return the probability of every class.
    seed
        Decides which samples are left out for learning and scoring, and the patches of ``"latent"``.
    neighbors
        How many of the nearest samples to use, or ``"all"``. By default 8 for ``"mcs"``, 24 for
        ``"indicator"`` and 5 for ``"majority"``.
    sectors
        For ``"mcrf"``: how many equal sectors, one of them centered on north. By default 4.
    model
        For ``"mcs"`` and ``"mcrf"``: a transiogram model, its JSON file, or the name of a form to fit,
        by default ``"markov"``. For ``"indicator"``: one variogram model for all classes, or its text;
        by default each class has one fitted.

    Returns
    -------
    xarray.Dataset or geopandas.GeoDataFrame
        ``classes``, and its probability as ``confidence``. On a grid, which is lazy if `onto` is chunked,
        whole numbers keep their value and text is coded from 1 in sorted order, with class names and a
        palette; ``probability`` is (class, y, x). A GeoDataFrame has the labels themselves, and a column
        ``probability_<label>`` for each class. ``attrs`` holds the settings, and the leave-one-out
        accuracy of the method (``loo_accuracy``) and of the nearest sample (``loo_accuracy_nearest``).

    References
    ----------
    .. [1] Allard, D'Or and Froidevaux (2011). An efficient maximum entropy approach for categorical
       variable prediction. European Journal of Soil Science 62.
    .. [2] Li (2007). Markov chain random fields for estimation of categorical variables.
       Mathematical Geology 39.
    .. [3] Journel (1983). Nonparametric estimation of spatial distributions. Mathematical Geology 15.
    .. [4] Cao, Kyriakidis and Goodchild (2011). A multinomial logistic mixed model for the prediction of
       categorical spatial data. International Journal of Geographical Information Science 25.

    Examples
    --------
    >>> import gpdgeo
    >>> jura = gpdgeo.datasets.load("jura")
    >>> rock = jura.geostat.predict_classes("Rock", 0.1)
    >>> list(rock), rock["classes"].attrs["class_names"][:38]
    (['classes', 'confidence'], '{"1": "Argovian", "2": "Kimmeridgian",')
    """
    frame, seed = check_frame(frame), check_seed(seed)
    options = {"covariates": covariates, "neighbors": neighbors, "sectors": sectors, "model": model}
    check_options(method, options)
    reach = math.inf if max_distance is None else check_positive("max_distance", max_distance)
    targets = resolve_onto(onto, frame)
    sites = ClassSites.from_frame(frame, column, crs=targets.crs)
    if probabilities and isinstance(targets, GridTargets) and not targets.raster.lazy:
        count, cells = len(sites.labels), targets.raster.grid.size
        what = f"the probabilities of {count:,} classes in {cells:,} cells"
        check_bytes(4 * count * cells, what, f"Leave them out, or {USE_CHUNKS}")
    finder, classes = Finder.of(sites.points), sites.cells.astype(np.int64)
    located = Samples(
        sites.name, sites.xy, sites.points, classes.astype(float), sites.space, sites.site_of_row
    )
    check_reach(located, targets, Nugget(psill=1))
    if sites.space.geographic and reach < 1:
        warn(f"max_distance={reach:g} is in meters, not degrees, so hardly any target is within it.")
    known = read_covariates(covariates, frame, sites, targets)
    fit = fit_method(method, sites, finder, classes, known, options, seed)

    tolerance = coincidence(sites.points, sites.space)
    predictor = Predictor(fit.classifier, finder, classes, len(sites.labels), sites.space, tolerance, reach)
    used = known if fit.name in ("auto", "latent") else []
    record = provenance(
        fit.name, column=sites.name, n=len(classes), **fit.settings, max_distance=max_distance, seed=seed
    )
    if isinstance(targets, GridTargets):
        codes, legend = class_codes(sites)
        arrays = predict_cells(predictor, targets, used, codes, probabilities)
        return _label_cells(targets, arrays, codes, legend, record)
    labels = pd.Series(list(sites.labels))
    dtype = select_column(frame, column).dtype
    if dtype.kind == "b" or (isinstance(dtype, pd.CategoricalDtype) and labels.isin(dtype.categories).all()):
        labels = labels.astype(dtype)
    return _label_rows(targets, predict_rows(predictor, targets, used), labels, probabilities, record)


def class_codes(sites: ClassSites) -> tuple[Block, Legend]:
    """Each class's code in a raster, then nodata, in the smallest type that holds them; and the legend."""
    labels = np.array(list(sites.labels))
    numeric = (
        labels.dtype.kind in "biuf" and not (labels % 1).any() and np.abs(labels * 1.0).max() < 2**31 - 1
    )
    codes = labels.astype(np.int64) if numeric else np.arange(1, len(labels) + 1)
    limits = next(
        limits
        for limits in (np.iinfo(np.uint8), np.iinfo(np.uint16), np.iinfo(np.int32))
        if limits.min <= codes.min() and codes.max() < limits.max
    )
    names = {int(code): str(label) for code, label in zip(codes, sites.labels, strict=True)}
    legend = Legend({code: Legend().color(code) for code in names}, names)
    return np.append(codes, limits.max).astype(limits.dtype), legend


def _label_cells(
    targets: GridTargets, arrays: Mapping[str, Array], codes: Block, legend: Legend, record: Mapping[str, Any]
) -> xr.Dataset:
    result = targets.label({name: arrays[name] for name in ("classes", "confidence")}, record)
    result["classes"].attrs.update({"_FillValue": codes[-1], **legend.attrs()})
    result["confidence"].attrs["_FillValue"] = np.nan
    if "probability" in arrays:
        attrs = {"_FillValue": np.nan, **record}
        layers = targets.raster.label(
            arrays["probability"], attrs=attrs, leading={"class": legend.axis(codes[:-1])}
        )
        mapping = result["classes"].encoding.get("grid_mapping")
        result["probability"] = layers.drop_vars(mapping or [], errors="ignore")
        result["probability"].encoding.update(result["classes"].encoding)
    return result


def _label_rows(
    targets: FrameTargets, found: Floats, labels: pd.Series, probabilities: bool, record: Mapping[str, Any]
) -> gpd.GeoDataFrame:
    chosen = likeliest(found)
    if (chosen < 0).any() and labels.dtype.kind in "biu":
        labels = labels.convert_dtypes()  # Else a missing class would turn the codes into floats.
    columns = {"classes": labels.array.take(chosen, allow_fill=True), "confidence": found.max(axis=1)}
    if probabilities:
        columns |= {f"probability_{label}": column for label, column in zip(labels, found.T, strict=True)}
    if taken := [name for name in columns if name in targets.frame.columns]:
        warn(f"onto has a column {taken[0]!r}, which the result replaces. Rename it first to keep both.")
    return targets.label(columns, record)
