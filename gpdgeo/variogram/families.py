"""The families of variogram models, with gstat's parameters (Pebesma 2004)."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np
from scipy import special

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError, check_positive, did_you_mean, listed
from gpdgeo.variogram.models import Structure


@dataclass(frozen=True, repr=False, kw_only=True)
class Nugget(Structure):
    """Variation with no spatial structure: 0 at distance zero and `psill` at any other."""

    range: float = 0.0
    code = "Nug"

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.range, self.azimuth, self.ratio, self.zonal) != (0, 0, 1, None):
            raise InputError(f"a nugget has no range or direction. Write it as '{self.psill:g} Nug(0)'.")

    @property
    def _jump(self) -> float:
        return 1.0

    def correlation(self, h: Floats) -> Floats:
        return 1 - np.sign(h)


class Spherical(Structure):
    """Rises as 1.5 h − 0.5 h³ and reaches its sill at the range."""

    code = "Sph"
    _polynomial = (1.5, -0.5, 0.0)

    def correlation(self, h: Floats) -> Floats:
        h = np.minimum(h, 1)
        return 1 - h * (1.5 - 0.5 * h * h)


class Exponential(Structure):
    """1 − exp(−h), which is at 95% of its sill at three times the range."""

    code = "Exp"

    def correlation(self, h: Floats) -> Floats:
        return np.exp(-h)


class Gaussian(Structure):
    """1 − exp(−h²), for very smooth variables. It needs a nugget to be stable."""

    code = "Gau"

    def correlation(self, h: Floats) -> Floats:
        return np.exp(-h * h)


@dataclass(frozen=True, repr=False, kw_only=True)
class Matern(Structure):
    """Smoothness `kappa` runs from rough (0.5, the exponential) toward the Gaussian (Matérn 1960)."""

    kappa: float = 0.5
    code = "Mat"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(kappa=check_positive("kappa", self.kappa))
        if not 0.05 <= self.kappa <= 20:
            raise InputError(
                f"kappa={self.kappa:g} is outside 0.05 to 20. Beyond those, use a nugget or Gau."
            )

    def correlation(self, h: Floats) -> Floats:
        return _matern(h, self.kappa)

    def _shape(self) -> dict[str, float]:
        return {"kappa": self.kappa}


class Bessel(Structure):
    """1 − h K₁(h), Whittle's model, which is the Matérn with a `kappa` of 1."""

    code = "Bes"

    def correlation(self, h: Floats) -> Floats:
        return _matern(h, 1.0)


class Circular(Structure):
    """One less the overlap of two disks. It reaches its sill at the range, more abruptly than Sph."""

    code = "Cir"

    def correlation(self, h: Floats) -> Floats:
        h = np.minimum(h, 1)
        return 2 / np.pi * (np.arccos(h) - h * np.sqrt(1 - h * h))

    def _reach(self) -> float:
        return 1.0


class Pentaspherical(Structure):
    """Rises as 15/8 h − 5/4 h³ + 3/8 h⁵ and reaches its sill at the range, more gently than Sph."""

    code = "Pen"
    _polynomial = (1.875, -1.25, 0.375)

    def correlation(self, h: Floats) -> Floats:
        h = np.minimum(h, 1)
        return 1 - h * (1.875 - h * h * (1.25 - 0.375 * h * h))


class Periodic(Structure):
    """1 − cos(2π h), whose range is its period. In two dimensions it is valid only if zonal."""

    code = "Per"

    def correlation(self, h: Floats) -> Floats:
        return np.cos(2 * np.pi * h)

    def _reach(self) -> float:
        return math.inf


@dataclass(frozen=True, repr=False, kw_only=True)
class Linear(Structure):
    """A straight line. With no range it rises without bound, and `psill` is its slope.

    With a range it stops at its sill there, and in two dimensions is valid only if zonal.
    """

    range: float = 0.0
    code = "Lin"
    _polynomial = (1.0, 0.0, 0.0)

    @property
    def bounded(self) -> bool:
        return self.range > 0

    @property
    def _length(self) -> float:
        return self.range or 1.0

    def correlation(self, h: Floats) -> Floats:
        return 1 - self._rise(h) if self.bounded else super().correlation(h)

    def _rise(self, h: Floats) -> Floats:
        return np.minimum(h, 1) if self.bounded else h


class Logarithmic(Structure):
    """log(distance + range), without bound. It jumps by log(range) at the origin, so units matter."""

    code = "Log"

    @property
    def bounded(self) -> bool:
        return False

    @property
    def _jump(self) -> float:
        return math.log(self.range)

    def _rise(self, h: Floats) -> Floats:
        return np.log1p(h) + self._jump * np.sign(h)


class Power(Structure):
    """The distance to a power, without bound. As in gstat, `range` is that power, which is at most 2."""

    code = "Pow"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.range > 2:
            raise InputError(
                f"the range of Pow is its exponent, which is at most 2, not {self.range:g}. "
                "Write it as '0.01 Pow(1.5)'."
            )

    @property
    def bounded(self) -> bool:
        return False

    @property
    def _length(self) -> float:
        return 1.0

    def _rise(self, h: Floats) -> Floats:
        return h**self.range


def _matern(h: Floats, kappa: float) -> Floats:
    with np.errstate(all="ignore"):
        value = 2 * (h / 2) ** kappa * special.kv(kappa, h) / special.gamma(kappa)
    # The product is 0 × ∞ at both ends.
    return np.where(np.isfinite(value) | np.isnan(h), np.minimum(value, 1), h < 1)


FAMILIES: tuple[type[Structure], ...] = (
    Nugget, Spherical, Exponential, Gaussian, Matern, Bessel, Circular, Pentaspherical, Periodic,
    Linear, Logarithmic, Power,
)  # fmt: skip


def placeholder(name: str) -> Structure:
    """A structure of the named family, for a fit to start from. Plain "linear" has no sill."""
    if re.sub(r"[-_ ]", "", name).casefold() == "linearwithsill":
        return Linear(psill=1, range=1)
    family = find_family(name)
    return family(psill=1, range=0 if family in (Nugget, Linear) else 1)


def find_family(name: str) -> type[Structure]:
    """The family with this name or gstat code, in any letter case."""
    known = {key.casefold(): family for family in FAMILIES for key in (family.__name__, family.code)}
    try:
        return known[name.strip().casefold().replace("é", "e")]
    except KeyError:
        names = listed((f"{family.__name__.lower()} ({family.code})" for family in FAMILIES), 20)
        raise InputError(
            f"{name!r} is not a variogram family.{did_you_mean(name, known)} Families: {names}."
        ) from None
