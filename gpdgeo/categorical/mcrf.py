"""The Markov chain random field: one chain that arrives from the nearest datum and looks to the others.

With k_1 the nearest datum and k_2 ... k_m the nearest in each other sector,

    P(k | k_1, ..., k_m)  ∝  P(k_1 → k over h_1) · Π_{i ≥ 2} P(k → k_i over h_i).

Li (2007), Markov chain random fields for estimation of categorical variables, Mathematical Geology 39.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gpdgeo.categorical.cells import Cells
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Window
from gpdgeo.categorical.lag_tables import FarTable, LagTable, model_settings
from gpdgeo.categorical.probabilities import product_rule
from gpdgeo.categorical.search import REACH
from gpdgeo.categorical.sectors import nearest_by_sector
from gpdgeo.categorical.transiograms import ModelLike, model_for_map
from gpdgeo.core.arrays import Block, Bools, Floats, Ints

SECTORS = 4


@dataclass(frozen=True, eq=False)
class MCRF:
    """The chain's probabilities, given the nearest known cell in each sector."""

    name: ClassVar[str] = "mcrf"
    halo: ClassVar[int] = REACH

    settings: Mapping[str, object]
    sectors: int
    aspect: float
    near: LagTable
    far: FarTable

    def predict(self, window: Window, wanted: Bools) -> Floats:
        rows, columns = window.locate(wanted)
        found = nearest_by_sector(window.cells, rows, columns, self.sectors, REACH, self.aspect)
        probabilities = from_table(found, self.near, self.aspect)
        if (far := (found[..., 0] < 0).all(axis=1)).any():
            probabilities[far] = self.far.predict(window, rows[far], columns[far])
        return probabilities


def fit(classmap: ClassMap, seed: int, *, model: ModelLike = "markov", sectors: int = SECTORS) -> MCRF:
    """Fit the transiogram model to a sample of the map, unless one is given."""
    fitted = model_for_map(classmap, model, seed)
    near, far = LagTable.build(fitted, classmap), FarTable.build(fitted, classmap)
    return MCRF({"sectors": sectors, **model_settings(fitted)}, sectors, classmap.aspect, near, far)


def from_table(found: Cells, table: LagTable, aspect: float) -> Floats:
    """`chain_rule` for data within the table's reach."""
    return chain_rule(found, table.lags(found[..., 1:]), table.lags(-found[..., 1:]), table.logs, aspect)


def chain_rule(found: Cells | Ints, lags: Ints, lags_back: Ints, logs: Block, aspect: float) -> Floats:
    """Probabilities from data as (cell, sector, [class, down, across]). A cell needs at least one.

    `lags` and `lags_back` are the rows of `logs` to and from each datum. Of data that are equally near,
    the chain comes from the first sector.
    """
    known, cells = found[..., 0].astype(np.int64), np.arange(len(found))
    squares = (found[..., 1] * aspect) ** 2 + found[..., 2].astype(float) ** 2
    first = np.where(known >= 0, squares, np.inf).argmin(axis=1)
    arrival = logs[lags_back[cells, first], :, known[cells, first]].astype(float, order="C")
    known[cells, first] = -1
    return product_rule(arrival, known, lags, logs)
