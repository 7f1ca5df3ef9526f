"""Sums over all pairs of points by class of distance, without holding the pairs."""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.jit import kernel


@kernel
def sum_by_class(
    points: Floats, columns: Floats, start: int, ends: Floats, guesses: Ints, scale: float, out: Floats
) -> None:
    """Add to ``out[i, k]`` the `columns` of the other points that lie in class k of point ``start + i``.

    ``guesses[int(distance * scale)]`` is never past the class, which spares a search of `ends`.
    """
    for i in range(out.shape[0]):
        x, y, z = points[start + i, 0], points[start + i, 1], points[start + i, 2]
        for j in range(points.shape[0]):
            if j != start + i:
                distance = np.sqrt(
                    (points[j, 0] - x) ** 2 + (points[j, 1] - y) ** 2 + (points[j, 2] - z) ** 2
                )
                k = guesses[int(distance * scale)]
                while distance > ends[k]:
                    k += 1
                for column in range(columns.shape[1]):
                    out[i, k, column] += columns[j, column]
