"""Set everything up in .venv, then open napari on the sample, or with "test" run the tests.

"test-lowest" runs them in .venv-lowest, with the oldest versions that pyproject.toml allows and with PySide6.
Needs only Python 3.11 or later. Any other arguments go to the napari-kymograph command.
"""

import ctypes.util
import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
LOWEST = sys.argv[1:2] == ["test-lowest"]
VENV = ROOT / (".venv-lowest" if LOWEST else ".venv")
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

# Debian's packages for Qt and OpenGL, by the library that each provides.
LIBRARIES = {
    "GL": "libgl1",
    "EGL": "libegl1",
    "glib-2.0": "libglib2.0-0",
    "fontconfig": "libfontconfig1",
    "dbus-1": "libdbus-1-3",
    "xkbcommon-x11": "libxkbcommon-x11-0",
    "xcb-cursor": "libxcb-cursor0",
    "xcb-icccm": "libxcb-icccm4",
    "xcb-image": "libxcb-image0",
    "xcb-keysyms": "libxcb-keysyms1",
    "xcb-randr": "libxcb-randr0",
    "xcb-render-util": "libxcb-render-util0",
    "xcb-shape": "libxcb-shape0",
    "xcb-xinerama": "libxcb-xinerama0",
}


def missing_packages(window: bool, virtual_screen: bool) -> list[str]:
    missing = [] if importlib.util.find_spec("ensurepip") else [f"python3.{sys.version_info.minor}-venv"]
    if window:
        missing += [package for library, package in LIBRARIES.items() if not ctypes.util.find_library(library)]
        missing += ["libgl1-mesa-dri"] * (not any(Path("/usr/lib").glob("*/dri/*_dri.so")))
        missing += ["fonts-dejavu-core"] * (not any(Path("/usr/share/fonts").rglob("*.ttf")))
    if virtual_screen:
        missing += [program.lower() for program in ("Xvfb", "xauth") if not shutil.which(program)]
    return missing


def install_system_packages(window: bool, virtual_screen: bool) -> None:
    if not Path("/etc/debian_version").exists() or not (missing := missing_packages(window, virtual_screen)):
        return
    print(f"Installing missing system packages with apt-get: {' '.join(missing)}", flush=True)
    apt = ["sudo"] * (os.geteuid() != 0) + ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    try:
        subprocess.run([*apt, "update"], check=False)  # one stale source should not stop the rest
        subprocess.run([*apt, "install", "-y", "--no-install-recommends", *missing], check=True)
    except (OSError, subprocess.CalledProcessError):
        sys.exit(f"That failed. Ask an administrator to run: apt-get install {' '.join(missing)}")


def lowest_versions() -> list[str]:
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return [*(requirement.replace(">=", "==") for requirement in project["dependencies"]), "napari[pyside6]"]


def install_project(extra: str) -> None:
    stamp, wanted = VENV / f"installed-{extra}", hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing napari-kymograph in {VENV}. This takes a few minutes, once.", flush=True)
    try:
        subprocess.run([sys.executable, "-m", "venv", VENV], check=True)
        wanted_packages = ["--editable", f".[{extra}]", *(lowest_versions() if LOWEST else [])]
        subprocess.run([PYTHON, "-m", "pip", "install", "--quiet", *wanted_packages], cwd=ROOT, check=True)
    except subprocess.CalledProcessError:
        sys.exit("The installation failed; the cause is above. Check the network, then run this again.")
    stamp.write_text(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("napari-kymograph needs Python 3.11 or later.")
    testing = LOWEST or arguments[:1] == ["test"]
    display = bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    install_system_packages(window=testing or (display and not arguments), virtual_screen=testing)
    install_project("test" if LOWEST else "dev" if testing else "qt")
    if testing:
        options = arguments[1:] or ["--numprocesses", "logical", "--maxprocesses", "4"]
        return subprocess.call([PYTHON, "-m", "pytest", *options], cwd=ROOT)
    return subprocess.call([PYTHON, "-m", "napari_kymograph", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
