"""The steps of an exploration. Each clears the way for the next: skew, outliers, trend, anisotropy."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from gpdgeo.autocorrelation import moran, raster_moran
from gpdgeo.core.arrays import Bools, Floats
from gpdgeo.core.errors import InputError, check_count, collecting_warnings, warn
from gpdgeo.core.provenance import provenance
from gpdgeo.core.raster import Raster
from gpdgeo.core.results import TestResult
from gpdgeo.explore.outliers.cells import cell_index
from gpdgeo.explore.outliers.distribution import Distribution, distribution, raster_distribution
from gpdgeo.explore.outliers.lags import LagScatter, lag_scatter, raster_lag_scatter
from gpdgeo.explore.outliers.margins import RowsAndColumns, raster_rows_and_columns, rows_and_columns
from gpdgeo.explore.outliers.spatial import SpatialOutliers, raster_spatial_outliers, spatial_outliers
from gpdgeo.explore.outliers.summaries import NORMAL_IQR, check_batch, critical_score, skewness
from gpdgeo.explore.overview import findings
from gpdgeo.explore.overview.chance import MOST_SITES, Chance, trimmed_skewness
from gpdgeo.explore.overview.findings import Finding
from gpdgeo.explore.overview.subject import Subject
from gpdgeo.explore.stationarity.directions import Anisotropy, anisotropy, raster_anisotropy
from gpdgeo.explore.trend.results import TrendSurface
from gpdgeo.explore.trend.surface import raster_trend_surface, trend_surface
from gpdgeo.variogram import Variogram, raster_variogram, variogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Six kinds of finding at this level keep the chance of any false one near 5%.
LEVEL = 0.01
_FEWEST = 20
# In a large data set anything is significant, so a finding must also be large enough to matter.
_LEAST_SKEW, _LEAST_MORAN, _LEAST_GAIN = 0.4, 0.05, 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """The findings about one variable, and the result of each tool; None if the data did not allow it."""

    name: str
    findings: tuple[Finding, ...]
    distribution: Distribution
    spatial_outliers: SpatialOutliers | None
    lag_scatter: LagScatter | None
    rows_and_columns: RowsAndColumns | None
    moran: TestResult | None
    trend: TrendSurface | None
    variogram: Variogram | None
    anisotropy: Anisotropy | None
    warnings: tuple[str, ...]
    attrs: Mapping[str, Any]
    _subject: Subject

    @property
    def sentences(self) -> list[str]:
        """The findings in words, or one sentence to say that there are none."""
        return [found.text for found in self.findings] or [
            "Nothing stands out beyond what chance would give."
        ]

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Map the values."""
        return self._subject.map(ax)

    def __repr__(self) -> str:
        lines = [f"Exploration of {self.name}, from {self.distribution.summary['n']:,} values"]
        return "\n- ".join([*lines, *self.sentences])


class _Steps:
    """Runs tools, and notes their findings and those tools that the data do not allow."""

    def __init__(self, seed: int) -> None:
        self.found: list[Finding] = []
        self.notes: list[str] = []
        self.seed = seed

    def attempt(self, what: str, subject: Subject, *forms: Callable[..., Any], **options: Any) -> Any:
        try:
            with collecting_warnings() as messages:
                result = subject.run(*forms, **options)
        except InputError as error:
            self.notes.append(f"{what} was left out: {error}")
            return None
        # These counts of missing values would include the outliers that were set aside.
        self.notes += [
            message
            for message in messages
            if "with no value of" not in message and "missing value" not in message
        ]
        return result

    def unskewed(self, subject: Subject, spread: Distribution) -> Subject:
        rng = np.random.default_rng(self.seed)
        rows, points = subject.sample(MOST_SITES, rng)
        known = subject.values[~np.isnan(subject.values)]
        before = abs(float(trimmed_skewness(known)))
        if before < _LEAST_SKEW or before < 2.8 * Chance(points).skewness_error(subject.values[rows], rng):
            return subject
        moved = spread.box_cox(known)
        resolved = np.ptp(moved) > 1e-9 * np.abs(moved).max()  # Rounding can flatten large values.
        helps = resolved and abs(float(trimmed_skewness(moved))) < min(before / 2, 0.6)
        self.found.append(
            findings.skew(
                subject.name, spread.summary["skewness"], spread.box_cox, skewness(moved), helps=helps
            )
        )
        if not helps:
            return subject
        return subject.replaced(spread.box_cox(subject.values), f"{subject.name} ({spread.box_cox})")

    def without_outliers(self, subject: Subject, spatial: SpatialOutliers | None) -> Subject:
        source, values = subject.source, subject.values
        noun = "cell" if subject.is_raster else "row"
        # More than a few are a feature of the variable, and no stray values.
        few = max(5, 0.01 * np.count_nonzero(~np.isnan(values)))
        local: Bools = np.zeros(len(values), bool)
        if spatial is not None and len(spatial.outliers):
            local = subject.flat(spatial.scores["outlier"]) > 0
            self.found.append(
                findings.outliers(spatial.outliers.index, noun, many=len(spatial.outliers) > few)
            )
        known = values[~np.isnan(values)]
        q1, median, q3 = np.quantile(known, [0.25, 0.5, 0.75])
        # Autocorrelation narrows the box, so the limit is never inside Tukey's outer fences.
        limit = max(critical_score(LEVEL, len(known)) / NORMAL_IQR, 3.5) * (q3 - q1)
        far = (np.abs(values - median) > limit) & ~local & (q3 > q1)
        if far.any():
            at = np.flatnonzero(far)
            at = at[np.argsort(-np.abs(values[at] - median), kind="stable")]
            labels = cell_index(source, at) if isinstance(source, Raster) else source.index[at]
            self.found.append(findings.extremes(labels, noun))
        if (aside := local | far).sum() > few or np.nanstd(values[~aside]) == 0:
            return subject
        return subject.replaced(np.where(aside, np.nan, values))

    def trend(self, subject: Subject) -> tuple[TrendSurface | None, Subject]:
        """The surface to show, and the residuals if it is more than chance."""
        forms = trend_surface, raster_trend_surface
        plane, bowl = (self.attempt(f"A trend of degree {d}", subject, *forms, degree=d) for d in (1, 2))
        if plane is None or (bowl or plane).r_squared < _LEAST_GAIN:
            return plane, subject
        rows, points = subject.sample(MOST_SITES, np.random.default_rng(self.seed))
        chance, values = Chance(points), subject.values[rows]
        curved = bowl is not None and bowl.r_squared - plane.r_squared >= _LEAST_GAIN
        if curved and (p := chance.trend_p_value(values, 2, beyond=1)) < LEVEL / 10:
            self.found.append(findings.trend(2, bowl.r_squared, p, 0, 0))
            return bowl, subject.replaced(subject.flat(bowl.residuals))
        # An estimated covariance makes these p-values too small, hence the stricter levels.
        if plane.r_squared < _LEAST_GAIN or (p := chance.trend_p_value(values, 1)) >= LEVEL / 5:
            return plane, subject
        residuals = subject.flat(plane.residuals)
        self.found.append(findings.trend(1, plane.r_squared, p, *_slopes(points, values - residuals[rows])))
        return plane, subject.replaced(residuals)


def _slopes(points: Floats, values: Floats) -> list[float]:
    return np.linalg.lstsq((points - points.mean(axis=0))[:, :2], values - values.mean())[0].tolist()


def survey(read: Callable[[], Subject], weights: Any, seed: int) -> Survey:
    """Run every tool on what `read` gives."""
    steps = _Steps(check_count("seed", seed, minimum=0))
    with collecting_warnings() as steps.notes:
        subject = read()
    check_batch(subject.name, subject.values[~np.isnan(subject.values)], _FEWEST)
    if np.ptp(subject.sample(MOST_SITES, np.random.default_rng(seed))[1], axis=0).max() == 0:
        raise InputError(f"the values of {subject.name!r} all lie in one place. Check the coordinates.")
    with collecting_warnings():
        spread = subject.run(distribution, raster_distribution)
        if weights is not None:  # A mistake in an argument is an error, unlike a limit of the data.
            subject.run(moran, raster_moran, weights=weights, permutations=0)
    even = steps.unskewed(subject, spread)
    spatial = steps.attempt(
        "The search for spatial outliers", even, spatial_outliers, raster_spatial_outliers,
        weights=weights, alpha=LEVEL,
    )  # fmt: skip
    lags = steps.attempt("The lag scatter plot", even, lag_scatter, raster_lag_scatter)
    lines = steps.attempt("The summary by row and column", even, rows_and_columns, raster_rows_and_columns)
    clean = steps.without_outliers(even, spatial)
    test = steps.attempt("Moran's I", clean, moran, raster_moran, weights=weights, permutations=0)
    dependent = test is not None and test.p_value < LEVEL and abs(test.statistic) >= _LEAST_MORAN
    if dependent:
        steps.found.append(findings.autocorrelation(test))
    surface, level = steps.trend(clean)
    bins = steps.attempt("The variogram", level, variogram, raster_variogram)
    directions = None
    if dependent and test.z > 0:
        degree = None if level is clean or surface is None else surface.degree
        directions = steps.attempt(
            "Anisotropy", clean, anisotropy, raster_anisotropy, trend=degree, seed=seed
        )
        if directions is not None and directions.supported:
            steps.found.append(findings.anisotropy(directions.azimuth, directions.ratio))
    notes = tuple(dict.fromkeys(steps.notes))
    for note in notes:
        warn(note)
    attrs = provenance(
        "explore",
        column=subject.name,
        analyzed=even.name,
        set_aside=int(np.isnan(clean.values).sum() - np.isnan(even.values).sum()),
        weights=None if spatial is None else spatial.attrs["weights"],
        alpha=LEVEL,
        seed=seed,
    )
    parts = spread, spatial, lags, lines, test, surface, bins, directions
    return Survey(subject.name, tuple(steps.found), *parts, notes, attrs, subject)
