"""The ``smooth`` and ``mesh`` tools."""

from __future__ import annotations

from dataclasses import replace
from types import SimpleNamespace

from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import REPORT, SEED, vector_input
from gpdgeo.tools.targets import TARGETS

_GROUP = "Smoothing"
_REFERENCE = (
    "Bernardi, M. S., et al. (2017). Stochastic Environmental Research and Risk Assessment 31, 23–38."
)
_MESH_RESOLUTION = Parameter(
    "mesh_resolution",
    "distance",
    "The length of a triangle's sides (meters for lon/lat). By default it suits the data.",
    label="Size of the triangles",
)


def _shown_in_qgis(parameter: Parameter) -> Parameter:
    """QGIS leaves dates such as 03/04/2021 as text, so their order is still open."""
    return (
        replace(parameter, only=None, label="Order of day and month")
        if parameter.name == "date_order"
        else parameter
    )


def _smooth(options: SimpleNamespace) -> Outcome:
    from gpdgeo.tools.smoothing.run import run_smooth

    return run_smooth(options)


def _mesh(options: SimpleNamespace) -> Outcome:
    from gpdgeo.tools.smoothing.run import run_mesh

    return run_mesh(options)


TOOLS = (
    Tool(
        name="smooth",
        title="Smooth in space and time",
        group=_GROUP,
        summary="Map a variable, and its change over time, without crossing the edges of its domain.",
        description=(
            "Fits a smooth surface on a mesh of triangles, so that samples on two sides of a peninsula or a "
            "lake affect each other only by the way around. With a time field the surface changes smoothly "
            "too, and a grid gets a band for each time. Generalized cross-validation (GCV) chooses how much "
            "to smooth. The standard error is that of the surface: it leaves out the noise of a new "
            "measurement, and any detail that was smoothed away."
        ),
        example=(
            "gpdgeo smooth buoys.csv --column oxygen --time date --domain lake.gpkg --resolution 50 "
            "-o oxygen.nc --report oxygen.html"
        ),
        run=_smooth,
        parameters=(
            *map(_shown_in_qgis, vector_input("The samples: points, or a table with coordinates.")),
            Parameter("column", "field", "The variable.", required=True),
            Parameter(
                "domain",
                "vector",
                "The polygons to stay within. Needed unless a mesh is given.",
                polygons=True,
            ),
            Parameter(
                "time",
                "field",
                "Dates or numbers. Without it, the samples are smoothed in space alone.",
                label="Field of times",
            ),
            Parameter(
                "times",
                "text",
                "The times to predict. By default a grid gets each time that has a sample, "
                "and features the times in their own field.",
                multiple=True,
                label="Times to predict",
            ),
            Parameter(
                "time_step",
                "text",
                "Instead: steps from the first sample's time, such as 0.5, '6 hours', '7 days' or '1 month'.",
                label="Or a step in time (such as 7 days)",
            ),
            *(replace(p, help=p.help.replace("samples'", "domain's")) for p in TARGETS),
            Parameter(
                "standard_error",
                "flag",
                "Add the standard error of each prediction.",
                label="Add standard errors",
            ),
            Parameter(
                "covariates", "raster", "Rasters with a linear effect, as paths or name=path.", multiple=True
            ),
            Parameter("covariate_fields", "field", "The same, as fields.", multiple=True),
            Parameter(
                "covariate_values",
                "text",
                "Predict with covariates at these values, such as depth=10. A grid needs one for each field.",
                multiple=True,
                label="Covariates to hold, as name=value",
            ),
            replace(_MESH_RESOLUTION, advanced=True),
            Parameter(
                "mesh",
                "vector",
                "Triangles to use instead of a domain, such as a saved mesh.",
                polygons=True,
                advanced=True,
                label="Saved mesh",
            ),
            Parameter(
                "splines",
                "integer",
                "How many B-splines follow the change in time. By default it suits the data.",
                advanced=True,
                label="Number of splines in time",
            ),
            Parameter(
                "penalty",
                "choice",
                "Whether roughness is integrated over space and time, or summed over the coefficients.",
                "integral",
                choices=("integral", "coefficients"),
                advanced=True,
            ),
            *(
                Parameter(
                    f"lambda_{axis}",
                    "number",
                    f"The smoothing parameter in {axis}. By default GCV chooses it.",
                    advanced=True,
                    label=f"Smoothing in {axis} (lambda)",
                )
                for axis in ("space", "time")
            ),
            Parameter(
                "station_column",
                "field",
                "The field that holds the names in --stations.",
                advanced=True,
                label="Field of station names",
            ),
            Parameter(
                "stations",
                "text",
                "The names of the stations whose series the report shows. By default, a few far apart.",
                multiple=True,
                advanced=True,
                label="Stations to plot",
            ),
            SEED,
        ),
        outputs=(
            Output("output", "layer", "The prediction, at each time.", True, "values", label="Prediction"),
            Output(
                "residuals",
                "vector",
                "The samples with their fitted values and residuals.",
                style="residuals",
            ),
            Output("save_mesh", "vector", "The triangles, which --mesh takes.", style="mesh", label="Mesh"),
            REPORT,
        ),
        figures=("dof", "sigma2", "gcv", "lambda_space", "lambda_time"),
        reference=_REFERENCE,
    ),
    Tool(
        name="mesh",
        title="Mesh a domain",
        group=_GROUP,
        summary="Cover polygons with well-shaped triangles, to inspect or to reuse for smoothing.",
        description=(
            "Holes and separate parts are kept. A detailed coastline is simplified to the size of the "
            "triangles, without closing a channel or losing a sample. Smaller triangles follow finer detail, "
            "and make smoothing slower."
        ),
        example="gpdgeo mesh lake.gpkg --mesh-resolution 200 -o mesh.gpkg",
        run=_mesh,
        parameters=(
            *(replace(p, polygons=p.name == "input") for p in vector_input("The domain, as polygons.")),
            _MESH_RESOLUTION,
            Parameter("samples", "vector", "Points that the mesh must suit and hold.", label="Samples"),
        ),
        outputs=(Output("output", "vector", "The triangles.", True, "mesh", label="Mesh"), REPORT),
        figures=("nodes", "triangles", "mesh_resolution", "smallest_angle"),
    ),
)
