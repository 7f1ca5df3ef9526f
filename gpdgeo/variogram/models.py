"""Variogram models: immutable, callable, and nested with ``+``."""

from __future__ import annotations

import abc
import math
import numbers
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError, check_positive


class Model(abc.ABC):
    """A variogram model: one structure, or a sum of them.

    ``str(model)`` is gstat's notation, which `parse_model` reads back exactly.

    Examples
    --------
    >>> from gpdgeo.variogram import Nugget, Spherical
    >>> model = Nugget(psill=0.05) + Spherical(psill=0.59, range=900)
    >>> print(model)
    0.05 Nug(0) + 0.59 Sph(900)
    >>> model([0, 450, 2000]).round(4).tolist()
    [0.0, 0.4556, 0.64]
    """

    @property
    @abc.abstractmethod
    def structures(self) -> tuple[Structure, ...]:
        """The terms of the sum."""

    @property
    def sill(self) -> float:
        """The total sill, nugget included."""
        return math.fsum(part.psill for part in self.structures)

    @property
    def nugget(self) -> float:
        """The jump at the origin."""
        return math.fsum(part.psill for part in self.structures if part.range == 0)

    @property
    def practical_range(self) -> float:
        """The distance, along the major axis, at which the longest structure levels off.

        A structure that only approaches its sill counts as level at 95% of it.
        """
        return max((part.range * part.reach() for part in self.structures if part.psill > 0), default=0.0)

    def __call__(self, distance: ArrayLike, azimuth: ArrayLike | None = None) -> Floats:
        """The semivariance at a distance: along `azimuth`, or along each structure's major axis."""
        lag = np.abs(np.asarray(distance, dtype=np.float64))
        return np.asarray(sum(part.semivariance(lag, azimuth) for part in self.structures))

    def __add__(self, other: Model) -> Model:
        if not isinstance(other, Model):
            return NotImplemented
        return Nested(self.structures + other.structures)

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return (
            f"<Model {self.text(5)}: total sill {self.sill:.5g}, practical range {self.practical_range:.5g}>"
        )

    def text(self, digits: int | None = None) -> str:
        """The model in gstat's notation, exact or rounded to so many digits."""
        return " + ".join(part.term(digits) for part in self.structures)


@dataclass(frozen=True, repr=False)
class Nested(Model):
    """A sum of structures."""

    parts: tuple[Structure, ...]

    @property
    def structures(self) -> tuple[Structure, ...]:
        return self.parts


def nest(parts: list[Structure]) -> Model:
    """The sum of one or more structures."""
    return parts[0] if len(parts) == 1 else Nested(tuple(parts))


@dataclass(frozen=True, repr=False, kw_only=True)
class Structure(Model):
    """One term of a model. A family defines `correlation`, and the rest follows from it."""

    psill: float
    """The partial sill."""
    range: float
    """The family's own distance parameter, along the major axis."""
    azimuth: float = 0.0
    """The direction of the major axis, in degrees clockwise from north."""
    ratio: float = 1.0
    """The range along the minor axis, as a share of the major."""

    code: ClassVar[str]
    """gstat's name for the family."""
    polynomial: ClassVar[tuple[float, float, float] | None] = None
    """For a family whose variogram is a h + b h³ + c h⁵ up to its range: a, b and c."""

    def __post_init__(self) -> None:
        if not isinstance(self.azimuth, numbers.Real) or not math.isfinite(self.azimuth):
            raise InputError(f"azimuth must be a number of degrees, not {self.azimuth!r}.")
        self._set(
            psill=check_positive("psill", self.psill, zero=True),
            range=check_positive(f"the range of {self.code}", self.range, zero=self.code == "Nug"),
            azimuth=float(self.azimuth),
            ratio=check_positive("ratio", self.ratio),
        )
        if self.ratio > 1:
            raise InputError(
                f"ratio is the minor range over the major, so it cannot be {self.ratio:g}. "
                f"Use range={self.range * self.ratio:g}, azimuth={(self.azimuth + 90) % 180:g}, "
                f"ratio={1 / self.ratio:g}."
            )

    def _set(self, **fields: float) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    @property
    def structures(self) -> tuple[Structure, ...]:
        return (self,)

    @abc.abstractmethod
    def correlation(self, h: Floats) -> Floats:
        """The correlation at distances given in units of the range."""

    def semivariance(self, lag: Floats, azimuth: ArrayLike | None) -> Floats:
        if azimuth is not None:
            angle = np.radians(np.asarray(azimuth) - self.azimuth)
            lag = lag * np.hypot(np.cos(angle), np.sin(angle) / self.ratio)
        return self.psill * (1 - self.correlation(lag / (self.range or 1.0)))

    def reach(self) -> float:
        """The practical range in units of the range."""
        if self.polynomial is not None or self.range == 0:
            return 1.0
        return float(optimize.brentq(lambda h: self.correlation(np.array(h)) - 0.05, 1e-9, 100))

    def metric(self) -> Floats:
        """The matrix that takes a lag (east, north, up) to units of the range."""
        sine, cosine = math.sin(math.radians(self.azimuth)), math.cos(math.radians(self.azimuth))
        if self.ratio == 1:
            return np.eye(3) / self.range
        return (
            np.array([[sine, cosine, 0], [cosine / self.ratio, -sine / self.ratio, 0], [0, 0, 1]])
            / self.range
        )

    def shape(self) -> dict[str, float]:
        """The family's further parameters, by name."""
        return {}

    def term(self, digits: int | None) -> str:
        def show(number: float) -> str:
            return repr(number if digits is None else float(f"{number:.{digits}g}")).removesuffix(".0")

        isotropic = (self.azimuth, self.ratio) == (0, 1)
        geometry = [self.range] if isotropic else [self.range, self.azimuth, self.ratio]
        arguments = [*map(show, geometry), *(f"{name}={show(value)}" for name, value in self.shape().items())]
        return f"{show(self.psill)} {self.code}({', '.join(arguments)})"
