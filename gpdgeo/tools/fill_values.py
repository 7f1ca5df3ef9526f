"""The tool that fills the gaps of a continuous raster."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from gpdgeo.core.errors import counted
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import REPORT, load_gaps, load_raster, raster_input
from gpdgeo.tools.targets import as_written

_TILE = 512
_SETTINGS = (
    Parameter("max_distance", "distance", "Leave cells farther than this from data (meters for lon/lat)."),
    Parameter("model", "text", "auto, or a model such as '0.1 Nug(0) + 2 Exp(900)'.", "auto"),
    Parameter("trend", "integer", "1 for a plane. By default the mean is constant.", advanced=True),
    Parameter(
        "neighbors",
        "integer",
        "Cells and block means to use in wide gaps, 256 to 2048.",
        1024,
        advanced=True,
        label="Cells and blocks to use",
    ),
)


def _fill_values(options: SimpleNamespace) -> Outcome:
    from gpdgeo.kriging.filling import fill_values
    from gpdgeo.variogram import parse_model

    keywords = {parameter.name: getattr(options, parameter.name) for parameter in _SETTINGS}
    result = fill_values(load_raster(options, _TILE), gaps=load_gaps(options.gaps), **keywords)
    record = result.attrs
    lines = [f"The raster has {counted(record['gap_cells'], 'gap cell')}."]
    if "model" in record:
        which = "them" if options.max_distance is None else f"those within {options.max_distance:g} of data"
        lines.append(f"Filled {which} by {record['method']}, with {parse_model(record['model']).text(4)}.")

    def report(written: Mapping[str, Path]) -> Any:
        from gpdgeo.report.fill_values import fill_values_page

        return fill_values_page(as_written(result, written["output"]), record, Path(options.input).name)

    return Outcome(" ".join(lines), record, {"output": result}, report)


TOOLS = (
    Tool(
        name="fill_values",
        title="Fill gaps in a continuous raster",
        group="Kriging",
        summary="Fill clouds, stripes and voids in temperature, elevation or another quantity.",
        description=(
            "Kriges each gap from single cells nearby and from block means farther away, with a variogram "
            "model that is fitted unless you give one. The output has the bands prediction and variance. "
            "Known cells keep their value, with a variance of zero."
        ),
        example="gpdgeo fill-values temperature.tif --gaps clouds.tif -o filled.tif",
        run=_fill_values,
        parameters=(
            *raster_input("The raster with gaps."),
            Parameter(
                "gaps",
                "gaps",
                "The cells to fill: a raster that is nonzero there, polygons, whole values such as 0,255, or "
                "'holes' for nodata that is not connected to the edge. By default, all nodata.",
            ),
            *_SETTINGS,
        ),
        outputs=(
            Output(
                "output", "raster", "The prediction and its variance.", True, "values", label="Filled raster"
            ),
            REPORT,
        ),
        figures=("gap_cells",),
        reference="Cressie, N. (1993). Statistics for Spatial Data, chapter 3. Wiley.",
    ),
)
