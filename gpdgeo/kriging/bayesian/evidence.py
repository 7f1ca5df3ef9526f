"""The marginal likelihood of a variogram model: the trend is integrated out under its prior."""

from __future__ import annotations

import dataclasses
import math

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from gpdgeo.core.arrays import Floats
from gpdgeo.core.samples import Samples
from gpdgeo.kriging.bayesian.prior import TrendPrior
from gpdgeo.variogram import forms
from gpdgeo.variogram.families import Nugget
from gpdgeo.variogram.likelihood import Likelihood, Score
from gpdgeo.variogram.models import Model, nest
from gpdgeo.variogram.search import kind_of, maximize, without_idle_nugget


class Evidence(Likelihood):
    """The density of the values under N(F b, C + F B Fᵀ).

    It scores models in units of the samples' diagonal and of the residuals' variance.
    """

    def __init__(self, samples: Samples, data: Floats, prior: TrendPrior, *, dense: int, budget: int) -> None:
        self._deviation, self._diagonal = prior.deviation, samples.diagonal or 1.0
        points = (samples.points - samples.points.min(axis=0)) / self._diagonal
        columns = prior.restate_samples(data) / prior.deviation
        super().__init__(
            points, columns[:, :-1], columns[:, -1], restricted=False, dense=dense, budget=budget
        )
        self._prior_gram = prior.observations.T @ prior.observations
        self._prior_logs = -2 * float(np.log(np.abs(prior.observations.diagonal())).sum())

    def __call__(self, model: Model, *, rescale: bool) -> Score:
        logs, white = self._whiten(model)
        gram = white.T @ white

        def deviance(log_scale: float) -> float:
            factor, failed = lapack.dpotrf(gram * math.exp(-log_scale) + self._prior_gram, lower=True)
            if failed:
                return math.inf
            pivots = factor.diagonal() ** 2
            return float(self.count * log_scale + np.log(pivots[:-1]).sum() + pivots[-1])

        if not math.isfinite(logs + deviance(0)):
            return Score(math.inf, 1.0, gram)
        # The prior does not grow with the sills, so their common factor has no closed form.
        best = optimize.minimize_scalar(deviance, bracket=(-0.5, 0.5), tol=1e-6).x if rescale else 0.0
        total = deviance(best) + logs + self._prior_logs + self.count * math.log(2 * math.pi)
        return Score(total, math.exp(best), gram)

    def reduced(self, model: Model) -> Model:
        """A model of the user's, in the units used here."""
        return _in_units(model, self._deviation**-2, 1 / self._diagonal, 17)

    def restored(self, model: Model) -> Model:
        """The way back, with the eight digits that a fit knows."""
        return _in_units(model, self._deviation**2, self._diagonal, 8)

    def condition(self, model: Model) -> tuple[float, Floats, Floats]:
        """For a model of the user's: its log marginal likelihood, and the mean and covariance of v."""
        deviance, _, gram = self(self.reduced(model), rescale=False)
        total = gram + self._prior_gram
        covariance = np.linalg.pinv(total[:-1, :-1], hermitian=True).astype(np.float64)
        return -deviance / 2 - self.count * math.log(self._deviation), covariance @ total[:-1, -1], covariance


def likeliest_model(evidence: Evidence, start: Model, *, hold_shape: bool) -> Model:
    """Climb to the greatest marginal likelihood among the models of the same form, with a nugget."""
    model = evidence.reduced(start)
    shapes = [part for part in model.structures if not isinstance(part, Nugget)]
    # The search works on the nugget's logarithm, and could not leave zero.
    model = nest([Nugget(psill=model.nugget or 1e-3 * model.sill), *shapes])
    form = forms.requested_forms(model, None)[0]
    kinds = {"kappa"} if hold_shape else set()
    kinds |= {"azimuth", "ratio"} if len(shapes) > 1 else set()  # Nested structures share their direction.
    form = dataclasses.replace(
        form, held=form.held | {name for name in form.values if kind_of(name) in kinds}
    )
    best = without_idle_nugget(evidence, maximize(evidence, form, 1e-6 if evidence.exact else 0.02))
    return evidence.restored(best.model()) if math.isfinite(best.deviance) else start


def _in_units(model: Model, variance: float, distance: float, digits: int) -> Model:
    parts = []
    for part in model.structures:
        fields = {"psill": part.psill * variance, "range": part.range * distance}
        fields |= {"azimuth": part.azimuth, "ratio": part.ratio, **part._shape()}
        if part.psill:
            parts.append(
                dataclasses.replace(part, **{k: float(f"{v:.{digits}g}") for k, v in fields.items()})
            )
    return nest(parts)
