"""Cross-validation of a fitted kriging beside the same kriging with other variogram models."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from contextlib import suppress

import geopandas as gpd
import numpy as np
import pandas as pd

from gpdgeo.core.errors import InputError
from gpdgeo.kriging.fitting import Kriging, with_nugget
from gpdgeo.kriging.holdout import baselines, hold_out
from gpdgeo.kriging.scores import CrossValidation, score
from gpdgeo.kriging.stability import stabilize
from gpdgeo.variogram.models import Model
from gpdgeo.variogram.notation import parse_model
from gpdgeo.variogram.selection import MIN_SAMPLES, select_model

_RIVALS = 3


def validate_with_rivals(
    fit: Kriging, sites: gpd.GeoDataFrame, own: Callable[[], pd.DataFrame] | None = None
) -> CrossValidation:
    """Leave out each site in turn. The scores also have the ``standard_error`` that each model states.

    `own` holds out the samples for a map that builds on `fit`, which then becomes one more rival.
    """
    if len(fit.samples) < MIN_SAMPLES:
        raise InputError(f"cross-validation needs at least {MIN_SAMPLES} samples.")
    plain = hold_out(fit, None)
    held = {"this map": own(), "classical kriging": plain} if own else {"this map": plain}
    for name, model in _rivals(fit).items():
        with suppress(InputError):  # A rival that cannot be solved is no rival.
            held[name] = hold_out(_with_model(fit, model), None)
    held |= baselines(fit.samples, None)
    scored = np.all([table["prediction"].notna() for table in held.values()], axis=0)
    if not scored.any():
        raise InputError("no sample has enough neighbors to be predicted from.")
    scores = pd.DataFrame([score(table[scored]) for table in held.values()], list(held))
    scores["standard_error"] = [
        np.sqrt(table["variance"][scored].mean()) if "variance" in table else np.nan
        for table in held.values()
    ]
    return CrossValidation(scores, gpd.GeoDataFrame(held["this map"], geometry=sites.geometry), fit.attrs)


def _rivals(fit: Kriging) -> dict[str, Model]:
    """The runners-up of an automatic choice. For any other model, the automatic one."""
    found = fit.selection
    if not fit.varies:
        return {}
    if found is None or len(found.comparison) < 2:
        data = fit.sites.data
        automatic = select_model("auto", fit.samples, data[:, :-1], data[:, -1]).model
        return {"kriging, automatic model": automatic}
    table, chosen = found.comparison["model"].map(parse_model), found.comparison["chosen"]
    # The compared models lack the outliers' variance, which only the winner was given.
    excess = max(found.model.nugget - table[chosen].iloc[0].nugget, 0) if found.outliers else 0
    others = table[~chosen].iloc[:_RIVALS]
    return {f"kriging, {form}": with_nugget(model, model.nugget + excess) for form, model in others.items()}


def _with_model(fit: Kriging, model: Model) -> Kriging:
    sites = fit.sites
    if fit.attrs.get("measurement_error") == "nugget":  # A held-out sample has its error, as with a nugget.
        sites = sites._replace(noise=np.zeros_like(sites.noise))
    model = with_nugget(model, max(model.nugget - float(sites.noise.mean()), 0))
    return dataclasses.replace(fit, model=stabilize(model, sites, fit.neighborhood), sites=sites)
