"""Random class maps from a Potts model."""

from __future__ import annotations

from typing import cast

import geopandas as gpd
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gpdgeo.categorical.gibbs_kernels import REACH, gibbs_sweeps
from gpdgeo.core.arrays import Block, Bools, Floats
from gpdgeo.core.errors import InputError, check_count, check_positive
from gpdgeo.core.provenance import provenance
from gpdgeo.core.seeds import given_or_drawn, stream_key
from gpdgeo.core.targets import GridTargets, resolve_onto
from gpdgeo.core.template import grid
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile, Tiling

MAX_SWEEPS = 1_000_000


def simulate_potts(
    onto: xr.DataArray | xr.Dataset | tuple[int, int],
    classes: int,
    *,
    beta: float,
    interaction: ArrayLike | None = None,
    sweeps: int = 20,
    seed: int | None = None,
) -> xr.DataArray:
    """Draw a random class map from a Potts model on eight neighbors.

    Cells start as independent, equally likely classes. Each sweep draws every cell again, with the odds
    ``exp(beta * sum(interaction[k, j] for j in the classes of its neighbors))`` for class k [1]_.
    The result is lazy if `onto` is chunked, and the same under any chunks.

    Parameters
    ----------
    onto
        A raster to match, such as one from `gpdgeo.grid`, or a shape (rows, columns). Missing cells
        stay missing, and are nobody's neighbors.
    classes
        How many classes, from 2 to 255.
    beta
        The inverse temperature. 0 gives independent cells; larger values give larger patches.
    interaction
        A symmetric matrix of how strongly each class attracts each other one. By default the identity.
    sweeps
        How often each cell is drawn again. With a large `beta`, patches grow with every sweep.
    seed
        By default one is drawn, and recorded in the attributes.

    Returns
    -------
    xarray.DataArray
        Codes from 1 to `classes`, as uint8 with nodata 0.

    References
    ----------
    .. [1] Besag (1986). On the statistical analysis of dirty pictures. Journal of the Royal
       Statistical Society B 48.

    Examples
    --------
    >>> from gpdgeo.categorical import simulate_potts
    >>> cover = simulate_potts((40, 60), 3, beta=0.8, seed=1)
    >>> cover.shape, sorted(set(cover.values.ravel().tolist()))
    ((40, 60), [1, 2, 3])
    """
    classes = check_count("classes", classes, minimum=2, maximum=255)
    beta = check_positive("beta", beta, zero=True)
    sweeps = check_count("sweeps", sweeps, minimum=0, maximum=MAX_SWEEPS)
    matrix = np.eye(classes) if interaction is None else _checked_interaction(interaction, classes)
    seed = given_or_drawn(seed)
    targets = _template(onto)
    raster, shape = targets.raster, targets.raster.grid.shape
    halo = min(REACH * sweeps, max(shape))
    cells = map_tiles(
        _simulate_tile,
        raster.tiling if raster.lazy else Tiling.regular(shape, max(256, 8 * halo)),
        [Layer(targets.wanted, halo, False)],
        outputs={"classes": Output(np.uint8)},
        shared=(shape, halo, beta * matrix, sweeps, stream_key(seed, "potts")),
        label="Simulating",
    )["classes"]
    given = None if interaction is None else matrix
    record = provenance("potts", classes=classes, beta=beta, interaction=given, sweeps=sweeps, seed=seed)
    return raster.label(cells, attrs={"_FillValue": np.uint8(0), **record}, name="classes")


def _template(onto: object) -> GridTargets:
    if isinstance(onto, tuple | list) and len(onto) == 2:
        rows, columns = (check_count("each side of the shape", side) for side in onto)
        onto = grid((0, 0, columns, rows), 1)
    if not isinstance(onto, xr.DataArray | xr.Dataset):
        raise InputError(
            f"onto must be a raster or a shape (rows, columns), not {type(onto).__name__}. "
            "gpdgeo.grid() makes a raster from bounds or polygons."
        )
    first = onto if isinstance(onto, xr.DataArray) else next(iter(onto.data_vars.values()), onto)
    return cast(GridTargets, resolve_onto(onto, gpd.GeoDataFrame(geometry=[], crs=first.rio.crs)))


def _checked_interaction(interaction: ArrayLike, classes: int) -> Floats:
    try:
        matrix = np.array(interaction, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (classes, classes) or not np.isfinite(matrix).all():
        raise InputError(
            f"interaction must be {classes} rows of {classes} finite numbers, one for each pair of classes, "
            f"not {interaction!s:.60}."
        )
    if len(unequal := np.argwhere(~np.isclose(matrix, matrix.T, rtol=1e-9, atol=0))):
        i, j = unequal[0]
        raise InputError(
            f"interaction is {matrix[i, j]:g} for classes {i + 1} and {j + 1}, but {matrix[j, i]:g} for "
            f"{j + 1} and {i + 1}. Make it symmetric: no Potts model has such odds."
        )
    return matrix


def _simulate_tile(
    tile: Tile, shared: tuple[tuple[int, int], int, Floats, int, np.uint64], wanted: Bools
) -> dict[str, Block]:
    (height, width), halo, coupling, sweeps, key = shared
    window = tile.grow(halo).overlap(Tile(0, height, 0, width))
    inside = np.array(wanted[window.within(tile.grow(halo))], order="C")
    cells = gibbs_sweeps(inside, window.top, window.left, width, coupling, sweeps, key)
    return {"classes": cells[tile.within(window)]}
