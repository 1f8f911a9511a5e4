import os
import subprocess
import sys

import pytest

NOWHERE_TO_WRITE = """
import pathlib, sys, numpy

def only_in_the_temporary_folder(path, *arguments, **options):
    if not str(path).startswith(sys.argv[1]):
        raise PermissionError
    touch(path, *arguments, **options)

touch, pathlib.Path.touch = pathlib.Path.touch, only_in_the_temporary_folder
from napari_kymograph.support.compiled import dot
assert dot(numpy.ones(3), 0, numpy.ones(3), 0, 3) == 3
from napari_kymograph.cli.main import main
main(["--help"])
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")
@pytest.mark.parametrize(("mode", "cached"), [(0o700, True), (0o777, False)])
def test_without_a_writable_install_or_home_code_is_kept_only_in_a_private_folder(tmp_path, mode, cached):
    folder = tmp_path / f"napari-kymograph-{os.getuid()}"
    folder.mkdir()
    folder.chmod(mode)
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | {
        "TMPDIR": str(tmp_path)
    }
    done = subprocess.run(
        [sys.executable, "-c", NOWHERE_TO_WRITE, tmp_path], env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "reconstruct" in done.stdout
    assert any(folder.rglob("*.nbc")) == cached


def test_a_spoilt_cache_mends_itself(tmp_path):
    code = "import numpy; from napari_kymograph.support.compiled import dot; print(dot(*[numpy.ones(3), 0] * 2, 3))"

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True).stdout

    assert run() == "3.0\n"
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(spoilt := index.read_bytes()[:60])
    assert run() == "3.0\n" and index.read_bytes() != spoilt
