"""The catalog as text: ``--help``, and the reference page.

``python -m gpdgeo.tools.manual > docs/commands.md`` writes the page.
"""

from __future__ import annotations

import shutil
import textwrap

from gpdgeo.tools import catalog
from gpdgeo.tools.arguments import SWITCHES
from gpdgeo.tools.declaration import Output, Parameter, Tool, option
from gpdgeo.tools.inputs import READING

Rows = list[tuple[str, str]]

_PLACEHOLDERS = {
    "vector": "FILE", "raster": "FILE", "layer": "FILE", "file": "FILE", "table": "FILE", "html": "FILE",
    "field": "NAME", "integer": "N", "extent": "W,S,E,N",
}  # fmt: skip
_HELP = ("-h, --help", "Show this help.")
_INTRODUCTION = """\
# Commands

<!-- Generated from the catalog: python -m gpdgeo.tools.manual > docs/commands.md -->

`gpdgeo COMMAND --help` prints the same information. `python -m gpdgeo` is the same as `gpdgeo`.

Results go to standard output; progress, warnings and errors go to standard error. A run writes all of its
outputs or none, and never over one of its inputs. The exit status is 0 on success, 2 for bad input, 130
after Ctrl-C and 1 for any other failure.

With `--json` the result is one object: the tool's figures, `outputs` (the files written, by name),
`warnings` and `format_version`. A figure that is undefined is `null`.
"""


def overview(*, color: bool = False) -> str:
    """The help of ``gpdgeo`` itself."""
    sections = {name: [(t.command, t.summary) for t in tools] for name, tools in catalog.groups().items()}
    sections["Options"] = [_HELP, ("--version", "Show the version.")]
    blocks = [
        "Kriging, spatial autocorrelation and gap filling.",
        f"{_bold('Usage:', color)} gpdgeo COMMAND [options]",
        *_columns(sections, color),
        _wrap("Every command has a --help with an example. To see them at work on sample data:")
        + "\n  gpdgeo demo",
    ]
    return "\n\n".join(blocks)


def help_text(tool: Tool, *, color: bool = False) -> str:
    """The help of one command."""
    sections = _sections(tool) | {"General": [*map(_row, SWITCHES), _HELP]}
    blocks = [
        _wrap(tool.summary),
        f"{_bold('Usage:', color)} {_usage(tool)}",
        *map(_wrap, _paragraphs(tool.description)),
        *_columns(sections, color),
        *([f"{_bold('Reference:', color)}\n{_wrap(tool.reference, '  ')}"] if tool.reference else []),
        f"{_bold('Example:', color)}\n  {tool.example}",
    ]
    return "\n\n".join(blocks)


def reference_page() -> str:
    """The Markdown of docs/commands.md."""
    commands = [(f"[`{t.command}`](#{t.command})", t.summary) for t in catalog.tools()]
    blocks = [
        _INTRODUCTION.rstrip(),
        _table("Command", commands),
        _table("Every command takes", _code([*map(_row, SWITCHES)])),
    ]
    for tool in catalog.tools():
        blocks += [f"## {tool.command}", *_paragraphs(tool.description), f"```sh\n{tool.example}\n```"]
        blocks += [_table(heading, _code(rows)) for heading, rows in _sections(tool).items()]
        blocks += [f"Reference: {tool.reference}"] if tool.reference else []
    return "\n\n".join(blocks) + "\n"


def _sections(tool: Tool) -> dict[str, Rows]:
    sections = {
        "Options": [_row(p) for p in tool.parameters if not p.advanced],
        "Outputs": [_row(output) for output in tool.outputs],
        "Advanced options": [_row(p) for p in sorted(tool.parameters, key=_is_reading) if p.advanced],
    }
    return {heading: rows for heading, rows in sections.items() if rows}


def _is_reading(parameter: Parameter) -> bool:
    return parameter in READING


def _usage(tool: Tool) -> str:
    items: list[Parameter | Output] = [*tool.parameters, *tool.outputs]
    required = [_spelling(item).replace(", --output", "") for item in items if item.required]
    return " ".join(["gpdgeo", tool.command, *required, "[options]"])


def _spelling(item: Parameter | Output) -> str:
    name = option(item.name)
    if item.name == "input":
        return name
    if item.kind == "flag":
        return f"--[no-]{name[2:]}" if item.default else name
    many = "..." if isinstance(item, Parameter) and item.multiple else ""
    return f"{'-o, ' * (item.name == 'output')}{name} {_PLACEHOLDERS.get(item.kind, item.kind.upper())}{many}"


def _row(item: Parameter | Output) -> tuple[str, str]:
    text = " ".join(item.help.split())
    if isinstance(item, Parameter) and item.choices:
        text += " One of: " + ", ".join(c if c[0].isalnum() else f'"{c}"' for c in item.choices) + "."
    if item.required and item.name != "input":
        text += " Required."
    elif item.kind == "flag":
        text += " On by default." if item.default else ""
    elif item.default not in (None, ()):
        text += f" Default: {item.default}."
    return _spelling(item), text


def _paragraphs(text: str) -> list[str]:
    return [" ".join(paragraph.split()) for paragraph in text.strip().split("\n\n")]


def _wrap(text: str, first: str = "", rest: str | None = None) -> str:
    width = max(60, min(shutil.get_terminal_size((100, 24)).columns - 1, 100))
    later = first if rest is None else rest
    return textwrap.fill(text, width, initial_indent=first, subsequent_indent=later, break_on_hyphens=False)


def _columns(sections: dict[str, Rows], color: bool) -> list[str]:
    left = max(len(name) for rows in sections.values() for name, _ in rows) + 4
    blocks = []
    for heading, rows in sections.items():
        lines = [_bold(f"{heading}:", color)]
        for name, text in rows:
            line = _wrap(text, f"  {name}".ljust(left), " " * left)
            lines.append(line.replace(name, f"\033[36m{name}\033[0m", 1) if color else line)
        blocks.append("\n".join(lines))
    return blocks


def _bold(text: str, color: bool) -> str:
    return f"\033[1m{text}\033[0m" if color else text


def _code(rows: Rows) -> Rows:
    return [(f"`{name}`", text) for name, text in rows]


def _table(heading: str, rows: Rows) -> str:
    lines = [f"| {name} | {text.replace('|', '&#124;').replace('<', '&lt;')} |" for name, text in rows]
    return "\n".join([f"| {heading} | Meaning |", "|---|---|", *lines])


if __name__ == "__main__":
    print(reference_page(), end="")
