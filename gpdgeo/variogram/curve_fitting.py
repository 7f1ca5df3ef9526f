"""Checking what the user asks of a least-squares fit."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from gpdgeo.core.errors import InputError, check_choice, counted, warn
from gpdgeo.variogram.families import Nugget
from gpdgeo.variogram.least_squares import as_model, candidates, count_free, fit_curve, is_family_name
from gpdgeo.variogram.models import Model, nest
from gpdgeo.variogram.validity import warn_if_invalid


def fit_bins(
    table: pd.DataFrame,
    name: str,
    model: Model | str,
    method: str,
    fixed: Mapping[str, float] | Sequence[str] | str,
    anisotropic: bool | None,
    tolerance: float,
) -> Model:
    """The best fit among the forms that `model` stands for."""
    check_choice("method", method, ("wls", "pairs", "ols"))
    if not isinstance(fixed, Mapping | Sequence | set | None):
        raise InputError(f"fixed must be names or a mapping such as {{'nugget': 0}}, not {fixed!r}.")
    wanted: dict[str, Any] = (
        dict(fixed)
        if isinstance(fixed, Mapping)
        else dict.fromkeys([fixed] if isinstance(fixed, str) else fixed or ())
    )
    if is_family_name(model) and (bare := [key for key, value in wanted.items() if value is None]):
        raise InputError(
            f"model={model!r} has no value of {bare[0]} to hold. Give one, as in fixed={{{bare[0]!r}: ...}}."
        )
    forms = candidates(str(model)) if is_family_name(model) else [as_model(model)]
    if "kappa" in wanted:
        forms = [form for form in forms if any("kappa" in part._shape() for part in form.structures)][
            :1
        ] or forms
    held = [_hold(form, wanted) for form in forms]

    directions = table["azimuth"].nunique() if "azimuth" in table else 0
    needed = 2 if {"azimuth", "ratio"} & {field for _, field in held[0][1]} else 3
    if anisotropic and directions < needed:
        raise InputError(
            f"anisotropy needs {needed} or more directions. Measure with azimuth=[0, 45, 90, 135]."
        )
    anisotropic = directions >= needed if anisotropic is None else bool(anisotropic)
    if (free := count_free(*held[0], anisotropic)) > len(table):
        raise InputError(
            f"the model has {free} parameters, but the variogram has pairs in only "
            f"{counted(len(table), 'bin')}. Use more bins or another cutoff."
        )
    options: dict[str, Any] = {"method": method, "anisotropic": anisotropic, "tolerance": tolerance}
    fitted = min(
        (fit_curve(table, form, held=keys, **options) for form, keys in held), key=lambda fit: fit[1]
    )[0]
    if 10 * table["lag"].max() < fitted.practical_range < float("inf"):
        where = " along its major axis" if anisotropic else ""
        warn(
            f"the variogram of {name!r} does not level off{where}, so the sill and range say little "
            "on their own. There may be a trend, or the cutoff may be too short."
        )
    warn_if_invalid(fitted)
    return fitted


def _hold(form: Model, wanted: Mapping[str, Any]) -> tuple[Model, frozenset[tuple[int, str]]]:
    """The form with the given values in it, and the structure and field of all that is held."""
    parts, held = list(form.structures), set()
    if wanted.get("nugget") and not any(isinstance(part, Nugget) for part in parts):
        parts.insert(0, Nugget(psill=1))
    nuggets = [i for i, part in enumerate(parts) if isinstance(part, Nugget)]
    others = [i for i in range(len(parts)) if i not in nuggets]
    for key, value in wanted.items():
        field, number = re.sub(r"[1-9]$", "", str(key)), re.search(r"[1-9]$", str(key))
        if key == "nugget":
            field, chosen = "psill", nuggets
        else:
            shapes = {name for part in parts for name in part._shape()}
            check_choice("fixed", field, ("nugget", "psill", "range", "azimuth", "ratio", *sorted(shapes)))
            chosen = others[int(number[0]) - 1 : int(number[0])] if number else others
            chosen = [i for i in chosen if field != "nugget" and hasattr(parts[i], field)]
            chosen = [i for i in chosen if field not in ("azimuth", "ratio") or parts[i].zonal is None]
            if not chosen:
                raise InputError(
                    f"the model has no {key} to hold. Structures count from 1, without the nugget."
                )
            if value is not None and len(chosen) > 1 and field in ("psill", "range"):
                raise InputError(
                    f"the model has several structures. Say which to hold: {field}1 or {field}2."
                )
        for i in chosen:
            held.add((i, field))
            if value is not None:
                parts[i] = dataclasses.replace(parts[i], **{field: value})
    return nest(parts), frozenset(held)
