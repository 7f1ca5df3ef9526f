"""The library's messages, reworded for people who typed a command."""

from __future__ import annotations

import re
import shlex

from gpdgeo.tools.declaration import Tool, option

# Quoted text comes first, so that the user's own names and values pass through untouched.
_KEYWORD = re.compile(
    r"""(?<!\w)'[^']*'|(?<!\S)(?P<name>[a-z_]+)="""
    r"""(?:'(?P<single>[^']*)'|"(?P<double>[^"]*)"|(?P<bare>-?\w+(?:[.+-]\w+)*))?"""
)
_REMINDER = re.compile(r" \((--[a-z-]+)(?:,? [^\s()]+)?\)")
_PYTHON_ADVICE = {
    ": gpdgeo.grid(area, size, crs=...)": " as --grid-crs, or a --boundary that has one",
    "set it with .set_crs() or .rio.write_crs()": "give the file its CRS",
    "; on the result, to_crs reprojects and set_crs corrects a wrong label": "",
}


def as_options(message: str, tool: Tool) -> str:
    """Spell the keywords that are options of `tool` as such: ``gaps='holes'`` becomes ``--gaps holes``."""
    names = {parameter.name for parameter in tool.parameters}

    def spell(match: re.Match[str]) -> str:
        if match["name"] not in names:
            return match[0]
        value = match["single"] or match["double"] or match["bare"]
        if value is None:
            return option(match["name"])
        return f"{option(match['name'])} {repr(value) if value in '.,' else shlex.quote(value)}"

    for python, shell in _PYTHON_ADVICE.items():
        message = message.replace(python, shell)
    spelled = _KEYWORD.sub(spell, message)
    return _REMINDER.sub(lambda match: "" if match[1] in spelled[: match.start()] else match[0], spelled)
