"""An unconditional Gaussian field, by each method, beside GSTools with its default 1,000 waves."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from benchmarks.case import Case, Table, Work

_RANGE = 30.0
_LAGS = (1, 3, 10, 30)


def prepare(folder: Path, size: float, data: Path | None) -> str:
    side = max(2 * max(_LAGS), round(1000 * math.sqrt(size)))
    (folder / "side.txt").write_text(str(side))
    return f"{side:,} × {side:,} cells"


def _ours(folder: Path, method: Any) -> Work:
    import gpdgeo

    side = int((folder / "side.txt").read_text())
    grid = gpdgeo.grid((0, 0, side, side), 1)
    return lambda: {"field": gpdgeo.simulate(f"1 Exp({_RANGE})", grid, seed=1, method=method).values}


def circulant(folder: Path) -> Work:
    return _ours(folder, "circulant")


def spectral(folder: Path) -> Work:
    return _ours(folder, "spectral")


def with_gstools(folder: Path) -> Work:
    import gstools
    import numpy as np

    axis = np.arange(int((folder / "side.txt").read_text())) + 0.5
    model = gstools.Exponential(dim=2, var=1, len_scale=_RANGE)
    return lambda: {"field": gstools.SRF(model, seed=1).structured([axis, axis])}


def score(folder: Path, answers: Mapping[str, Mapping[str, Any]]) -> list[Table]:
    side = int((folder / "side.txt").read_text())
    table = [["Variogram over the model's", *(f"Lag {lag}" for lag in _LAGS)]]
    for label, answer in answers.items():
        z = answer["field"].reshape(side, side)
        found = [sum(((a[h:] - a[:-h]) ** 2).mean() for a in (z, z.T)) / 4 for h in _LAGS]
        ratios = [value / -math.expm1(-h / _RANGE) for h, value in zip(_LAGS, found, strict=True)]
        table.append([label, *(f"{ratio:.3f}" for ratio in ratios)])
    return [table]


CASES = [
    Case(
        name=name,
        summary=f"one unconditional field with an exponential model, by {method}",
        sides={"gpdgeo": side, "GSTools": with_gstools},
        prepare=prepare,
        score=score,
        tolerance=None,
    )
    for name, method, side in (
        ("gaussian-field", "circulant embedding", circulant),
        ("spectral-field", "the spectral method", spectral),
    )
]
