"""The one class behind every tool. An entry of the catalog says what it shows and what it runs."""

from __future__ import annotations

import re
import shutil
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputHtml,
    QgsProcessingOutputNumber,
    QgsProcessingUtils,
)
from qgis.PyQt.QtGui import QIcon

from . import engine, help, styles
from .outputs import Outputs
from .parameters import for_input, for_output
from .values import Inputs, form_of, is_empty, normalized

Values = dict[str, Any]


class Algorithm(QgsProcessingAlgorithm):
    def __init__(self, entry: dict[str, Any], colors: dict[str, Any]) -> None:
        super().__init__()
        self.entry, self._colors = entry, colors

    def createInstance(self) -> Algorithm:
        return Algorithm(self.entry, self._colors)

    def name(self) -> str:
        return self.entry["name"]

    def displayName(self) -> str:
        return self.entry["title"]

    def group(self) -> str:
        return self.entry["group"]

    def groupId(self) -> str:
        return self.group().lower().replace(" ", "_")

    def icon(self) -> QIcon:
        return self.provider().icon() if self.provider() else super().icon()

    def tags(self) -> list[str]:
        return re.findall(r"\w{4,}", f"{self.entry['command']} {self.entry['summary']}".lower())

    def shortDescription(self) -> str:
        return self.entry["summary"]

    def shortHelpString(self) -> str:
        sibling = self._sibling()
        return help.page(self.entry, sibling.displayName() if sibling else None)

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        for items, define in ((self.entry["parameters"], for_input), (self.entry["outputs"], for_output)):
            for item in items:
                parameter = define(item)
                parameter.setHelp(help.tooltip(item, self.entry))
                self.addParameter(parameter)
                for page in item.get("pages", ()):
                    self.addOutput(QgsProcessingOutputHtml(page.upper(), page.capitalize()))
        for figure in self.entry["figures"]:
            self.addOutput(QgsProcessingOutputNumber(figure["name"], figure["label"]))

    def checkParameterValues(self, parameters: Values, context: QgsProcessingContext) -> tuple[bool, str]:
        try:
            form, values = self._resolve(parameters, context)
        except QgsProcessingException as error:
            return False, str(error)
        return QgsProcessingAlgorithm.checkParameterValues(form, values, context)

    def prepareAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        # QGIS would replace the message of an error raised here by one that says only that the run failed.
        self._error: str | None = None
        try:
            form, values = self._resolve(parameters, context)
            self._entry, self._column = form.entry, values.get("COLUMN")
            if values.get("POPULATION"):
                self._column = f"{self._column} per {values['POPULATION']}"
            self._inputs = Inputs(form, form.entry["parameters"], values, context)
            self._outputs = Outputs(form, form.entry["outputs"], values, context, self._inputs.sources)
        except QgsProcessingException as error:
            self._error = str(error)
        return True

    def processAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> Values:
        if self._error is not None:
            raise QgsProcessingException(self._error)
        feedback = feedback or QgsProcessingFeedback()
        self._results: Values = {}
        folder = Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()))
        try:
            words = [*self._inputs.arguments(folder, feedback), *self._outputs.arguments(folder, context)]
            if feedback.isCanceled():
                return {}
            reword = partial(help.reword, entry=self._entry, per_meter=self._inputs.per_meter)
            # The dialog has already asked before it let the user choose a file that exists.
            result = engine.run([self._entry["command"], *words, "--overwrite"], feedback, reword)
            if result is None:
                return {}
            self._results = self._outputs.deliver(result["outputs"], context)
        finally:
            shutil.rmtree(folder, ignore_errors=True)
        if result["summary"]:
            feedback.pushConsoleInfo(help.aligned(reword(result["summary"])))
        self._results.update({f["name"]: result["figures"].get(f["key"]) for f in self._entry["figures"]})
        return self._results

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> Values:
        for item in self._outputs.items:
            if item["kind"] in ("raster", "vector", "table") and item["name"] in self._results:
                name = f"{item['label']} ({self._column})" if isinstance(self._column, str) else item["label"]
                name = self._outputs.names.get(item["name"]) or name
                # QGIS loads results in no set order, and this one would often cover the map it is about.
                shown = item["required"] or item["style"] != "confidence"
                styles.attach(context, self._results[item["name"]], item["style"], self._colors, name, shown)
        return self._results

    def _sibling(self) -> Algorithm | None:
        """The same tool for a raster, if this one is for features, and the reverse."""
        name = self.entry["sibling"]
        return self.provider().algorithm(name) if name and self.provider() else None

    def _resolve(self, parameters: Values, context: QgsProcessingContext) -> tuple[Algorithm, Values]:
        """The form of the tool that suits the values, since a script may give a layer of the other kind."""
        sibling, pivot = self._sibling(), self.entry["pivot"]
        if sibling is None or form_of(parameters.get(pivot), context) != sibling.entry["form"]:
            return self, normalized(self.entry, parameters, context)
        for definition in self.parameterDefinitions():
            value = parameters.get(definition.name())
            is_given = not is_empty(value) and value != definition.defaultValue()
            if is_given and sibling.parameterDefinition(definition.name()) is None:
                holds = "a raster" if sibling.entry["form"] == "raster" else "features"
                raise QgsProcessingException(
                    f"“{definition.description()}” does not apply, since {pivot} holds {holds}. Leave it out."
                )
        return sibling, normalized(sibling.entry, parameters, context)
