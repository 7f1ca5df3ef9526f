"""Every tool. A module of this package joins the catalog by exposing ``TOOLS``."""

from __future__ import annotations

import functools
import importlib
import pkgutil

from gpdgeo.core.errors import InputError, did_you_mean, listed
from gpdgeo.tools.declaration import Tool
from gpdgeo.tools.jobs import with_job_options

# The modules that lead the list of commands. Any others follow by name.
_FIRST = ("kriging", "fill", "autocorrelation")


@functools.cache
def tools() -> tuple[Tool, ...]:
    """All tools, in the order in which they are shown."""
    package = importlib.import_module("gpdgeo.tools")
    names = [module.name for module in pkgutil.iter_modules(package.__path__)]
    names.sort(key=lambda name: (_FIRST.index(name) if name in _FIRST else len(_FIRST), name))
    modules = [importlib.import_module(f"gpdgeo.tools.{name}") for name in names]
    return tuple(with_job_options(tool) for module in modules for tool in getattr(module, "TOOLS", ()))


def groups() -> dict[str, list[Tool]]:
    """The tools by the task they serve."""
    grouped: dict[str, list[Tool]] = {}
    for tool in tools():
        grouped.setdefault(tool.group, []).append(tool)
    return grouped


def find(name: str) -> Tool:
    """The tool with this name or command."""
    for tool in tools():
        if name in (tool.name, tool.command):
            return tool
    commands = [tool.command for tool in tools()]
    hint = did_you_mean(name, commands)
    raise InputError(f"{name!r} is not a command.{hint} Commands: {listed(commands, limit=60)}.")
