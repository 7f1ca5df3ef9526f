"""A million samples onto four million cells, with the model and the neighbors left to gpdgeo."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from benchmarks import walker
from benchmarks.case import Case, Table, Work

_WAVES, _NOISE = 100, 0.3


def _field(x: Any, y: Any) -> Any:
    """A sum of waves of many lengths, with a variance of about 1."""
    import numpy as np

    random, total = np.random.default_rng(0), 0.0
    for _ in range(_WAVES):
        east, north = random.normal(size=2) / abs(random.normal()) / 20
        total += np.cos(east * x + north * y + random.uniform(0, 2 * np.pi))
    return total * math.sqrt(2 / _WAVES)


def prepare(folder: Path, size: float, data: Path | None) -> str:
    import numpy as np

    n = max(1200, round(1_000_000 * size))  # Enough for a local kriging, so that the warm-up compiles it.
    width, random = math.sqrt(n), np.random.default_rng(1)
    x, y = random.uniform(0, width, (2, n))
    np.savetxt(folder / "samples.txt", np.column_stack([x, y, _field(x, y) + random.normal(0, _NOISE, n)]))
    side = round(2 * width)
    walker.write_axes(folder, (0, 0, width, width), side)
    return f"{n:,} samples onto {side**2:,} cells"


def ours(folder: Path) -> Work:
    return walker.kriging(folder, "auto", model="auto")


def score(folder: Path, answers: Mapping[str, Mapping[str, Any]]) -> list[Table]:
    """Against new measurements at some of the cells."""
    import numpy as np

    (across, down), random = np.loadtxt(folder / "axes.txt", unpack=True), np.random.default_rng(2)
    cells, answer = random.integers(len(down) * len(across), size=20_000), answers["gpdgeo"]
    rows, columns = np.divmod(cells, len(across))
    measured = _field(across[columns], down[rows]) + random.normal(0, _NOISE, len(cells))
    error = np.sqrt(np.mean((answer["prediction"][cells] - measured) ** 2))
    stated = np.sqrt(answer["variance"][cells].mean())
    return [[["side", "RMSE", "stated standard error"], ["gpdgeo", f"{error:.3f}", f"{stated:.3f}"]]]


CASE = Case(
    name="million-samples",
    summary="kriging with an automatic model and neighborhood, from the table to the map",
    sides={"gpdgeo": ours},
    prepare=prepare,
    score=score,
    tolerance=None,
)
