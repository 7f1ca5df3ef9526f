"""Statistics across realizations. Arrays are (realization, place), and no place affects another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpdgeo.categorical.cells import distinct
from gpdgeo.core.arrays import Block, Floats
from gpdgeo.core.errors import InputError
from gpdgeo.simulation.summaries.ensemble import number_text

QUANTILES = (0.05, 0.5, 0.95)
MOST_CLASSES = 255


@dataclass(frozen=True, eq=False)
class ValueSummary:
    """The mean, the standard deviation, quantiles and exceedance probabilities."""

    levels: Floats
    thresholds: Floats
    limits: Floats
    """The thresholds as they are compared with the values."""

    @property
    def names(self) -> list[str]:
        quantiles = (f"quantile_{number_text(level)}" for level in self.levels)
        exceedances = (f"exceedance_{number_text(threshold)}" for threshold in self.thresholds)
        return ["mean", "standard_deviation", *quantiles, *exceedances]

    def __call__(self, values: Floats) -> dict[str, Floats]:
        """A place that is NaN in any realization is NaN in every result."""
        # With each place in a row of its own, NumPy adds in the same order however many places there are.
        rows, n = np.array(values.T, order="C"), len(values)
        rows.sort(axis=1)
        # Counted from the lowest, a value that all realizations share comes back exactly.
        above = rows - rows[:, :1]
        made = [rows[:, 0] + above.mean(axis=1), above.std(axis=1, ddof=1)]
        for rank in self.levels * (n - 1):
            low, high = rows[:, int(rank)], rows[:, min(int(rank) + 1, n - 1)]
            made.append(low + rank % 1 * (high - low))
        made += [np.count_nonzero(rows > limit, axis=1) / n for limit in self.limits]
        missing = np.isnan(rows[:, -1])
        return {name: np.where(missing, np.nan, one) for name, one in zip(self.names, made, strict=True)}


def class_summary(cells: Block, codes: Floats) -> tuple[Floats, dict[str, Block]]:
    """The codes that occur; and the likeliest class, its frequency, the entropy and each of `codes`' share.

    No cell may be missing. A tie goes to the lowest code.
    """
    found, (n, places) = distinct(cells), cells.shape
    check_class_count(len(found))
    likeliest, most = np.zeros(places, cells.dtype), np.zeros(places, np.int64)
    entropy, probability = np.zeros(places), np.zeros((len(codes), places))
    shares = np.arange(1, n + 1) / n
    bits = np.append(0, shares * np.log2(1 / shares))
    for code in found:
        count = (cells == code).sum(axis=0, dtype=np.int32)
        likeliest[count > most] = code
        most = np.maximum(most, count)
        entropy += bits[count]
        probability[codes == code] = count / n
    made = {"classes": likeliest, "confidence": most / n, "entropy": entropy, "probability": probability}
    return found.astype(np.float64), made


def check_class_count(count: int) -> None:
    if count > MOST_CLASSES:
        raise InputError(
            f"the realizations hold more than {MOST_CLASSES} different values, too many for classes. "
            "Summarize them as quantities, with kind='values'."
        )
