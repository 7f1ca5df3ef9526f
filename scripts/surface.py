"""Print the public surface, for ``python scripts/surface.py > tests/surface.txt``.

The text holds names and defaults but no annotations, so it is the same under any Python and libraries.
A function lists its call by position, where ``_`` cannot be given by name, and then its keywords.
"""

from __future__ import annotations

import dataclasses
import functools
import inspect
import sys
from collections.abc import Iterator
from typing import Any

import gpdgeo
from gpdgeo.tools import catalog
from gpdgeo.tools.arguments import SWITCHES
from gpdgeo.tools.declaration import option
from gpdgeo.tools.export import catalog_json

Promise = tuple[str, str]

_OPERATORS = ("__add__", "__call__", "__getitem__", "__iter__", "__len__")
# Users make these themselves. Other classes are results, whose constructors are not promised.
_CONSTRUCTED = (
    gpdgeo.variogram.Model,
    gpdgeo.variogram.Coregionalization,
    gpdgeo.categorical.TransiogramModel,
)


def surface() -> str:
    """Each name, with what it offers below it. Sorted, so that moving a declaration changes nothing."""
    blocks: dict[str, set[str]] = {}
    for name, promise in (*_python(), *_commands(), *_algorithms()):
        blocks.setdefault(name, set()).add(promise)
    lines = [
        f"    {promise}" if promise else name
        for name in sorted(blocks)
        for promise in sorted({"", *blocks[name]})
    ]
    return "\n".join(lines) + "\n"


def _python() -> Iterator[Promise]:
    accessors = {"gdf": gpdgeo.FrameAccessor, "da": gpdgeo.ArrayAccessor}
    packages = [found for name in gpdgeo.__all__ if inspect.ismodule(found := getattr(gpdgeo, name))]
    paths: dict[Any, str] = {}
    for module in (gpdgeo, *packages):
        for name in module.__all__:
            found, path = getattr(module, name), f"{module.__name__}.{name}"
            if not callable(found) or found in accessors.values():
                yield path, ""
            elif found in paths:
                yield path, f"is {paths[found]}"
            else:
                paths[found] = path
                yield from _class(path, found) if inspect.isclass(found) else _function(path, found)
    for subject, accessor in accessors.items():
        for name in filter(_is_public, dir(accessor)):
            yield f"{subject}.geostat", f"{name} is {paths[getattr(accessor, name)]}"


def _function(path: str, function: Any) -> Iterator[Promise]:
    """The call by position, then each keyword on a line of its own, so that a new one is an addition."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    by_position = []
    for parameter in parameters:
        text = str(parameter.replace(annotation=parameter.empty))
        if parameter.kind is parameter.KEYWORD_ONLY:
            yield path, f"{text}, required" if parameter.default is parameter.empty else text
        else:
            by_position.append("_" if parameter.kind is parameter.POSITIONAL_ONLY else text)
    yield path, f"({', '.join(by_position)})"


def _class(path: str, kind: type) -> Iterator[Promise]:
    yield path, ""
    for base in kind.__mro__[1:]:
        if base in (ValueError, UserWarning) or _is_exported(base):
            yield path, f"is a {base.__name__}"
    if issubclass(kind, _CONSTRUCTED) and not inspect.isabstract(kind):
        yield from _function(path, kind)
    inherited = [base for base in kind.__mro__[1:] if _is_exported(base)]
    for name in _members(kind).difference(*map(_members, inherited)) | _overridden(kind):
        member = inspect.getattr_static(kind, name, None)
        if isinstance(member, property | functools.cached_property) or not callable(
            getattr(kind, name, None)
        ):
            yield path, f".{name}"
        else:
            yield from _function(f"{path}.{name}", getattr(kind, name))


def _members(kind: type) -> set[str]:
    names = {name for base in kind.__mro__ if base.__module__.startswith("gpdgeo") for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return set(filter(_is_public, names)) | names.intersection(_OPERATORS)


def _overridden(kind: type) -> set[str]:
    """Methods that a class defines anew with other parameters than its parent's."""
    return {
        name
        for name, member in vars(kind).items()
        if _is_public(name)
        and inspect.isfunction(member)
        and inspect.isfunction(parent := getattr(kind.__mro__[1], name, None))
        and set(_function(name, member)) != set(_function(name, parent))
    }


def _is_public(name: str) -> bool:
    return not name.startswith("_")


def _is_exported(kind: type) -> bool:
    modules = filter(inspect.ismodule, (getattr(gpdgeo, name) for name in gpdgeo.__all__))
    return any(
        kind.__name__ in module.__all__ and getattr(module, kind.__name__) is kind for module in modules
    )


def _commands() -> Iterator[Promise]:
    for switch in SWITCHES:
        yield "command *", _input(option(switch.name), vars(switch))
    for tool in catalog.tools():
        name = f"command {tool.command}"
        yield from ((name, _input(option(p.name), vars(p))) for p in tool.parameters)
        yield from ((name, _output(option(o.name), vars(o))) for o in tool.outputs)


def _algorithms() -> Iterator[Promise]:
    for algorithm in catalog_json()["algorithms"]:
        name = f"qgis gpdgeo:{algorithm['name']}"
        yield from ((name, _input(p["name"], p)) for p in algorithm["parameters"])
        yield from ((name, _output(o["name"], o)) for o in algorithm["outputs"])
        yield from ((name, f"{figure['name']}: output number") for figure in algorithm["figures"])


def _input(name: str, entry: dict[str, Any]) -> str:
    """Choices come last and in order, since a QGIS model stores a choice by its number."""
    kind = entry["kind"] + "..." * entry["multiple"]
    default = "" if entry["default"] is None else f", default {entry['default']!r}"
    choices = f", of {' | '.join(entry['choices'])}" if entry["choices"] else ""
    return f"{name}: {kind}{', required' * entry['required']}{default}{choices}"


def _output(name: str, entry: dict[str, Any]) -> str:
    return f"{name}: output {entry['kind']}{', required' * entry['required']}"


if __name__ == "__main__":
    sys.stdout.buffer.write(surface().encode())
