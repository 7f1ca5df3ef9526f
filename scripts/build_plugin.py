"""Assemble the QGIS plugin and pack it as a zip: ``python scripts/build_plugin.py --help``."""

import argparse
import configparser
import io
import json
import zipfile
from pathlib import Path

from gpdgeo import __version__
from gpdgeo.tools.export import catalog_json

ROOT = Path(__file__).resolve().parent.parent
FOLDER = "gpdgeo_qgis"
ENGINE = ("pyproject.toml", "README.md", "LICENSE", "gpdgeo", "data")
CONTACTS = ("author", "email", "homepage", "repository", "tracker")
# Named one by one, so that nothing a tool or an editor leaves in the checkout is published.
SUFFIXES = {".py", ".typed", ".toml", ".md", ".txt", ".html", ".css", ".js", ".svg", ".png", ".gpkg", ".tif"}


def sources(path: Path) -> list[Path]:
    """The file itself, or the files to publish from a folder."""
    if path.is_file():
        return [path]
    return [
        file
        for file in path.rglob("*")
        if file.is_file()
        and (file.suffix in SUFFIXES or file.name == "LICENSE")
        and not any(part.startswith(".") or part == "__pycache__" for part in file.relative_to(path).parts)
    ]


def metadata(contacts: dict[str, str]) -> bytes:
    """The plugin's metadata.txt, with the engine's version and the publisher's addresses."""
    parser = configparser.ConfigParser(interpolation=None)
    # QGIS tells qgisMinimumVersion from qgisminimumversion.
    parser.optionxform = str  # type: ignore[assignment, method-assign]
    parser.read(ROOT / "qgis_plugin" / "metadata.txt", encoding="utf-8")
    # QGIS reads the file with interpolation, where a lone % is an error.
    parser["general"].update({key: value.replace("%", "%%") for key, value in contacts.items()})
    parser["general"]["version"] = __version__
    text = io.StringIO()
    parser.write(text, space_around_delimiters=False)
    return text.getvalue().encode()


def contents(contacts: dict[str, str]) -> dict[str, bytes]:
    """Every file of the plugin, by its path in the plugin's folder."""
    plugin = ROOT / "qgis_plugin"
    files = {file.relative_to(plugin).as_posix(): file.read_bytes() for file in sources(plugin)}
    for name in ENGINE:
        for file in sources(ROOT / name):
            files[f"engine/{file.relative_to(ROOT).as_posix()}"] = file.read_bytes()
    files["metadata.txt"] = metadata(contacts)
    files["catalog.json"] = json.dumps(catalog_json(), indent=1).encode()
    return files


def pack(files: dict[str, bytes]) -> bytes:
    """A zip whose bytes depend on the files' names and contents alone."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name in sorted(files):
            entry = zipfile.ZipInfo(f"{FOLDER}/{name}", date_time=(2020, 1, 1, 0, 0, 0))
            entry.create_system = 3
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, files[name], zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def main() -> None:
    parser = argparse.ArgumentParser(description="Build the zip that QGIS installs.")
    parser.add_argument("--output", type=Path, default=Path("dist", f"{FOLDER}.zip"), help="the zip to write")
    for key in CONTACTS:
        parser.add_argument(f"--{key}", help=f"the {key} field of metadata.txt")
    options = parser.parse_args()
    files = contents({key: getattr(options, key) for key in CONTACTS if getattr(options, key)})
    packed = pack(files)
    options.output.parent.mkdir(parents=True, exist_ok=True)
    options.output.write_bytes(packed)
    print(f"Wrote {options.output}: {len(files)} files, {len(packed) / 1e6:.1f} MB.")
    if b"example.org" in files["metadata.txt"]:
        print(
            "Its addresses are placeholders. To publish, give --email, --homepage, --repository, --tracker."
        )


if __name__ == "__main__":
    main()
