"""The pages that go with a filled class map and with a validation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.categorical.areas import class_name, in_handy_units
from gpdgeo.categorical.validation import charts
from gpdgeo.core import plotting
from gpdgeo.core.errors import counted
from gpdgeo.core.legend import Legend
from gpdgeo.report.page import Page

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from gpdgeo.categorical import FillValidation
    from gpdgeo.categorical.digest import Digest
    from gpdgeo.categorical.transiograms.results import Transiogram

_CHART = (4.7, 3.7)
_MAX_KEY, _MAX_BARS = 24, 20
_NEGLIGIBLE = 0.03
_HOW = {
    "copies": (
        "{cells} were hidden under shifted copies of the gaps, and each method was fitted anew without "
        "them. Copies merge with the real gaps, so the figure for the real gaps weights the hidden cells to "
        "match them in distance to data. It assumes that the gaps hide a landscape like that around them."
    ),
    "gaps": "{cells} were hidden under the given gaps, and each method was fitted without them.",
    "blobs": "{cells} were hidden under random blobs, and each method was fitted without them.",
}


def fill_page(
    name: str,
    digest: Digest,
    legend: Legend,
    attrs: Mapping[str, Any],
    validation: FillValidation | None,
    transiogram: Transiogram | None,
) -> Page:
    """The map before and after, how far to trust it, the class areas and the transiograms."""
    areas, (cells, confidence) = in_handy_units(digest.areas()), digest.filled()
    page = Page(
        f"Gap filling of {name}", f"{counted(len(areas), 'class', 'classes')}, method {attrs['method']}"
    )
    figures: dict[str, object] = {
        "Cells filled": cells,
        "Share of the map": f"{1 - areas['before'].sum() / areas['after'].sum():.1%}",
    }
    if cells:
        figures["Mean confidence"] = f"{confidence:.1%}"
    if validation is not None:
        figures["Expected accuracy"] = f"{validation.expected_accuracy:.1%}"
        figures["By the nearest cell"] = f"{validation.scores['expected_accuracy']['nearest']:.1%}"
    page.key_figures(figures)
    if validation is not None and attrs["method"] == "auto":
        margin = 2 * validation.scores["standard_error"]["auto"]
        if doubt := _disagreement(confidence, validation.expected_accuracy, margin):
            page.paragraph(doubt)
    maps = digest.overview()
    _add_maps(page.section("Before and after"), maps, legend, areas, cleaned="noise" in attrs)
    if cells:
        _add_confidence(page.section("Confidence"), maps, calibrated=attrs["method"] == "auto")
    if validation is not None:
        _add_validation(page.section("Validation"), validation)
    _add_areas(page.section("Class areas"), areas, calibrated=attrs["method"] == "auto")
    if transiogram is not None:
        page.section("Transiograms").paragraph(
            "Each panel shows the chance of finding the column's class at a distance from a known cell of "
            "the row's class. A slow fall on the diagonal means large patches, which are easy to fill."
        )
        page.figure(
            _transiograms(transiogram, len(areas)),
            "The known cells, and a Markov chain fitted to them.",
            wide=True,
        )
    return page.section("Settings").table(dict(attrs))


def validation_page(name: str, validation: FillValidation) -> Page:
    """The scores and their charts."""
    page = Page(f"Validation of gap filling on {name}", f"Method {validation.method}, beside the baselines")
    return _add_validation(page, validation).section("Settings").table(dict(validation.attrs))


def _disagreement(confidence: float, expected: float, margin: float) -> str | None:
    """Two estimates of one figure stand side by side, and readers would pick the higher."""
    if not abs(confidence - expected) > max(margin, _NEGLIGIBLE):
        return None
    return (
        "The mean confidence and the expected accuracy both estimate the share of filled cells that are "
        "right. They differ by more than the validation's margin, so the gaps may hide a landscape unlike "
        f"the rest of the map. The cautious figure is {min(confidence, expected):.1%}."
    )


def _add_maps(page: Page, maps: xr.Dataset, legend: Legend, areas: pd.DataFrame, *, cleaned: bool) -> None:
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    shown = areas["after"].nlargest(_MAX_KEY).index.sort_values()
    names = [plotting.literal(class_name(legend, code)) for code in shown]
    columns = int(np.clip(110 // (max(map(len, names)) + 7), 1, 8))
    shape = maps["after"].shape[0] / maps["after"].shape[1]
    height = float(np.clip(4.3 * shape, 1.5, 7)) + 0.9 + 0.22 * -(-len(shown) // columns)
    figure = Figure(figsize=(9.6, height), layout="constrained")
    for ax, layer in zip(figure.subplots(1, 2, sharey=True), ("before", "after"), strict=True):
        plotting.map_classes(maps[layer], ax, title=layer.capitalize(), legend=legend).legend([], []).remove()
        ax.locator_params(nbins=4)
    patches = [Patch(facecolor=legend.color(code), edgecolor=plotting.MUTED, linewidth=0.3) for code in shown]
    heading = f"{len(shown)} largest of {len(areas)} classes" if len(shown) < len(areas) else None
    look: dict[str, Any] = {"frameon": False, "fontsize": 9, "handlelength": 1, "labelcolor": plotting.INK}
    figure.legend(patches, names, loc="outside lower center", ncols=columns, title=heading, **look)
    known = "Both maps show the known cells as cleaned." if cleaned else "Known cells are left as they were."
    page.figure(figure, f"Gaps and nodata are blank. {known}", wide=True)


def _add_confidence(page: Page, maps: xr.Dataset, *, calibrated: bool) -> None:
    page.paragraph(
        "Confidence is calibrated: of the cells filled at 80%, about 80% should be right."
        if calibrated
        else "This method's confidence is not calibrated, so do not read it as the chance of being right."
    )
    ax = plotting.offscreen_axes((4.9, 3.7))
    plotting.map_values(maps["confidence"], ax, title="Confidence", label="", ramp="confidence")
    ax.locator_params(nbins=3)
    page.figure(ax, "The probability of each filled cell's class. Known cells are blank.")
    values = maps["confidence"].to_numpy()
    values = values[np.isfinite(values)].clip(0, 1)
    if values.size:
        ax = plotting.offscreen_axes((4.5, 3.5))
        shares = np.full(len(values), 100 / len(values))
        ax.hist(values, 20, range=(0, 1), weights=shares, color=plotting.PRIMARY, rwidth=0.9)
        plotting.style(ax, title="How sure the fill is", x="Confidence", y="Filled cells (%)")
        page.figure(ax, f"{np.mean(values >= 0.8):.0%} of the filled cells have a confidence of 0.8 or more.")


def _add_validation(page: Page, validation: FillValidation) -> Page:
    cells = f"{validation.attrs['hidden_cells']:,} known cells"
    page.paragraph(validation.reading).paragraph(_HOW[validation.attrs["hidden_under"]].format(cells=cells))
    page.table(validation.summary(), "Lower is better for log loss and calibration error.")
    page.figure(
        charts.by_distance(validation, plotting.offscreen_axes(_CHART)),
        "Bars show how far the gap cells lie from data.",
    )
    page.figure(
        charts.calibration(validation, plotting.offscreen_axes(_CHART)),
        "On the dotted line, confidence is the chance of being right. Below it, it is too high.",
    )
    side = 2.2 + 0.3 * min(len(validation.class_names), 20)
    return page.figure(
        charts.confusion(validation, plotting.offscreen_axes((side + 2, side))),
        "The diagonal is the share of each class that was restored.",
        wide=True,
    )


def _add_areas(page: Page, areas: pd.DataFrame, *, calibrated: bool) -> None:
    page.paragraph(
        "Giving every cell its likeliest class favors common classes. The expected area adds up the "
        "probabilities instead, and is the one to quote"
        + ("." if calibrated else " if they are calibrated, as those of the default method are.")
    )
    if (areas["after"] > areas["before"]).any():
        page.figure(_gains(areas), "The area that each class gains in the gaps.", wide=True)
    unit, total = areas.attrs["unit"], areas["after"].sum()
    digits = int(np.clip(4 - np.floor(np.log10(total)), 0, 12))
    table = (
        areas.drop(columns="name").round(digits).rename(columns=lambda name: f"{name.capitalize()} ({unit})")
    )
    table["Expected share (%)"] = (100 * areas["expected"] / total).round(2)
    page.table(table.set_index(areas["name"].rename("Class")))


def _gains(areas: pd.DataFrame) -> Axes:
    gains = areas[["after", "expected"]].sub(areas["before"], axis=0).nlargest(_MAX_BARS, "expected")
    ax, places = plotting.offscreen_axes((8.0, 1.2 + 0.26 * len(gains))), np.arange(len(gains))
    ax.barh(places - 0.19, gains["after"], 0.38, color="#a9b6c2", label="In the filled map")
    ax.barh(places + 0.19, gains["expected"], 0.38, color=plotting.PRIMARY, label="Expected")
    ax.set_yticks(places, [plotting.literal(name) for name in areas["name"][gains.index]])
    ax.set_ylim(len(gains) - 0.4, -0.6)
    ax.legend(frameon=False, fontsize=9, loc="lower right")
    plotting.style(ax, title="What the gaps hold", x=f"Area ({areas.attrs['unit']})").grid(False, axis="y")
    return ax


def _transiograms(transiogram: Transiogram, classes: int) -> Axes:
    side = float(np.clip(2 + 0.9 * classes, 4.5, 9.6))
    return transiogram.plot(transiogram.fit(), ax=plotting.offscreen_axes((side, side)))
