"""Tabulating how the classes of a map go with its covariates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Window
from gpdgeo.categorical.learning.clue_kernels import QUANTILES, Tables
from gpdgeo.core.arrays import Block
from gpdgeo.core.errors import not_none, warn

_MAX_CODES = 256
_LAG = 4


def tabulate(classmap: ClassMap, windows: Sequence[Window]) -> Tables:
    """Count classes by covariate bin over the known cells of the windows."""
    covariates = not_none(classmap.covariates)
    names, classes = covariates.names, classmap.classes
    truth = np.concatenate([window.core[window.core >= 0] for window in windows])
    edges = np.full((len(names), _MAX_CODES + 1), np.inf, np.float32)
    counts = np.zeros((*edges.shape, classes), np.float32)
    is_classes, steps = np.zeros(len(names), bool), np.ones(len(names))
    for b, name in enumerate(names):
        cores = [window.covariate_core(b) for window in windows]
        values = np.concatenate([core[w.core >= 0] for core, w in zip(cores, windows, strict=True)])
        present = ~np.isnan(values)
        distinct = np.unique(values[present])
        if len(distinct) < 2:
            state = "has one value" if len(distinct) else "is missing"
            warn(f"the covariate {name!r} {state} wherever the map is known, so nothing is learned from it.")
        is_classes[b] = _holds_classes(distinct, covariates.kinds[b], classes)
        if is_classes[b]:
            edges[b, : len(distinct)] = distinct
        else:
            shares = np.arange(1, QUANTILES) / QUANTILES
            edges[b, : QUANTILES - 1] = np.quantile(values[present], shares, method="lower")
            steps[b] = _typical_step(cores) or float(np.ptp(distinct)) or 1.0
        pairs = np.searchsorted(edges[b], values[present]) * classes + truth[present]
        counts[b] = np.bincount(pairs, minlength=counts[b].size).reshape(-1, classes)
    return Tables(edges, counts, is_classes, steps)


def _holds_classes(distinct: Block, kind: str, classes: int) -> bool:
    """Integers are classes and floats quantities, unless the values plainly say otherwise.

    Elevation and image bands are often stored as integers, and masking turns a class map into floats.
    """
    limit = {"legend": _MAX_CODES, "integer": max(64, 2 * classes), "float": classes + 16}[kind]
    return len(distinct) <= min(limit, _MAX_CODES) and not (distinct % 1).any()


def _typical_step(cores: Sequence[Block]) -> float:
    pairs = (side[_LAG:] - side[:-_LAG] for core in cores for side in (core, core.T))
    steps = np.abs(np.concatenate([pair.ravel()[::7] for pair in pairs]))
    steps = steps[steps > 0]
    return float(np.median(steps)) if steps.size else 0.0
