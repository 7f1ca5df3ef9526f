"""Building a kriging of 100,000 × 100,000 cells, and computing one window of it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from benchmarks import walker
from benchmarks.case import Case, Table, Work

SAMPLES, WINDOW, CHUNK = 10_000, 1000, 1024


def prepare(folder: Path, size: float, data: Path | None) -> str:
    side = max(2 * WINDOW, round(100_000 * math.sqrt(size)))
    walker.write_axes(folder, walker.write_samples(folder, SAMPLES), side)
    return (
        f"{SAMPLES:,} samples, 32 neighbors, {side:,} × {side:,} cells in chunks of {CHUNK:,}; "
        f"a window {WINDOW:,} cells wide, which computes the chunks that it touches, up to four"
    )


def _inputs(folder: Path) -> tuple[Any, Any, dict[str, slice]]:
    import dask.array as da
    import numpy as np
    import xarray as xr

    across, down = np.loadtxt(folder / "axes.txt", unpack=True)
    cells = xr.DataArray(
        da.zeros((len(down), len(across)), chunks=CHUNK), {"y": down, "x": across}, ("y", "x")
    )
    middle = slice(len(down) // 2, len(down) // 2 + WINDOW)
    return walker.read_samples(folder), cells, {"y": middle, "x": middle}


def _krige(samples: Any, cells: Any) -> Any:
    return samples.geostat.krige("V", cells, model=walker.MODEL, neighbors=32)


def _values(result: Any) -> dict[str, Any]:
    computed = result.compute()
    return {name: computed[name].values for name in ("prediction", "variance")}


def build(folder: Path) -> Work:
    samples, cells, _ = _inputs(folder)

    def work() -> None:
        _krige(samples, cells)

    return work


def one_window(folder: Path) -> Work:
    samples, cells, window = _inputs(folder)
    lazy = _krige(samples, cells)
    return lambda: _values(lazy.isel(window))


def window_alone(folder: Path) -> Work:
    samples, cells, window = _inputs(folder)
    return lambda: _values(_krige(samples, cells.isel(window).compute()))


def score(folder: Path, answers: Mapping[str, Mapping[str, Any]]) -> list[Table]:
    from benchmarks.measure import difference

    gap = difference(dict(answers["one window of it"]), dict(answers["that window as its own grid"]))
    return [[["relative difference between the two windows", f"{gap:.1e}"]]]


CASE = Case(
    name="lazy-kriging",
    summary="a lazy kriging of 10 billion cells: building it, and computing one window",
    sides={"building": build, "one window of it": one_window, "that window as its own grid": window_alone},
    prepare=prepare,
    score=score,
    tolerance=None,
    warm_up=0.0004,
)
