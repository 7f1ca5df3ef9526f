"""The first half of regression kriging: a mean from any regressor, whose residuals are then kriged."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError, check_choice

_FOLDS = 10


@dataclass(frozen=True, eq=False)
class Regression:
    name: str
    coefficients: Floats | None = None
    estimator: Any = None

    @classmethod
    def fit(cls, regressor: Any, covariates: Floats, values: Floats) -> tuple[Regression, Floats]:
        """The fitted regression, and the mean that it gives each sample.

        A flexible regressor all but repeats its training values, which would leave no residuals and far
        too small a variance. So its mean at a sample comes from a fit without that sample's fold.
        """
        if not covariates.shape[1]:
            raise InputError("a regressor needs covariates to predict from. Give covariates too.")
        if (
            isinstance(regressor, str)
            and check_choice("regressor", regressor, ("linear", "forest")) == "linear"
        ):
            linear = cls(
                "linear", np.linalg.lstsq(np.column_stack([np.ones(len(values)), covariates]), values)[0]
            )
            return linear, linear.predict(covariates)
        from sklearn import base, ensemble, model_selection

        if isinstance(regressor, str):
            regressor = ensemble.RandomForestRegressor(min_samples_leaf=5)
        if not (hasattr(regressor, "get_params") and hasattr(regressor, "predict")):
            raise InputError(
                f"regressor must be 'linear', 'forest' or a scikit-learn regressor, not {regressor!r}."
            )
        estimator = base.clone(regressor)
        unseeded = [
            key
            for key, value in estimator.get_params().items()
            if key.endswith("random_state") and value is None
        ]
        estimator.set_params(**dict.fromkeys(unseeded, 0))
        folds = model_selection.KFold(min(_FOLDS, len(values)), shuffle=True, random_state=0)
        means = model_selection.cross_val_predict(estimator, covariates, values, cv=folds)
        return cls(type(estimator).__name__, estimator=estimator.fit(covariates, values)), means

    def predict(self, covariates: Floats) -> Floats:
        if self.coefficients is None:
            return np.ravel(self.estimator.predict(covariates))
        return self.coefficients[0] + sum(covariates.T * self.coefficients[1:, None])
