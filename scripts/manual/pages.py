"""MkDocs hooks: the pages of the manual that are made from the code and the sample data."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

import gpdgeo
from gpdgeo.accessors import ArrayAccessor, FrameAccessor

_ACCESSORS = {"gdf.geostat": FrameAccessor, "da.geostat": ArrayAccessor}
_PUBLIC = {name: getattr(gpdgeo, name) for name in gpdgeo.__all__}
_PACKAGES = {name: member for name, member in _PUBLIC.items() if inspect.ismodule(member)}
_TOP = {f"gpdgeo.{name}": member for name, member in _PUBLIC.items() if callable(member)}


def on_config(config: Any) -> None:
    """Put a page for each package under the Python reference."""
    reference = next(item["Reference"] for item in config.nav if "Reference" in item)
    python = next(item for item in reference if isinstance(item, dict) and "Python" in item)
    python["Python"] = [
        {"All methods": "python.md"},
        *(f"python/{name}.md" for name in ["gpdgeo", *_PACKAGES]),
    ]


def on_files(files: Any, config: Any) -> None:
    """Add the generated pages."""
    pages = {f"python/{name}.md": _package_page(name) for name in _PACKAGES}
    pages["python/gpdgeo.md"] = "\n\n".join(["# gpdgeo", *(_entry(*item) for item in _TOP.items())])
    pages["sample-data.md"] = (Path(config.docs_dir).parent / "data/README.md").read_text(encoding="utf-8")
    for path, text in pages.items():
        files.append(File.generated(config, path, content=text))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Complete the index of methods, and keep links inside the site."""
    if page.file.src_uri == "python.md":
        markdown += _index()
    return markdown.replace("(../data/README.md", "(sample-data.md")


def _methods(package: str) -> Iterator[tuple[str, str, Any]]:
    """Each accessor method that a package supplies: its accessor, its name and its function."""
    module = _PACKAGES[package]
    exported = [getattr(module, name) for name in module.__all__]
    for prefix, accessor in _ACCESSORS.items():
        for name in vars(accessor):
            if not name.startswith("_") and getattr(accessor, name) in exported:
                yield prefix, name, getattr(accessor, name)


def _package_page(package: str) -> str:
    module = _PACKAGES[package]
    blocks = [f"# gpdgeo.{package}", _summary(module)]
    methods = list(_methods(package))
    free = {getattr(module, name): f"gpdgeo.{package}.{name}" for name in module.__all__}
    for heading, accessor in zip(("On a GeoDataFrame", "On a DataArray"), _ACCESSORS, strict=True):
        entries = [_entry(f"{p}.{name}", f, free[f]) for p, name, f in methods if p == accessor]
        blocks += [f"## {heading}", *entries] if entries else []

    bound = [function for _, _, function in methods]
    rest = {name: member for member, name in free.items() if member not in bound}
    for heading, is_kind in (("Functions", inspect.isfunction), ("Classes", inspect.isclass)):
        entries = [_entry(name, member) for name, member in rest.items() if is_kind(member)]
        blocks += [f"## {heading}", *entries] if entries else []
    return "\n\n".join(blocks)


def _entry(title: str, member: Any, free_name: str | None = None) -> str:
    """One heading, with the call and the docstring. A method also names its free function."""
    blocks = [f"### {title if free_name else title.rpartition('.')[2]}"]
    if inspect.isfunction(member):
        parameters = list(inspect.signature(member).parameters.values())
        blocks.append(_call(title, parameters[1:] if free_name else parameters))
        if free_name:
            blocks.append(f"As a function: `{free_name}({parameters[0].name}, ...)`.")
    options = "show_root_heading: false, show_root_toc_entry: false, heading_level: 4"
    return "\n\n".join([*blocks, f"::: {member.__module__}.{member.__name__}\n    options: {{{options}}}"])


def _call(name: str, parameters: list[inspect.Parameter]) -> str:
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    lines = textwrap.fill(f"{name}{bare}", 84, subsequent_indent="    ", break_on_hyphens=False)
    return f"```python\n{lines}\n```"


def _index() -> str:
    rows: dict[tuple[str, str], list[str]] = {}
    for package in _PACKAGES:
        for prefix, name, function in _methods(package):
            row = rows.setdefault((name, package), ["", "", _summary(function)])
            anchor = f"{prefix}{name}".replace(".", "")
            row[list(_ACCESSORS).index(prefix)] = f"[`{name}`](python/{package}.md#{anchor})"
    lines = ["| " + " | ".join(row) + " |" for _, row in sorted(rows.items())]
    return "\n".join(["\n| `gdf.geostat` | `da.geostat` | Purpose |", "|---|---|---|", *lines])


def _summary(member: Any) -> str:
    return (inspect.getdoc(member) or "").partition("\n")[0]
