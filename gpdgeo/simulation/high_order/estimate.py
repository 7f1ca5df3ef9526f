"""Spatial cumulants of a raster, or of each realization of an ensemble."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from gpdgeo.core.errors import InputError, check_choice, check_count, warn
from gpdgeo.core.provenance import provenance
from gpdgeo.core.tiles import reduce_tiles
from gpdgeo.core.tiling import Layer, Tiling
from gpdgeo.simulation.high_order.moments import Moments, Template, add_moments, tile_moments
from gpdgeo.simulation.high_order.results import Cumulants
from gpdgeo.simulation.summaries.ensemble import Classes, Ensemble, Kind, Measure

_STEPS = {
    "north": (-1, 0),
    "northeast": (-1, 1),
    "east": (0, 1),
    "southeast": (1, 1),
    "south": (1, 0),
    "southwest": (1, -1),
    "west": (0, -1),
    "northwest": (-1, -1),
}
_DIRECTIONS = ("east", "north", "west")
# By order.
_LAGS, _MOST_LAGS = {3: 20, 4: 10}, {3: 200, 4: 30}
_SIDE = 256


def cumulants(
    raster: xr.DataArray,
    /,
    *,
    order: int | None = None,
    directions: Sequence[str] | None = None,
    lags: int | None = None,
    step: int = 1,
    threshold: float | None = None,
    classes: Classes | None = None,
    kind: Kind = "auto",
) -> Cumulants:
    """Map the third- or fourth-order cumulant over the lags of a template, to see what variograms miss.

    The template is a cell and one more along each direction. At each set of lags, the result is the joint
    sample cumulant of those cells, over every placing in which none is missing. It is zero for a Gaussian
    field, apart from noise. The raster is read once, in the call, tile by tile.

    Parameters
    ----------
    raster
        One map, or an ensemble, whose realizations are measured one by one.
    order
        3 or 4. By default one more than the number of `directions`, or else 3.
    directions
        Two or three of ``"north"``, ``"northeast"``, ``"east"`` and so on, along the grid's columns, rows
        and diagonals. By default east and north, and for order 4 west as well.
    lags
        How many lags follow lag 0 along each direction. By default 20, or 10 for order 4, and no more than
        span a third of the raster.
    step
        The cells from one lag to the next.
    threshold, classes
        Measure the indicator of lying strictly above this value, or in any of these classes.
    kind
        ``"values"`` allows the values of a raster that has a legend or holds integers.

    Returns
    -------
    Cumulants

    References
    ----------
    Dimitrakopoulos, R., Mustapha, H. and Gloaguen, E. (2010). High-order statistics of spatial random
    fields. Mathematical Geosciences 42, 65–99.

    Examples
    --------
    >>> import gpdgeo
    >>> found = gpdgeo.datasets.load("jura_rock").geostat.cumulants(classes=2, lags=5)
    >>> found.values.sizes
    Frozen({'lag_1': 6, 'lag_2': 6})
    """
    stack = Ensemble.from_array(raster, single=True)
    measure, grid = Measure.of(stack, kind, threshold, classes), stack.raster.grid
    names = _directions(order, directions)
    template = _template(names, lags, check_count("step", step), grid.shape)
    tiles, halo = Tiling.regular(grid.shape, _SIDE).tiles(), template.reach
    inside = Layer(np.broadcast_to(True, grid.shape), halo, False)
    values, counts, absent = [], [], True
    for batch in stack.batches((_SIDE + 2 * halo) ** 2):
        layers, shared = [Layer(batch, halo), inside], (template, measure)
        found: list[Moments] = reduce_tiles(
            tile_moments, tiles, layers, merge=add_moments, shared=shared, label="Summing cumulants"
        )
        values += [one.cumulants() for one in found]
        counts += [one.counts.astype(np.int64) for one in found]
        absent &= not any(one.center for one in found)
    if np.isnan(values).all():
        raise InputError("too few cells have a value for any cumulant. Check the raster's nodata value.")
    if absent and measure.text:
        warn(f"no cell is {measure.text}, so every cumulant is zero. Check the code or the threshold.")

    dims = [f"lag_{i}" for i in range(1, template.order)]
    coords: dict[str, Any] = {"realization": np.arange(len(stack))}
    for i, (name, (down, across)) in enumerate(zip(names, template.arms, strict=True), 1):
        length = math.hypot(across * grid.spacing[0], down * grid.spacing[1])
        coords[f"lag_{i}"] = (f"lag_{i}", template.lags, {"direction": name})
        coords[f"distance_{i}"] = (f"lag_{i}", template.lags * length)
    maps = [
        xr.DataArray(np.array(data), coords, ("realization", *dims), name=name)
        for name, data in (("cumulant", values), ("count", counts))
    ]
    if len(stack) == 1:
        maps = [one.isel(realization=0, drop=True) for one in maps]
    settings = {"lags": len(template.lags) - 1, "step": step, "indicator": measure.text or None}
    record = provenance(
        "cumulants", order=template.order, directions=names, **settings, realizations=len(stack)
    )
    return Cumulants(maps[0], maps[1], names, record)


def _directions(order: int | None, directions: Sequence[str] | None) -> tuple[str, ...]:
    if order is not None:
        order = check_count("order", order, minimum=3, maximum=4)
    if directions is None:
        return _DIRECTIONS[: (order or 3) - 1]
    names = tuple(check_choice("directions", name, _STEPS) for name in np.ravel(directions).tolist())
    if len(names) + 1 not in ((order,) if order else (3, 4)):
        raise InputError(
            f"a template has two directions for order 3 and three for order 4, not {len(names)}"
            f"{f' for order {order}' if order else ''}. Give, for example, east and north."
        )
    return names


def _template(names: Sequence[str], lags: int | None, step: int, shape: tuple[int, int]) -> Template:
    arms, order = tuple(_STEPS[name] for name in names), len(names) + 1
    side = min(size for arm in arms for move, size in zip(arm, shape, strict=True) if move)
    if lags is None:
        lags = max(1, min(_LAGS[order], side // 3 // step))
    lags = check_count("lags", lags, maximum=_MOST_LAGS[order])
    if lags * step >= side:
        raise InputError(
            f"the longest lag is {lags * step:,} cells, and the raster is only {side:,} across. "
            "Lower lags= or step=."
        )
    return Template(arms, step * np.arange(lags + 1))
