"""``gpdgeo demo``: the three main jobs on the sample data."""

from __future__ import annotations

from types import SimpleNamespace

from gpdgeo.tools.declaration import Outcome, Output, Tool


def _run(options: SimpleNamespace) -> Outcome:
    from gpdgeo.tools.demo import page, studies

    zinc, rock, sids = studies.krige_zinc(), studies.fill_rock(), studies.examine_sids()
    prediction, test = zinc.kriged["prediction"], sids.moran
    summary = f"""\
Kriging: zinc in the Meuse flood plain
  {len(zinc.samples)} samples onto {int(prediction.count()):,} cells, from {float(prediction.min()):,.0f} \
to {float(prediction.max()):,.0f} mg/kg
  Fitted model: {zinc.model.text(3)}

Gap filling: rock types of the Swiss Jura
  {rock.hidden:,} cells hidden and filled, {rock.accuracy:.1%} of them correctly
  The method's own estimate, its mean confidence, is {rock.confidence:.1%}
  Copying the nearest known cell gets {rock.nearest_accuracy:.1%}

Autocorrelation: sudden infant deaths in North Carolina
  Moran's I = {test.statistic:.3f} over {test.n} counties, where chance gives {test.expected:.3f}
  p = {test.p_value:.2g} (analytic), {test.p_permutation:.2g} (permutation)

Open report.html in {options.output} to see the maps."""
    return Outcome(
        summary,
        figures={
            "model": str(zinc.kriged.attrs["model"]),
            "hidden_cells": rock.hidden,
            "accuracy": rock.accuracy,
            "nearest_accuracy": rock.nearest_accuracy,
            "moran": test.statistic,
            "p_value": test.p_value,
        },
        files={
            "zinc": zinc.kriged,
            "rock_gaps": rock.damaged,
            "rock_filled": rock.filled["classes"],
            "rock_confidence": rock.filled["confidence"],
        },
        report=lambda files: page.build(zinc, rock, sids),
    )


TOOLS = (
    Tool(
        name="demo",
        title="Run the demo",
        group="Getting started",
        summary="Krige, fill gaps and test for autocorrelation on the sample data.",
        description=(
            "Kriges zinc in the Meuse flood plain, fills gaps cut into a rock map of the Swiss Jura, and "
            "tests North Carolina's rates of sudden infant death for autocorrelation. It writes GeoTIFFs and "
            "report.html, a page of maps.\n\n"
            "A second run replaces the demo's own files. One that you changed or put there needs --overwrite."
        ),
        example="gpdgeo demo -o my-demo",
        run=_run,
        outputs=(
            Output(
                "output",
                "folder",
                "The folder to write to.",
                default="gpdgeo-demo",
                contents=(
                    "zinc.tif",
                    "rock_gaps.tif",
                    "rock_filled.tif",
                    "rock_confidence.tif",
                    "report.html",
                ),
            ),
        ),
        figures=("accuracy", "moran", "p_value"),
    ),
)
