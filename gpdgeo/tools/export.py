"""The catalog as plain data, from which the QGIS plugin builds its algorithms."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gpdgeo.core.version import __version__
from gpdgeo.tools import catalog
from gpdgeo.tools.declaration import Form, Output, Parameter, Tool, option
from gpdgeo.tools.labels import FIGURES, in_words

Entry = dict[str, Any]

# The parameter that makes a tool twofold, and its forms. The first form keeps the tool's own name.
_FORMS: dict[str, tuple[Form, Form]] = {"input": ("features", "raster"), "onto": ("raster", "features")}
_TITLES = {("input", "raster"): "{} (raster)", ("onto", "features"): "{} (onto features)"}
_PIVOT_HELP: dict[tuple[str, Form | None], str] = {
    ("input", "features"): "The features, with their values in a field.",
    ("input", "raster"): "The raster.",
    ("onto", "features"): "They keep their fields, and get the results as new ones.",
    ("onto", "raster"): "Instead of a new grid: predict on its cells, except those that are nodata.",
}
_FOR_ONE_FORM = re.compile(r"^For (features|points|a raster|a map|a grid): (.)")
_FOR_A_SHELL = re.compile(
    r",? (each )?as (paths|a path) or name=path|, as a vector file or a table"
    r"|,( or)? a table with coordinates"
    r"| \(meters for lon/lat\)|, in CRS units, or meters for lon/lat|, by name or by number from 1"
    r"| A raster needs none\."
)


def catalog_json() -> Entry:
    """Every tool as one algorithm, or as two if it works on either features or a raster."""
    return {
        "format_version": 1,
        "version": __version__,
        "colors": _colors(),
        "algorithms": [entry for tool in catalog.tools() for entry in _algorithms(tool)],
    }


def _colors() -> Entry:
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    from gpdgeo.autocorrelation.local.clusters import COLORS, LABELS
    from gpdgeo.core.plotting import RAMPS

    ramps = {name: [to_hex(colormaps[ramp](step / 8)) for step in range(9)] for name, ramp in RAMPS.items()}
    return {"ramps": ramps, "clusters": dict(zip(LABELS, COLORS, strict=True))}


def _algorithms(tool: Tool) -> Iterator[Entry]:
    pivot = next((p.name for p in tool.parameters if p.kind == "layer" and p.name in _FORMS), None)
    if pivot is None:
        yield _algorithm(tool, None, None)
        return
    first, second = _FORMS[pivot]
    sibling = f"{tool.name}_{second}"
    yield _algorithm(tool, pivot, first) | {"sibling": sibling}
    title = _TITLES[pivot, second].format(tool.title).replace(") (", ", ")
    yield _algorithm(tool, pivot, second) | {"name": sibling, "title": title, "sibling": tool.name}


def _algorithm(tool: Tool, pivot: str | None, form: Form | None) -> Entry:
    shown = [p for p in tool.parameters if _applies(p, pivot, form)]
    # A band is chosen right below its raster, as in QGIS's own dialogs.
    shown.sort(key=lambda p: (p.name != "input", p.name != "band"))
    return {
        "name": tool.name,
        "command": tool.command,
        "title": tool.title,
        "group": tool.group,
        "summary": tool.summary,
        "description": tool.description,
        "reference": tool.reference,
        "pivot": pivot and pivot.upper(),
        "form": form,
        "sibling": None,
        "parameters": [entry for p in shown for entry in _widgets(p, pivot, form)],
        "outputs": [_output(o, tool, form) for o in tool.outputs if form is None or o.only in (None, form)],
        "figures": [{"name": f.upper(), "key": f, "label": in_words(f, FIGURES)} for f in tool.figures],
    }


def _applies(parameter: Parameter, pivot: str | None, form: Form | None) -> bool:
    if parameter.only is not None:
        return parameter.only != "shell" and form in (None, parameter.only)
    return pivot != "input" or parameter.kind != ("field" if form == "raster" else "band")


def _widgets(parameter: Parameter, pivot: str | None, form: Form | None) -> Iterator[Entry]:
    """Most parameters are one widget. Those that no single widget can express are two for one option."""
    entry = _parameter(parameter, pivot, form)
    name = entry["name"]
    if parameter.kind == "gaps":
        yield entry | {
            "kind": "layer",
            "label": "Gaps, as a mask or polygons",
            "help": "The cells to fill: polygons, or a raster that is nonzero there. By default, all nodata.",
            "words": f"{name}_VALUES",
        }
        yield entry | {
            "name": f"{name}_VALUES",
            "kind": "text",
            "label": 'Or gaps as cell values (such as 8,9) or "holes"',
            "help": "Whole values that mark a gap, or holes for nodata that is not connected to the edge.",
        }
    elif parameter.also_in:
        parent = parameter.also_in.upper()
        yield entry | {"required": False}
        yield entry | {
            "name": f"{parent}_FIELDS",
            "label": f"Fields of the {in_words(parameter.also_in).lower()}",
            "parent": parent,
            "required": False,
        }
    else:
        yield entry


def _parameter(parameter: Parameter, pivot: str | None, form: Form | None) -> Entry:
    name, kind = parameter.name, str(parameter.kind)
    on_cells = (pivot, form) == ("input", "raster")
    if name == pivot:
        kind = "raster" if form == "raster" else "vector"
    elif kind == "variable":
        kind = "raster" if on_cells else "field"
    label = parameter.label if isinstance(parameter.label, str) else parameter.label[form or "features"]
    if name == "input":
        label = label or ("Input raster" if kind == "raster" else "Input layer")
    # A command cannot require these, since its other form does without them.
    needed = form == "features" and (name == pivot or (pivot, name) == ("input", "column"))
    return {
        "name": name.upper(),
        "option": option(name),
        "kind": kind,
        "label": label or in_words(name),
        "help": _PIVOT_HELP.get((name, form)) or _help(parameter.help),
        "default": list(parameter.default) if isinstance(parameter.default, tuple) else parameter.default,
        "required": parameter.required or needed,
        "choices": list((on_cells and parameter.raster_choices) or parameter.choices),
        "multiple": parameter.multiple,
        "advanced": parameter.advanced and name != "band",
        "polygons": parameter.polygons,
        "parent": "INPUT",
    }


def _output(output: Output, tool: Tool, form: Form | None) -> Entry:
    label = output.label or in_words(output.name)
    return {
        "name": output.name.upper(),
        "key": output.name,
        "option": option(output.name),
        "kind": ("raster" if form == "raster" else "vector") if output.kind == "layer" else output.kind,
        # The Results Viewer lists the pages of all tools by this label alone.
        "label": f"{label}: {tool.title}" if output.kind == "html" else label,
        "help": _help(output.help),
        "required": output.required or output.default is not None,
        "style": output.style,
        "suffixes": list(output.suffixes),
        "pages": [Path(name).stem for name in output.contents if name.endswith(".html")],
    }


def _help(text: str) -> str:
    text = _FOR_ONE_FORM.sub(lambda match: match[2].upper(), " ".join(text.split()))
    return _FOR_A_SHELL.sub("", text)
