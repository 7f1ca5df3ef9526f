"""The sentences of an exploration, each with the numbers that it rests on."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from gpdgeo.core.errors import counted, listed
from gpdgeo.core.results import TestResult
from gpdgeo.explore.outliers.summaries import BoxCox

_COMPASS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")
_MOST_LABELS = 1000


@dataclass(frozen=True)
class Finding:
    """Something that chance would seldom show, as a sentence and as numbers."""

    kind: Literal["skew", "extremes", "outliers", "autocorrelation", "trend", "anisotropy"]
    text: str
    figures: Mapping[str, Any]


def skew(name: str, skewness: float, box_cox: BoxCox, after: float, *, helps: bool) -> Finding:
    text = f"{name} is skewed to the {'right' if skewness > 0 else 'left'} (skewness {skewness:.2f}). "
    if helps:
        text += f"Try this transform: {box_cox} (Box–Cox power {box_cox.power:g}; skewness then {after:.2f})."
    else:
        text += "No Box–Cox power makes it symmetric, so try normal scores or indicators."
    power = {"power": box_cox.power, "shift": box_cox.shift} if helps else {}
    return Finding("skew", text, {"skewness": skewness, **power})


def outliers(labels: pd.Index, noun: str, *, many: bool) -> Finding:
    advice = (
        "So many point to sharp edges or uneven variation, more than to errors."
        if many
        else "Check before modeling."
    )
    verdict = (
        "is a spatial outlier, at odds with its"
        if len(labels) == 1
        else "are spatial outliers, at odds with their"
    )
    text = f"{counted(len(labels), noun)} {verdict} neighbors: {_named(labels, noun)}. {advice}"
    return Finding("outliers", text, {"count": len(labels), "labels": labels[:_MOST_LABELS].tolist()})


def extremes(labels: pd.Index, noun: str) -> Finding:
    verb = "lies" if len(labels) == 1 else "lie"
    text = f"{counted(len(labels), noun)} {verb} far outside the range of the rest: {_named(labels, noun)}."
    return Finding("extremes", text, {"count": len(labels), "labels": labels[:_MOST_LABELS].tolist()})


def autocorrelation(moran: TestResult) -> Finding:
    how = "alike" if moran.z > 0 else "unlike"
    text = f"Neighbors are more {how} than by chance (Moran's I {moran.statistic:.2f}, z = {moran.z:.1f})."
    return Finding(
        "autocorrelation", text, {"moran": moran.statistic, "z": moran.z, "p_value": moran.p_value}
    )


def trend(degree: int, r_squared: float, p_value: float, east: float, north: float) -> Finding:
    figures = {"degree": degree, "r_squared": r_squared, "p_value": p_value}
    shape = "a quadratic surface"
    if degree == 1:
        figures["azimuth"] = math.degrees(math.atan2(east, north)) % 360
        shape = f"a plane that rises to the {_COMPASS[round(figures['azimuth'] / 45) % 8]}"
    text = (
        f"There is a trend: {shape} explains {r_squared:.0%} of the variance, more than autocorrelation "
        f"accounts for. Try trend={degree} in variograms and kriging."
    )
    return Finding("trend", text, figures)


def anisotropy(azimuth: float, ratio: float) -> Finding:
    text = (
        f"The range is longer at azimuth {round(azimuth) % 180}, about {1 / ratio:.1f} times that across it. "
        "Try an anisotropic model."
    )
    return Finding("anisotropy", text, {"azimuth": azimuth, "ratio": ratio})


def _named(labels: pd.Index, noun: str) -> str:
    if noun != "cell":
        return listed(labels, limit=10)
    more = f" and {len(labels) - 5:,} more" if len(labels) > 5 else ""
    return ", ".join(f"({x:.10g}, {y:.10g})" for x, y in labels[:5]) + more
