"""The other half of `covariance_kernels`: the same models, eight places at a time."""

from __future__ import annotations

from gpdgeo.core.arrays import Floats
from gpdgeo.core.jit import kernel
from gpdgeo.core.lanes import LANES, if_less, load, look_up, spread, sqrt, store, whole
from gpdgeo.variogram.covariance_kernels import (
    FIRST_ROW,
    LARGEST,
    PIECE_BITS,
    POLYNOMIAL,
    ROW_SHIFT,
    SMALLEST,
    TABLE,
    Covariance,
    Places,
    evaluate_directly,
)


@kernel(inner=True)
def covariance_triangle(
    model: Covariance, places: Places, rows: int, width: int, out: Floats, work: Floats
) -> None:
    """Set the upper triangle of ``out[:rows, :width]`` to the covariances among places, in whole lanes.

    This is `covariance_row` for many short rows. `work` has two rows as long as those of `out`.
    """
    xyz, several, stop = places.xyz, model.nuggets.shape[0] > 1, whole(width)
    same, jump = model.coincidence**2, model.nuggets[0, 0]
    for i in range(rows):
        x, y, z = xyz[0, i], xyz[1, i], xyz[2, i]
        for j in range(i & -LANES, stop if several else 0):
            work[1, j] = model.nuggets[places.variables[i], places.variables[j]]
        for j in range(i & -LANES, stop, LANES):
            east, north, up = load(xyz, 0, j) - x, load(xyz, 1, j) - y, load(xyz, 2, j) - z
            nugget = load(work, 1, j) if several else spread(jump)
            store(out, i, j, if_less(same, east * east + north * north + up * up, 0.0, nugget))
    for s in range(len(model.kinds)):
        kind, table, metric, sill = model.kinds[s], model.tables[s], model.metrics[s], model.sills[s, 0, 0]
        a, b, c, d, e = metric[0, 0], metric[0, 1], metric[1, 0], metric[1, 1], metric[2, 2]
        linear, cubic, quintic = table[0, 0], table[0, 1], table[0, 2]
        for i in range(rows):
            x, y, z, start = xyz[0, i], xyz[1, i], xyz[2, i], i & -LANES
            for j in range(start, stop, LANES):
                east, north, up = load(xyz, 0, j) - x, load(xyz, 1, j) - y, e * (load(xyz, 2, j) - z)
                along, across = a * east + b * north, c * east + d * north
                q = along * along + across * across + up * up
                if kind == POLYNOMIAL:
                    q = if_less(q, 1.0, 1.0 - sqrt(q) * (linear + q * (cubic + q * quintic)), 0.0)
                store(work, 0, j, q)
            for j in range(start, stop if kind == TABLE else 0, LANES):
                q = load(work, 0, j)
                key = if_less(q, LARGEST, if_less(q, SMALLEST, SMALLEST, q), LARGEST)
                t0, t1, t2, t3, t4, t5, t6, t7, rest = look_up(table, key, ROW_SHIFT, FIRST_ROW)
                u = (rest - 1.0) * 2.0 ** (PIECE_BITS + 1) - 1.0
                v = u * u
                value = t0 + u * t1 + v * (t2 + u * t3 + v * (t4 + u * t5 + v * (t6 + u * t7)))
                store(work, 0, j, if_less(0.0, q, value, 1.0))
            if kind > TABLE:
                evaluate_directly(kind, linear, work[0], start, stop)
            for j in range(start, stop if several else 0):
                work[1, j] = model.sills[s, places.variables[i], places.variables[j]]
            for j in range(start, stop, LANES):
                factor = load(work, 1, j) if several else spread(sill)
                store(out, i, j, load(out, i, j) + factor * load(work, 0, j))
