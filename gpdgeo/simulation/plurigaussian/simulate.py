"""Simulating classes by cutting Gaussian fields at thresholds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.points.predict import class_codes
from gpdgeo.categorical.sites import ClassSites, Label, plain_label
from gpdgeo.categorical.survey import MAX_CLASSES
from gpdgeo.core.arrays import Block
from gpdgeo.core.columns import Column, check_frame, select_column
from gpdgeo.core.errors import InputError, collecting_warnings, counted
from gpdgeo.core.legend import Legend
from gpdgeo.core.limits import check_realizations
from gpdgeo.core.samples import Samples
from gpdgeo.core.seeds import given_or_drawn
from gpdgeo.core.space import Space
from gpdgeo.core.targets import GridTargets, Onto, resolve_onto
from gpdgeo.kriging.neighborhood import Neighbors, Search
from gpdgeo.kriging.plausibility import check_model_units, check_reach
from gpdgeo.simulation.plurigaussian.anchors import Anchors
from gpdgeo.simulation.plurigaussian.contacts import check_samples
from gpdgeo.simulation.plurigaussian.ensembles import Classes, check_points, ensemble
from gpdgeo.simulation.plurigaussian.evidence import Pairs, declustered
from gpdgeo.simulation.plurigaussian.latent import LatentModels, is_fitted, latent_models
from gpdgeo.simulation.plurigaussian.rules import RuleLike, read_proportions
from gpdgeo.simulation.plurigaussian.search import choose_layout
from gpdgeo.simulation.plurigaussian.simulator import Simulator, check_anchors
from gpdgeo.simulation.sizes import check_ensemble


def simulate_classes(
    frame: gpd.GeoDataFrame,
    column: Column,
    onto: Onto,
    *,
    rule: RuleLike | None = None,
    forbid: RuleLike | None = None,
    proportions: Mapping[Any, float] | pd.Series | Literal["declustered", "samples"] | None = None,
    model: LatentModels = "auto",
    n: int = 1,
    seed: int | None = None,
    neighbors: Neighbors = "auto",
) -> xr.DataArray | gpd.GeoDataFrame:
    """Draw possible maps of a class, such as rock type, that agree with its samples.

    One or two hidden Gaussian fields are cut at thresholds: truncated Gaussian or plurigaussian simulation.

    Parameters
    ----------
    column
        A column's name, or values aligned with the rows: text, or whole numbers.
    onto
        A cell size, for a grid over the samples; a raster template, whose missing or False cells are left
        missing; or a GeoDataFrame of points. A cell that holds samples gets their most frequent class, and
        in a tie that of the sample nearest to its center.
    rule
        Which classes may touch. In ``"a, b, c"`` only neighbors in the list do. A group, as in
        ``"a, (b, c), d"``, takes one place in the list and is split by a second field. Nested lists do the
        same. By default, the rule that best explains which classes the neighboring samples have.
    forbid
        Pairs that must not touch, as ``[("a", "d")]`` or ``"(a, d), (a, c)"``. A rule is found for them.
    proportions
        A share for each class; ``"samples"``, for those of the samples; or by default ``"declustered"``,
        which weighs each sample by the area nearest to it. Near samples, the samples prevail.
    model
        The variogram model of the hidden fields, or a list with one for each. ``"auto"`` fits the ranges
        and any clear anisotropy of a smooth Matérn to the indicator variograms. A family's name fits that.
    n
        The number of realizations. A larger number adds to them, and leaves the first as they were.
    seed
        The same seed gives the same realizations. By default one is drawn, and recorded in ``attrs``.
    neighbors
        How many samples the fields are kriged from, as in `krige`.

    Returns
    -------
    xarray.DataArray or geopandas.GeoDataFrame
        A raster (realization, y, x), coded as by `predict_classes` and lazy if `onto` is chunked; or a copy
        of the frame with the labels in ``realization_0``, ``realization_1`` and so on. ``attrs`` holds the
        ``rule``, the pairs that it keeps ``apart``, the ``proportions`` and the ``model``.

    References
    ----------
    Armstrong and others (2011). Plurigaussian Simulations in Geosciences. Springer.

    Examples
    --------
    >>> import gpdgeo
    >>> jura = gpdgeo.datasets.load("jura")
    >>> points = gpdgeo.datasets.load("jura_validation")
    >>> rock = jura.geostat.simulate_classes("Rock", points, n=2, seed=1)
    >>> list(rock)[-2:], rock.attrs["method"]
    (['realization_0', 'realization_1'], 'plurigaussian')
    """
    frame, n, seed, search = (
        check_frame(frame),
        check_realizations(n),
        given_or_drawn(seed),
        Search(neighbors),
    )
    targets = resolve_onto(onto, frame)
    check_points(targets)
    check_ensemble(n, targets, cell=1)
    sites = ClassSites.from_frame(frame, column, crs=targets.crs)
    _check_classes(len(sites.labels), f"column {sites.name!r}")
    if isinstance(targets, GridTargets):
        anchors = Anchors.on_grid(sites, targets.raster.grid)
    else:
        anchors = Anchors(sites.points, sites.cells)
    check_anchors(anchors)
    used = search.settings(len(sites))["neighbors"] if neighbors != "auto" else "auto"
    if isinstance(proportions, Mapping | pd.Series):
        shares = read_proportions(proportions, sites.labels)
    elif proportions is None or (isinstance(proportions, str) and proportions in ("declustered", "samples")):
        shares = sites.proportions if proportions == "samples" else declustered(sites)
    else:
        raise InputError(
            "proportions must be 'declustered', 'samples' or a share for each class, as in "
            f"{{'sand': 0.3, 'clay': 0.7}}, not {proportions!r:.60}."
        )
    pairs = Pairs.of_sites(sites)
    layout = choose_layout(sites.labels, shares, rule, forbid, pairs.contacts)
    models = latent_models(model, layout, pairs)
    located = Samples(
        sites.name, sites.xy, sites.points, sites.cells.astype(float), sites.space, sites.site_of_row
    )
    longest = max(models, key=lambda each: each.practical_range)
    check_reach(located, targets, longest)
    if not is_fitted(model):
        check_model_units(longest, located, frame)
    simulator = Simulator.free(layout, models, sites.space, n, seed).given(anchors, search)
    check_samples(simulator, sites.labels)
    classes = Classes(sites.labels, *class_codes(sites), select_column(frame, column).dtype)
    settings = {"column": sites.name, "n": len(sites), "overruled": anchors.overruled, "neighbors": used}
    return ensemble(simulator, targets, classes, **settings, seed=seed)


def simulate_plurigaussian(
    source: Mapping[Any, float] | pd.Series | xr.DataArray,
    onto: xr.DataArray | xr.Dataset | gpd.GeoDataFrame | None = None,
    *,
    rule: RuleLike | None = None,
    forbid: RuleLike | None = None,
    model: LatentModels = "auto",
    n: int = 1,
    seed: int | None = None,
) -> xr.DataArray | gpd.GeoDataFrame:
    """Draw class maps that follow no samples: from proportions and a model, or in the manner of a map.

    Parameters
    ----------
    source
        The share of each class, or a class raster. A raster gives the proportions, the legend, the default
        rule and the indicator variograms to fit. Its cells are not honored.
    onto
        A raster template or a GeoDataFrame of points. By default the cells of `source`.
    rule, forbid, model, n, seed
        As in `simulate_classes`. With proportions, a model is needed, and the default rule is their order.

    Returns
    -------
    xarray.DataArray or geopandas.GeoDataFrame
        As from `simulate_classes`.

    Examples
    --------
    >>> import gpdgeo
    >>> shares = {"sand": 0.3, "silt": 0.4, "clay": 0.3}
    >>> cells = gpdgeo.grid((0, 0, 80, 50), 1)
    >>> soil = gpdgeo.simulation.simulate_plurigaussian(shares, cells, model="1 Gau(15)", seed=1)
    >>> soil.attrs["rule"], soil.attrs["apart"]
    ('sand, silt, clay', '[["clay", "sand"]]')
    """
    n, seed, pairs = check_realizations(n), given_or_drawn(seed), None
    if not isinstance(source, xr.DataArray | Mapping | pd.Series):
        raise InputError(
            "source must be a class raster or a share for each class, as in {'sand': 0.3, 'clay': 0.7}, "
            f"not {type(source).__name__}."
        )
    onto = source if onto is None else onto
    if not isinstance(onto, xr.DataArray | xr.Dataset | gpd.GeoDataFrame | gpd.GeoSeries):
        raise InputError("onto must be a raster or points. gpdgeo.grid(bounds, resolution) makes a raster.")
    with collecting_warnings():  # With no samples, the only CRS is the targets' own, and nothing is assumed.
        targets = resolve_onto(onto, gpd.GeoDataFrame(geometry=[]))
    check_points(targets)
    check_ensemble(n, targets, cell=1)
    space = targets.space()
    if isinstance(source, xr.DataArray):
        image = ClassMap.from_array(source)
        _check_classes(image.classes, "the raster")
        _check_units(image.raster.grid.space, space, fitted=is_fitted(model))
        labels: list[Label] = [int(code) for code in image.codes]
        codes, plain = _codes(labels)
        legend = Legend(plain.colors | image.legend.colors, plain.names | image.legend.names)
        shares, pairs = image.proportions, Pairs.of_map(image)
    else:
        given = [plain_label(name) for name in source.keys()]  # noqa: SIM118, as a Series yields its values
        given = [str(name).strip() for name in given] if str in map(type, given) else given
        labels = sorted(set(given))
        _check_classes(len(labels), "source")
        (codes, legend), shares = _codes(labels), read_proportions(source, labels)
        rule = given if rule is None and forbid is None else rule
    layout = choose_layout(labels, shares, rule, forbid, pairs.contacts if pairs else None)
    simulator = Simulator.free(layout, latent_models(model, layout, pairs), space, n, seed)
    return ensemble(simulator, targets, Classes(labels, codes, legend), seed=seed)


def _codes(labels: list[Label]) -> tuple[Block, Legend]:
    """The codes and legend that samples of these classes would have."""
    nowhere, none = np.empty((0, 3)), np.empty(0, np.int64)
    return class_codes(ClassSites("", nowhere[:, :2], nowhere, Space(None), tuple(labels), none, none))


def _check_classes(count: int, what: str) -> None:
    if not 2 <= count <= MAX_CLASSES:
        raise InputError(
            f"{what} has {counted(count, 'class', 'classes')}. A simulation needs 2 to {MAX_CLASSES}."
        )


def _check_units(source: Space, target: Space, *, fitted: bool) -> None:
    if fitted and source.unit and target.unit and source.unit != target.unit:
        raise InputError(
            f"ranges fitted to the raster are in {source.unit}, and distances in onto are in {target.unit}. "
            "Reproject one of them."
        )
