"""Choosing the method that best restores known cells hidden under gaps like the real ones."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gpdgeo.categorical import icm, mcs
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Filler, Window
from gpdgeo.categorical.sampling import Trial, hide_cells
from gpdgeo.core.arrays import Bools, Floats, Ints
from gpdgeo.core.scheduler import run_tasks


@dataclass(frozen=True, eq=False)
class Chosen:
    """The winning filler, with the scores that chose it."""

    filler: Filler
    hidden_cells: int
    accuracy: dict[str, float]

    @property
    def name(self) -> str:
        return self.filler.name

    @property
    def halo(self) -> int:
        return self.filler.halo

    @property
    def settings(self) -> Mapping[str, object]:
        scores = {"hidden_cells": self.hidden_cells, "hidden_accuracy": self.accuracy or None}
        return {**self.filler.settings, "chosen_by": "auto", **scores}

    def predict(self, window: Window, wanted: Bools) -> Floats:
        return self.filler.predict(window, wanted)


def fit(
    classmap: ClassMap,
    seed: int,
    *,
    neighbors: int = mcs.NEIGHBORS,
    beta: float | None = None,
    sweeps: int = icm.SWEEPS,
) -> Chosen:
    """Fit both published methods and keep the more accurate."""
    candidates: list[Filler] = [
        mcs.fit(classmap, seed, neighbors=neighbors),
        icm.fit(classmap, seed, beta=beta, sweeps=sweeps),
    ]
    return choose(classmap, candidates, seed)


def choose(classmap: ClassMap, candidates: Sequence[Filler], seed: int) -> Chosen:
    """The candidate that gets most hidden cells right; the first, if they tie or none can be hidden."""
    right, hidden = np.zeros(len(candidates), np.int64), 0
    for trials in hide_cells(classmap, max(filler.halo for filler in candidates), seed):
        right += sum(run_tasks(functools.partial(_count_right, candidates), trials, "Comparing methods"))
        hidden += sum(len(trial.truth) for trial in trials)
    scores = {f.name: round(int(n) / hidden, 4) for f, n in zip(candidates, right, strict=True) if hidden}
    return Chosen(candidates[int(right.argmax())], hidden, scores)


def _count_right(candidates: Sequence[Filler], trial: Trial) -> Ints:
    return np.array([(trial.predict(filler).argmax(axis=1) == trial.truth).sum() for filler in candidates])
