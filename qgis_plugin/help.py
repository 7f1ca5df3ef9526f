"""The help beside a dialog, and the engine's messages in the dialog's words."""

from __future__ import annotations

import html
import re
from typing import Any

# What follows a quote is the user's own name for something.
_OPTION = re.compile(r"(?<![\w'-])--(?:no-)?([a-z][a-z0-9-]*)")
_SETTING = re.compile(r"(?<![\w'-])(--[a-z][a-z0-9-]*) (holes\b|\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
_PADDING = re.compile(r"^ +| {2,}", re.MULTILINE)
_UNITS = "In meters, also for lon/lat; for a layer with no CRS, in its own units."
# Options that dialogs leave out, because QGIS has its own place for them.
_ELSEWHERE = {"--crs": "Layer > Set CRS of Layer(s)", "--nodata": "the layer's nodata setting"}
_OTHER_USE = {
    ("INPUT", "features"): "For a raster",
    ("INPUT", "raster"): "For points or polygons",
    ("ONTO", "raster"): "To predict at points or polygons",
    ("ONTO", "features"): "To predict on a grid",
}


def reword(message: str, entry: dict[str, Any], per_meter: float = 1.0) -> str:
    """Replace each ``--option`` by the label of its widget, and a distance to give it by one in meters."""
    items = (*entry["parameters"], *entry["outputs"])
    labels = {item["option"]: f"“{item['label']}”" for item in reversed(items)}

    def label(match: re.Match[str]) -> str:
        option = f"--{match[1]}"
        if option not in labels:
            return _ELSEWHERE.get(option, f"“{match[1].replace('-', ' ')}”")
        return labels[option] + (" unchecked" if match[0] != option else "")

    def setting(match: re.Match[str]) -> str:
        widgets = {item["kind"]: item["label"] for item in items if item["option"] == match[1]}
        if match[2] == "holes":
            return f"holes in “{widgets['text']}”" if "text" in widgets else match[0]
        if "distance" in widgets and per_meter != 1:
            return f"{match[1]} {float(match[2]) / per_meter:.6g} m"
        return match[0]

    return _OPTION.sub(label, _SETTING.sub(setting, message))


def aligned(text: str) -> str:
    """Keep the columns of a table in a dialog's log, which is HTML and would close up runs of spaces."""
    return _PADDING.sub(lambda match: "\N{NO-BREAK SPACE}" * len(match[0]), text)


def tooltip(item: dict[str, Any], entry: dict[str, Any]) -> str:
    """What a parameter or an output means."""
    text = reword(item["help"], entry)
    return f"{text} {_UNITS}" if item["kind"] == "distance" else text


def page(entry: dict[str, Any], sibling: str | None) -> str:
    """What the tool is for, how to read its result, its main options and its paper."""
    blocks = [entry["summary"], *reword(entry["description"], entry).split("\n\n")]
    if sibling:
        blocks.append(f"{_OTHER_USE[entry['pivot'], entry['form']]}, use “{sibling}”.")
    parts = [_paragraph(block) for block in blocks]
    sections = {
        "Parameters": [p for p in entry["parameters"] if not p["advanced"] and p["name"] != "INPUT"],
        "Outputs": entry["outputs"],
    }
    for heading, items in sections.items():
        parts += [f"<h3>{heading}</h3>"] if items else []
        parts += [_paragraph(tooltip(item, entry), item["label"]) for item in items]
    if entry["reference"]:
        parts += ["<h3>Reference</h3>", _paragraph(entry["reference"])]
    # QGIS starts a paragraph at every line break.
    return "".join(parts)


def _paragraph(text: str, lead: str = "") -> str:
    start = f"<b>{html.escape(lead, quote=False)}.</b> " if lead else ""
    return f"<p>{start}{html.escape(' '.join(text.split()), quote=False)}</p>"
