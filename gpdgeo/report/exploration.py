"""A first look at one variable: findings in sentences, and every plot behind them on one page."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import geopandas as gpd
import xarray as xr

from gpdgeo.autocorrelation.lattice import WeightsLike
from gpdgeo.core.columns import Column
from gpdgeo.core.files import PathLike
from gpdgeo.core.plotting import offscreen_axes
from gpdgeo.explore.outliers.margins import RowsAndColumns
from gpdgeo.explore.outliers.spatial import SpatialOutliers
from gpdgeo.explore.overview.subject import Subject
from gpdgeo.explore.overview.survey import Survey, survey
from gpdgeo.report.page import Page

_SIZE = (4.4, 3.5)


class Exploration(Survey):
    """What a first look at one variable shows.

    Attributes
    ----------
    findings : tuple of Finding
        Each has a ``kind``, a ``text`` and the ``figures`` that it rests on.
    distribution, spatial_outliers, lag_scatter, rows_and_columns, moran, trend, variogram, anisotropy
        The result of each tool, or None if the data did not allow it. All but the first are of the
        transformed values, if a transform is suggested.
    """

    def write(self, path: PathLike) -> Path:
        """Write the report, a self-contained HTML page."""
        return exploration_page(self).write(path)


def exploration_page(found: Survey) -> Page:
    """Every finding, and the plots behind them."""
    summary, kinds = found.distribution.summary, {finding.kind for finding in found.findings}
    page = Page(f"Exploration of {found.name}", f"From {summary['n']:,} values").warnings(found.warnings)
    page.section("Findings")
    for sentence in found.sentences:
        page.paragraph(sentence)
    page.section("Distribution")
    shown = ("minimum", "median", "mean", "maximum", "skewness")
    page.key_figures({key.capitalize(): summary[key] for key in shown})
    _add(page, found, "The values in their places.")
    _add(page, found.distribution, "Dots lie over 1.5 box lengths from the box.", "box")
    _add(page, found.distribution, "Normal values follow the line.", "rankit")
    if found.attrs["analyzed"] != found.name:
        _add(page, found.distribution, "All that follows uses the transformed values.", "transformed")
    add_outliers(page, found.spatial_outliers, found.lag_scatter, found.rows_and_columns)

    page.section("Trend and autocorrelation")
    if found.attrs["set_aside"]:
        page.paragraph("The outliers named above are left out from here on.")
    if found.moran is not None:
        page.key_figures({"Moran's I": found.moran.statistic, "z": found.moran.z})
    doubt = "" if "trend" in kinds else " It is too weak to report, or autocorrelation could account for it."
    _add(page, found.trend, f"The least-squares surface.{doubt}")
    of = "the residuals from the trend" if "trend" in kinds else "the values"
    _add(page, found.variogram, f"Semivariance of {of}. Larger dots have more pairs.")
    doubt = " Short lags support no direction. Long lags are not tested, so see if the curves part there."
    doubt = "" if "anisotropy" in kinds else doubt
    _add(page, found.anisotropy, f"How {of} vary by direction.{doubt}")
    return page.section("Settings").table(dict(found.attrs))


def add_outliers(
    page: Page, spatial: SpatialOutliers | None, lags: Any, lines: RowsAndColumns | None
) -> Page:
    """Add the sections on outliers among neighbors, and by row and column."""
    page.section("Spatial outliers")
    _add(page, spatial, "Ringed values are further from the line than chance allows.")
    _add(page, lags, "A pair far from the diagonal holds a local outlier.")
    if spatial is not None and len(spatial.outliers):
        table = spatial.outliers.head(20)
        page.table(table if any(table.index.names) else table.rename_axis("row"), "The strongest outliers")
    if lines is not None:
        page.section("Rows and columns")
        for kind, caption in (
            ("box", "Drifting medians point to a trend."),
            ("rankit", "A bent line is skewed, and a loose end is an outlier."),
            ("cressie", "Beyond ±3, the mean strays from the median. Autocorrelation does that too."),
        ):
            for by in ("rows", "columns"):
                _add(page, lines, caption, kind, by)
    return page


def _add(page: Page, result: Any, caption: str, *choices: str) -> None:
    if result is not None:
        page.figure(result.plot(*choices, ax=offscreen_axes(_SIZE)), caption)


def explore(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    report: PathLike | None = None,
    weights: WeightsLike = None,
    seed: int = 0,
) -> Exploration:
    """Look at one variable before modeling it: skew, outliers, autocorrelation, trend and anisotropy.

    A finding is made only if it is large enough to matter, and if a stationary, isotropic normal
    field would seldom show it.

    Parameters
    ----------
    column
        A column's name, or values aligned with the rows. At least 20 are needed.
    report
        Where to write the HTML page. The result's ``write`` does the same later.
    weights
        The neighbors for spatial outliers and Moran's I, as for ``moran``.
    seed
        For the sample of sites and the simulations that judge skew and trend.

    Examples
    --------
    >>> import gpdgeo
    >>> found = gpdgeo.datasets.load("meuse").geostat.explore("zinc")
    >>> found.findings[0].kind, found.findings[0].figures["power"]
    ('skew', 0.0)
    """
    return _finish(survey(lambda: Subject.from_frame(frame, column), weights, seed), report)


def raster_explore(
    array: xr.DataArray, /, *, report: PathLike | None = None, weights: str | None = None, seed: int = 0
) -> Exploration:
    """Look at a raster before modeling it: skew, outliers, autocorrelation, trend and anisotropy.

    One of over 25 million cells is thinned to that, with a warning.

    Parameters
    ----------
    report
        Where to write the HTML page. The result's ``write`` does the same later.
    weights
        ``"queen"``, the default, or ``"rook"``: the neighbors for spatial outliers and Moran's I.
    seed
        For the sample of cells and the simulations that judge skew and trend.

    Examples
    --------
    >>> import gpdgeo
    >>> corner = gpdgeo.datasets.load("walker_v")[:20, :20]
    >>> "autocorrelation" in [finding.kind for finding in corner.geostat.explore().findings]
    True
    """
    return _finish(survey(lambda: Subject.from_array(array), weights, seed), report)


def _finish(found: Survey, report: PathLike | None) -> Exploration:
    result = Exploration(**vars(found))
    if report is not None:
        result.write(report)
    return result
