"""Whether the cells are fine enough for the rule: between two centers, a field can pass a whole class."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from gpdgeo.categorical.sites import Label
from gpdgeo.core.arrays import Array, Block, Floats, is_lazy
from gpdgeo.core.errors import warn
from gpdgeo.core.grid import Grid
from gpdgeo.simulation.plurigaussian.latent import correlations
from gpdgeo.simulation.plurigaussian.search import pairs_text
from gpdgeo.simulation.plurigaussian.simulator import Simulator

_TOLERATED = 0.01
"""Forbidden contacts to expect in all the realizations, below which a lazy result has no warning."""
_IMPLAUSIBLE = 1e-7
"""A chance of a contact that neighboring samples contradict by having it."""


def check_contacts(
    simulator: Simulator, grid: Grid, cells: Array, codes: Block, labels: Sequence[Label]
) -> None:
    """Warn of forbidden classes that share a cell's side: counted in memory, or expected if lazy."""
    apart = simulator.layout.apart
    if not apart.any():
        return
    found = _expected(simulator, grid, 1) if is_lazy(cells) else _counted(cells, codes)
    total = float(found[apart].sum())
    if total * simulator.n <= _TOLERATED:
        return
    finer = (f for f in (2, 3, 4, 5, 10, 20) if _expected(simulator, grid, f)[apart].sum() < _TOLERATED)
    factor = next(finer, None)
    cure = f"Cells {factor} times smaller" if factor else "Far smaller cells, or a smoother model,"
    verb = "can be expected to meet" if is_lazy(cells) else "meet"
    worst = apart & (found + found.T > (found + found.T)[apart].max() / 10)
    warn(
        f"the cells are too coarse for the rule: classes that may not touch {verb} "
        f"at about {float(f'{total:.2g}'):,g} cell sides in each realization, mostly "
        f"{pairs_text(worst, labels)}. {cure} should show the class between them."
    )


def check_samples(simulator: Simulator, labels: Sequence[Label]) -> None:
    """Warn of neighboring samples whose classes the rule and the ranges all but rule out."""
    anchors, apart = simulator.anchors, simulator.layout.apart
    if anchors is None or len(anchors.points) < 2 or not apart.any():
        return
    gaps, nearest = (found[:, 1] for found in KDTree(anchors.points).query(anchors.points, k=2))
    rows = np.flatnonzero(apart[anchors.classes, anchors.classes[nearest]])
    rows = rows[np.argsort(gaps[rows])[:500]]
    first, second = anchors.classes[rows], anchors.classes[nearest[rows]]
    east, north, _ = (anchors.points[rows] - anchors.points[nearest[rows]]).T
    chances = _joint(simulator, gaps[rows], np.degrees(np.arctan2(east, north)))
    odd = chances[np.arange(len(rows)), first, second] < _IMPLAUSIBLE
    if odd.any():
        pairs, unit = np.zeros_like(apart), f" {simulator.space.unit}".rstrip()
        pairs[first[odd], second[odd]] = pairs[second[odd], first[odd]] = True
        warn(
            f"samples of {pairs_text(pairs, labels)} lie as close as {gaps[rows][odd].min():.3g}"
            f"{unit}, though the rule keeps them apart. "
            "They are honored, but distort the classes around them. Check them, or let those classes touch."
        )


def _joint(simulator: Simulator, distances: Floats, azimuths: Floats) -> Floats:
    models = [field.model for field in simulator.fields]
    return simulator.layout.joint(correlations(models, distances, azimuths))


def _expected(simulator: Simulator, grid: Grid, factor: int) -> Floats:
    """The sides between each two classes in an unconditional realization, on cells `factor` times smaller."""
    chances = _joint(simulator, np.array(grid.spacing) / factor, np.array([90.0, 0.0])).sum(axis=0)
    return np.asarray(np.where(chances > 1e-14, chances, 0) * grid.size * factor**2)


def _counted(cells: Block, codes: Block) -> Floats:
    size = len(codes)
    counts = np.zeros(size * size)
    for layer in cells:
        for a, b in ((layer[1:], layer[:-1]), (layer[:, 1:], layer[:, :-1])):
            first, second = (np.searchsorted(codes[:-1], side[a != b]) for side in (a, b))
            known = (a[a != b] != codes[-1]) & (b[a != b] != codes[-1])
            counts += np.bincount((first * size + second)[known], minlength=size * size)
    return counts.reshape(size, size)[:-1, :-1] / len(cells)
