"""Gaussian fields as sums of random waves, which can be evaluated anywhere and in any order."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.errors import InputError
from gpdgeo.core.grid import Grid
from gpdgeo.core.seeds import check_seed, generator, stream_key
from gpdgeo.core.space import Space
from gpdgeo.simulation.fields.spectra import WAVES, spectrum
from gpdgeo.simulation.fields.wave_kernels import mix_keys, sum_at_points, sum_on_grid, white_noise
from gpdgeo.variogram.families import Circular, Nugget, Periodic
from gpdgeo.variogram.models import Model, Structure
from gpdgeo.variogram.validity import flaw, require_sill

# Steps that spread any run of neighboring bands evenly over the directions.
_TURN, _TILT = (math.sqrt(5) - 1) / 2, math.sqrt(2) - 1


@dataclass(frozen=True)
class Fields:
    """An endless series of independent fields with mean zero (Shinozuka and Jan 1972).

    Each realization has frequencies of its own, so the covariance over realizations is the model's.
    """

    model: Model
    seed: int
    space: Space
    stream: str

    @classmethod
    def draw(cls, model: Model, seed: int, space: Space, stream: str = "field") -> Fields:
        """Check that a field can have this model. Fields of different streams are independent."""
        require_sill(model, "simulation")
        if reason := flaw(model):
            raise InputError(f"no field in two dimensions has this model: {reason}")
        for part in continuous_parts(model):
            if space.geographic and isinstance(part, Circular) and part.zonal is None:
                raise InputError(
                    f"{part._term(4)} holds only in a plane, and lon/lat data lie on the globe. "
                    "Use Sph, which is much like it, or a projected CRS."
                )
        return cls(model, check_seed(seed), space, stream)

    def at(self, points: Floats, realizations: range) -> Floats:
        """The fields without their nugget at embedded points (k, 3), as (realizations, k)."""
        x, y, z = (np.array(points[:, axis], np.float64) for axis in range(3))
        values = np.empty((len(realizations), len(points)))
        for row, realization in zip(values, realizations, strict=True):
            row[:] = sum_at_points(self.waves(realization), x, y, z)
        return values

    def on_grid(self, grid: Grid, rows: slice, columns: slice, realizations: range) -> Floats:
        """The same at the centers of a window's cells, as (realizations, rows, columns)."""
        x, y = np.array(grid.x[columns], np.float64), np.array(grid.y[rows], np.float64)
        shape = len(realizations), len(y), len(x)
        if self.space.geographic:
            return self.at(self.space.embed(grid.centers(rows, columns)), realizations).reshape(shape)
        values = np.empty(shape)
        for layer, realization in zip(values, realizations, strict=True):
            layer[:] = sum_on_grid(self.waves(realization), x, y)
        return values

    def nugget(self, keys: Ints, realizations: range) -> Floats:
        """The white part, as (realizations, *keys.shape). Equal keys get equal values."""
        flat = np.array(keys, np.int64).ravel()
        values = np.zeros((len(realizations), len(flat)))
        if self.model.nugget:
            for row, realization in zip(values, realizations, strict=True):
                stream = stream_key(self.seed, f"{self.stream} nugget", realization)
                row[:] = math.sqrt(self.model.nugget) * white_noise(stream, flat)
        return values.reshape(len(realizations), *np.shape(keys))

    def waves(self, realization: int) -> Floats:
        """A row for each wave: turns per unit east, north and up, the phase in turns, and the amplitude."""
        rng = generator(self.seed, f"{self.stream} waves", realization)
        dimensions = 3 if self.space.geographic else 2
        parts = [_waves(part, dimensions, rng) for part in continuous_parts(self.model)]
        return np.concatenate([np.empty((0, 5)), *parts])


def continuous_parts(model: Model) -> list[Structure]:
    """The structures that have a share in the field, other than the nugget."""
    return [part for part in model.structures if part.psill > 0 and not isinstance(part, Nugget)]


def position_keys(xy: Floats) -> Ints:
    """Keys for `Fields.nugget` that depend on the map coordinates (n, 2) alone."""
    # Adding zero makes −0 and 0 one place.
    x, y = ((np.asarray(xy[:, axis], np.float64) + 0.0).view(np.int64) for axis in range(2))
    return mix_keys(x, y)


def _waves(part: Structure, dimensions: int, rng: np.random.Generator) -> Floats:
    metric = part._metric()
    if isinstance(part, Periodic):
        return np.array([[*metric[0], rng.random(), rng.rayleigh(math.sqrt(part.psill))]])
    dimensions = dimensions if part.zonal is None else 1
    bands, order = spectrum(part, dimensions), np.arange(WAVES)
    lengths = bands.frequencies(rng.random(WAVES)) / (2 * np.pi)
    angle = np.pi * ((order * _TURN + rng.random()) % 1) if dimensions > 1 else np.zeros(WAVES)
    up = 2 * ((order * _TILT + rng.random()) % 1) - 1 if dimensions > 2 else np.zeros(WAVES)
    level = np.sqrt(1 - up * up)
    directions = level * np.cos(angle), level * np.sin(angle), up
    frequencies = sum(np.outer(lengths * along, axis) for along, axis in zip(directions, metric, strict=True))
    return np.column_stack([frequencies, rng.random(WAVES), np.sqrt(2 * part.psill * bands.shares)])
