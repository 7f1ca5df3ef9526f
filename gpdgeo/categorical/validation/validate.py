"""How well a map's gaps can be filled, measured on known cells that are hidden from the method."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.categorical.areas import class_name, length_unit
from gpdgeo.categorical.cells import Cells
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.covariates import CovariatesLike
from gpdgeo.categorical.filler import Filler, Window
from gpdgeo.categorical.methods import Recipe, methods_with
from gpdgeo.categorical.pyramid import Pyramid
from gpdgeo.categorical.validation import scores, trial
from gpdgeo.categorical.validation.depth import EDGES, HALO, Depths, matching_weights
from gpdgeo.categorical.validation.result import FillValidation
from gpdgeo.core.arrays import Block, Bools, Floats, Ints
from gpdgeo.core.errors import InputError, check_choice, not_none, warn
from gpdgeo.core.gaps import Gaps
from gpdgeo.core.provenance import provenance
from gpdgeo.core.stacks import by_slice
from gpdgeo.core.tiles import gather_tiles
from gpdgeo.core.tiling import Tile

_BASELINES = ("nearest", "majority")


@by_slice
def validate_fill(
    raster: xr.DataArray,
    /,
    *,
    gaps: Gaps | None = None,
    method: str | Sequence[str] = "auto",
    covariates: CovariatesLike | None = None,
    max_distance: float | None = None,
    hide: Literal["auto", "copies", "gaps"] = "auto",
    seed: int = 0,
    **options: Any,
) -> FillValidation:
    """Hide known cells, fill them, and score the result beside the nearest cell and the majority.

    Each method is fitted to a map in which the hidden cells are gaps, so it learns nothing from them.
    The call reads the whole raster to count its classes, and hides and scores a bounded sample of
    tiles. Chunks do not change the result.

    Parameters
    ----------
    raster, gaps, max_distance
        As for `fill_classes`.
    method
        A method of `fill_classes`, or a list of them. ``"nearest"`` and ``"majority"`` are added.
    covariates
        For ``"auto"``. Where one has no values in the real gaps, it has none in their copies.
    hide
        ``"copies"`` hides known cells under shifted copies of the gaps or, if there are no gaps, under
        random blobs. ``"gaps"`` takes the classes that the raster holds in its gaps for the truth.
        ``"auto"`` does that if the map goes on beneath them, and otherwise makes copies.
    seed
        Decides which cells are hidden, and is passed to the methods.
    **options
        Further keywords of `fill_classes`, such as `neighbors`. Each goes to the methods that take it.

    Returns
    -------
    FillValidation
        Accuracy, the adjusted Rand index [1]_, log loss, calibration, the confusion matrix and accuracy
        by distance to data. Copies merge with the real gaps and are harder to fill, so
        ``expected_accuracy`` weights the hidden cells to match the real gap cells.

    References
    ----------
    .. [1] Hubert and Arabie (1985). Comparing partitions. Journal of Classification 2.

    Examples
    --------
    >>> import gpdgeo
    >>> rock = gpdgeo.datasets.load("jura_rock")
    >>> check = rock.geostat.validate_fill(gaps="holes", method="mcs")
    >>> check.scores.index.tolist(), check.accuracy > 0.7
    (['mcs', 'nearest', 'majority'], True)
    """
    check_choice("hide", hide, ("auto", "copies", "gaps"))
    recipes = _recipes(method, covariates, options, max_distance=max_distance, seed=seed)
    classmap = ClassMap.from_array(raster, gaps, covariates)
    under, test, real = _lay_out(classmap, hide, recipes[0].seed)
    rounds = trial.in_rounds(classmap, test) if under == "copies" else [test]
    depths = Depths.join([part for one in rounds for part in _depths(one)])
    real, reach = real or depths, (recipes[0].max_distance or np.inf) * (1 + 1e-9)
    scored, real = depths.distance <= reach, real[real.distance <= reach]
    if not scored.any() or not real.distance.size:
        raise InputError(f"no gap cell lies within max_distance={max_distance:g} of a known cell. Raise it.")
    depths, codes = depths[scored], np.union1d(test.classmap.codes, test.truth)
    guesses = {}
    for recipe in recipes:
        parts = zip(*(_guess(recipe, one, codes) for one in rounds), strict=True)
        guesses[recipe.method] = scores.Guesses(*(np.concatenate(part)[scored] for part in parts))
    if (untested := real.shares()[depths.band.max() + 1 :].sum()) > 0.05:
        warn(
            f"{untested:.0%} of the gap cells lie farther from data than any cell that could be hidden, so "
            "the expected accuracy is likely too high. To fill only what was tested, pass "
            f"max_distance={depths.distance.max():.4g}."
        )
    weights = matching_weights(depths, real) if under == "copies" else depths.weight / depths.weight.sum()
    truth = np.searchsorted(codes, np.concatenate([one.truth for one in rounds])[scored])
    record = provenance(
        recipes[0].method,
        hidden_under=under,
        hidden_cells=len(truth),
        gap_cells=classmap.gaps,
        max_distance=recipes[0].max_distance,
        distance_unit=length_unit(classmap.raster.grid),
        seed=recipes[0].seed,
    )
    tables = _tables(guesses, truth, weights, _blocks(rounds)[scored], codes)
    return FillValidation(
        **tables,
        by_distance=_by_distance(guesses, truth, depths, real, max(classmap.spacing)),
        class_names={code: class_name(classmap.legend, code) for code in tables["confusion"].columns},
        attrs=record,
    )


def _recipes(
    method: str | Sequence[str], covariates: object, options: Mapping[str, Any], **common: Any
) -> list[Recipe]:
    asked: list[Any] = list(method) if isinstance(method, list | tuple) else [method]
    if not asked:
        raise InputError("method is an empty list. Name at least one, such as 'auto'.")
    names = list(dict.fromkeys([*(Recipe.check(name).method for name in asked), *_BASELINES]))
    given = {**options, "covariates": covariates}
    # What no method takes goes to the first, which explains why it is refused.
    takers = {
        option: set(names) & set(["auto"] if option == "covariates" else methods_with(option)) or names[:1]
        for option in given
    }
    return [
        Recipe.check(name, **common, **{key: value for key, value in given.items() if name in takers[key]})
        for name in names
    ]


def _lay_out(classmap: ClassMap, hide: str, seed: int) -> tuple[str, trial.Trial, Depths | None]:
    """What the cells are hidden under, the trial, and the real gaps if those are other cells."""
    if hide != "copies" and classmap.gaps:
        test = trial.under_gaps(classmap, seed)
        if test.truth.size and (hide == "gaps" or trial.is_complete(classmap, test)):
            return "gaps", test, None
    if hide == "gaps":
        raise InputError(
            "hide='gaps' needs gaps in which the raster holds classes, and there are none. "
            "Give a mask or polygons as gaps, or use hide='copies'."
        )
    if not classmap.gaps:
        return "blobs", trial.under_blobs(classmap, seed), None
    real = Depths.of_gaps(classmap, seed)
    return "copies", trial.under_copies(classmap, real, seed), real


def _depths(test: trial.Trial) -> list[Depths]:
    shared = (dict(zip(test.tiles, test.hidden, strict=True)), test.classmap.pyramid)
    layers = [test.classmap.layer(HALO)]
    return gather_tiles(_measure, test.tiles, layers, shared=shared, label="Measuring gaps")


def _measure(tile: Tile, shared: tuple[Mapping[Tile, Bools], Pyramid], cells: Cells) -> Depths:
    return Depths.of(Window(cells, tile, HALO, shared[1]), shared[0][tile])


def _guess(recipe: Recipe, test: trial.Trial, codes: Block) -> scores.Guesses:
    """Classes are numbered among `codes`, which include any that were hidden altogether."""
    classmap = test.classmap
    filler = not_none(recipe.fit(classmap))
    truths = np.split(test.truth, np.cumsum([mask.sum() for mask in test.hidden])[:-1])
    cases = dict(zip(test.tiles, zip(test.hidden, truths, strict=True), strict=True))
    shared = (filler, classmap.pyramid, classmap.codes, cases)
    parts = gather_tiles(
        _predict, test.tiles, classmap.layers(filler.halo), shared=shared, label="Validating"
    )
    best, confidence, of_truth = map(np.concatenate, zip(*parts, strict=True))
    return scores.Guesses(np.searchsorted(codes, classmap.codes)[best], confidence, of_truth)


def _predict(
    tile: Tile,
    shared: tuple[Filler, Pyramid, Block, Mapping[Tile, tuple[Bools, Block]]],
    cells: Cells,
    covariates: Block | None = None,
) -> scores.Guesses:
    filler, pyramid, codes, cases = shared
    hidden, truth = cases[tile]
    window = Window(cells, tile, filler.halo, pyramid, covariates).crop(tile, filler.halo)
    chances = filler.predict(window, hidden)
    return scores.Guesses(
        chances.argmax(axis=1), chances.max(axis=1), (chances * (truth[:, None] == codes)).sum(axis=1)
    )


def _blocks(rounds: list[trial.Trial]) -> Ints:
    """The square that each hidden cell lies in, of a size that gives a few dozen or more."""
    side = int(np.clip(np.sqrt(sum(len(one.truth) for one in rounds)) / 3, 2, 64))
    places = [
        np.argwhere(mask) + np.array([t.top, t.left])
        for one in rounds
        for t, mask in zip(one.tiles, one.hidden, strict=True)
    ]
    rows, columns = np.concatenate(places).T // side
    return rows * rounds[0].classmap.shape[1] + columns


def _tables(
    guesses: Mapping[str, scores.Guesses], truth: Ints, weights: Floats, blocks: Ints, codes: Block
) -> dict[str, pd.DataFrame]:
    labels = pd.Index(codes.astype(float) if (codes % 1).any() else codes.astype(np.int64))
    rows, calibration, confusion = {}, {}, {}
    for name, guess in guesses.items():
        right = (guess.classes == truth).astype(float)
        counts = scores.confusion_matrix(truth, guess.classes, len(codes))
        confusion[name] = pd.DataFrame(counts, labels.rename("true"), labels.rename("filled"))
        calibration[name] = scores.calibration(guess.confidence, right)
        expected, error = scores.weighted_accuracy(right, weights, blocks)
        rows[name] = {
            "accuracy": right.mean(),
            "expected_accuracy": expected,
            "standard_error": error,
            "adjusted_rand": scores.adjusted_rand(counts),
            "log_loss": scores.log_loss(guess.of_truth),
            "calibration_error": scores.calibration_error(calibration[name]),
        }
    return {
        "scores": pd.DataFrame.from_dict(rows, orient="index").rename_axis("method"),
        "calibration": pd.concat(calibration, names=["method"]),
        "confusion": pd.concat(confusion, names=["method"]),
    }


def _by_distance(
    guesses: Mapping[str, scores.Guesses], truth: Ints, hidden: Depths, real: Depths, step: float
) -> pd.DataFrame:
    right = pd.DataFrame({name: guess.classes == truth for name, guess in guesses.items()})
    table = pd.DataFrame(
        {"cells": np.bincount(hidden.band, minlength=len(EDGES) - 1), "gap_share": real.shares()}
    )
    table = table.join(right.groupby(hidden.band).mean()).set_index(pd.Index(EDGES[1:] * step, name="up_to"))
    return table[(table["cells"] > 0) | (table["gap_share"] > 0)]
