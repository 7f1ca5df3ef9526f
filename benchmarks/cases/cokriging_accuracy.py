"""Jura cadmium at the 100 validation sites, where nickel and zinc are known, whatever the size."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from benchmarks.case import Case, Table, Work


def _cokriging(transform: str | None, layer: str) -> Work:
    import pandas as pd

    from gpdgeo import datasets

    targets = datasets.load("jura_validation").drop(columns="Cd")
    samples = pd.concat([datasets.load("jura"), targets])

    def work() -> dict[str, Any]:
        result = samples.geostat.cokrige(["Cd", "Ni", "Zn"], targets, transform=transform)
        return {"Cd": result[layer].to_numpy()}

    return work


def log_median(folder: Path) -> Work:
    return _cokriging("log", "median")


def log_mean(folder: Path) -> Work:
    return _cokriging("log", "prediction")


def untransformed(folder: Path) -> Work:
    return _cokriging(None, "prediction")


def score(folder: Path, answers: Mapping[str, Mapping[str, Any]]) -> list[Table]:
    import numpy as np

    from gpdgeo import datasets

    truth, table = datasets.load("jura_validation")["Cd"].to_numpy(), [["cokriging", "MAE", "RMSE"]]
    for side, answer in answers.items():
        errors = np.ravel(answer["Cd"]) - truth
        table.append([side, f"{np.abs(errors).mean():.3f}", f"{np.sqrt(np.mean(errors**2)):.3f}"])
    return [table]


CASE = Case(
    name="cokriging-accuracy",
    summary="Jura cadmium at the validation sites, with nickel and zinc known there",
    sides={side.__name__: side for side in (log_median, log_mean, untransformed)},
    score=score,
    tolerance=None,
)
