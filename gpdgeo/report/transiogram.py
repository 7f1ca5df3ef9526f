"""The page that goes with a transiogram."""

from __future__ import annotations

import pandas as pd

from gpdgeo.categorical.transiograms import CurveModel, MarkovModel, Transiogram, TransiogramModel
from gpdgeo.categorical.transiograms.panels import figure_size
from gpdgeo.categorical.transiograms.results import MAX_SHOWN
from gpdgeo.core import plotting
from gpdgeo.report.page import Page


def transiogram_page(transiogram: Transiogram, model: TransiogramModel) -> Page:
    """The data beside their model, and what the model says of each class."""
    things = "samples" if "column" in transiogram.attrs else "known cells"
    page = Page(f"Transiogram of {transiogram.name}", f"From {transiogram.attrs['n']:,} {things}")
    figures: dict[str, object] = {
        "Classes": len(transiogram.classes),
        "Model": model.name,
        "Misfit": f"{transiogram.misfit(model):.1%}",
    }
    if not model.isotropic:
        figures |= {"Longest toward": f"{model.azimuth:.0f}°", "Width over length": round(model.ratio, 2)}
    page.key_figures(figures).paragraph(
        "The misfit is the share of pairs that would have to change for the data to match the model."
    )
    add_transiogram(page, transiogram, model)
    page.section("Classes").table(class_table(transiogram, model))
    return page.section("Settings").table(dict(transiogram.attrs))


def add_transiogram(page: Page, transiogram: Transiogram, model: TransiogramModel | None) -> Page:
    """Add the K × K plot to any page."""
    ax = plotting.offscreen_axes(figure_size(min(len(transiogram.classes), MAX_SHOWN)))
    caption = (
        "The chance of the column's class at a distance from the row's class: dots for the data, and lines "
        "for a model. Classes that rise above the dotted line lie together more often than by chance."
    )
    return page.figure(transiogram.plot(model, ax=ax), caption, wide=True)


def class_table(transiogram: Transiogram, model: TransiogramModel) -> pd.DataFrame:
    """Each class's proportion, and its mean length or range."""
    table = pd.DataFrame({"class": [str(label) for label in transiogram.classes]})
    if list(transiogram.class_names) != list(table["class"]):
        table["name"] = transiogram.class_names
    table["proportion"] = transiogram.proportions
    unit = f" ({model.unit})" if model.unit else ""
    if isinstance(model, MarkovModel):
        table[f"mean length{unit}"] = model.mean_lengths
    elif isinstance(model, CurveModel):
        table[f"range{unit}"] = model.ranges.diagonal()
    return table
