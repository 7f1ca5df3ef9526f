"""An ensemble on features, summarized row by row."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gpdgeo.core.columns import check_frame, numeric_column
from gpdgeo.core.errors import InputError, counted, did_you_mean, listed, warn
from gpdgeo.core.provenance import provenance
from gpdgeo.core.targets import FrameTargets
from gpdgeo.simulation.columns import realization_columns
from gpdgeo.simulation.summaries.ensemble import (
    Classes,
    Kind,
    as_list,
    check_levels,
    check_numbers,
    number_text,
    resolve_kind,
)
from gpdgeo.simulation.summaries.statistics import QUANTILES, ValueSummary, class_summary


def summarize(
    ensemble: gpd.GeoDataFrame,
    *,
    quantiles: ArrayLike | None = None,
    thresholds: ArrayLike = (),
    classes: Classes | None = None,
    kind: Kind = "auto",
) -> gpd.GeoDataFrame:
    """Summarize the realizations of each feature: their spread, or how often each class occurs.

    Parameters
    ----------
    ensemble
        Features with the columns ``realization_0``, ``realization_1`` and so on.
    quantiles
        Levels from 0 to 1, by default 0.05, 0.5 and 0.95. Ranks are interpolated as in NumPy and R.
    thresholds
        Values for which to give the share of realizations that lie strictly above.
    classes
        The classes whose frequencies to give. By default all.
    kind
        ``"values"`` or ``"classes"``. By default text and categories are classes, and so are integers,
        unless `quantiles` or `thresholds` are given.

    Returns
    -------
    geopandas.GeoDataFrame
        A copy with the summaries in place of the realizations. For values: ``mean``,
        ``standard_deviation`` (with n − 1), ``quantile_Q`` and ``exceedance_T``. For classes: the
        likeliest as ``classes`` (a tie goes to the first in sorted order), its frequency as
        ``confidence``, Shannon's ``entropy`` in bits, and ``probability_<label>``. A row that any
        realization lacks is missing.

    Examples
    --------
    >>> import gpdgeo
    >>> sites = gpdgeo.datasets.load("meuse")[["geometry"]].head(2)
    >>> sites = sites.assign(realization_0=[1.0, 5.0], realization_1=[3.0, 9.0])
    >>> sites.geostat.summarize(thresholds=2)[["mean", "exceedance_2"]].values.tolist()
    [[2.0, 0.5], [7.0, 1.0]]
    """
    frame, cuts = check_frame(ensemble), check_numbers("thresholds", thresholds)
    levels, names = check_levels(QUANTILES if quantiles is None else quantiles), realization_columns(frame)
    if len(names) < 2:
        raise InputError(
            "an ensemble has at least two columns named realization_0, realization_1 and so on, and the "
            f"table has {len(names)}. Simulate more, and use a format with long names, such as .gpkg."
        )
    table, types = pd.DataFrame(frame[names]), pd.api.types
    labeled = not all(map(types.is_numeric_dtype, table.dtypes))
    whole = not any(map(types.is_float_dtype, table.dtypes))
    as_values = quantiles is not None or bool(len(cuts))
    if categorical := resolve_kind(kind, as_values, classes is not None, certain=labeled, likely=whole):
        made = _class_columns(table, classes)
    else:
        values = np.array([numeric_column(frame, name)[1] for name in names])
        made = ValueSummary(levels, cuts, cuts)(np.where(np.isfinite(values), values, np.nan))
    if lacking := int(np.isnan(made["confidence" if categorical else "mean"]).sum()):
        warn(f"{counted(lacking, 'row')} without a value in every realization came back as missing.")
    # The result of summarize_zones has some of these already, and nothing is lost by replacing them.
    same = [name for name in made if name in frame and not categorical and _agree(frame[name], made[name])]
    settings = {"realizations": len(names), "seed": frame.attrs.get("seed")}
    record = provenance("summarize", kind="classes" if categorical else "values", **settings)
    return FrameTargets(frame.drop(columns=names + same), frame.crs).label(made, record)


def _agree(column: pd.Series, values: Any) -> bool:
    return column.dtype == np.float64 and np.allclose(column, values, rtol=1e-12, atol=0, equal_nan=True)


def _class_columns(table: pd.DataFrame, classes: Classes | None) -> dict[str, Any]:
    cells = pd.concat([table[name] for name in table], ignore_index=True)
    index, labels = pd.factorize(cells, sort=True)
    index = index.reshape(table.shape[::-1])
    known = (index >= 0).all(axis=0)
    if not known.any():
        raise InputError("no row has a class in every realization. Check the columns.")
    texts = [number_text(label) if isinstance(label, float) else str(label) for label in labels]
    wanted = texts if classes is None else [_find(one, texts) for one in as_list(classes)]
    parts = class_summary(index[:, known], np.array([texts.index(text) for text in wanted], np.float64))[1]
    chosen, figures = np.full(len(table), -1), np.full((2 + len(wanted), len(table)), np.nan)
    chosen[known] = parts["classes"]
    figures[:, known] = np.vstack([parts["confidence"], parts["entropy"], parts["probability"]])
    names = ["confidence", "entropy", *(f"probability_{text}" for text in wanted)]
    return {
        "classes": pd.array(labels).take(chosen, allow_fill=True),
        **dict(zip(names, figures, strict=True)),
    }


def _find(label: Any, texts: list[str]) -> str:
    text = number_text(label) if isinstance(label, float) else str(label)
    if text not in texts:
        raise InputError(
            f"{label!r} is in no realization.{did_you_mean(text, texts)} Classes: {listed(texts)}."
        )
    return text
