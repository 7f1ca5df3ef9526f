"""The empirical variogram as users hold it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gpdgeo.core.errors import InputError, counted, warn
from gpdgeo.variogram.least_squares import as_model, candidates, fit_curve, is_family_name
from gpdgeo.variogram.models import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Variogram:
    """Semivariance by distance."""

    table: pd.DataFrame
    """For each bin that has pairs: their mean distance ``lag``, ``gamma`` and the number of ``pairs``."""
    name: str
    unit: str
    attrs: Mapping[str, Any]

    def fit(self, model: Model | str = "auto") -> Model:
        """Fit a model by least squares, with gstat's weights (pairs / lag²).

        Parameters
        ----------
        model
            A family name, which is fitted with a nugget; ``"auto"``, for the family that fits best;
            or a model or its text, whose sills and ranges are fitted while the rest is kept.

        Examples
        --------
        >>> import gpdgeo, numpy as np
        >>> meuse = gpdgeo.datasets.load("meuse")
        >>> meuse.geostat.variogram(np.log(meuse.zinc)).fit("spherical").text(3)
        '0.0507 Nug(0) + 0.591 Sph(897)'
        """
        forms = candidates(str(model)) if is_family_name(model) else [as_model(model)]
        needed = sum(1 + (part.range > 0) for part in forms[0].structures)
        if len(self.table) < needed:
            raise InputError(
                f"the model has {needed} parameters, but the variogram has pairs in only "
                f"{counted(len(self.table), 'bin')}. Use more bins or another cutoff."
            )
        fitted = min((fit_curve(self.table, form) for form in forms), key=lambda fit: fit[1])[0]
        if fitted.practical_range > 10 * self.table["lag"].max():
            warn(
                f"the variogram of {self.name!r} does not level off, so the sill and range say little "
                "on their own. There may be a trend, or the cutoff may be too short."
            )
        return fitted

    def plot(self, model: Model | str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the bins, sized by their pairs, and a model over them. A family name is fitted first."""
        from gpdgeo.core import plotting

        ax = plotting.axes(ax)
        lag, gamma, pairs = (self.table[name] for name in ("lag", "gamma", "pairs"))
        ax.scatter(lag, gamma, s=14 + 60 * pairs / pairs.max(), color=plotting.PRIMARY, zorder=3)
        if model is not None:
            model = self.fit(model) if is_family_name(model) else as_model(model)
            distances = np.linspace(1e-6, 1.05, 300) * lag.max()
            label = model.text(3).replace(" + ", "\n+ ")
            skewed = [part.azimuth for part in model.structures if part.ratio < 1]
            ax.plot(
                distances, model(distances, skewed[0] if skewed else None), color=plotting.ACCENT, label=label
            )
            if skewed:
                across = model(distances, skewed[0] + 90)
                ax.plot(distances, across, "--", color=plotting.ACCENT, label="Along the minor axis")
            ax.legend(loc="lower right", frameon=False, fontsize=9)
        ax.set_xlim(0, 1.05 * lag.max())
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
        distance = f"Distance ({self.unit})" if self.unit else "Distance"
        return plotting.style(ax, title=f"Variogram of {self.name}", x=distance, y="Semivariance")

    def __repr__(self) -> str:
        rows = self.table.to_string(index=False, float_format=lambda number: f"{number:.6g}")
        return f"Variogram of {self.name}, from {self.attrs['n']:,} samples\n{rows}"
