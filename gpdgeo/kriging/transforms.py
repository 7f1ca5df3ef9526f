"""Transforms that make a skewed variable nearer to normal, and the way back from them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy import optimize, special

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError, check_choice, counted

TransformName: TypeAlias = Literal["log", "box-cox", "normal-score"]
TRANSFORMS = ("log", "box-cox", "normal-score")

_NODES, _WEIGHTS = special.roots_hermitenorm(48)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@dataclass(frozen=True, eq=False)
class Transform:
    name: str
    power: float = 0.0
    table: Floats | None = None
    """For normal scores: the distinct values, and their scores."""

    @classmethod
    def fit(cls, name: TransformName, values: Floats, column: str) -> Transform:
        if check_choice("transform", name, TRANSFORMS) == "normal-score":
            distinct, counts = np.unique(values, return_counts=True)
            scores = special.ndtri((np.cumsum(counts) - counts / 2) / len(values))
            return cls(name, table=np.array([distinct, scores]))
        if (values <= 0).any():
            raise InputError(
                f"transform={name!r} needs positive values, and {column!r} is zero or negative at "
                f"{counted(int((values <= 0).sum()), 'sample')}. Use transform='normal-score'."
            )
        if name == "log" or np.ptp(values) == 0:
            return cls(name)
        # Below zero, the power would give the back-transformed variable no mean.
        relative = values / np.median(values)
        from scipy import stats  # Slow to import, and most krigings do not need it.

        best = optimize.minimize_scalar(lambda power: -stats.boxcox_llf(power, relative), bounds=(0, 2))
        return cls(name, round(float(best.x), 2))

    def forward(self, values: Floats) -> Floats:
        if self.table is not None:
            return np.interp(values, self.table[0], self.table[1])
        return values**self.power / self.power if self.power else np.log(values)

    def backward(self, scores: Floats) -> Floats:
        if self.table is not None:
            return np.interp(scores, self.table[1], self.table[0])
        return np.maximum(self.power * scores, 0) ** (1 / self.power) if self.power else np.exp(scores)

    def moments(self, center: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of a back-transformed normal variable."""
        if self.table is None and not self.power:
            mean = np.exp(center + variance / 2)
            return mean, mean**2 * np.expm1(variance)
        spread, middle = np.sqrt(np.maximum(variance, 0)), self.backward(center)
        first, second = np.zeros((2, len(center)))
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            step = self.backward(center + node * spread) - middle
            first, second = first + weight * step, second + weight * step**2
        return middle + first, np.maximum(second - first**2, 0)
