"""Multinomial categorical simulation: the maximum entropy product of transition probabilities.

With the known cells independent given the class k of the gap cell, Bayes' rule gives

    P(k | k_1, ..., k_n)  ∝  p_k · Π_i P(k → k_i over h_i).

In joint probabilities that is p_k^(1 - n) · Π_i p(k, k_i; h_i). The power belongs to that form alone.

Allard, D'Or and Froidevaux (2011), An efficient maximum entropy approach for categorical variable
prediction, European Journal of Soil Science 62.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from scipy import fft, special

from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Window
from gpdgeo.categorical.lag_tables import FarTable, LagTable, model_settings, tabulate
from gpdgeo.categorical.probabilities import floored_log
from gpdgeo.categorical.search import REACH, nearest_known
from gpdgeo.categorical.transiograms import ModelLike, TransiogramModel, model_for_map
from gpdgeo.core.arrays import Block, Bools, Floats
from gpdgeo.core.errors import InputError

NEIGHBORS = 8
MAX_ALL = 16_000_000
"""The most cells × classes² with all data. The model's table then takes up to 256 MB."""


@dataclass(frozen=True, eq=False)
class MCS:
    """The product rule over the nearest known cells."""

    name: ClassVar[str] = "mcs"
    halo: ClassVar[int] = REACH

    settings: Mapping[str, object]
    neighbors: int
    aspect: float
    log_proportions: Floats
    near: LagTable
    far: FarTable

    def predict(self, window: Window, wanted: Bools) -> Floats:
        rows, columns = window.locate(wanted)
        found = nearest_known(window.cells, rows, columns, self.neighbors, REACH, self.aspect)
        probabilities = self.near.multiply(np.tile(self.log_proportions, (len(rows), 1)), found)
        if (far := found[:, 0, 0] < 0).any():
            probabilities[far] = self.far.predict(window, rows[far], columns[far])
        return probabilities


@dataclass(frozen=True, eq=False)
class GlobalMCS:
    """The product rule over all known cells, worked out for the whole map when it is fitted."""

    name: ClassVar[str] = "mcs"
    halo: ClassVar[int] = 0

    settings: Mapping[str, object]
    probabilities: Block
    """(y, x, class)."""

    def predict(self, window: Window, wanted: Bools) -> Floats:
        return self.probabilities[window.tile.slices][wanted].astype(float)


def fit(
    classmap: ClassMap, seed: int, *, model: ModelLike = "markov", neighbors: int | Literal["all"] = NEIGHBORS
) -> MCS | GlobalMCS:
    """Fit the transiogram model to a sample of the map, unless one is given."""
    cells = classmap.shape[0] * classmap.shape[1]
    if neighbors == "all" and cells * classmap.classes**2 > MAX_ALL:
        raise InputError(
            f"neighbors='all' takes at most {MAX_ALL // classmap.classes**2:,} cells with {classmap.classes} "
            f"classes, and the raster has {cells:,}. Give a count, such as neighbors=8, or crop the raster."
        )
    fitted = model_for_map(classmap, model, seed)
    settings = {"neighbors": neighbors, **model_settings(fitted)}
    if neighbors == "all":
        return GlobalMCS(settings, _from_all_data(fitted, classmap))
    near, far = LagTable.build(fitted, classmap), FarTable.build(fitted, classmap)
    return MCS(settings, neighbors, classmap.aspect, floored_log(fitted.proportions), near, far)


def _from_all_data(model: TransiogramModel, classmap: ClassMap) -> Block:
    """The sum of log transitions to the cells of one class is a convolution with its indicator."""
    cells, (height, width) = np.asarray(classmap.cells), classmap.shape
    lag_of, logs = tabulate(model, classmap, *np.mgrid[height - 1 : -height : -1, width - 1 : -width : -1])
    padded = [fft.next_fast_len(n, real=True) for n in lag_of.shape]
    indicators = [fft.rfft2((cells == k).astype(float), padded) for k in range(classmap.classes)]
    scores = np.empty((height, width, classmap.classes))
    for k in range(classmap.classes):
        spectrum = sum(
            indicator * fft.rfft2(logs[:, known, k].astype(float)[lag_of], padded)
            for known, indicator in enumerate(indicators)
        )
        scores[..., k] = fft.irfft2(spectrum, padded)[height - 1 : 2 * height - 1, width - 1 : 2 * width - 1]
    return np.asarray(special.softmax(scores + floored_log(model.proportions), axis=2), np.float32)
