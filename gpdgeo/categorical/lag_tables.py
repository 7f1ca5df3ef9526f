"""A transiogram model, tabulated at the lags between cells."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gpdgeo.categorical.cells import Cells
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Window
from gpdgeo.categorical.probabilities import floored_log, product_rule
from gpdgeo.categorical.search import REACH
from gpdgeo.categorical.transiograms import MarkovModel, TransiogramModel
from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.core.jit import kernel

_FAR_LAGS = 64
_VALUES_AT_ONCE = 2**20


def tabulate(model: TransiogramModel, classmap: ClassMap, down: Ints, across: Ints) -> tuple[Ints, Block]:
    """Log transitions as (lag, class at the end, class at the start), and the lag of each offset."""
    east, north = across * 1.0, -down * classmap.aspect
    keys = east**2 + north**2 if model.isotropic else east + 1j * north
    _, first, lag_of = np.unique(keys, return_index=True, return_inverse=True)
    east, north = east.ravel()[first], north.ravel()[first]
    distances, azimuths = np.hypot(east, north) * classmap.spacing[0], np.degrees(np.arctan2(east, north))
    logs = np.empty((len(first), classmap.classes, classmap.classes), np.float32)
    step = max(_VALUES_AT_ONCE // classmap.classes**2, 1)
    for start in range(0, len(first), step):
        part = slice(start, start + step)
        logs[part] = floored_log(model(distances[part], None if model.isotropic else azimuths[part])).mT
    return lag_of.reshape(keys.shape), logs


@dataclass(frozen=True, eq=False)
class LagTable:
    """The model at every offset within `reach` cells."""

    reach: int
    lag_of: Ints
    """The row of `logs` for (rows down, columns across), counted from ``-reach``."""
    logs: Block

    @classmethod
    def build(cls, model: TransiogramModel, classmap: ClassMap, reach: int = REACH) -> LagTable:
        offsets = np.indices((2 * reach + 1, 2 * reach + 1)) - reach
        offsets[:, (offsets**2).sum(axis=0) > reach**2] = 0
        return cls(reach, *tabulate(model, classmap, *offsets))

    def lags(self, offsets: Cells) -> Ints:
        """The rows of `logs` for offsets as (..., [down, across])."""
        return self.lag_of[offsets[..., 0] + self.reach, offsets[..., 1] + self.reach]

    def multiply(self, log_start: Floats, found: Cells) -> Floats:
        """The product rule over data as (cell, datum, [class, down, across])."""
        return product_rule(log_start, found[..., 0].astype(np.int64), self.lags(found[..., 1:]), self.logs)


@dataclass(frozen=True, eq=False)
class FarTable:
    """For cells with no datum in reach: one datum of uncertain class stands for all that lies beyond.

    Its direction is unknown, so the model is averaged over directions.
    """

    lags: Floats
    transitions: Block
    """(lag, class at the start, class at the end)."""

    @classmethod
    def build(cls, model: TransiogramModel, classmap: ClassMap) -> FarTable:
        lags = REACH * min(classmap.spacing) * 2 ** (np.arange(_FAR_LAGS) / 8)
        return cls(lags, model(lags).astype(np.float32))

    def predict(self, window: Window, rows: Ints, columns: Ints) -> Floats:
        places = window.on_map(rows, columns)
        lags = np.searchsorted(self.lags[:-1], window.pyramid.distance(*places))
        return _carry(window.pyramid.shares(*places), lags, self.transitions)


def model_settings(model: TransiogramModel) -> Mapping[str, object]:
    """What a result records of the model."""
    settings: dict[str, object] = {"model": model.name}
    if isinstance(model, MarkovModel):
        settings["mean_lengths"] = [
            float(f"{n:.6g}") if math.isfinite(n) else None for n in model.mean_lengths
        ]
    if not model.isotropic:
        settings |= {"azimuth": model.azimuth, "ratio": model.ratio}
    return settings


@kernel
def _carry(shares: Floats, lags: Ints, transitions: Block) -> Floats:
    """Each row of shares times the transition matrix of its lag."""
    result = np.zeros(shares.shape)
    for cell in range(len(shares)):
        for known in range(shares.shape[1]):
            if shares[cell, known] > 0:
                for k in range(shares.shape[1]):
                    result[cell, k] += shares[cell, known] * transitions[lags[cell], known, k]
    return result
