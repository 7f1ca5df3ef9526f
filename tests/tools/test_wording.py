import pytest

import gpdgeo
from gpdgeo.tools import catalog
from gpdgeo.tools.cli import main
from gpdgeo.tools.wording import as_options


@pytest.mark.parametrize(
    ("command", "message", "expected"),
    [
        ("fill-classes", "Pass gaps='holes', or a mask.", "Pass --gaps holes, or a mask."),
        ("krige", "Pass neighbors=64.", "Pass --neighbors 64."),
        ("krige", "Name them with x= and y= (--x, --y): a, b.", "Name them with --x and --y: a, b."),
        ("krige", "If so, pass nodata=-9999 (--nodata -9999).", "If so, pass --nodata -9999."),
        ("krige", "Pass decimal='.' or decimal=',' (--decimal).", "Pass --decimal '.' or --decimal ','."),
        ("moran", "Use tolerance=1e-05.", "Use --tolerance 1e-05."),
        ("moran", 'Pass islands="keep".', "Pass --islands keep."),
        ("krige", "Matérn's smoothness is kappa=1.5.", "Matérn's smoothness is kappa=1.5."),
        ("krige", "column 'depth x=3' of a/x=1.csv", "column 'depth x=3' of a/x=1.csv"),
    ],
)
def test_keywords_become_options(command, message, expected):
    assert as_options(message, catalog.find(command)) == expected


def test_errors_and_warnings_of_a_command_name_options(tmp_path, capsys):
    samples = gpdgeo.datasets.load("meuse")
    samples.loc[:4, "zinc"] = -9999
    samples.get_coordinates().assign(zinc=samples.zinc).to_csv(tmp_path / "s.csv", index=False)
    words = ["--column", "zinc", "--resolution", "99", "--mean", "1", "--trend", "1"]
    assert main(["krige", str(tmp_path / "s.csv"), *words, "-o", str(tmp_path / "z.tif")]) == 2
    said = capsys.readouterr().err
    assert "read with --nodata -9999." in said
    assert "error: --mean says" in said
    assert "=" not in said
