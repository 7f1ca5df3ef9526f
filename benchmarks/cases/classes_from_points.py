"""Jura rock type, from the 259 training sites to the 100 validation sites, whatever the size."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from benchmarks.case import Case, Table, Work

# Without a floor, one zero for the true class would make the loss infinite.
_FLOOR = 1e-6


def _predicting(method: str) -> Work:
    from gpdgeo import datasets

    samples, targets = datasets.load("jura"), datasets.load("jura_validation")

    def work() -> dict[str, Any]:
        result = samples.geostat.predict_classes("Rock", targets, method=method, probabilities=True)
        return {"probability": result.filter(like="probability_").to_numpy()}

    return work


def auto(folder: Path) -> Work:
    return _predicting("auto")


def mcs(folder: Path) -> Work:
    return _predicting("mcs")


def mcrf(folder: Path) -> Work:
    return _predicting("mcrf")


def indicator(folder: Path) -> Work:
    return _predicting("indicator")


def latent(folder: Path) -> Work:
    return _predicting("latent")


def majority(folder: Path) -> Work:
    return _predicting("majority")


def nearest(folder: Path) -> Work:
    return _predicting("nearest")


def score(folder: Path, answers: Mapping[str, Mapping[str, Any]]) -> list[Table]:
    import numpy as np

    from gpdgeo import datasets

    rocks = sorted(set(datasets.load("jura")["Rock"]))
    truth = datasets.load("jura_validation")["Rock"].map(rocks.index).to_numpy()
    table = [["method", "accuracy", "mean confidence", "log loss"]]
    for method, answer in answers.items():
        found = np.reshape(answer["probability"], (len(truth), len(rocks)))
        loss = -np.log(np.maximum(found[np.arange(len(truth)), truth], _FLOOR)).mean()
        accuracy, confidence = np.mean(found.argmax(axis=1) == truth), found.max(axis=1).mean()
        table.append([method, f"{accuracy:.0%}", f"{confidence:.0%}", f"{loss:.3f}"])
    return [table]


CASE = Case(
    name="classes-from-points",
    summary="Jura rock type at the validation sites, by each method",
    sides={side.__name__: side for side in (auto, mcs, mcrf, indicator, latent, majority, nearest)},
    score=score,
    tolerance=None,
)
