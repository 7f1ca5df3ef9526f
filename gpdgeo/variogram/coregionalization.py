"""The linear model of coregionalization: one variogram model for several variables."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError, did_you_mean, listed
from gpdgeo.core.files import PathLike
from gpdgeo.variogram import model_files
from gpdgeo.variogram.models import Model, Structure, nest
from gpdgeo.variogram.notation import parse_model

if TYPE_CHECKING:
    import geopandas as gpd
    from matplotlib.figure import Figure

_ROUNDING = 1e-10


class Coregionalization:
    """Structures that several variables share, each with a matrix of partial sills.

    Every matrix must be positive semidefinite, so that no kriging variance can be negative.
    ``str(model)`` is the JSON that `from_json` reads back exactly.

    Parameters
    ----------
    names
        The variables, in the order of the matrices.
    sills
        From each structure, written without its sill, to its matrix.

    References
    ----------
    Wackernagel, H. (2003). Multivariate Geostatistics, chapter 26. Springer.

    Examples
    --------
    >>> from gpdgeo.variogram import Coregionalization
    >>> sills = {"Nug(0)": [[0.3, 0.5], [0.5, 11]], "Sph(1200)": [[0.5, 3], [3, 70]]}
    >>> model = Coregionalization(["Cd", "Ni"], sills)
    >>> print(model.direct("Ni"))
    11 Nug(0) + 70 Sph(1200)
    >>> model.semivariance("Cd", "Ni", [0, 600, 2000]).tolist()
    [0.0, 2.5625, 3.5]
    """

    def __init__(self, names: Sequence[str], sills: Mapping[str, ArrayLike]) -> None:
        self._names = tuple(map(str, names))
        if isinstance(names, str) or not self._names or len(set(self._names)) < len(self._names):
            raise InputError(f"names must be a list of different variables, not {names!r}.")
        if not isinstance(sills, Mapping) or not sills:
            raise InputError("sills must map structures to matrices, as {'Sph(900)': [[2, 1], [1, 3]]} does.")
        self._structures = tuple(map(_structure, sills))
        self._sills = np.array([_matrix(shape, given, len(self._names)) for shape, given in sills.items()])
        for name, sill in zip(self._names, np.diag(self._sills.sum(axis=0)), strict=True):
            if not sill:
                raise InputError(f"the model gives {name!r} no variance. Give it a sill, or leave it out.")

    @property
    def names(self) -> tuple[str, ...]:
        """The variables."""
        return self._names

    @property
    def structures(self) -> tuple[Structure, ...]:
        """The shared structures, each with a sill of 1."""
        return self._structures

    @property
    def sills(self) -> Floats:
        """The partial sills, as (structure, variable, variable)."""
        return self._sills.copy()

    def direct(self, name: str) -> Model:
        """The variogram model of one variable."""
        i = self._position(name)
        pairs = zip(self._structures, self._sills[:, i, i], strict=True)
        return nest([dataclasses.replace(part, psill=sill) for part, sill in pairs])

    def semivariance(self, a: str, b: str, distance: ArrayLike, azimuth: ArrayLike | None = None) -> Floats:
        """The cross semivariance of two variables."""
        pairs = zip(self._structures, self._sills[:, self._position(a), self._position(b)], strict=True)
        return np.asarray(sum(sill * part(distance, azimuth) for part, sill in pairs))

    def select(self, names: Sequence[str]) -> Coregionalization:
        """The model of these variables, in this order."""
        rows = [self._position(name) for name in names]
        return Coregionalization(names, sills_by_shape(self._structures, self._sills[:, rows][:, :, rows]))

    def plot(
        self,
        samples: gpd.GeoDataFrame | None = None,
        *,
        cutoff: float | None = None,
        figure: Figure | None = None,
    ) -> Figure:
        """Draw each direct and cross variogram up to `cutoff`, over those of `samples` if they are given."""
        from gpdgeo.variogram.coregionalization_plot import plot_coregionalization

        return plot_coregionalization(self, samples, cutoff, figure)

    def save(self, path: PathLike) -> Path:
        """Write the model as JSON. ``model=`` takes the file's path, if that ends in ``.json``."""
        return model_files.write_text(path, str(self))

    @classmethod
    def load(cls, path: PathLike) -> Coregionalization:
        """Read a file that `save` wrote."""
        return model_files.load(path, cls.from_json)

    @classmethod
    def from_json(cls, text: str) -> Coregionalization:
        """Read ``str(model)``, which is also the ``model`` in a cokriging result's ``attrs``."""
        complaint = (
            "is not a model of several variables. Use 'auto', a family such as 'spherical', "
            "a gpdgeo.variogram.Coregionalization, or the JSON that one saved."
        )
        record = model_files.from_json(text, "coregionalization", complaint)
        if not isinstance(record.get("names"), list):
            raise InputError("the model has no list of 'names'. Add it, or fit the model again.")
        return cls(record["names"], record.get("sills", {}))

    def __str__(self) -> str:
        sills = {shape: m.tolist() for shape, m in sills_by_shape(self._structures, self._sills).items()}
        return model_files.to_json("coregionalization", names=self._names, sills=sills)

    def __repr__(self) -> str:
        shapes = " + ".join(part._term(5).partition(" ")[2] for part in self._structures)
        return f"<Coregionalization of {listed(self._names)}: {shapes}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Coregionalization) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))

    def _position(self, name: str) -> int:
        if name not in self._names:
            raise InputError(
                f"the model has no variable {name!r}.{did_you_mean(name, self._names)} "
                f"It describes {listed(self._names)}; a name in log() goes with transform='log'."
            )
        return self._names.index(name)


def sills_by_shape(structures: Sequence[Structure], sills: Sequence[Floats] | Floats) -> dict[str, Floats]:
    """Matrices under the text of their structures. Those of equal structures add up."""
    merged: dict[str, Floats] = {}
    for part, matrix in zip(structures, sills, strict=True):
        shape = part._term(None).partition(" ")[2]
        merged[shape] = merged.get(shape, 0) + matrix
    return merged


def _structure(shape: str) -> Structure:
    if not isinstance(shape, str) or not shape.strip()[:1].isalpha() or shape.count("(") != 1:
        raise InputError(f"{shape!r} is not one structure without its sill. Write it as 'Sph(900)'.")
    part = parse_model(f"1 {shape}").structures[0]
    if not part.bounded:
        raise InputError(f"{shape} has no sill, which cokriging needs. Use one such as Exp or Sph.")
    return part


def _matrix(shape: str, given: ArrayLike, size: int) -> Floats:
    try:
        matrix = np.array(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        matrix = np.empty(0)
    if matrix.shape != (size, size) or not np.isfinite(matrix).all():
        raise InputError(f"the sills of {shape} must be {size} × {size} numbers, a row for each variable.")
    # As correlations, so that the variables' units cannot hide a fault.
    spread = np.sqrt(np.abs(np.diag(matrix)))
    scale = np.where(spread > 0, spread, 1.0)
    scaled = matrix / np.outer(scale, scale)
    if np.abs(scaled - scaled.T).max() > _ROUNDING:
        raise InputError(f"the sills of {shape} are not symmetric. Give each cross sill on both sides.")
    if matrix[spread == 0].any() or np.linalg.eigvalsh(scaled)[0] < -_ROUNDING:
        raise InputError(
            f"the sills of {shape} are not positive semidefinite, so variances could be negative. Make the "
            "cross sills smaller (at most the geometric mean of the two direct sills), or use model='auto'."
        )
    return (matrix + matrix.T) / 2
