"""Ordinary kriging of Walker Lake from all samples, with variance."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from benchmarks import walker
from benchmarks.case import Case, Work


def prepare(folder: Path, size: float, data: Path | None) -> str:
    n, side = max(100, round(2000 * size)), max(2, round(200 * math.sqrt(size)))
    walker.write_axes(folder, walker.write_samples(folder, n), side)
    return f"{n:,} samples onto {side**2:,} cells"


def ours(folder: Path) -> Work:
    return walker.kriging(folder, "all")


def with_pykrige(folder: Path) -> Work:
    import numpy as np
    from pykrige import OrdinaryKriging

    samples, axes = (np.loadtxt(folder / name, unpack=True) for name in ("samples.txt", "axes.txt"))

    def work() -> dict[str, Any]:
        kriging = OrdinaryKriging(*samples, "spherical", {"nugget": 20000, "psill": 65000, "range": 35})
        return dict(
            zip(("prediction", "variance"), map(np.asarray, kriging.execute("grid", *axes)), strict=True)
        )

    return work


CASE = Case(
    name="global-kriging",
    summary="ordinary kriging with variance from all samples, spherical model",
    sides={"gpdgeo": ours, "PyKrige": with_pykrige},
    prepare=prepare,
)
