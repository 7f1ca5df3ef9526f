"""The examples of the README and the manual run, in a folder that holds the sample data.

The blocks of one page and language share their names and files. A block that cannot run stands under a line
``<!-- not run: why -->``; its syntax, or the names of its options, are still checked.
"""

import doctest
import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from shutil import copytree

import matplotlib.pyplot as plt
import pytest

from gpdgeo.tools import catalog
from gpdgeo.tools.cli import main
from gpdgeo.tools.manual import help_text

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The first is generated, and tests/categorical/test_image_pages.py runs the others and checks their results.
ELSEWHERE = {"commands.md", "image-to-map.md", "potts.md"}
FENCE = re.compile(r"^(<!-- not run: .+? -->\n+)?```(\w+)\n((?s:.*?))^```", re.MULTILINE)


@dataclass(frozen=True)
class Block:
    runs: bool
    language: str
    text: str
    line: int


def blocks(page, *languages):
    text = page.read_text(encoding="utf-8")
    found = (Block(not m[1], m[2], m[3], text.count("\n", 0, m.start(3))) for m in FENCE.finditer(text))
    return [block for block in found if block.language in languages]


def pages_with(*languages):
    pages = [page for page in PAGES if page.name not in ELSEWHERE and blocks(page, *languages)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(copytree(ROOT / "data", tmp_path / "data"))
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pages_with("python", "pycon")
@pytest.mark.filterwarnings("ignore::gpdgeo.GeostatWarning")
def test_the_python_runs(page, scratch):
    names = {}
    for block in blocks(page, "python", "pycon"):
        if block.language == "pycon":
            session = doctest.DocTestParser().get_doctest(block.text, {}, page.name, str(page), block.line)
            session.globs = names
            runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
            assert not runner.run(session, clear_globs=False).failed
            continue
        # The blank lines make a traceback point into the page.
        code = compile("\n" * block.line + block.text, str(page), "exec")
        if block.runs:
            exec(code, names)


@pages_with("sh")
def test_the_commands_run(page, scratch):
    tools = {tool.command: tool for tool in catalog.tools()}
    for block in blocks(page, "sh"):
        for line in block.text.replace("\\\n", " ").splitlines():
            program, *words = shlex.split(line, comments=True) or [""]
            if block.runs:
                assert program == "gpdgeo", f"mark the block as not run: {line}"
                assert main(words) == 0, line
            elif program == "gpdgeo":
                known = re.findall(r"--[\w-]+", help_text(tools[words[0]]))
                assert {word for word in words if word.startswith("--")} <= set(known), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_files(page):
    for target in re.findall(r"\]\(([\w./-]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8")):
        # docs/hooks.py makes the pages under python/ when the site is built.
        assert (page.parent / target).exists() or target.startswith("python/"), target
