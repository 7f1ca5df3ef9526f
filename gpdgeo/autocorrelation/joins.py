"""Join counts: the test of autocorrelation for classes."""

from __future__ import annotations

import numbers
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from gpdgeo.autocorrelation.lattice import Islands, Lattice, WeightsLike
from gpdgeo.autocorrelation.pairs import Pairs
from gpdgeo.autocorrelation.plan import Plan
from gpdgeo.autocorrelation.results import JoinCountResult
from gpdgeo.autocorrelation.verdicts import join_count_result, listed_joins
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.columns import Column, check_frame, select_column
from gpdgeo.core.errors import InputError, counted
from gpdgeo.core.permutation import permuted_statistics
from gpdgeo.core.results import Alternative

_MOST_CLASSES = 2000
_MOST_COUNTS = 20_000_000  # Of all pairs of classes in all permutations, which are held in memory.


def join_counts(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    weights: WeightsLike = None,
    standardize: bool = False,
    permutations: int = 999,
    alternative: Alternative = "two-sided",
    islands: Islands = "drop",
    seed: int = 0,
) -> JoinCountResult:
    """Test whether neighbors share a class more often than chance would make them.

    Parameters
    ----------
    frame, weights, permutations, islands, seed
        As for `moran`.
    column : str or array-like
        Two or more classes, as text, whole numbers, truth values or a categorical.
    standardize : bool
        Make each row's weights sum to 1. It is off, so that two neighbors make one join.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` looks for positive autocorrelation only: more joins within a class, and fewer
        between classes.

    Returns
    -------
    JoinCountResult
        The test of all same-class joins together. Its `table` tests each class, each pair of
        classes, and all unlike joins.

    References
    ----------
    Cliff, A. D. and Ord, J. K. (1981). Spatial Processes: Models and Applications. Pion.

    Examples
    --------
    >>> import gpdgeo
    >>> tracts = gpdgeo.datasets.load("columbus")
    >>> result = tracts.geostat.join_counts(tracts["CRIME"] > 35)
    >>> result.table["joins"].to_dict()
    {'False:False': 35.0, 'True:True': 54.0, 'False:True': 29.0, 'unlike': 29.0}
    """
    frame, plan = check_frame(frame), Plan.checked(permutations, alternative, seed)
    labels, numbered = _number_classes(select_column(frame, column))

    def check(name: str, codes: Floats) -> None:
        if codes.min() == codes.max():
            raise InputError(
                f"{name!r} has the one class {labels[int(codes[0])]!r} in all {codes.size:,} rows of the "
                "test, so the statistic is undefined. Choose a column with two classes or more."
            )

    lattice = Lattice.from_frame(
        frame, numbered, weights, standardize=standardize, islands=islands, check=check
    )
    present, codes, counts = np.unique(lattice.values.astype(int), return_inverse=True, return_counts=True)
    _check_size(lattice.name, counts, plan.permutations)
    pairs, codes = Pairs.from_links(lattice.links, rescale=False), codes.astype(np.uint16)

    def count(arrangement: Ints) -> Floats:
        return listed_joins(pairs.tally(arrangement, present.size))

    permuted = None
    if plan.permutations:
        permuted = permuted_statistics(count, codes, permutations=plan.permutations, seed=plan.seed)
    return join_count_result(
        pairs.sums,
        count(codes),
        counts,
        [labels[code] for code in present],
        permuted=permuted,
        subject=lattice.name,
        alternative=alternative,
        attrs=plan.attrs("join_counts", lattice, classes=present.size, assumption="randomization"),
    )


def _number_classes(series: pd.Series) -> tuple[list[Any], pd.Series]:
    """The labels, sorted or in a categorical's own order, and each row's number among them or NaN."""
    name, declared = str(series.name), isinstance(series.dtype, pd.CategoricalDtype)
    if series.dtype.kind in "mMc" or series.dtype.name == "geometry":
        raise InputError(f"column {name!r} holds {series.dtype} values, not classes. Choose another column.")
    try:
        rows, distinct = pd.factorize(series, sort=declared)
    except TypeError as error:
        raise InputError(f"column {name!r} must hold one number or text in each row.") from error
    found = [_label(value) for value in distinct.tolist()]
    if not declared and (fractions := [x for x in found if isinstance(x, float)]):
        raise InputError(
            f"column {name!r} does not look like classes: it holds fractions such as {fractions[0]:g}. Use "
            'moran for a measurement. If these are classes, convert them with .astype("category").'
        )
    labels = [label for label in dict.fromkeys(found) if label is not None]
    if not declared:
        labels.sort(key=lambda label: (isinstance(label, str), label))
    number = {label: float(k) for k, label in enumerate(labels)}
    codes = np.array([*(number.get(label, np.nan) for label in found), np.nan])[rows]
    return labels, pd.Series(codes, series.index, name=name)


def _label(value: Any) -> Any:
    """Text without its padding, a whole number as an int, and None for what counts as missing."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        number = float(value)
        return int(number) if number.is_integer() else number if np.isfinite(number) else None
    return str(value).strip() or None


def _check_size(name: str, counts: Ints, permutations: int) -> None:
    classes, tests = counts.size, counts.size * (counts.size + 1) // 2
    if counts.max() == 1 or classes > _MOST_CLASSES:
        raise InputError(
            f"column {name!r} does not look like classes: it has {classes:,} distinct values in "
            f"{counted(int(counts.sum()), 'row')}. Use moran for a measurement, or merge classes."
        )
    if tests * permutations > _MOST_COUNTS:
        raise InputError(
            f"the {classes:,} classes of {name!r} make {tests:,} kinds of join, too many to permute "
            f"{permutations:,} times. Pass permutations={_MOST_COUNTS // tests} or fewer, or merge classes."
        )
