"""What ``model=`` may be: a model, the path of its file, or the name of a form to fit."""

from __future__ import annotations

import json
import os
from typing import TypeAlias

import numpy as np
from scipy.spatial import KDTree

from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.sampling import sample_tiles
from gpdgeo.categorical.sites import ClassSites
from gpdgeo.categorical.transiograms.fitting import FORMS, fit_form
from gpdgeo.categorical.transiograms.forms import CurveModel
from gpdgeo.categorical.transiograms.lags import Binning
from gpdgeo.categorical.transiograms.markov import MarkovModel
from gpdgeo.categorical.transiograms.model import FILE_FORMAT, FILE_VERSION, TransiogramModel
from gpdgeo.categorical.transiograms.site_pairs import tally_sites
from gpdgeo.categorical.transitions import Transitions, count_transitions
from gpdgeo.core.errors import InputError, did_you_mean, listed
from gpdgeo.core.files import PathLike
from gpdgeo.core.limits import read_small_file

ModelLike: TypeAlias = TransiogramModel | PathLike | None

_OFFSETS = [step for n in (1, 2, 3, 4, 6, 8) for step in ((0, n), (n, 0), (n, n), (n, -n))]
_LONG_OFFSETS = [step for n in (12, 16, 24, 32) for step in ((0, n), (n, 0))]
_NEIGHBORS = 100
_BINS = 15


def load_transiogram(path: PathLike) -> TransiogramModel:
    """The model in a file, whichever its form."""
    try:
        text = read_small_file(path, "a saved model")
    except OSError as error:
        raise InputError(f"cannot read the transiogram {path}: {error.strerror}. Check the path.") from error
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.pop("format", None) != FILE_FORMAT:
        raise InputError(f"{path} is not a transiogram model. Write one with its save method.")
    if (version := content.pop("version", None)) != FILE_VERSION:
        raise InputError(
            f"{path} is in version {version!r} of the format, and this gpdgeo reads version {FILE_VERSION}. "
            "Upgrade gpdgeo, or fit the model again."
        )
    try:
        form = content.pop("form", None)
        return MarkovModel(**content) if form == "markov" else CurveModel(form=form, **content)
    except (TypeError, OverflowError, InputError) as error:
        raise InputError(f"{path} is damaged: {str(error).rstrip('.')}. Save the model again.") from error


def model_for_map(classmap: ClassMap, model: ModelLike = "markov", seed: int = 0) -> TransiogramModel:
    """The model for a map's classes, in their order. A form is fitted to a sample of its tiles."""
    found, unit = _resolve(model), classmap.raster.grid.space.unit
    if not isinstance(found, str):
        return _in_unit(found, unit).select(classmap.codes)
    transitions = count_transitions(classmap, _OFFSETS + _LONG_OFFSETS, sample_tiles(classmap, seed))
    return fit_form(found, transitions, classmap.codes, classmap.proportions, unit)


def model_for_sites(sites: ClassSites, model: ModelLike = "markov") -> TransiogramModel:
    """The model for the sites' classes, in their order. A form is fitted to the lags between neighbors."""
    found = _resolve(model)
    if not isinstance(found, str):
        return _in_unit(found, sites.space.unit).select(sites.labels)
    if len(sites) < 2:
        transitions = Transitions(np.array([[0.0, 1.0]]), np.zeros((1, 1, 1), np.int64))
    else:
        probes = sites.points[:: max(len(sites) // 1000, 1)]
        apart = KDTree(sites.points).query(probes, [2, min(_NEIGHBORS + 1, len(sites))])[0]
        near, far = np.median(apart, axis=0)
        cutoff = max(min(sites.diagonal / 3, far), 2 * near)
        transitions = tally_sites(sites, Binning(cutoff, _BINS)).all_directions()
    return fit_form(found, transitions, sites.labels, sites.proportions, sites.space.unit)


def _resolve(model: ModelLike) -> TransiogramModel | str:
    if model is None:
        return "markov"
    if isinstance(model, TransiogramModel) or (isinstance(model, str) and model in FORMS):
        return model
    if isinstance(model, os.PathLike) or (isinstance(model, str) and set(model) & set("./\\")):
        return load_transiogram(model)
    raise InputError(
        f"model={model!r} is not a transiogram.{did_you_mean(model, FORMS)} "
        f"Give a fitted model, the path of its JSON file, or one of: {listed(FORMS)}."
    )


def _in_unit(model: TransiogramModel, unit: str) -> TransiogramModel:
    if model.unit and unit and model.unit != unit:
        raise InputError(
            f"the transiogram model measures distance in {model.unit}, and the data in {unit}. "
            "Reproject the data, or fit a model to them."
        )
    return model
