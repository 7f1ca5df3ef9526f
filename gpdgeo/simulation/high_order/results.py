"""Maps of a cumulant over the lags of a template."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.core import plotting
from gpdgeo.core.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Cumulants:
    """A spatial cumulant at every set of lags.

    Attributes
    ----------
    values : xarray.DataArray
        Over ``lag_1``, ``lag_2`` and, for order 4, ``lag_3``, in cells; for an ensemble, over
        ``realization`` first. ``distance_1`` and so on give the lags in CRS units, or for lon/lat in meters
        at the middle of the grid.
    counts : xarray.DataArray
        How many placings of the template each value rests on.
    directions : tuple of str
        The direction of each lag.
    attrs : mapping
        The settings and the version.
    """

    values: xr.DataArray
    counts: xr.DataArray
    directions: tuple[str, ...]
    attrs: Mapping[str, Any]

    def to_frame(self) -> pd.DataFrame:
        """A row for each realization and set of lags."""
        return self.values.to_dataframe().assign(count=self.counts.values.ravel())

    def misfit(self, reference: Cumulants) -> float:
        """The root mean square difference from another map's cumulants, over that of those themselves.

        It is 0 for equal maps, and 1 for cumulants that vanish, as a Gaussian field's do. An ensemble
        counts by the mean of its realizations. Lags are matched in cells.
        """
        self._check(reference)
        own, other = self._mean().values, reference._mean().values
        both = np.isfinite(own + other)
        if not (size := np.square(other[both]).sum()):
            raise InputError(
                "the reference's cumulants are all zero, so they give no scale. Check its values."
            )
        return float(np.sqrt(np.square(own - other)[both].sum() / size))

    def plot(self, reference: Cumulants | None = None, *, figure: Figure | None = None) -> Figure:
        """Draw the map, and the profile along equal lags. Order 4 is cut at three lags of its last direction.

        An ensemble shows its mean, and in the profile the range of 90% of its realizations. A `reference`,
        such as a training image's cumulants, is drawn on the same scales.
        """
        shown = {"Ensemble mean" if self._is_ensemble else "Map": self}
        if reference is not None:
            self._check(reference)
            shown["Reference"] = reference
        lags = self.values["lag_1"].values
        cuts = [None] if len(self.directions) == 2 else np.unique(lags[[0, len(lags) // 2, -1]]).tolist()
        if figure is None:
            import matplotlib.pyplot as plt

            figure = plt.figure(layout="constrained")
        rows, columns = (1, len(shown)) if cuts == [None] else (len(shown), len(cuts))
        figure.set_size_inches(3.1 * columns + 4.6, 3.0 * rows + 0.4)
        places = figure.add_gridspec(rows, columns + 1, width_ratios=[*[1] * columns, 1.2])
        panels = [(title, one._mean(), cut) for title, one in shown.items() for cut in cuts]
        limit = max(float(abs(mean).max()) for _, mean, _ in panels) or 1.0
        extent = (-lags[1] / 2, lags[-1] + lags[1] / 2) * 2
        look: dict[str, Any] = {"vmin": -limit, "vmax": limit, "origin": "lower", "extent": extent}
        for i, (title, mean, cut) in enumerate(panels):
            ax = figure.add_subplot(places[divmod(i, columns)])
            cells = mean if cut is None else mean.sel(lag_3=cut)
            image = ax.imshow(cells.values.T, plotting.RAMPS["differences"], **look)
            heading = title if cut is None else f"{title}, {cut} {self.directions[2]}"
            x, y = (f"cells {name}" for name in self.directions[:2])
            plotting.style(ax, title=heading, x=x, y=y).grid(False)
            ax.locator_params(integer=True, nbins=5)
        bar = figure.colorbar(image, ax=figure.axes[-len(panels) :], shrink=0.8, aspect=25 * rows)
        bar.ax.tick_params(labelsize=9, labelcolor=plotting.MUTED)
        _profiles(figure.add_subplot(places[:, -1]), shown, self._subject)
        return figure

    def __repr__(self) -> str:
        mean, count = self._mean(), self.attrs["realizations"]
        return (
            f"{self._subject.capitalize()}{f', mean of {count:,} realizations' if count > 1 else ''}\n"
            f"  template  {', '.join(self.directions)}; 0 to {int(mean['lag_1'][-1])} cells\n"
            f"  at lag 0  {mean.values.flat[0]:.4g}\n"
            f"  range     {float(mean.min()):.4g} to {float(mean.max()):.4g}\n"
            f"  placings  {int(self.counts.min()):,} to {int(self.counts.max()):,}"
        )

    @property
    def _is_ensemble(self) -> bool:
        return "realization" in self.values.dims

    @property
    def _subject(self) -> str:
        return f"cumulant of order {self.attrs['order']}"

    def _mean(self) -> xr.DataArray:
        return self.values.mean("realization", skipna=False) if self._is_ensemble else self.values

    def _check(self, other: Cumulants) -> None:
        if not isinstance(other, Cumulants):
            raise InputError(
                f"the reference must be cumulants, not {type(other).__name__}. Use .geostat.cumulants()."
            )
        for key in ("directions", "lags", "step"):
            if self.attrs[key] != other.attrs[key]:
                raise InputError(
                    f"the reference has {key}={other.attrs[key]}, and these cumulants {self.attrs[key]}. "
                    "Give both the same template."
                )


def _profiles(ax: Axes, shown: Mapping[str, Cumulants], subject: str) -> None:
    ax.axhline(0, color=plotting.MUTED, linewidth=0.8)
    for (title, one), color in zip(shown.items(), ("C0", plotting.INK), strict=False):
        lags, arms = one.values["lag_1"].values, len(one.directions)
        profile = np.einsum(f"...{'i' * arms}->...i", one.values.values).reshape(-1, len(lags))
        ax.plot(lags, profile.mean(axis=0), color=color, label=title)
        if len(profile) > 1:
            low, high = np.quantile(profile, [0.05, 0.95], axis=0)
            ax.fill_between(lags, low, high, color=color, alpha=0.2, linewidth=0, label="90% of realizations")
    if len(ax.get_legend_handles_labels()[0]) > 1:
        ax.legend(frameon=False, fontsize=9)
    plotting.style(ax, title="Equal lags", x="cells", y=subject).locator_params("x", integer=True, nbins=5)
