"""Simulating classes with the patterns of a training image."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import dask.array as da
import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.categorical.cells import GAP, OUTSIDE, Cells
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.multipoint import engine
from gpdgeo.categorical.points.predict import class_codes
from gpdgeo.categorical.sites import ClassSites, plain_label
from gpdgeo.core.arrays import Array, Block, Floats, Ints
from gpdgeo.core.columns import Column, check_frame
from gpdgeo.core.crs import full_turn
from gpdgeo.core.errors import InputError, check_count, collecting_warnings, counted, listed, warn
from gpdgeo.core.grid import Grid
from gpdgeo.core.legend import Legend
from gpdgeo.core.limits import check_realizations
from gpdgeo.core.provenance import provenance
from gpdgeo.core.raster import Raster
from gpdgeo.core.seeds import given_or_drawn
from gpdgeo.core.space import Space
from gpdgeo.core.targets import GridTargets, resolve_onto
from gpdgeo.simulation.plurigaussian.rules import read_proportions

_MAX_IMAGE_CELLS = 1024**2
_MAX_BYTES = 2 * 10**9
_TOLERATED_MISS = 0.03


def raster_simulate_classes(
    image: xr.DataArray,
    /,
    onto: float | xr.DataArray | xr.Dataset | None = None,
    *,
    samples: gpd.GeoDataFrame | None = None,
    column: Column | None = None,
    proportions: Mapping[Any, float] | pd.Series | None = None,
    n: int = 1,
    seed: int | None = None,
    neighbors: int = engine.NEIGHBORS,
    levels: int | None = None,
) -> xr.DataArray:
    """Draw class maps with the shapes of a training image, such as winding channels that stay connected.

    Each cell is drawn in turn, by how often each class lies amid the same pattern of neighbors in the
    image [1]_. That is sequential, so the call does all the work in memory, even for a chunked `onto`.

    Parameters
    ----------
    image
        Up to 1,024² cells of up to 32 classes. Nodata is left out. Only its patterns count, cell for cell
        with north up; where it lies does not.
    onto
        A raster template of up to 4,096² cells, whose missing or False cells are left missing; or a cell
        size, for a grid over the samples. By default the cells of the image.
    samples, column
        Points that every realization honors, and their classes as the image's codes or class names. A cell
        with several gets their most frequent class, and in a tie that of the one nearest to its center.
    proportions
        The share to steer each class to, by code or name. By default those of the image. A miss of more
        than 3 points gets a warning.
    n
        The number of realizations. A larger number adds to them, and leaves the first as they were.
    seed
        The same seed gives the same realizations. By default one is drawn, and recorded in ``attrs``.
    neighbors
        The most cells in a pattern, from a template of 80.
    levels
        How many grids are drawn, from 1 to 6, each with half the spacing of the one before. More carry
        larger shapes, and need a larger image. By default up to 5, by the size of the image.

    Returns
    -------
    xarray.DataArray
        (realization, y, x), with the image's codes and legend, and chunked if `onto` is. ``attrs`` holds the
        target ``proportions`` and the ``realized_proportions``.

    References
    ----------
    .. [1] Strebelle (2002). Conditional simulation of complex geological structures using multiple-point
       statistics. Mathematical Geology 34.

    Examples
    --------
    >>> import numpy as np, xarray as xr, gpdgeo
    >>> y, x = np.indices((60, 60))
    >>> image = xr.DataArray(((y + 3 * np.sin(x / 5)) % 12 < 4).astype("uint8"), dims=("y", "x"))
    >>> image.geostat.simulate_classes(gpdgeo.grid((0, 0, 50, 40), 1), n=2, seed=1).shape
    (2, 40, 50)
    """
    n, neighbors = check_realizations(n), check_count("neighbors", neighbors, maximum=256)
    seed = given_or_drawn(seed)
    if (samples is None) != (column is None):
        raise InputError("samples and column go together: the points, and their classes. Give both.")
    samples = None if samples is None else check_frame(samples, "samples")
    training = _read_image(image)
    targets = _read_targets(image if onto is None else onto, samples)
    grid, (codes, legend) = targets.raster.grid, _coding(training)
    _check_size(grid, n, codes.itemsize)
    _check_cells(training.raster.grid, grid)
    if levels is None:
        levels = engine.default_levels(training.shape)
    levels = check_count("levels", levels, maximum=engine.MAX_LEVELS)
    target = training.proportions if proportions is None else _read_shares(proportions, codes, legend)

    wanted = np.asarray(targets.wanted)
    data = np.where(wanted, np.int16(GAP), np.int16(OUTSIDE))
    settings = {}
    if samples is not None and column is not None:
        sites = ClassSites.from_frame(samples, column, crs=targets.crs)
        classes = _indices(sites.labels, codes, legend, f"column {sites.name!r}")[sites.cells]
        settings = {"column": sites.name, **_place(sites, classes, grid, data)}
    everywhere, side = np.zeros((1, 1), np.int64), max(grid.shape)
    library = engine.build_library([np.asarray(training.cells)], training.classes, levels, everywhere, side)
    simulator = engine.Simulator.build(data, library, training.counts, levels, neighbors, target=target)
    cells, realized = _assemble(data, wanted, simulator.realizations(range(n), seed), codes)

    if wanted.any() and (miss := np.abs(realized - target)).max() > _TOLERATED_MISS:
        k = miss.argmax()
        warn(
            f"class {legend.name(codes[k])} covers {realized[k]:.1%} of the realizations, and its target is "
            f"{target[k]:.1%}. The patterns of the image, the samples or a small grid allow no closer."
        )
    names = [str(code) for code in codes[:-1]]
    record = provenance(
        "mps",
        **settings,
        proportions=dict(zip(names, target.round(6).tolist(), strict=True)),
        realized_proportions=dict(zip(names, realized.round(6).tolist(), strict=True)),
        neighbors=neighbors,
        levels=levels,
        realizations=n,
        seed=seed,
    )
    return _label(targets, cells, {**record, "_FillValue": codes[-1], **legend.attrs()})


def _read_image(image: xr.DataArray) -> ClassMap:
    if (size := Raster.from_array(image, "the training image").grid.size) > _MAX_IMAGE_CELLS:
        raise InputError(
            f"the training image has {size:,} cells, and the limit is {_MAX_IMAGE_CELLS:,}, since each "
            "simulated cell searches them all. Clip it to a typical part."
        )
    with collecting_warnings():  # They are about nodata as gaps to fill.
        training = ClassMap.from_array(image)
    if training.classes < 2:
        raise InputError("the training image has one class, so it has no patterns. Check its nodata value.")
    engine.check_classes(training.classes)
    return training


def _read_targets(onto: Any, samples: gpd.GeoDataFrame | None) -> GridTargets:
    targets = None
    if samples is not None:
        targets = resolve_onto(onto, samples)
    elif isinstance(onto, xr.DataArray | xr.Dataset):
        with collecting_warnings():  # With no samples, no CRS is assumed.
            targets = resolve_onto(onto, gpd.GeoDataFrame(geometry=[]))
    if not isinstance(targets, GridTargets):
        raise InputError(
            "patterns are drawn on cells, so onto must be a raster, or a cell size if there are samples. "
            "gpdgeo.grid(bounds, resolution) makes a raster."
        )
    return targets


def _coding(training: ClassMap) -> tuple[Block, Legend]:
    """The codes, and then nodata, that samples of the image's classes would have; and their legend."""
    nowhere, none, labels = np.empty((0, 3)), np.empty(0, np.int64), tuple(map(plain_label, training.codes))
    codes, plain = class_codes(ClassSites("", nowhere[:, :2], nowhere, Space(None), labels, none, none))
    return codes, Legend(plain.colors | training.legend.colors, plain.names | training.legend.names)


def _check_size(grid: Grid, n: int, itemsize: int) -> None:
    if grid.size > engine.MAX_CELLS:
        raise InputError(
            f"multiple-point simulation is sequential and takes up to {engine.MAX_CELLS:,} cells, and the "
            f"grid has {grid.size:,}. Use a smaller area or larger cells."
        )
    if n * (each := grid.size * (itemsize + 1)) > _MAX_BYTES:
        raise InputError(
            f"{n:,} realizations of {grid.size:,} cells need {n * each / 1e9:,.1f} GB. "
            f"Ask for at most {_MAX_BYTES // each:,} at a time, each time with another seed."
        )


def _check_cells(image: Grid, grid: Grid) -> None:
    if image.crs is None or grid.crs is None:
        return
    if not np.allclose(image.spacing, grid.spacing, rtol=0.1):
        old, new = ("{:.4g} × {:.4g}".format(*each.spacing) for each in (image, grid))
        warn(
            f"the cells of the training image measure {old} and those of the grid {new}. Patterns are copied "
            "cell for cell, so shapes change their size. Resample the image to keep it."
        )


def _indices(labels: Any, codes: Block, legend: Legend, source: str) -> Ints:
    """The classes that codes or class names stand for."""
    known = {legend.name(code): k for k, code in enumerate(codes[:-1])}
    index = known | {str(code): k for k, code in enumerate(codes[:-1])}
    texts = [str(plain_label(label)).strip() for label in labels]
    if unknown := [text for text in texts if text not in index]:
        raise InputError(
            f"{source} has classes that the training image lacks: {listed(unknown)}. "
            f"Use the codes or names of its classes: {listed(known)}."
        )
    return np.array([index[text] for text in texts], np.int64)


def _read_shares(proportions: Any, codes: Block, legend: Legend) -> Floats:
    if not isinstance(proportions, Mapping | pd.Series):
        raise InputError(
            f"proportions must give each class its share, as in {{0: 0.7, 1: 0.3}}, not {proportions!r:.60}."
        )
    given = dict(proportions.items())
    named = codes[_indices(given, codes, legend, "proportions")].tolist()
    if len(set(named)) < len(named):
        raise InputError("proportions gives one class two shares. Use its code or its name, not both.")
    return read_proportions(dict(zip(named, given.values(), strict=True)), codes[:-1].tolist())


def _place(sites: ClassSites, classes: Ints, grid: Grid, data: Cells) -> dict[str, int]:
    """Write the samples into their cells. Returns how many lie on the grid, and how many lost their cell."""
    xy, shape = sites.xy.copy(), np.array(grid.shape)
    if sites.space.crs is not None and sites.space.geographic:
        turn, middle = full_turn(sites.space.crs), (grid.bounds[0] + grid.bounds[2]) / 2
        xy[:, 0] -= turn * np.round((xy[:, 0] - middle) / turn)
    at = np.column_stack(grid.cell_coordinates(xy))
    inside = (np.abs(at - shape / 2) <= shape / 2 + 1e-6).all(axis=1)
    if not inside.any():
        raise InputError("no sample lies on the grid. Check the CRS of both, or give onto a grid over them.")
    if not inside.all():
        warn(f"left out {counted(int((~inside).sum()), 'sample')} beyond the edge of the grid.")
    at, classes = at[inside], classes[inside]
    whole = np.clip(at, 0, shape - 1).astype(np.int64)
    places, cell = np.unique(whole @ [shape[1], 1], return_inverse=True)
    ballots = cell * engine.MAX_CLASSES + classes
    off_center = np.linalg.norm((at - whole - 0.5) * grid.spacing[::-1], axis=1)
    order = np.lexsort((off_center, -np.bincount(ballots)[ballots], cell))
    winners = classes[order[np.unique(cell[order], return_index=True)[1]]]
    data.flat[places] = winners
    if lost := int((classes != winners[cell]).sum()):
        warn(
            "samples of different classes share cells. Each has its most frequent class (in a tie, the one "
            f"nearest to its center), which overrules {counted(lost, 'sample')}."
        )
    return {"n": len(classes), "overruled": lost}


def _assemble(data: Cells, wanted: Array, draws: Block, codes: Block) -> tuple[Block, Floats]:
    """The realizations as codes, and the share of each class in them all."""
    result, counts = np.empty((len(draws), *data.shape), codes.dtype), np.zeros(len(codes))
    cells, gaps = np.where(wanted, data, len(codes) - 1), data == GAP
    for layer, drawn in zip(result, draws, strict=True):
        cells[gaps] = drawn
        layer[:] = codes[cells]
        counts += np.bincount(cells.ravel(), minlength=len(codes))
    return result, counts[:-1] / max(counts[:-1].sum(), 1)


def _label(targets: GridTargets, cells: Array, attrs: Mapping[str, Any]) -> xr.DataArray:
    raster = targets.raster
    if raster.lazy:
        cells = da.from_array(cells, (len(cells), raster.tiling.heights, raster.tiling.widths))
    result = raster.label(cells, attrs=attrs, leading={"realization": np.arange(len(cells))}, name="classes")
    if targets.crs is not None and raster.grid.crs is None:
        result.rio.write_crs(targets.crs, inplace=True)
    return result
