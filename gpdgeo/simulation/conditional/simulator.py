"""Conditioning by kriging: a realization is an unconditional field plus the kriged misfit at the samples.

The misfits of all realizations are columns of values for the kriging engine, so they share each system.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpdgeo.core.arrays import Bools, Floats
from gpdgeo.core.groups import GROUP, point_groups
from gpdgeo.core.neighbors import NeighborSearch
from gpdgeo.core.samples import Samples, coincidence
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.seeds import generator
from gpdgeo.kriging.engine import Solver, make_solver, make_targets
from gpdgeo.kriging.fitting import Kriging
from gpdgeo.kriging.neighborhood import Neighborhood
from gpdgeo.kriging.supports import Supports
from gpdgeo.kriging.transforms import Transform
from gpdgeo.simulation.fields import Fields, position_keys
from gpdgeo.variogram.trend import Trend

_VALUES_IN_A_BATCH = 1 << 20
_REALIZATIONS_IN_A_TASK = 16
_LEAST_COVER = 0.5


class Drawn(NamedTuple):
    """The realizations at t targets."""

    values: Floats
    """(n, t), NaN where they are not wanted or cannot be kriged."""
    reduced: Bools
    """Where the neighbors could not determine the whole trend."""


@dataclass(frozen=True, eq=False)
class Simulator:
    """All that a task needs to simulate. Targets come in the groups of `gpdgeo.core.groups`."""

    solver: Solver
    fields: Fields
    n: int
    samples: Samples
    search: NeighborSearch
    tolerance: float
    """A target this near to a sample lies on it."""
    exact: Bools
    """The samples that have no measurement error."""
    trend: Trend
    offset: float
    transform: Transform | None
    nugget: float

    @classmethod
    def build(cls, fit: Kriging, neighborhood: Neighborhood | None, n: int, seed: int) -> Simulator:
        samples, sites = fit.samples, fit.sites
        fields, keys = Fields.draw(fit.model, seed, samples.space), position_keys(samples.xy)

        def misfits(some: range) -> Floats:
            measured = fields.at(samples.points, some) + fields.nugget(keys, some)
            if sites.noise.any():
                errors = [generator(seed, "measurement", k).standard_normal(len(keys)) for k in some]
                measured += np.sqrt(sites.noise) * errors
            return (sites.data[:, -1] - measured).T

        tasks = [range(n)[k : k + _REALIZATIONS_IN_A_TASK] for k in range(0, n, _REALIZATIONS_IN_A_TASK)]
        data = np.hstack([sites.data[:, :-1], *run_tasks(misfits, tasks, "Simulating at the samples")])
        sites = sites._replace(data=np.ascontiguousarray(data))
        return cls(
            make_solver(fit.covariance, sites, fit.terms, neighborhood),
            fields,
            n,
            samples,
            NeighborSearch(samples.points),
            coincidence(samples.points, samples.space),
            sites.noise == 0,
            fit.trend,
            fit.offset,
            fit.transform,
            fit.model.nugget,
        )

    @property
    def groups(self) -> int:
        """How many groups of points make a batch of a few megabytes."""
        return min(max(_VALUES_IN_A_BATCH // (GROUP * self.n), 3), 64)

    def at_points(self, xy: Floats, wanted: Bools, drift: Floats, field: Floats | None = None) -> Drawn:
        """The values at points. `field` (n, t) is the continuous unconditional part, if that is at hand."""
        points = self.samples.space.embed(xy)
        nearest = self.search.nearest(points, 1)[:, 0]
        on_sample = ((points - self.samples.points[nearest]) ** 2).sum(axis=1) <= self.tolerance**2
        values, reduced = self._kriged(points, self.trend.design(xy), drift, wanted, None)
        values += self.fields.at(points, range(self.n)) if field is None else field
        if self.nugget:  # A target on a sample shares its nugget, as it does in the kriging system.
            places = np.where(on_sample[:, None], self.samples.xy[nearest], xy)
            values += self.fields.nugget(position_keys(places), range(self.n))
        if self.transform is not None:
            values = self.transform.backward(values)
        known = on_sample & self.exact[nearest] & ~np.isnan(values[0])
        values[:, known] = self.samples.values[nearest[known]]
        return Drawn(values, reduced)

    def over_blocks(
        self, centers: Floats, supports: Supports, pieces: Floats, wanted: Bools, drift: Floats
    ) -> Drawn:
        """The means over blocks, in which the nugget averages out. There must be no transform."""
        design = supports.mean(self.trend.design(pieces))
        values, reduced = self._kriged(self.samples.space.embed(centers), design, drift, wanted, supports)
        for k in range(0, self.n, _REALIZATIONS_IN_A_TASK):
            some = range(self.n)[k : k + _REALIZATIONS_IN_A_TASK]
            values[some] += supports.mean(self.fields.at(supports.points, some).T).T
        return Drawn(values, reduced)

    def by_pieces(self, supports: Supports, pieces: Floats, drift: Floats, transform: Transform) -> Drawn:
        """The means over blocks of a transformed variable, from each piece's value in its own units.

        A piece holds endless points, so its value is the mean over the nugget's distribution.
        `drift` has a row for each piece.
        """
        blocks = len(supports.starts) - 1
        block_of = np.repeat(np.arange(blocks), np.diff(supports.starts))
        sums, cover, reduced = np.zeros((blocks, self.n)), np.zeros(blocks), np.zeros(blocks, bool)
        for at, wanted in point_groups(supports.points, batch=self.groups):
            alone = Supports(np.arange(len(at) + 1), supports.points[at], np.ones(len(at)))
            scores, partial = self.over_blocks(pieces[at], alone, pieces[at], wanted, drift[at])
            found = ~np.isnan(scores[0])
            at, scores = at[found], scores.T[found]
            values = transform.moments(scores.ravel(), np.full(scores.size, self.nugget))[0]
            np.add.at(sums, block_of[at], values.reshape(scores.shape) * supports.weights[at, None])
            np.add.at(cover, block_of[at], supports.weights[at])
            reduced[block_of[at[partial[found]]]] = True
        return Drawn(sums.T / np.where(cover > _LEAST_COVER, cover, np.nan), reduced)

    def _kriged(
        self, points: Floats, design: Floats, drift: Floats, wanted: Bools, supports: Supports | None
    ) -> Drawn:
        wanted = wanted & ~np.isnan(drift).any(axis=1)
        targets = make_targets(points, np.hstack([design, np.nan_to_num(drift)]), wanted, supports)
        estimates = self.solver.solve(targets)
        return Drawn(np.add(estimates.predictions.T, self.offset, order="C"), estimates.reduced)
