"""Ordinary kriging of Walker Lake from the nearest samples, with variance."""

from __future__ import annotations

import math
from pathlib import Path

from benchmarks import walker
from benchmarks.case import Case, Work


def prepare(folder: Path, size: float, data: Path | None) -> str:
    n, side = min(max(100, round(10_000 * size)), 78_000), max(2, round(1000 * math.sqrt(size)))
    walker.write_axes(folder, walker.write_samples(folder, n), side)
    return f"{n:,} samples onto {side**2:,} cells"


def near_ties(folder: Path) -> list[int]:
    """Cells whose 32nd and 33rd nearest samples gstat cannot tell apart; it ranks in single precision."""
    import numpy as np
    from scipy.spatial import KDTree

    tree = KDTree(np.loadtxt(folder / "samples.txt")[:, :2])
    cells = np.stack(np.meshgrid(*np.loadtxt(folder / "axes.txt", unpack=True)), axis=-1).reshape(-1, 2)
    last, following = tree.query(cells, k=[32, 33], workers=-1)[0].T ** 2
    return np.flatnonzero(following - last <= np.finfo(np.float32).eps * following).tolist()


def ours(folder: Path) -> Work:
    return walker.kriging(folder, 32)


CASE = Case(
    name="local-kriging",
    summary="ordinary kriging with variance, 32 neighbors, spherical model",
    sides={"gpdgeo": ours, "gstat": Path(__file__).with_suffix(".R")},
    prepare=prepare,
    undecided=near_ties,
)
