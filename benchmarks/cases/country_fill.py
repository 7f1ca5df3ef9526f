"""One land-cover map of 20,000 × 20,000 cells, filled from file to file."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from benchmarks.case import Case, Table, Work
from benchmarks.jobs import JOBS, command

JOB = JOBS["fill-classes"]


def prepare(folder: Path, size: float, data: Path | None) -> str:
    JOB.compile(folder / "trial", data)
    return JOB.prepare(folder / "job", 20_000**2 * size, data)


def ours(folder: Path) -> Work:
    return command(folder / "job")


def score(folder: Path, answers: Mapping[str, Mapping[str, Any]]) -> list[Table]:
    """Whether the job is complete. Accuracy on a map that repeats itself would mean little."""
    import numpy as np
    import rasterio

    counts = np.zeros(3, np.int64)
    with (
        rasterio.open(folder / "job/input.tif") as cloudy,
        rasterio.open(folder / "job/output.tif") as filled,
    ):
        for _, window in cloudy.block_windows():
            before, after = cloudy.read(1, window=window), filled.read(1, window=window)
            gaps, left = before == int(cloudy.nodata), after == int(cloudy.nodata)
            counts += [np.count_nonzero(cells) for cells in (gaps, left, ~gaps & (before != after))]
    return [[["gap cells", "left unfilled", "known cells changed"], [f"{count:,}" for count in counts]]]


CASE = Case(
    name="country-fill",
    summary="fill-classes from file to file on 20,000 × 20,000 cells under 30% cloud, start-up included",
    sides={"gpdgeo": ours},
    prepare=prepare,
    score=score,
    data_files=JOB.data_files,
    tolerance=None,
    warm_up=None,
)
