"""The prior as further samples of the one engine."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpdgeo.core.arrays import Ints
from gpdgeo.core.samples import coincidence
from gpdgeo.kriging.bayesian.prior import TrendPrior
from gpdgeo.kriging.engine import GlobalSolver, LocalSolver
from gpdgeo.kriging.fitting import Kriging
from gpdgeo.kriging.neighborhood import Found, Neighborhood
from gpdgeo.kriging.system_kernels import Estimates, Sites, Targets
from gpdgeo.variogram.covariance import compile_structures, places
from gpdgeo.variogram.covariance_kernels import Covariance
from gpdgeo.variogram.models import Model


@dataclass(frozen=True, eq=False)
class System:
    """The samples, and after them the prior's observations of the trend.

    Those belong to a second variable that is correlated with nothing. Universal kriging from both adds
    the prior's precision to the normal matrix, which is all that Bayesian kriging differs by.
    """

    sites: Sites
    prior: TrendPrior
    coincidence: float

    @classmethod
    def build(cls, fit: Kriging, prior: TrendPrior) -> System:
        points, p = fit.samples.points, len(prior.names)
        variables = np.repeat([0, 1], [len(points), p])
        sites = Sites(
            places(np.vstack([points, points[[0] * p]]), variables),
            variables * prior.deviation**2,
            np.vstack([prior.restate_samples(fit.sites.data), prior.observations * prior.deviation]),
        )
        return cls(sites, prior, coincidence(points, fit.samples.space))

    def under(self, model: Model) -> tuple[Covariance, Sites]:
        """The signal's covariance, and the sites with the nugget as their measurement error."""
        sills = [np.diag([part.psill if part.range else 0, 0]) for part in model.structures]
        noise = np.where(self.sites.places.variables, self.sites.noise, model.nugget)
        return compile_structures(model.structures, sills, self.coincidence), self.sites._replace(noise=noise)

    def with_prior(self, neighbors: Ints) -> Found:
        """Add the prior's observations to each row of neighbors that is not empty."""
        rows = np.arange(len(self.sites.noise) - len(self.prior.names), len(self.sites.noise))
        more = np.where((neighbors >= 0).any(axis=1, keepdims=True), rows, -1)
        return Found(0, (), False, rows=np.hstack([neighbors, more]).astype(np.int32))


@dataclass(frozen=True, eq=False)
class BayesianSolver:
    """Gives the posterior mean and variance under one model."""

    system: System
    covariance: Covariance
    sites: Sites
    method: GlobalSolver | Neighborhood
    noise: float
    """Is added to the variance at points. It averages out over a block."""

    @classmethod
    def build(
        cls, system: System, model: Model, neighborhood: Neighborhood | None, *, measured: bool
    ) -> BayesianSolver:
        covariance, sites = system.under(model)
        method = neighborhood or GlobalSolver.factorize(covariance, sites, len(system.prior.names))
        return cls(system, covariance, sites, method, model.nugget * measured)

    def solve(self, targets: Targets) -> Estimates:
        design, trend = self.system.prior.restate(targets.design)
        targets = targets._replace(design=design)
        if isinstance(self.method, GlobalSolver):
            made = self.method.solve(targets)
        else:
            neighbors = self.system.with_prior(self.method.find(targets))
            made = LocalSolver(self.covariance, self.sites, neighbors).solve(targets)
        noise = 0.0 if len(targets.starts) else self.noise
        return made._replace(predictions=made.predictions + trend[:, None], variances=made.variances + noise)
