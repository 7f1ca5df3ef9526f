"""The ``cumulants`` tool."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.ensemble import KIND, load_ensemble
from gpdgeo.tools.inputs import REPORT


def _run(options: SimpleNamespace) -> Outcome:
    settings = {name: getattr(options, name) for name in ("order", "lags", "step", "threshold", "kind")}
    settings |= {"directions": options.directions or None, "classes": options.classes or None}
    found = load_ensemble(options.input, options).geostat.cumulants(**settings)
    summary, figures, table, reference = repr(found), dict(found.attrs), found.to_frame(), None
    if options.reference is not None:
        settings["lags"] = found.attrs["lags"]
        reference = load_ensemble(options.reference, options).geostat.cumulants(**settings)
        figures["misfit"] = found.misfit(reference)
        summary += f"\n  misfit    {figures['misfit']:.3g} (0 equals the reference; cumulants of zero give 1)"
        lags = [name for name in table.index.names if name != "realization"]
        table = table.join(reference.to_frame()["cumulant"].groupby(lags).mean().rename("reference"))
    return Outcome(summary, figures, {"output": table}, lambda _: _page(found, reference, figures))


def _page(found: Any, reference: Any, figures: dict[str, Any]) -> Any:
    from matplotlib.figure import Figure

    from gpdgeo.report import Page

    page = Page("Spatial cumulants", repr(found).partition("\n")[0])
    caption = "A Gaussian field has zero at every lag, apart from noise."
    page.figure(found.plot(reference, figure=Figure(layout="constrained")), caption, wide=True)
    return page.section("Settings").table(figures)


TOOLS = (
    Tool(
        name="cumulants",
        title="Spatial cumulants",
        group="Simulation",
        summary="Map third- or fourth-order cumulants over lags, to compare realizations with an image.",
        description=(
            "The template is a cell and one more along each of two or three directions. The cumulant of "
            "those cells shows shapes that a variogram misses, and is zero for a Gaussian field. Each band "
            "counts as a realization. With a reference, the misfit is the root mean square difference "
            "from its cumulants, over that of those themselves."
        ),
        example="gpdgeo cumulants realizations.tif --classes 1 --reference channels.tif --report shapes.html",
        run=_run,
        parameters=(
            Parameter("input", "raster", "One map, or a band for each realization.", required=True),
            Parameter("reference", "raster", "A map to compare with, such as a training image."),
            Parameter(
                "classes",
                "text",
                "For a class map: the classes whose indicator to measure, by code or name.",
                multiple=True,
            ),
            Parameter("threshold", "number", "Measure the indicator of lying above this value."),
            Parameter("order", "integer", "3 or 4. By default 3, or 4 with three directions.", label="Order"),
            Parameter(
                "directions",
                "text",
                "Two or three of north, northeast, east and so on. By default east, north and then west.",
                multiple=True,
            ),
            Parameter(
                "lags",
                "integer",
                "How many lags follow lag 0. By default up to 20, or 10 for order 4.",
                label="Number of lags",
            ),
            Parameter("step", "integer", "The cells from one lag to the next.", 1, label="Cells per lag"),
            KIND,
        ),
        outputs=(
            Output("output", "table", "The cumulant at each set of lags.", label="Cumulants"),
            REPORT,
        ),
        reference="Dimitrakopoulos, R., Mustapha, H. and Gloaguen, E. (2010). Math. Geosci. 42, 65–99.",
    ),
)
