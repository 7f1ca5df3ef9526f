"""From the words of a command to a tool's options."""

from __future__ import annotations

import argparse
import math
import re
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, NoReturn

from gpdgeo.core.errors import InputError, did_you_mean, listed
from gpdgeo.tools.declaration import Parameter, Tool, option
from gpdgeo.tools.destinations import RASTER_SUFFIXES

SWITCHES = (
    Parameter("overwrite", "flag", "Replace outputs that exist."),
    Parameter("json", "flag", "Print the results as JSON."),
    Parameter("json_lines", "flag", "Print progress, warnings and the result as lines of JSON."),
    Parameter("quiet", "flag", "Show no progress or remarks. Results, warnings and errors still appear."),
)
"""What every command takes besides its tool's parameters."""

_NEGATIVE = re.compile(r"-\.?\d|-inf$")


class _Parser(argparse.ArgumentParser):
    def __init__(self) -> None:
        super().__init__(add_help=False, allow_abbrev=False)
        # argparse would take -1e5 and -10,35,5,45 for options.
        self._negative_number_matcher = _NEGATIVE

    def error(self, message: str) -> NoReturn:
        message = re.sub(r"^argument (\S+): expected .*", r"\1 needs a value", message)
        if match := re.fullmatch(r"(?:\S+/)?(--\S+) needs a value", message):
            message += f". Write one that starts with a dash as {match[1]}=-name"
        raise InputError(f"{message}.")


def parse(tool: Tool, words: Sequence[str]) -> tuple[SimpleNamespace, SimpleNamespace]:
    """The tool's options, and the `SWITCHES`."""
    parameters = (*tool.parameters, *SWITCHES)
    parser = _Parser()
    for parameter in parameters:
        _declare(parser, parameter)
    for output in tool.outputs:
        short = ["-o"] if output.name == "output" else []
        parser.add_argument(*short, option(output.name), dest=output.name, default=output.default)
    given, rest = parser.parse_known_args(words)
    names = [p.name for p in parameters if p.name != "input"] + [output.name for output in tool.outputs]
    names += [f"no_{p.name}" for p in parameters if p.kind == "flag" and p.default]
    _refuse_leftovers(tool, rest, [option(name) for name in names])

    values = {p.name: _value(p, getattr(given, p.name)) for p in parameters}
    values |= {output.name: getattr(given, output.name) for output in tool.outputs}
    required = [p.name for p in parameters if p.required] + [o.name for o in tool.outputs if o.required]
    if missing := [option(name) for name in required if values[name] is None]:
        raise InputError(f"{tool.command} needs {' and '.join(missing)}. For example: {tool.example}")
    switches = {switch.name: values.pop(switch.name) for switch in SWITCHES}
    return SimpleNamespace(**values), SimpleNamespace(**switches)


def _declare(parser: _Parser, parameter: Parameter) -> None:
    name = option(parameter.name)
    if parameter.name == "input":
        parser.add_argument("input", nargs="?")
    elif parameter.kind == "flag":
        action: Any = argparse.BooleanOptionalAction if parameter.default else "store_true"
        parser.add_argument(name, dest=parameter.name, action=action, default=bool(parameter.default))
    elif parameter.multiple or parameter.kind == "extent":
        parser.add_argument(name, dest=parameter.name, nargs="+", action="extend")
    else:
        parser.add_argument(name, dest=parameter.name)


def _refuse_leftovers(tool: Tool, rest: list[str], known: list[str]) -> None:
    for word in rest:
        if word.startswith("-") and not _NEGATIVE.match(word):
            name = word.partition("=")[0]
            close = did_you_mean(name.lstrip("-"), [k.lstrip("-") for k in known])
            hint = close.replace(" '", " '--") or f" See: gpdgeo {tool.command} --help"
            raise InputError(f"{tool.command} has no option {name}.{hint}")
    if rest:
        if rest[0].isdigit():
            advice = "Join several codes with commas, as in 8,9, and put quotes around a value with spaces."
        elif rest[0].lower().endswith(RASTER_SUFFIXES):
            advice = (
                "For several tiles give their folder, or a pattern in quotes. Quote a path with spaces too."
            )
        else:
            advice = "Put quotes around a value with spaces."
        raise InputError(f"{rest[0]!r} belongs to no option. {advice} See: gpdgeo {tool.command} --help")


def _value(parameter: Parameter, given: Any) -> Any:
    if given is None or parameter.kind == "flag":
        return parameter.default if given is None else given
    if parameter.kind == "extent":
        corners = " ".join(given).replace(",", " ").split()
        if len(corners) != 4:
            raise InputError(f"{option(parameter.name)} takes four numbers: west, south, east, north.")
        return tuple(_number(parameter, corner) for corner in corners)
    if not parameter.multiple:
        return _single(parameter, given)
    if parameter.kind in ("integer", "band"):
        given = [part for text in given for part in text.split(",") if part]
    return [_single(parameter, text) for text in given]


def _single(parameter: Parameter, text: str) -> Any:
    name = option(parameter.name)
    if parameter.kind in ("number", "distance"):
        return _number(parameter, text)
    if parameter.kind in ("integer", "band"):
        try:
            return int(text)
        except ValueError:
            if parameter.kind == "integer":
                raise InputError(f"{name} must be a whole number, not {text!r}.") from None
    if parameter.kind == "choice" and text not in parameter.choices:
        hint, choices = did_you_mean(text, parameter.choices), listed(map(repr, parameter.choices), limit=30)
        raise InputError(f"{name} cannot be {text!r}.{hint} Choices: {choices}.")
    return text


def _number(parameter: Parameter, text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{option(parameter.name)} must be a number such as 40 or 2.5, not {text!r}.")
    return number
