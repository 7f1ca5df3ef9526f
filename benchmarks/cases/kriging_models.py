"""The local kriging of Walker Lake again, with the kinds of model that an automatic fit may pick."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from benchmarks import walker
from benchmarks.case import Case, Cost, Work
from benchmarks.cases.local_kriging import prepare


def _matern(folder: Path, kappa: float) -> Work:
    return walker.kriging(folder, 32, model=f"20000 Nug(0) + 65000 Mat(10, kappa={kappa})")


def spherical(folder: Path) -> Work:
    return walker.kriging(folder, 32)


def rough(folder: Path) -> Work:
    return _matern(folder, 0.3)


def middling(folder: Path) -> Work:
    return _matern(folder, 1.5)


def smooth(folder: Path) -> Work:
    return _matern(folder, 4.2)


def nested(folder: Path) -> Work:
    model = "20000 Nug(0) + 25000 Sph(20, 160, 0.5) + 40000 Mat(15, 70, 0.7, kappa=0.8)"
    return walker.kriging(folder, 32, model=model)


def linear_trend(folder: Path) -> Work:
    return walker.kriging(folder, 32, trend=1)


def quadratic_trend(folder: Path) -> Work:
    return walker.kriging(folder, 32, trend=2)


def conclude(costs: Mapping[str, Cost]) -> str:
    slowest = max(cost.seconds for label, cost in costs.items() if label.startswith("Matérn"))
    return f"The slowest Matérn takes {slowest / costs['spherical'].seconds:.2f} times the spherical's time."


CASE = Case(
    name="kriging-models",
    summary="local kriging with variance, 32 neighbors, by model and trend",
    sides={
        "spherical": spherical,
        "Matérn 0.3": rough,
        "Matérn 1.5": middling,
        "Matérn 4.2": smooth,
        "nested, anisotropic": nested,
        "linear trend": linear_trend,
        "quadratic trend": quadratic_trend,
    },
    prepare=prepare,
    conclude=conclude,
    tolerance=None,
    repeats=2,
)
