"""Give results their names and styles as QGIS loads them, and a second layer for their uncertainty."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

from .bands import band_name, stored_legend
from .renderers import class_color, classify_band, classify_field, color_band, color_field, outline


class _Rule(NamedTuple):
    """Bands or fields whose names match are drawn with this ramp, or as ``classes`` or ``clusters``."""

    pattern: str
    look: str
    label: str = r"\g<0>"
    series: bool = False
    """Whether the matches are one map at several times, of which the first is shown."""


_TIME = r"(\d{4}-\d\d-\d\d.*|time \S+)"
# The first match styles the layer itself, and each further one gets a layer of its own.
_RULES = {
    "values": (
        _Rule(r"exceedance_([-+.\de]+)", "confidence", r"probability above \1"),
        _Rule("prediction", "values"),
        _Rule(f"prediction {_TIME}", "values", series=True),
        _Rule(_TIME, "values", series=True),
        _Rule(r"realization[ _]\d+", "values", series=True),
        _Rule("variance|standard_error", "uncertainty"),
        _Rule(f"standard_error {_TIME}", "uncertainty", series=True),
    ),
    "summary": (
        _Rule(r"exceedance_([-+.\de]+)", "confidence", r"probability above \1"),
        _Rule("mean", "values"),
        _Rule("standard_deviation", "uncertainty", "standard deviation"),
    ),
    "residuals": (_Rule("residual", "differences"),),
    "uncertainty": (_Rule("variance", "uncertainty"),),
    "confidence": (
        _Rule("confidence", "confidence"),
        _Rule("entropy", "uncertainty"),
        _Rule(r"class .+|probability_.+", "confidence"),
    ),
    "classes": (
        _Rule("classes", "classes"),
        _Rule(r"realization[ _]\d+", "classes", series=True),
        _Rule("confidence", "confidence"),
        _Rule("entropy", "uncertainty"),
    ),
    "clusters": (_Rule("cluster", "clusters"),),
}
# Tried when a result has none of the usual names.
_FALLBACKS = {"values": (_Rule("z", "differences", "z-score"),)}
_MOST_LAYERS = 12

# QGIS holds only the C++ half of a post-processor, and would skip one whose Python half is collected.
_STYLERS: list[_Styler] = []


class _View(NamedTuple):
    """One band, by position from 0, or one field, and how to draw it."""

    position: int
    look: str
    label: str
    others: tuple[int, ...] = ()
    """Further bands that its colors must suit, so that the user can step through them."""


def attach(
    context: QgsProcessingContext, path: str, style: str | None, colors: dict, name: str, shown: bool = True
) -> None:
    """Name and style the layer at `path`, if it is to be loaded when the run ends."""
    if not context.willLoadLayerOnCompletion(path):
        return
    details = context.layerToLoadOnCompletionDetails(path)
    # QGIS starts from the output's label. Any other name was chosen in a model or a script.
    if name.startswith(details.name):
        details.name = name
    # Otherwise it may land on top, and become the next tool's input. QGIS sorts results since 3.32.
    if not shown and hasattr(details, "layerSortKey"):
        details.layerSortKey = -1
    _STYLERS.append(_Styler(style, colors, shown))
    details.setPostProcessor(_STYLERS[-1])


def apply(layer: QgsMapLayer, style: str | None, colors: Mapping[str, Any]) -> list[QgsMapLayer]:
    """Style a result, and return further layers for its other bands or fields."""
    if style == "mesh":
        outline(layer)
        return []
    style = style or _evident_style(layer)
    views = _views(layer, style) if style else []
    if not views:
        return []
    name, layers = layer.name(), [layer, *(layer.clone() for _ in views[1:])]
    for each, view in zip(layers, views):
        _draw(each, view, colors)
        if each is not layer or view.label not in (
            "",
            "prediction",
            "classes",
            "cluster",
            "confidence",
            "residual",
        ):
            each.setName(f"{name}: {view.label}")
    return layers[1:]


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: str | None, colors: Mapping[str, Any], shown: bool) -> None:
        super().__init__()
        self._style, self._colors, self._shown = style, colors, shown

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        companions = apply(layer, self._style, self._colors)
        project = context.project() or QgsProject.instance()
        _add_below(project, layer, companions)
        if (node := project.layerTreeRoot().findLayer(layer.id())) is None:
            return
        if not self._shown:
            node.setItemVisibilityChecked(False)
        elif self._style == "clusters":
            # The panel shows a legend that came after its layer as closed, until it hears of a change.
            node.setExpanded(False)
            node.setExpanded(True)


def _evident_style(layer: QgsMapLayer) -> str | None:
    """For a stack that declares no style, whose first three bands QGIS would mix as red, green and blue."""
    if not isinstance(layer, QgsRasterLayer):
        return None
    provider = layer.dataProvider()
    if stored_legend(provider, 1).tags():
        return "classes"
    return "confidence" if _matches([band_name(provider, 1)], _RULES["confidence"]) else "values"


def _views(layer: QgsMapLayer, style: str) -> list[_View]:
    if isinstance(layer, QgsRasterLayer):
        names = [band_name(layer.dataProvider(), band) for band in range(1, layer.bandCount() + 1)]
    elif isinstance(layer, QgsVectorLayer) and layer.isSpatial():
        names = layer.fields().names()
    else:
        return []
    views = _matches(names, _RULES.get(style, ())) or _matches(names, _FALLBACKS.get(style, ()))
    if views:
        return views[:_MOST_LAYERS]
    if isinstance(layer, QgsRasterLayer):
        return [_View(0, style, (names[0] or "band 1") if len(names) > 1 else "")]
    # A tool adds its fields after those of its input.
    drawable = style in ("classes", "clusters") or layer.fields().at(len(names) - 1).isNumeric()
    return [_View(len(names) - 1, style, names[-1])] if drawable else []


def _matches(names: Sequence[str], rules: Sequence[_Rule]) -> list[_View]:
    views = []
    for rule in rules:
        found = [
            _View(position, rule.look, match.expand(rule.label))
            for position, name in enumerate(names)
            if (match := re.fullmatch(rule.pattern, name))
        ]
        if rule.series and found:
            found = [found[0]._replace(others=tuple(view.position + 1 for view in found[1:]))]
        views += found
    return views


def _draw(layer: QgsMapLayer, view: _View, colors: Mapping[str, Any]) -> None:
    ramp = colors["ramps"].get(view.look, colors["ramps"]["values"])
    classes = view.look in ("classes", "clusters")
    if isinstance(layer, QgsRasterLayer):
        if classes:
            classify_band(layer, view.position + 1)
        else:
            color_band(layer, view.position + 1, view.look, ramp, view.others)
    else:
        field = layer.fields().at(view.position).name()
        if classes:
            classify_field(layer, field, colors["clusters"] if view.look == "clusters" else _palette(layer))
        else:
            color_field(layer, field, view.look, ramp)
    layer.triggerRepaint()


def _palette(layer: QgsVectorLayer) -> dict[str, str]:
    """A class that no feature was given still has a probability, and keeps its place among the colors."""
    names = [match[1] for name in layer.fields().names() if (match := re.fullmatch("probability_(.+)", name))]
    return {name: class_color(code).name() for code, name in enumerate(names, 1)}


def _add_below(project: QgsProject, layer: QgsMapLayer, companions: Sequence[QgsMapLayer]) -> None:
    """Add layers under a result, switched off so that they do not show through its gaps."""
    root = project.layerTreeRoot()
    node = root.findLayer(layer.id())
    group = root if node is None else node.parent()
    first = 0 if node is None else group.children().index(node) + 1
    for position, companion in enumerate(companions, first):
        project.addMapLayer(companion, False)
        group.insertLayer(position, companion).setItemVisibilityChecked(False)
