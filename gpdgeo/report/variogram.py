"""The page that goes with an empirical variogram, its map or its cloud."""

from __future__ import annotations

from gpdgeo.core import plotting
from gpdgeo.report.page import Page
from gpdgeo.variogram import Model, Variogram, VariogramCloud, VariogramMap


def variogram_page(found: Variogram | VariogramMap | VariogramCloud, model: Model | None) -> Page:
    """The picture and its numbers, and the model if there is one."""
    page = Page(found.title, f"From {found.attrs['n']:,} {found.attrs.get('support', 'samples')}")
    if model is not None:
        figures = {"Nugget": model.nugget, "Total sill": model.sill, "Practical range": model.practical_range}
        page.key_figures(figures).code(model.text(5))
    ax = plotting.offscreen_axes((6.4, 4.4))
    if isinstance(found, Variogram):
        page.figure(found.plot(model, ax=ax), "Semivariance by distance. Larger dots have more pairs.")
        page.table(found.table)
    elif isinstance(found, VariogramMap):
        page.figure(
            found.plot(ax=ax), "A valley through the center runs in the direction of most continuity."
        )
    else:
        page.figure(found.plot(ax=ax), "Each dot is a pair. High ones at short distances point to outliers.")
        page.table(found.table.nlargest(20, "gamma"), "The highest pairs")
    return page.section("Settings").table(dict(found.attrs))
