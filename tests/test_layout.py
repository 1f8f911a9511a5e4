import subprocess
import sys

WINDOW = {"napari", "qtpy", "magicgui", "superqt", "PyQt6", "PySide6"}


def test_the_whole_api_loads_without_qt_or_napari():
    code = (
        "import sys, napari_kymograph as k, napari_kymograph.cli.main; [getattr(k, name) for name in k.__all__];"
        f"sys.exit(sorted(set(sys.modules) & {WINDOW}) or 0)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
