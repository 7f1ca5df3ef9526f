"""The demo's page of maps."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gpdgeo.core import plotting
from gpdgeo.core.legend import Legend
from gpdgeo.report import Page
from gpdgeo.tools.demo.studies import Rock, Sids, Zinc

_MAP, _CHART = (4.8, 4.6), (4.6, 3.3)
_OUTCOMES = Legend(
    {0: "#e9edf0", 1: plotting.PRIMARY, 2: plotting.ACCENT}, {0: "Known", 1: "Right", 2: "Wrong"}
)


def build(zinc: Zinc, rock: Rock, sids: Sids) -> Page:
    page = Page("A tour of gpdgeo", "Kriging, gap filling and autocorrelation, with the default settings.")
    _kriging(page, zinc)
    _filling(page, rock)
    _autocorrelation(page, sids)
    return page.section("Data").paragraph(
        "Meuse: Rikken and van Rijn (1993), from the R package sp. Jura: Atteia, Dubois and Webster (1994) "
        "and Goovaerts (1997), from gstat. North Carolina: Cressie and Read (1985), from spData."
    )


def _kriging(page: Page, zinc: Zinc) -> None:
    prediction, deviation = zinc.kriged["prediction"], zinc.kriged["variance"] ** 0.5
    page.section("From samples to a map: zinc along the Meuse").paragraph(
        "Floods leave zinc in the soil by the river. Ordinary kriging predicts it between the samples, and "
        "says how far each prediction can be trusted."
    )
    page.key_figures(
        {
            "Samples": len(zinc.samples),
            "Cells predicted": int(prediction.count()),
            "Mean prediction": f"{float(prediction.mean()):,.0f} mg/kg",
            "Median standard error": f"{float(deviation.median()):,.0f} mg/kg",
        }
    )
    for layer, title, ramp, caption in (
        (
            prediction,
            "Predicted zinc",
            "values",
            "Zinc is highest by the river, which bounds the area to the west and south.",
        ),
        (deviation, "Standard error", "uncertainty", "The error grows away from the samples (dots)."),
    ):
        ax = plotting.map_values(layer, plotting.offscreen_axes(_MAP), title=title, label="mg/kg", ramp=ramp)
        page.figure(plotting.mark_points(zinc.samples, ax), caption)

    ax = plotting.offscreen_axes(_CHART)
    zinc.variogram.plot(zinc.model, ax=ax).legend([], []).remove()
    page.figure(
        plotting.style(ax, title="Variogram"),
        f"Samples differ more the farther apart they are. The fitted model is {zinc.model.text(3)}.",
    )
    ax = plotting.offscreen_axes(_CHART)
    bins = np.histogram_bin_edges(zinc.samples["zinc"], 18).tolist()
    for values, label, look in (
        (prediction.to_series().dropna(), "Map cells", {"color": plotting.PRIMARY, "rwidth": 0.92}),
        (zinc.samples["zinc"], "Samples", {"color": plotting.ACCENT, "histtype": "step", "linewidth": 1.5}),
    ):
        shares = np.full(len(values), 100 / len(values))
        ax.hist(values.clip(bins[0], bins[-1]), bins, weights=shares, label=label, **dict[str, Any](look))
    ax.legend(frameon=False, fontsize=9)
    plotting.style(ax, title="Samples and map", x="Zinc (mg/kg)", y="Share (%)")
    page.figure(
        ax, "Kriging smooths, and the samples crowd near the river, so the map has fewer high values."
    )
    page.code('kriged = samples.geostat.krige("zinc", grid)')


def _filling(page: Page, rock: Rock) -> None:
    page.section("Filling gaps in a class map: rock types of the Swiss Jura").paragraph(
        "Holes are cut into a complete geological map. The default method learns to fill them from the map "
        "itself, by practicing on known cells. The cells that were cut out show how often it is right."
    )
    page.key_figures(
        {
            "Cells hidden": rock.hidden,
            "Filled correctly": f"{rock.accuracy:.1%}",
            "Copying the nearest cell": f"{rock.nearest_accuracy:.1%}",
            "Mean confidence": f"{rock.confidence:.1%}",
        }
    )
    mapped = rock.truth.values != rock.truth.rio.nodata
    outcomes = rock.truth.copy(data=np.where(mapped, rock.gaps * (2 - rock.right), np.nan))
    for layer, title, caption in (
        (rock.damaged, "With gaps", "What the method is given. Coordinates are in km."),
        (rock.filled["classes"], "Filled", "Known cells are left as they were."),
    ):
        page.figure(plotting.map_classes(layer, plotting.offscreen_axes(_MAP), title=title), caption)

    ax = plotting.map_classes(outcomes.where(outcomes == 0), plotting.offscreen_axes(_MAP), legend=_OUTCOMES)
    ax.legend([], []).remove()
    confidence = rock.filled["confidence"].where(rock.gaps)
    plotting.map_values(confidence, ax, title="Confidence", label="", ramp="confidence")
    page.figure(ax, "Confidence is calibrated: it estimates the chance that a filled cell is right.")
    ax = plotting.map_classes(
        outcomes, plotting.offscreen_axes(_MAP), title="Against the truth", legend=_OUTCOMES
    )
    page.figure(ax, "Each filled cell, compared with the class that was hidden.")

    legend, truth = Legend.of(rock.truth), rock.truth.values[rock.gaps]
    by_class = pd.Series(100.0 * rock.right[rock.gaps]).groupby(truth).agg(["size", "mean"]).round()
    by_class = by_class.astype(int).rename(index=legend.name).rename_axis("True rock type")
    page.table(by_class.set_axis(["Cells hidden", "Filled correctly (%)"], axis=1))
    page.code("filled = rock.geostat.fill_classes(gaps=holes)")


def _autocorrelation(page: Page, sids: Sids) -> None:
    test, rates = sids.moran, sids.counties["rate74"].to_numpy()
    page.section("Is the pattern more than chance? Infant deaths in North Carolina").paragraph(
        "Moran's I measures whether counties that touch have similar rates of sudden infant death. Here "
        f"it is {test.statistic:.3f}; shuffled rates would give {test.expected:.3f} on average."
    )
    page.key_figures(
        {
            "Moran's I": f"{test.statistic:.3f}",
            "Standard score": f"{test.z:.2f}",
            "p, analytic": f"{test.p_value:.2g}",
            "p, by permutation": f"{test.p_permutation:.2g}",
        }
    )
    ax = plotting.offscreen_axes((9.4, 3.4))
    plotting.map_features(
        sids.counties, rates, ax, title="Sudden infant deaths, 1974–78", label="Per 1,000 births"
    )
    page.figure(ax, "Rates in counties with few births are noisy; the test takes them as given.", wide=True)

    around = sids.weights.transform("r").lag(rates)
    ax, ends = plotting.offscreen_axes((6.0, 3.3)), np.array([rates.min(), rates.max()])
    ax.scatter(rates, around, 22, color=plotting.PRIMARY, edgecolors="white", linewidths=0.5)
    ax.plot(ends, around.mean() + test.statistic * (ends - rates.mean()), color=plotting.ACCENT)
    plotting.style(ax, title="Moran scatter plot", x="A county's rate", y="Mean rate of its neighbors")
    page.figure(ax, "The slope of the line is Moran's I.", wide=True)
    page.code('test = counties.geostat.moran("rate74")')
