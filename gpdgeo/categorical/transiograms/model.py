"""What all transiogram models share: classes, proportions, anisotropy and the file they save to."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ellipe

from gpdgeo.categorical.sites import Label, plain_label
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.errors import InputError, check_positive, counted, listed
from gpdgeo.core.files import PathLike, staged

FILE_FORMAT, FILE_VERSION = "gpdgeo transiogram", 1


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class TransiogramModel(ABC):
    """The probability of each class at a lag from a place of known class. Call it with distances.

    Attributes
    ----------
    classes : tuple
        Codes or text labels, in the order of the rows and columns.
    proportions : numpy.ndarray
        Each class's share, which every row tends to far away.
    azimuth, ratio : float
        The direction in which patches are longest, in degrees clockwise from north, and their width
        over their length. Lengths and ranges are those along `azimuth`.
    unit : str
        The unit of distances; empty if unknown.
    """

    classes: tuple[Label, ...]
    proportions: Floats
    azimuth: float = 0.0
    ratio: float = 1.0
    unit: str = ""

    def __post_init__(self) -> None:
        classes = tuple(map(plain_label, self.classes))
        if not classes or len(set(classes)) < len(classes):
            raise InputError(f"classes must name each class once, not {listed(map(repr, classes))}.")
        if check_positive("ratio", self.ratio) > 1:
            raise InputError(f"ratio is width over length, so at most 1, not {self.ratio!r}.")
        self._settle(
            classes=classes,
            proportions=check_proportions(self.proportions, len(classes)),
            azimuth=float(check_numbers("azimuth", self.azimuth, ())) % 180 % 180,  # −1e-20 % 180 is 180.
            ratio=float(self.ratio),
        )

    @property
    def isotropic(self) -> bool:
        return self.ratio == 1

    def __call__(self, distance: ArrayLike, azimuth: ArrayLike | None = None) -> Floats:
        """Transition probabilities as (..., class at the start, class at the end).

        Distance and azimuth broadcast. Without an azimuth, anisotropy is averaged over all directions.
        """
        lags = np.asarray(distance, dtype=float)
        if not (lags >= 0).all():
            raise InputError(f"distances must be zero or more, not {lags[~(lags >= 0)][0]:g}.")
        if azimuth is not None:
            lags = lags * stretch(check_numbers("azimuth", azimuth), self.azimuth, self.ratio)
        elif not self.isotropic:
            lags = lags * (2 / np.pi * ellipe(1 - self.ratio**2) / self.ratio)
        # An infinite lag would turn into NaN where it meets a rate of zero or a cosine.
        return self._along(np.minimum(lags, 1e100))

    def select(self, classes: Iterable[Any]) -> Self:
        """The model for these classes, in this order. Its other classes are dropped."""
        wanted = tuple(map(plain_label, classes))
        if wanted == self.classes:
            return self
        if unknown := [label for label in wanted if label not in self.classes]:
            raise InputError(
                f"the transiogram model lacks {counted(len(unknown), 'class', 'classes')} of the data: "
                f"{listed(map(repr, unknown))}. It has {listed(map(repr, self.classes), 20)}. "
                "Recode the data, or fit a model to them."
            )
        if not wanted or len(set(wanted)) < len(wanted):
            raise InputError(f"select needs one or more distinct classes, not {list(wanted)!r}.")
        kept = np.array([self.classes.index(label) for label in wanted])
        shares = self.proportions[kept]
        return replace(self, classes=wanted, proportions=shares / shares.sum(), **self._among(kept))

    def to_dict(self) -> dict[str, Any]:
        """The content of the model's file."""
        content = {"format": FILE_FORMAT, "version": FILE_VERSION, "form": self.name}
        content |= {item.name: getattr(self, item.name) for item in fields(self)}
        return {k: np.asarray(v).tolist() if isinstance(v, np.ndarray) else v for k, v in content.items()}

    def save(self, path: PathLike) -> Path:
        """Write the model as JSON, for `load` and for ``model=`` on another map."""
        lines = [
            f' "{key}": {json.dumps(value, ensure_ascii=False)}' for key, value in self.to_dict().items()
        ]
        with staged(path) as draft:
            draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
        return Path(path).expanduser()

    @staticmethod
    def load(path: PathLike) -> TransiogramModel:
        """Read a file that `save` or ``gpdgeo transiogram`` wrote."""
        from gpdgeo.categorical.transiograms.sources import load_transiogram  # It builds on this module.

        return load_transiogram(path)

    def __repr__(self) -> str:
        shape = "" if self.isotropic else f", azimuth {self.azimuth:.0f}°, ratio {self.ratio:.2f}"
        return f"<{self.name} transiogram of {counted(len(self.classes), 'class', 'classes')}{shape}>"

    @property
    @abstractmethod
    def name(self) -> str:
        """The name by which the model's form is fitted."""

    @abstractmethod
    def _along(self, lags: Floats) -> Floats:
        """The probabilities at distances along `azimuth`."""

    @abstractmethod
    def _among(self, kept: Ints) -> dict[str, Any]:
        """The form's own parameters for some of the classes."""

    def _settle(self, **checked: object) -> None:
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def stretch(directions: Floats, azimuth: float, ratio: float) -> Floats:
    """How many units along the long axis one unit in each direction is worth."""
    return np.sqrt(1 + (ratio**-2 - 1) * np.sin(np.radians(directions - azimuth)) ** 2)


def check_numbers(name: str, values: Any, shape: tuple[int, ...] | None = None) -> Floats:
    """A copy of finite numbers, of the given shape if there is one."""
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers, not {values!r:.80}.") from error
    if shape is not None and numbers.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {numbers.shape}.")
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} must be finite, not {values!r:.80}.")
    return numbers


def check_proportions(values: Any, classes: int) -> Floats:
    """Positive shares that sum to 1, with a slip of rounding mended."""
    shares = check_numbers("proportions", values, (classes,))
    if (shares <= 0).any() or abs(shares.sum() - 1) > 0.02:
        raise InputError(f"proportions must be above 0 and sum to 1, not {listed(f'{p:g}' for p in shares)}.")
    return shares if abs(shares.sum() - 1) < 1e-12 else shares / shares.sum()
