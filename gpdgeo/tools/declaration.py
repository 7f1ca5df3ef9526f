"""What a tool is. One declaration yields the command, the QGIS algorithm and the reference page.

Declarations are plain data and import no method, so that listing the tools is quick.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from gpdgeo.core.notes import Notes

ParameterKind = Literal[
    "vector", "raster", "layer", "file", "field", "band", "crs", "extent",
    "text", "choice", "flag", "integer", "number", "distance", "gaps", "variable",
]  # fmt: skip
"""``layer`` is a vector or a raster; ``field`` is a column of the input; ``distance`` is in its units,
or meters for lon/lat. ``gaps`` is what `inputs.load_gaps` reads; ``variable`` is a column or a raster.
"""

Form = Literal["features", "raster"]
"""What a tool works on, if its ``input`` or ``onto`` is a ``layer``. QGIS has an algorithm for each."""

OutputKind = Literal["raster", "vector", "layer", "table", "html", "file", "folder"]
Style = Literal["values", "uncertainty", "classes", "confidence", "clusters", "residuals", "mesh", "summary"]


@dataclass(frozen=True)
class Parameter:
    """An input. `max_distance` is ``--max-distance`` in a shell and ``MAX_DISTANCE`` in QGIS.

    The one named ``input`` is the command's positional argument.
    """

    name: str
    kind: ParameterKind
    help: str
    default: Any = None
    required: bool = False
    choices: tuple[str, ...] = ()
    multiple: bool = False
    advanced: bool = False
    label: str | Mapping[Form, str] = field(default="", compare=False)
    """A few words for a dialog. By default those of `labels.LABELS`, or else the name."""
    only: Form | Literal["shell"] | None = None
    """Where it applies, if not everywhere. Dialogs leave it out elsewhere."""
    raster_choices: tuple[str, ...] = ()
    """The choices that apply to a raster, if not all do."""
    polygons: bool = False
    """For a vector: whether it must hold polygons."""
    also_in: str | None = None
    """For fields: another vector parameter whose columns may be named too."""


@dataclass(frozen=True)
class Output:
    """A file that the tool can write. The one named ``output`` is also ``-o``."""

    name: str
    kind: OutputKind
    help: str
    required: bool = False
    style: Style | None = None
    default: str | None = None
    contents: tuple[str, ...] = ()
    """For a folder: the names of its files. Each counts as an output named after its stem."""
    label: str = ""
    """A few words for a dialog, and the name of the layer in QGIS."""
    only: Form | None = None
    suffixes: tuple[str, ...] = (".json",)
    """For a file: the endings that a dialog offers."""


@dataclass(frozen=True)
class Outcome:
    """What a run made. The runner writes the files that were asked for: all of them, or none."""

    summary: str = ""
    """A few lines or a table, for standard output."""
    figures: Mapping[str, Any] = field(default_factory=dict)
    """The same for ``--json``."""
    files: Mapping[str, Any] = field(default_factory=dict)
    """By output name: an xarray object, a frame, or a function that writes to the path it is given.

    Lazy rasters are computed together in one pass.
    """
    report: Callable[[Mapping[str, Path]], Any] | None = None
    """Builds the `gpdgeo.report.Page` for the output ``report``; the runner adds the warnings and the call.

    It gets the other files that were written, by output name, so as not to compute them again.
    """
    describe: Callable[[], tuple[str, Mapping[str, Any]]] | None = None
    """Gives the summary and the figures once the files are written, if they come from that same pass."""
    notes: Sequence[Notes] = ()
    """What to note of each tile in that pass, for `describe` and `report`."""


@dataclass(frozen=True)
class Tool:
    """A task as users meet it. `fill_classes` is ``gpdgeo fill-classes`` and ``gpdgeo:fill_classes``."""

    name: str
    title: str
    group: str
    summary: str
    """One line."""
    description: str
    """What it is for and how to read the result."""
    example: str
    """A whole command."""
    run: Callable[[SimpleNamespace], Outcome]
    """Gets every parameter and output as an attribute; paths are strings, and None if not given."""
    parameters: tuple[Parameter, ...] = ()
    outputs: tuple[Output, ...] = ()
    figures: tuple[str, ...] = ()
    """The keys of `Outcome.figures` that are numeric outputs in QGIS."""
    reference: str = ""
    """The paper that defines the method."""

    @property
    def command(self) -> str:
        return self.name.replace("_", "-")


def option(name: str) -> str:
    """How a parameter or an output is spelled in a shell."""
    return "INPUT" if name == "input" else "--" + name.replace("_", "-")
