"""Takes the pictures of QGIS, under Xvfb. Run it with: python docs/images/make_qgis.py"""

import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from PIL import Image

HERE = Path(__file__).resolve().parent
# The plugin is on, and QGIS asks no server for news, versions or fonts.
SETTINGS = r"""
[PythonPlugins]
processing=true
gpdgeo_qgis=true
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
[qgis]
checkVersion=false
[fonts]
downloadMissingFonts=false
[app]
plugin_installer\checkOnStart=false
"""

with tempfile.TemporaryDirectory() as scratch:
    profile, packed = Path(scratch, "profiles", "default"), Path(scratch, "plugin.zip")
    subprocess.run(
        [sys.executable, HERE.parents[1] / "scripts/build_plugin.py", "--output", packed], check=True
    )
    with zipfile.ZipFile(packed) as archive:
        archive.extractall(profile / "python" / "plugins")
    (profile / "QGIS").mkdir()
    (profile / "QGIS" / "QGIS3.ini").write_text(SETTINGS)

    qgis = [shutil.which("qgis.bin") or "qgis", "--nologo", "--noversioncheck", "--profiles-path", scratch]
    subprocess.run(
        ["xvfb-run", "-a", "-s", "-screen 0 1400x1000x24", *qgis, "--code", HERE / "qgis_windows.py"],
        cwd=scratch,
        env=os.environ | {"GPDGEO_PYTHON": sys.executable, "QT_QPA_PLATFORM": "xcb", "PROJ_NETWORK": "OFF"},
        check=True,
    )
    for picture in Path(scratch).glob("qgis-*.png"):
        small = Image.open(picture).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=200)
        small.save(HERE / picture.name, optimize=True)
