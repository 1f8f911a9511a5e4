import ast
import subprocess
import sys
from pathlib import Path

import napari_kymograph

PACKAGE = Path(napari_kymograph.__file__).parent
WINDOW = {"napari", "qtpy", "magicgui", "superqt", "PyQt6", "PySide6"}
PIPELINE = {"reconstruction", "geometry", "job", "selection", "frame_model", "batch"}
FORBIDDEN = {
    "model": {"solve", "estimate", "io", "measure", "simulate", *PIPELINE},
    "solve": {"estimate", "io", "measure", "simulate", *PIPELINE},
    "estimate": {"io", "measure", "simulate", *PIPELINE},
    "io": {"simulate", *PIPELINE},
}


def imports(path):
    """The top-level names that a module imports: our own parts, and other packages."""
    depth = len(path.relative_to(PACKAGE).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level in (0, depth) and node.module:
            yield node.module.split(".")[0] if node.level or node.module != "io" else "builtin io"


def test_imports_point_one_way():
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0]
        banned = {"plugin": {"cli"}, "cli": {"napari"}, "__main__.py": WINDOW}.get(part, WINDOW | {"plugin", "cli"})
        assert not set(imports(path)) & (banned | FORBIDDEN.get(part, set())), path


def test_the_whole_api_loads_without_qt_or_napari():
    code = (
        "import sys, napari_kymograph as k, napari_kymograph.cli.main; [getattr(k, name) for name in k.__all__];"
        f"sys.exit(sorted(set(sys.modules) & {WINDOW}) or 0)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
