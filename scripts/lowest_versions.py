"""Print pip constraints that hold each dependency to the lowest version that pyproject.toml declares."""

import re
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).resolve().parents[1] / "pyproject.toml"
# Extras for working on gpdgeo. Users do not install them, so their newest versions serve.
TOOLING = {"benchmark", "dev", "docs", "test"}


def floors() -> dict[str, str]:
    """The lowest version of each package that a user's installation can bring."""
    project = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]
    extras = [names for extra, names in project["optional-dependencies"].items() if extra not in TOOLING]
    found = {}
    for requirement in (name for names in [project["dependencies"], *extras] for name in names):
        match = re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)
        if not match:
            raise SystemExit(
                f"pyproject.toml gives no lowest version for {requirement}. Write NAME>=VERSION."
            )
        found[match[1]] = match[2]
    return found


if __name__ == "__main__":
    print("\n".join(f"{name}=={version}" for name, version in floors().items()))
