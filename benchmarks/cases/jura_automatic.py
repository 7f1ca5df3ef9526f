"""Jura's seven metals by automatic kriging, at the 100 validation sites, whatever the size."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from benchmarks.case import Case, Table, Work

# The RMSE of autoKrige in automap 1.1-20, by ordinary kriging from the same 259 training sites.
_AUTOMAP = {"Cd": 0.7149, "Co": 2.438, "Cr": 9.360, "Cu": 26.14, "Ni": 6.285, "Pb": 40.12, "Zn": 33.54}


def automatic(folder: Path) -> Work:
    from gpdgeo import datasets

    samples, targets = datasets.load("jura"), datasets.load("jura_validation")

    def work() -> dict[str, Any]:
        maps = [samples.geostat.krige(metal, targets) for metal in _AUTOMAP]
        return {name: [found[name].tolist() for found in maps] for name in ("prediction", "variance")}

    return work


def score(folder: Path, answers: Mapping[str, Mapping[str, Any]]) -> list[Table]:
    import numpy as np

    from gpdgeo import datasets

    truth = datasets.load("jura_validation")[list(_AUTOMAP)].to_numpy().T
    prediction, variance = (np.reshape(answers["gpdgeo"][n], truth.shape) for n in ("prediction", "variance"))
    rmse = np.sqrt(np.mean((prediction - truth) ** 2, axis=1))
    covered = np.mean(np.abs(prediction - truth) <= 1.96 * np.sqrt(variance), axis=1)
    table = [["metal", "RMSE", "automap's RMSE", "ratio", "95% coverage"]]
    for (metal, peer), own, share in zip(_AUTOMAP.items(), rmse, covered, strict=True):
        table.append([metal, f"{own:.4g}", f"{peer:.4g}", f"{own / peer:.3f}", f"{share:.0%}"])
    table.append(["mean", "", "", f"{np.mean(rmse / list(_AUTOMAP.values())):.3f}", f"{covered.mean():.1%}"])
    return [table]


CASE = Case(
    name="jura-automatic",
    summary="Automatic kriging of Jura's seven metals at the validation sites, against automap",
    sides={"gpdgeo": automatic},
    score=score,
    tolerance=None,
)
