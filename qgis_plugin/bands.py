"""What a raster layer says of its bands: their names, tags and classes."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from qgis.core import (
    QgsColorRampShader,
    QgsPalettedRasterRenderer,
    QgsRasterDataProvider,
    QgsRasterLayer,
    QgsSingleBandPseudoColorRenderer,
)

from . import compat


@dataclass(frozen=True)
class Legend:
    """Colors, as ``#rrggbb`` or ``#rrggbbaa``, and names, both by class code."""

    colors: dict[int, str] = field(default_factory=dict)
    names: dict[int, str] = field(default_factory=dict)

    def tags(self) -> dict[str, str]:
        """The band's tags from which the engine reads it."""
        parts = {"palette": self.colors, "class_names": self.names}
        return {key: json.dumps(part) for key, part in parts.items() if part}


def band_name(provider: QgsRasterDataProvider, band: int) -> str:
    """The description in the file, which QGIS puts after the band's number. Empty if there is none."""
    return provider.generateBandName(band).partition(": ")[2]


def band_tags(provider: QgsRasterDataProvider, band: int) -> dict[str, str]:
    """The band's metadata, which QGIS gives out only as rows of its information page."""
    rows = provider.htmlMetadata().split("<tr>")
    row = next((row for row in rows if re.match(rf"<td[^>]*>[^<\d]*{band}[^<\d]*</td>", row)), "")
    return dict(re.findall(r"<li>(\w+)=(.*?)</li>", row, re.DOTALL))


def stored_legend(provider: QgsRasterDataProvider, band: int) -> Legend:
    """The legend in the file. Its tags are exact where a color table is padded, but they can go stale."""
    tags, table = band_tags(provider, band), _legend(provider.colorTable(band))
    colors, names = _by_code(tags.get("palette")), _by_code(tags.get("class_names"))
    if not colors or any(table.colors.get(code, color)[:7] != color[:7] for code, color in colors.items()):
        colors = table.colors
    return Legend(colors, names or table.names)


def styled_legend(layer: QgsRasterLayer, band: int) -> Legend | None:
    """The classes of the layer's style, if it has any for this band that are not the file's own."""
    renderer, classes = layer.renderer(), []
    if renderer is None or renderer.usesBands() != [band]:
        return None
    if isinstance(renderer, QgsPalettedRasterRenderer):
        classes = renderer.classes()
    elif isinstance(renderer, QgsSingleBandPseudoColorRenderer) and renderer.shader():
        shader = renderer.shader().rasterShaderFunction()
        if isinstance(shader, QgsColorRampShader) and shader.colorRampType() == compat.EXACT_COLORS:
            classes = shader.colorRampItemList()
    legend = _legend(classes)
    return legend if legend.colors and legend != _legend(layer.dataProvider().colorTable(band)) else None


def _legend(classes: list[Any]) -> Legend:
    colors, names = {}, {}
    for entry in classes:
        if float(entry.value).is_integer():
            code, opacity = int(entry.value), entry.color.alpha()
            colors[code] = entry.color.name() + (f"{opacity:02x}" if opacity < 255 else "")
            # QGIS labels a class that has no name with its code, in the user's number format.
            if entry.label and re.sub(r"[.,]0+$", "", entry.label) != str(code):
                names[code] = entry.label
    black = {code for code, color in colors.items() if color.startswith("#000000")}
    padding = {code for code in black if code not in names and (code - 1 in black or code + 1 in black)}
    return Legend({code: color for code, color in colors.items() if code not in padding}, names)


def _by_code(text: str | None) -> dict[int, str]:
    # Other programs may use tags of the same names for something else.
    with suppress(ValueError, AttributeError):
        return {int(code): str(entry) for code, entry in json.loads(text or "{}").items()}
    return {}
