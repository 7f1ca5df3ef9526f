"""Leave-one-out cross-validation of Walker Lake from the nearest samples."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from benchmarks import walker
from benchmarks.case import Case, Work


def prepare(folder: Path, size: float, data: Path | None) -> str:
    n = max(40, round(2000 * size))
    walker.write_samples(folder, n)
    return f"{n:,} samples"


def ours(folder: Path) -> Work:
    samples = walker.read_samples(folder)

    def work() -> dict[str, Any]:
        result = samples.geostat.cross_validate("V", model=walker.MODEL, neighbors=32).samples
        return {name: result[name].to_numpy() for name in ("prediction", "variance")}

    return work


CASE = Case(
    name="leave-one-out",
    summary="leave-one-out ordinary kriging, 32 neighbors, spherical model",
    sides={"gpdgeo": ours, "gstat": Path(__file__).with_suffix(".R")},
    prepare=prepare,
    repeats=3,
)
