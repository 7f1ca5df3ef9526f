"""What the source may import."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="module")
def imports():
    """The file, the module and the name of every import, also of those inside functions."""
    found = []
    for path in (ROOT / "gpdgeo").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                found += [(path, alias.name, "") for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                found += [(path, node.module, alias.name) for alias in node.names]
    return found


def test_every_package_that_is_imported_is_declared(imports):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [project["optional-dependencies"][name] for name in ("distributed", "netcdf", "xlsx", "zarr")]
    lines = [line for group in [project["dependencies"], *extras] for line in group]
    declared = {re.match(r"[\w-]+", line)[0].lower() for line in lines}
    owners = packages_distributions()
    used = {module.partition(".")[0] for _, module, _ in imports} - {"gpdgeo", *sys.stdlib_module_names}
    assert {name for name in used if not declared & set(map(str.lower, owners.get(name, [name])))} == set()


def test_no_module_imports_a_private_name_of_another(imports):
    assert [(path.name, name) for path, _, name in imports if re.match("_[^_]", name)] == []
