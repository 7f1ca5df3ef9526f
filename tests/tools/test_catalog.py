import shlex
from pathlib import Path

import pytest

from gpdgeo.tools import arguments, catalog, manual


@pytest.mark.parametrize("tool", catalog.tools(), ids=lambda tool: tool.name)
def test_the_example_is_a_valid_command(tool):
    program, command, *words = shlex.split(tool.example)
    options, _ = arguments.parse(tool, words)
    assert (program, catalog.find(command)) == ("gpdgeo", tool)
    assert sorted(vars(options)) == sorted(item.name for item in (*tool.parameters, *tool.outputs))


def test_the_reference_page_is_current():
    page = (Path(__file__).parents[2] / "docs" / "commands.md").read_text(encoding="utf-8")
    assert page == manual.reference_page(), "run: python -m gpdgeo.tools.manual > docs/commands.md"
