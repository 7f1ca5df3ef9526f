import os
import subprocess
import sys

PROGRAM = """
from gpdgeo.core import progress
progress.TerminalReporter.note = lambda self, message: print(message)
from gpdgeo.caller import twice
print(twice(1))
"""
CALLEE = "from gpdgeo.core.jit import kernel\n@kernel\ndef step(x):\n    return x + {}\n"
CALLER = """from gpdgeo.core.jit import kernel
from gpdgeo.callee import step
@kernel
def twice(x):
    return step(step(x))
"""


def test_kernels_are_cached_outside_the_install_folder_until_a_callee_changes(tmp_path):
    install = tmp_path / "install"
    install.mkdir()
    (install / "caller.py").write_text(CALLER)

    def run():
        program = f"import gpdgeo; gpdgeo.__path__.append({str(install)!r})" + PROGRAM
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(
            [sys.executable, "-B", "-c", program], env=environment, text=True
        ).splitlines()

    (install / "callee.py").write_text(CALLEE.format(1))
    notice, result = run()
    assert notice.startswith("Compiling")
    assert [result] == run() == ["3"]
    (install / "callee.py").write_text(CALLEE.format(10))
    assert run() == [notice, "21"]
    assert sorted(path.name for path in install.iterdir()) == ["callee.py", "caller.py"]
