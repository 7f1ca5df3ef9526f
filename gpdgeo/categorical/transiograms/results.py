"""An empirical transiogram, and what can be done with it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gpdgeo.categorical.sites import Label, plain_label
from gpdgeo.categorical.transiograms.fitting import fit_form
from gpdgeo.categorical.transiograms.lags import Tally
from gpdgeo.categorical.transiograms.model import TransiogramModel
from gpdgeo.categorical.transiograms.panels import Series, draw_panels
from gpdgeo.categorical.transitions import Transitions
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.errors import InputError, listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_SHOWN = 16
_CURVE_POINTS = 120


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Transiogram:
    """How often each class was found at each lag from each other class.

    Attributes
    ----------
    name, unit : str
        What was measured, and the unit of the lags.
    classes, class_names : tuple
        The codes or labels, sorted, and what a legend calls them.
    proportions : numpy.ndarray
        Each class's share of the samples or known cells.
    azimuths : tuple of float
        The directions; empty if all were pooled.
    attrs : mapping
        The settings and the version.
    """

    name: str
    classes: tuple[Label, ...]
    class_names: tuple[str, ...]
    proportions: Floats
    azimuths: tuple[float, ...]
    unit: str
    attrs: Mapping[str, Any]
    _tally: Tally

    @property
    def table(self) -> pd.DataFrame:
        """One row for each direction, bin and pair of classes.

        The columns are ``azimuth`` (if any was given), ``lag`` (the bin's mean distance), ``start``,
        ``end``, ``probability`` and ``pairs``. The probability is NaN where no pair has that start.
        """
        labels, parts = pd.Index(self.classes), []
        for azimuth, found in self._directions().items():
            lag, start, end = np.indices(found.counts.shape).reshape(3, -1)
            columns = {
                "lag": found.distances[lag],
                "start": labels[start],
                "end": labels[end],
                "probability": found.probabilities.ravel(),
                "pairs": found.counts.ravel(),
            }
            parts.append(pd.DataFrame(columns if azimuth is None else {"azimuth": azimuth, **columns}))
        return pd.concat(parts, ignore_index=True)

    def fit(self, model: str = "markov", *, anisotropic: bool = False) -> TransiogramModel:
        """Fit a model whose sills are the proportions.

        Parameters
        ----------
        model
            "markov", "linear", "spherical", "exponential", "gaussian", "cosine-exponential" or
            "cosine-gaussian".
        anisotropic
            Whether to find the direction in which patches are longest, and their width over their length.
            This uses the pairs in all directions, whichever the table shows.
        """
        parts = [self._tally.sectors()] if anisotropic else list(self._directions().values())
        found = Transitions(np.vstack([p.lags for p in parts]), np.vstack([p.counts for p in parts]))
        return fit_form(model, found, self.classes, self.proportions, self.unit, anisotropic=anisotropic)

    def misfit(self, model: TransiogramModel) -> float:
        """The share of pairs whose end would have to change class for the table to match a model.

        Each bin counts by its pairs over its distance. 0 is a perfect fit.
        """
        model, wrong, total = self._matched(model), 0.0, 0.0
        for azimuth, found in self._directions().items():
            expected = model(found.distances, azimuth) * found.counts.sum(axis=2, keepdims=True)
            wrong += np.abs(found.counts - expected).sum(axis=(1, 2)) @ (0.5 / found.distances)
            total += found.counts.sum(axis=(1, 2)) @ (1 / found.distances)
        return float(wrong / total)

    def plot(
        self,
        model: TransiogramModel | None = None,
        *,
        classes: Sequence[Label] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw a panel for each pair of classes: the data as dots, and a model as lines.

        Parameters
        ----------
        classes
            Those to show, in order. By default all, or the 16 commonest.
        ax
            Axes to hold all the panels.
        """
        shown, directions = self._shown(classes), self._directions()
        block = (slice(None), shown[:, None], shown)
        lags = np.linspace(0, self.attrs["cutoff"], _CURVE_POINTS)
        series = [
            Series(
                "" if azimuth is None else f"{azimuth:g}°",
                found.distances,
                found.probabilities[block],
                found.counts.sum(axis=2)[:, shown],
                None if model is None else self._matched(model)(lags, azimuth)[block],
            )
            for azimuth, found in directions.items()
        ]
        title = f"Transiogram of {self.name}"
        if len(shown) < len(self.classes):
            title += f", {len(shown)} of {len(self.classes)} classes"
        names = [self.class_names[k] for k in shown]
        return draw_panels(series, lags, names, self.proportions[shown], title, self.unit, ax)

    def __repr__(self) -> str:
        ways = f"toward {listed(f'{a:g}°' for a in self.azimuths)}" if self.azimuths else "in all directions"
        reach = f"{self.attrs['cutoff']:.4g} {self.unit}".rstrip()
        return f"<transiogram of {self.name}: {len(self.classes)} classes, up to {reach} {ways}>"

    def _directions(self) -> dict[float | None, Transitions]:
        if not self.azimuths:
            return {None: self._tally.all_directions()}
        found = {azimuth: self._tally.direction(k) for k, azimuth in enumerate(self.azimuths)}
        return {azimuth: part for azimuth, part in found.items() if len(part.lags)}

    def _matched(self, model: TransiogramModel) -> TransiogramModel:
        if not isinstance(model, TransiogramModel):
            raise InputError(
                f"model={model!r} is not a model. Get one from fit() or TransiogramModel.load()."
            )
        return model.select(self.classes)

    def _shown(self, classes: Sequence[Label] | None) -> Ints:
        if classes is None:
            return np.sort(np.argsort(-self.proportions, kind="stable")[:MAX_SHOWN])
        wanted = [plain_label(c) for c in (classes if pd.api.types.is_list_like(classes) else [classes])]
        if not wanted or not set(wanted) <= set(self.classes):
            raise InputError(f"classes={classes!r} must be among {listed(map(repr, self.classes), 20)}.")
        return np.array([self.classes.index(label) for label in wanted])
