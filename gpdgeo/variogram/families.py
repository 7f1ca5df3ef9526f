"""The families of variogram models, with gstat's parameters (Pebesma 2004)."""

from __future__ import annotations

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
        if (self.range, self.azimuth, self.ratio) != (0, 0, 1):
            raise InputError(f"a nugget has no range or direction. Write it as '{self.psill:g} Nug(0)'.")

    def correlation(self, h: Floats) -> Floats:
        return 1 - np.sign(h)


class Spherical(Structure):
    """Rises as 1.5 h − 0.5 h³ and reaches its sill at the range."""

    code = "Sph"
    polynomial = (1.5, -0.5, 0.0)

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
        with np.errstate(all="ignore"):
            value = 2 * (h / 2) ** self.kappa * special.kv(self.kappa, h) / special.gamma(self.kappa)
        # The product is 0 × ∞ at both ends.
        return np.where(np.isfinite(value) | np.isnan(h), np.minimum(value, 1), h < 1)

    def shape(self) -> dict[str, float]:
        return {"kappa": self.kappa}


FAMILIES: tuple[type[Structure], ...] = (Nugget, Spherical, Exponential, Gaussian, Matern)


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
