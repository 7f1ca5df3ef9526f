"""Ordinary kriging of each class's indicator, under a variogram of its own.

Journel (1983), Nonparametric estimation of spatial distributions, Mathematical Geology 15.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Window
from gpdgeo.categorical.probabilities import correct_order_relations
from gpdgeo.categorical.sampling import sample_tiles
from gpdgeo.categorical.search import REACH, nearest_known
from gpdgeo.categorical.transitions import count_transitions
from gpdgeo.core.arrays import Bools, Floats, Ints
from gpdgeo.core.groups import GROUP, SIDE, cell_groups
from gpdgeo.kriging.engine import LocalSolver, make_targets
from gpdgeo.kriging.neighborhood import Found
from gpdgeo.kriging.system_kernels import Sites
from gpdgeo.variogram import Exponential, Model, Nugget
from gpdgeo.variogram.covariance import compile_model, places
from gpdgeo.variogram.covariance_kernels import Covariance
from gpdgeo.variogram.least_squares import fit_curve

NEIGHBORS = 16
_OFFSETS = [step for n in (1, 2, 3, 4, 6, 8, 12, 16) for step in ((0, n), (n, 0), (n, n), (n, -n))]


@dataclass(frozen=True, eq=False)
class IndicatorKriging:
    """Kriges whole 8 × 8 blocks of the map, so the halo also covers the search from a block's far side."""

    name: ClassVar[str] = "indicator"
    halo: ClassVar[int] = REACH + SIDE - 1

    settings: Mapping[str, object]
    covariances: tuple[Covariance, ...]
    proportions: Floats
    neighbors: int
    shape: tuple[int, int]
    width: float
    aspect: float

    def predict(self, window: Window, wanted: Bools) -> Floats:
        result = np.empty((np.count_nonzero(wanted), len(self.covariances)))
        numbers, tile = wanted.cumsum().reshape(wanted.shape) - 1, window.tile
        for rows, columns, asked in cell_groups(tile, wanted, self.shape):
            own = numbers[rows[asked] - tile.top, columns[asked] - tile.left]
            result[own] = self._krige(window, rows, columns, asked)
        return result

    def _krige(self, window: Window, rows: Ints, columns: Ints, asked: Bools) -> Floats:
        frame, cells = window.tile.grow(window.halo), window.cells
        down, across = rows - frame.top, columns - frame.left
        found = nearest_known(cells, down, across, self.neighbors, REACH, self.aspect)
        known = found[..., 0]
        flat = (down[:, None] + found[..., 1]) * cells.shape[1] + across[:, None] + found[..., 2]
        data = np.flatnonzero(np.bincount(flat[known >= 0]))
        site_of = np.zeros(cells.size, np.int32)
        site_of[data] = np.arange(len(data))
        neighbors, classes = np.where(known >= 0, site_of[flat], np.int32(-1)), cells.ravel()[data]
        spots = places(self._points(*window.on_map(*np.divmod(data, cells.shape[1]))))

        # Weights sum to 1, so a class that all or none of the neighbors have needs no system.
        present = np.zeros((len(rows), len(self.covariances) + 1), bool)
        present[np.arange(len(rows))[:, None], known] = True
        present = present[:, :-1]
        estimates, kinds = present.astype(float), present.sum(axis=1)
        mixed, points = present & (asked & (kinds > 1))[:, None], self._points(rows, columns)
        for k in np.flatnonzero(mixed.any(axis=0)):
            groups = mixed[:, k].reshape(-1, GROUP).any(axis=1).repeat(GROUP)
            sites = Sites(spots, np.zeros(len(data)), np.column_stack([np.ones(len(data)), classes == k]))
            targets = make_targets(points[groups], np.ones((groups.sum(), 1)), mixed[groups, k])
            nearby = Found(self.neighbors, (), False, neighbors[groups])
            solved = LocalSolver(self.covariances[k], sites, nearby).solve(targets)
            estimates[mixed[:, k], k] = solved.predictions[targets.wanted, 0]
        # Far from its data ordinary kriging gives their mean, which the pyramid knows.
        if (far := asked & (kinds == 0)).any():
            estimates[far] = window.pyramid.shares(rows[far], columns[far])
        return correct_order_relations(estimates[asked], self.proportions)

    def _points(self, rows: Ints, columns: Ints) -> Floats:
        return self.width * np.column_stack([columns, -self.aspect * rows, np.zeros(len(rows))])


def fit(classmap: ClassMap, seed: int, *, neighbors: int = NEIGHBORS) -> IndicatorKriging:
    """Fit a nugget and an exponential to each class's indicator variogram, on a sample of the map."""
    transitions = count_transitions(classmap, _OFFSETS, sample_tiles(classmap, seed))
    pairs = transitions.counts.sum(axis=(1, 2))
    counts, lags, pairs = transitions.counts[pairs > 0], transitions.distances[pairs > 0], pairs[pairs > 0]
    differing = counts.sum(axis=1) + counts.sum(axis=2) - 2 * np.einsum("lii->li", counts)
    models: list[Model] = []
    for gamma in differing.T / (2 * pairs):
        model: Model = Exponential(psill=1, range=REACH * classmap.spacing[0])
        # Sparse data may leave nothing to fit. Nearer cells should then still count more.
        if gamma.any() and len(np.unique(lags)) >= 3:
            table = pd.DataFrame({"lag": lags, "gamma": gamma, "pairs": pairs})
            model = fit_curve(table, Nugget(psill=1) + model)[0]
        models.append(model)
    return IndicatorKriging(
        {"neighbors": neighbors, "variograms": [str(model) for model in models]},
        tuple(compile_model(model) for model in models),
        classmap.proportions,
        neighbors,
        classmap.shape,
        classmap.spacing[0],
        classmap.aspect,
    )
