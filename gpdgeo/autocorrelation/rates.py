"""Rates made comparable across populations of different sizes (Assunção and Reis 1999)."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from gpdgeo.autocorrelation.lattice import Islands, Lattice, WeightsLike
from gpdgeo.core.arrays import Floats
from gpdgeo.core.columns import Column, numeric_column
from gpdgeo.core.errors import InputError, counted, warn


def rate_lattice(
    frame: gpd.GeoDataFrame,
    column: Column,
    population: Column,
    weights: WeightsLike,
    *,
    standardize: bool,
    islands: Islands,
) -> Lattice:
    """A lattice whose values are the empirical Bayes scores of cases per population."""
    (name, cases), (base, at_risk) = numeric_column(frame, column), numeric_column(frame, population)
    for label, values in ((name, cases), (base, at_risk)):
        if (negative := np.flatnonzero(values < 0)).size:
            raise InputError(
                f"{label!r} is negative in {counted(negative.size, 'row')}, first {values[negative[0]]:g} at "
                f"index {frame.index[negative[0]]}. Rates need counts; if that means missing, make it NaN."
            )
    peopled = at_risk > 0
    if not peopled.all():
        lost = counted(int((~peopled).sum()), "row")
        warn(f"{lost} of {peopled.size:,} left out: {base!r} is 0 or missing, so there is no rate.")
    rates = pd.Series(cases / np.where(peopled, at_risk, np.nan), frame.index, name=f"{name} per {base}")
    lattice = Lattice.from_frame(
        frame, rates, weights, standardize=standardize, islands=islands, among=peopled
    )
    cases, at_risk = cases[lattice.rows], at_risk[lattice.rows]
    if cases.max() < 1:
        warn(
            f"{name!r} is below 1 in every row, so it looks like a rate already. "
            "With population=, the column must hold counts of cases."
        )
    if (cases > at_risk).all():
        warn(
            f"{name!r} exceeds {base!r} in every row, so the two may be swapped. "
            "The column must hold the cases, and the population those at risk."
        )
    settings = lattice.settings | {"column": name, "population": base}
    return replace(lattice, values=_bayes_scores(cases, at_risk), settings=settings)


def _bayes_scores(cases: Floats, at_risk: Floats) -> Floats:
    """Each rate's distance from the overall rate, in units of its own standard deviation."""
    overall = cases.sum() / at_risk.sum()
    excess = cases / at_risk - overall
    between = max(0.0, np.average(excess**2, weights=at_risk) - overall / at_risk.mean())
    return excess / np.sqrt(between + overall / at_risk)
