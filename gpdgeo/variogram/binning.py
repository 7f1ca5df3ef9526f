"""How lags are grouped, and how the sums of a group become a semivariance."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gpdgeo.core.arrays import Bools, Floats
from gpdgeo.core.errors import InputError, check_choice, check_count, check_positive
from gpdgeo.core.limits import check_directions

CUTOFF_SHARE = 0.33333
"""gstat's "third" of the diagonal, to its five digits, so that the same pairs fall in the same bins."""
MAX_BINS = 10_000
# The slack keeps the pairs of a lattice that lie on an edge from being split by rounding.
_SLACK = 1e-10


@dataclass(frozen=True, eq=False)
class Bins:
    """Bins of distance, in all directions at once or in each of some."""

    edges: Floats
    azimuths: Floats | None = None
    tolerance: float = 90.0

    @classmethod
    def build(cls, cutoff: object, bins: Any, azimuth: Any, tolerance: object, default: float) -> Bins:
        """Check the user's settings. `default` stands in for a missing cutoff."""
        if pd.api.types.is_list_like(bins):
            edges = _numbers("bins", bins)
            if not 2 <= len(edges) <= MAX_BINS + 1 or edges[0] < 0 or (np.diff(edges) <= 0).any():
                raise InputError(
                    f"bins must be a count, or rising edges such as [0, 100, 300], not {bins!r}."
                )
            if cutoff is not None and cutoff != edges[-1]:
                raise InputError(f"the edges of bins end at {edges[-1]:g}. Leave out cutoff={cutoff!r}.")
        else:
            reach = default if cutoff is None else check_positive("cutoff", cutoff)
            edges = np.linspace(0, reach, check_count("bins", bins, maximum=MAX_BINS) + 1)
        if (degrees := check_positive("tolerance", tolerance)) > 90:
            raise InputError(
                f"tolerance={degrees:g} is to either side of an azimuth, so it can be at most 90."
            )
        if azimuth is None:
            return cls(edges)
        check_directions(np.size(np.asarray(azimuth, object)))
        # Opposite directions hold the same pairs.
        return cls(edges, pd.unique(_numbers("azimuth", azimuth) % 180), degrees)

    @property
    def reach(self) -> float:
        return float(self.limits[-1])

    @property
    def limits(self) -> Floats:
        return self.edges * (1 + _SLACK)

    @property
    def sectors(self) -> Floats:
        """For each direction: its sine and cosine, and the squared cosine of the tolerance."""
        if self.azimuths is None:
            return np.zeros((1, 3))
        angles, bound = np.radians(self.azimuths), np.cos(np.radians(self.tolerance)) ** 2 - _SLACK
        return np.column_stack([np.sin(angles), np.cos(angles), np.full(len(angles), bound)])

    @property
    def settings(self) -> dict[str, Any]:
        cutoff, count = float(self.edges[-1]), len(self.edges) - 1
        equal = np.array_equal(self.edges, np.linspace(0, cutoff, count + 1))
        directions = {} if self.azimuths is None else {"azimuth": self.azimuths, "tolerance": self.tolerance}
        return {"cutoff": cutoff, "bins": count if equal else self.edges, **directions}

    def facing(self, east: Floats, north: Floats) -> Bools:
        """Which lags lie in each direction (directions, lags)."""
        sine, cosine, bound = self.sectors.T[..., None]
        return (east * sine + north * cosine) ** 2 >= bound * (east**2 + north**2)

    def gather(self, east: Floats, north: Floats, sums: Floats) -> Floats:
        """Add up the sums (3, lags) of single lags, as (3, directions, bins)."""
        index, size = np.searchsorted(self.limits, np.hypot(east, north)), len(self.edges) + 1
        facing = self.facing(east, north)
        return np.array([[np.bincount(index[way], row[way], size)[1:-1] for way in facing] for row in sums])

    def table(self, sums: Floats, robust: bool) -> pd.DataFrame:
        labels = {} if self.azimuths is None else {"azimuth": np.repeat(self.azimuths, sums.shape[2])}
        return _estimate(sums, robust, labels)


@dataclass(frozen=True)
class Squares:
    """The cells of a variogram map: one centered on lag zero, and `half` more to each side."""

    cutoff: float
    half: int

    @classmethod
    def build(cls, cutoff: object, bins: object, default: float) -> Squares:
        reach = default if cutoff is None else check_positive("cutoff", cutoff)
        return cls(reach, check_count("bins", bins, maximum=200))

    @property
    def width(self) -> float:
        return self.cutoff / self.half

    @property
    def reach(self) -> float:
        return self.cutoff + self.width / 2

    @property
    def settings(self) -> dict[str, Any]:
        return {"cutoff": self.cutoff, "bins": self.half}

    def gather(self, east: Floats, north: Floats, sums: Floats) -> Floats:
        """Add up the sums (3, lags) of single lags, as (3, north, east)."""
        cells, side = np.rint(np.array([north, east]) / self.width * (1 - _SLACK)), 2 * self.half + 1
        inside = (np.abs(cells) <= self.half).all(axis=0)
        rows, columns = cells[:, inside].astype(int) + self.half
        totals = [np.bincount(rows * side + columns, row[inside], side**2) for row in sums]
        return np.array(totals, np.float64).reshape(3, side, side)  # A count of nothing is made of integers.

    def table(self, sums: Floats, robust: bool) -> pd.DataFrame:
        both = sums + sums[:, ::-1, ::-1]
        both[:, self.half, self.half] /= 2
        dx, dy = np.meshgrid(*[np.arange(-self.half, self.half + 1) * self.width] * 2)
        return _estimate(both, robust, {"dx": dx.ravel(), "dy": dy.ravel()})


def is_robust(estimator: str, *, cross: bool) -> bool:
    """Whether `estimator` names that of Cressie and Hawkins."""
    robust = check_choice("estimator", estimator, ("classical", "cressie")) == "cressie"
    if robust and cross:
        raise InputError("estimator='cressie' is not defined for a cross variogram. Use 'classical'.")
    return robust


def check_pairs(found: int, what: str, reach: float, unit: str, span: float) -> None:
    if not found:
        raise InputError(
            f"no two {what} lie within the cutoff of {reach:g} {unit}".rstrip()
            + f" in the bins and directions asked for. Widen them; the {what} span {span:g}."
        )


def _estimate(sums: Floats, robust: bool, labels: dict[str, Floats]) -> pd.DataFrame:
    held = sums[0].ravel() > 0
    pairs, lags, terms = sums.reshape(3, -1)[:, held]
    squares = (terms / pairs) ** 4 / (0.457 + 0.494 / pairs) if robust else terms / pairs
    table = {"lag": lags / pairs, "gamma": squares / 2, "pairs": pairs.astype(np.int64)}
    return pd.DataFrame(table | {name: values[held] for name, values in labels.items()})


def _numbers(name: str, given: Any) -> Floats:
    try:
        values = np.array(given, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise InputError(f"{name} must be a number or a list of finite numbers, not {given!r}.")
    return values
