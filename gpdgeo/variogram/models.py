"""Variogram models: immutable, callable, and nested with ``+``."""

from __future__ import annotations

import abc
import math
import numbers
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError, check_positive
from gpdgeo.core.files import PathLike
from gpdgeo.variogram import model_files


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
    def bounded(self) -> bool:
        """Whether the model has a sill, and so a covariance. ``Lin(0)``, ``Log`` and ``Pow`` have none."""
        return all(part.bounded for part in self.structures)

    @property
    def sill(self) -> float:
        """The total sill, nugget included. It is infinite if the model rises without bound."""
        return math.fsum(part.psill if part.bounded else math.inf for part in self.structures if part.psill)

    @property
    def nugget(self) -> float:
        """The sill of the nugget, which is the jump at the origin."""
        return math.fsum(part.psill for part in self.structures if part.code == "Nug")

    @property
    def practical_range(self) -> float:
        """The distance, along the major axis, at which the longest structure levels off.

        A structure that only approaches its sill counts as level at 95% of it. One that never
        levels off has an infinite range.
        """
        return max((part._length * part._reach() for part in self.structures if part.psill > 0), default=0.0)

    def __call__(self, distance: ArrayLike, azimuth: ArrayLike | None = None) -> Floats:
        """The semivariance at a distance: along `azimuth`, or along each structure's major axis."""
        lag = np.abs(np.asarray(distance, dtype=np.float64))
        return np.asarray(sum(part._semivariance(lag, azimuth) for part in self.structures))

    def __add__(self, other: Model) -> Model:
        if not isinstance(other, Model):
            return NotImplemented
        return Nested(self.structures + other.structures)

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        if not self.bounded:
            return f"<Model {self.text(5)}: no sill>"
        return (
            f"<Model {self.text(5)}: total sill {self.sill:.5g}, practical range {self.practical_range:.5g}>"
        )

    def text(self, digits: int | None = None) -> str:
        """The model in gstat's notation, exact or rounded to so many digits."""
        return " + ".join(part._term(digits) for part in self.structures)

    def save(self, path: PathLike) -> Path:
        """Write the model as JSON. Any ``model=`` takes the file's path, if that ends in ``.json``."""
        return model_files.write_text(path, model_files.to_json("variogram", model=str(self)))

    @staticmethod
    def load(path: PathLike) -> Model:
        """Read a file that `save` wrote."""
        from gpdgeo.variogram.notation import parse_model  # It builds on this module.

        def parse(content: str) -> Model:
            complaint = "is not a model of one variable. Give a whole file that Model.save wrote."
            text = model_files.from_json(content, "variogram", complaint).get("model")
            if not isinstance(text, str):
                raise InputError("it has no text under 'model'. Add it, or fit the model again.")
            return parse_model(text)

        return model_files.load(path, parse)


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
    """One term of a model. A family defines `correlation`, or `_rise` if it has no sill."""

    psill: float
    """The partial sill."""
    range: float
    """The family's own distance parameter, along the major axis."""
    azimuth: float = 0.0
    """The direction of the major axis, in degrees clockwise from north."""
    ratio: float = 1.0
    """The range along the minor axis, as a share of the major."""
    zonal: float | None = None
    """An azimuth. If given, only the part of a lag in that direction counts."""

    code: ClassVar[str]
    """gstat's name for the family."""
    _polynomial: ClassVar[tuple[float, float, float] | None] = None
    """For a family whose variogram is a h + b h³ + c h⁵ up to its range: a, b and c."""

    def __post_init__(self) -> None:
        if not isinstance(self.azimuth, numbers.Real) or not math.isfinite(self.azimuth):
            raise InputError(f"azimuth must be a number of degrees, not {self.azimuth!r}.")
        if self.zonal is not None:
            if not isinstance(self.zonal, numbers.Real) or self.zonal is True or self.zonal is False:
                raise InputError(f"zonal is the azimuth along which a structure varies, not {self.zonal!r}.")
            if not math.isfinite(self.zonal) or (self.azimuth, self.ratio) != (0, 1):
                raise InputError(
                    "a zonal structure has one direction and no azimuth or ratio. "
                    f"Write it as {self.code}({self.range}, zonal=30)."
                )
            self._set(zonal=float(self.zonal))
        self._set(
            psill=check_positive("psill", self.psill, zero=True),
            range=check_positive(f"the range of {self.code}", self.range, zero=self.code in ("Nug", "Lin")),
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

    @property
    def bounded(self) -> bool:
        return True

    @property
    def _length(self) -> float:
        """The unit of the distances that `correlation` and `_rise` take: for most families, the range."""
        return self.range

    @property
    def _jump(self) -> float:
        """The limit of `_rise` at the origin."""
        return 0.0

    @property
    def isotropic(self) -> bool:
        return self.ratio == 1 and self.zonal is None

    def correlation(self, h: Floats) -> Floats:
        """The correlation at distances given in units of `_length`."""
        raise InputError(f"{self} has no sill, and so no correlation. Use a family such as 'exponential'.")

    def _rise(self, h: Floats) -> Floats:
        """The semivariance for a `psill` of 1, at distances given in units of `_length`."""
        return 1 - self.correlation(h)

    def _semivariance(self, lag: Floats, azimuth: ArrayLike | None) -> Floats:
        if azimuth is not None and self.zonal is not None:
            lag = lag * np.abs(special.cosdg(np.asarray(azimuth) - self.zonal))
        elif azimuth is not None:
            angle = np.radians(np.asarray(azimuth) - self.azimuth)
            lag = lag * np.hypot(np.cos(angle), np.sin(angle) / self.ratio)
        return self.psill * self._rise(lag / (self._length or 1.0))

    def _reach(self) -> float:
        """The practical range in units of the range."""
        if not self.bounded:
            return math.inf
        if self._polynomial is not None or self.range == 0:
            return 1.0
        return float(optimize.brentq(lambda h: self.correlation(np.array(h)) - 0.05, 1e-9, 100))

    def _metric(self) -> Floats:
        """The matrix that takes a lag (east, north, up) to units of `_length`."""
        if self.zonal is not None:
            along = [special.sindg(self.zonal), special.cosdg(self.zonal), 0]
            return np.array([along, [0, 0, 0], [0, 0, 0]]) / self._length
        sine, cosine = math.sin(math.radians(self.azimuth)), math.cos(math.radians(self.azimuth))
        if self.ratio == 1:
            return np.eye(3) / self._length
        return (
            np.array([[sine, cosine, 0], [cosine / self.ratio, -sine / self.ratio, 0], [0, 0, 1]])
            / self._length
        )

    def _shape(self) -> dict[str, float]:
        """The family's further parameters, by name."""
        return {}

    def _term(self, digits: int | None) -> str:
        def show(number: float) -> str:
            return repr(number if digits is None else float(f"{number:.{digits}g}")).removesuffix(".0")

        isotropic = (self.azimuth, self.ratio) == (0, 1)
        geometry = [self.range] if isotropic else [self.range, self.azimuth, self.ratio]
        named = self._shape() | ({} if self.zonal is None else {"zonal": self.zonal})
        arguments = [*map(show, geometry), *(f"{name}={show(value)}" for name, value in named.items())]
        return f"{show(self.psill)} {self.code}({', '.join(arguments)})"
