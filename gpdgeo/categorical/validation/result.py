"""The result of validating a fill."""

from __future__ import annotations

import html
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from gpdgeo.core.errors import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNDER = {"copies": "copies of the gaps", "gaps": "the given gaps", "blobs": "random blobs"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FillValidation:
    """How well each method restored known cells that were hidden from it.

    Attributes
    ----------
    scores : pandas.DataFrame
        By method. ``accuracy``, ``adjusted_rand``, ``log_loss`` and ``calibration_error`` are those of
        the hidden cells. ``expected_accuracy``, with its ``standard_error``, is that in the real gaps.
    by_distance : pandas.DataFrame
        By the upper end of a band of distance to data: the hidden ``cells``, the ``gap_share`` of the
        real gap cells, and each method's accuracy.
    calibration : pandas.DataFrame
        By method and tenth of confidence: the ``cells``, their mean ``confidence`` and ``accuracy``.
    confusion : pandas.DataFrame
        Hidden cells by method and true class, with a column for each class that they were given.
    class_names : mapping
        By class code.
    attrs : mapping
        The first method, what the cells were ``hidden_under``, their number, the seed and the version.
    """

    scores: pd.DataFrame
    by_distance: pd.DataFrame
    calibration: pd.DataFrame
    confusion: pd.DataFrame
    class_names: Mapping[Any, str]
    attrs: Mapping[str, Any]

    @property
    def method(self) -> str:
        """The first method that was asked for."""
        return str(self.scores.index[0])

    @property
    def accuracy(self) -> float:
        """The share of the hidden cells that it got right."""
        return float(self.scores["accuracy"].iloc[0])

    @property
    def expected_accuracy(self) -> float:
        """The share of the real gap cells that it is expected to get right."""
        return float(self.scores["expected_accuracy"].iloc[0])

    @property
    def reading(self) -> str:
        """The result in words, against the best of the other methods."""
        expected, error = self.scores["expected_accuracy"], self.scores["standard_error"].iloc[0]
        rival, own = expected.iloc[1:].idxmax(), self.expected_accuracy
        if self.attrs["hidden_under"] == "copies":
            margin = f" ± {2 * error:.1%}" if error > 0 else ""
            lead = f"In the real gaps, expect {self.method} to get {own:.1%}{margin} right"
        else:
            lead = f"Here {self.method} gets {own:.1%} right"
        text = f"{lead}; the best other method, {rival}, gets {expected[rival]:.1%}."
        if self.attrs["hidden_under"] == "copies" and abs(own - expected[rival]) < 2 * error:
            text += " That is within the margin, and may be too small to rank them."
        return text

    def summary(self) -> pd.DataFrame:
        """The scores as text, for reading."""
        columns = {
            "Accuracy": ("accuracy", ".1%"),
            "In real gaps": ("expected_accuracy", ".1%"),
            "Adjusted Rand": ("adjusted_rand", ".3f"),
            "Log loss": ("log_loss", ".3f"),
            "Calibration error": ("calibration_error", ".1%"),
        }
        if self.attrs["hidden_under"] != "copies":
            del columns["In real gaps"]
        texts = {label: [format(x, spec) for x in self.scores[key]] for label, (key, spec) in columns.items()}
        return pd.DataFrame(texts, self.scores.index).rename_axis("Method")

    def plot(self, *, figure: Figure | None = None) -> Figure:
        """Draw accuracy by distance, calibration, and the first method's confusion matrix."""
        from gpdgeo.categorical.validation import charts

        if figure is None:
            from matplotlib import pyplot

            figure = pyplot.figure(figsize=(11.5, 6.6), layout="constrained")
        axes = figure.subplot_mosaic("dm;cm", width_ratios=(1, 1.3))
        charts.by_distance(self, axes["d"])
        charts.calibration(self, axes["c"])
        charts.confusion(self, axes["m"])
        return figure

    def __repr__(self) -> str:
        table = self.summary().rename_axis(index=None).to_string(col_space=9)
        return f"{self._title()}\n{table}\n{self.reading}"

    def _repr_html_(self) -> str:
        table = self.summary().rename_axis(index=None).to_html(border=0)
        return f"<div><p><strong>{self._title()}</strong></p>{table}<p>{html.escape(self.reading)}</p></div>"

    def _title(self) -> str:
        cells = counted(self.attrs["hidden_cells"], "known cell")
        return f"Validation on {cells} hidden under {_UNDER[self.attrs['hidden_under']]}"
