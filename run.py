"""Set everything up in .venv, then open napari on the sample, or with "test" run the tests.

"test-quick" leaves out the slow ones, and "docs" builds the manual as a site.
"test-lowest" runs the tests in .venv-lowest, with the oldest versions that pyproject.toml allows and with PySide6.
Needs only Python 3.11 or later. Any other arguments go to the napari-kymograph command.
"""

import ast
import ctypes.util
import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parent
LOWEST = sys.argv[1:2] == ["test-lowest"]
VENV = ROOT / (".venv-lowest" if LOWEST else ".venv")
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

# Their newest releases have no wheels for some systems that older ones serve, and they are hard to build.
COMPILED = (
    "numba",
    "llvmlite",
    "numpy",
    "scipy",
    "h5py",
    "imagecodecs",
    "av",
    "pyqt6",
    "pyqt6-qt6",
    "scikit-image",
    "vispy",
)
WHEELS_ONLY = [option for name in COMPILED for option in ("--only-binary", name)]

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
# pip's settings by the variable that uv reads, and those that have no say in what is installed or from where.
FOR_UV = {
    "index-url": "UV_DEFAULT_INDEX",
    "extra-index-url": "UV_EXTRA_INDEX_URL",
    "find-links": "UV_FIND_LINKS",
    "trusted-host": "UV_INSECURE_HOST",
    "constraint": "UV_CONSTRAINT",
    "cert": "SSL_CERT_FILE",
    "client-cert": "SSL_CLIENT_CERT",
    "proxy": "ALL_PROXY",
}
HARMLESS = {
    *("timeout", "default-timeout", "retries", "cache-dir", "no-cache-dir", "disable-pip-version-check", "config-file"),
    *("root-user-action", "break-system-packages", "require-virtualenv", "progress-bar", "quiet", "no-color"),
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
    requirements = [*project["dependencies"], *project["optional-dependencies"]["video"]]
    return [*(requirement.replace(">=", "==") for requirement in requirements), "napari[pyside6]"]


def uv_environment(pip_config: str) -> dict[str, str] | None:
    """uv reads none of pip's settings, so they are handed over. None if one of them has no counterpart."""
    found: dict[str, dict[str, str]] = {"global": {}, "install": {}, ":env:": {}}  # the later outranks the earlier
    for line in pip_config.splitlines():
        key, _, value = line.partition("=")
        section, _, name = key.partition(".")
        if section in found and name not in HARMLESS:
            found[section][name] = ast.literal_eval(value)
    settings = found["global"] | found["install"] | found[":env:"]
    if not settings.keys() <= FOR_UV.keys():
        return None
    # pip takes the best version from all of its indexes.
    environment = {"UV_INDEX_STRATEGY": "unsafe-best-match"} if "extra-index-url" in settings else {}
    for name, value in settings.items():
        environment[FOR_UV[name]] = ("," if name == "find-links" else " ").join(value.split())
    return environment | dict(os.environ)


def installed_with_uv(packages: list[str]) -> bool:
    """It takes seconds where pip takes minutes."""
    pip = [PYTHON, "-m", "pip"]
    listed = subprocess.run([*pip, "config", "list"], capture_output=True, text=True)
    if listed.returncode or (environment := uv_environment(listed.stdout)) is None:
        return False
    uv = [own] if (own := shutil.which("uv")) else [PYTHON, "-m", "uv"]
    if not own and subprocess.call([*pip, "install", "--quiet", "--disable-pip-version-check", "uv"]):
        return False
    command = [*uv, "pip", "install", "--quiet", "--python", PYTHON, *WHEELS_ONLY, *packages]
    return not subprocess.call(command, cwd=ROOT, env=environment)


def install_project(extra: str) -> None:
    # The installation points to this folder, so it must be made again after a move.
    stamp, source = VENV / f"installed-{extra}", os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()
    wanted = hashlib.sha256(source).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing napari-kymograph in {VENV}, once.", flush=True)
    try:
        subprocess.run([sys.executable, "-m", "venv", VENV], check=True)
        packages = ["--editable", f".[{extra}]", *(lowest_versions() if LOWEST else [])]
        if not installed_with_uv(packages):
            print("Using pip instead of uv. This takes a few minutes.", flush=True)
            subprocess.run(
                [PYTHON, "-m", "pip", "install", "--quiet", "--prefer-binary", *packages], cwd=ROOT, check=True
            )
    except subprocess.CalledProcessError:
        system = f"Python {sys.version_info.major}.{sys.version_info.minor} on {sysconfig.get_platform()}"
        sys.exit(
            "The installation failed. If the lines above speak of a connection, check the network. If they say that "
            f"no version was found or that a build failed, that library has no wheel for {system}: try Python 3.12."
        )
    stamp.write_text(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("napari-kymograph needs Python 3.11 or later.")
    testing = LOWEST or arguments[:1] in (["test"], ["test-quick"])
    docs = arguments[:1] == ["docs"]
    display = bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    install_system_packages(window=testing or (display and not arguments), virtual_screen=testing)
    install_project("test" if LOWEST else "dev" if testing or docs else "qt,video")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # uv leaves bytecode to the first import; each start would redo it
    if testing:
        if not arguments[1:]:  # or each of pytest's workers would compile everything
            subprocess.call([PYTHON, "-m", "napari_kymograph.warm_up"], cwd=ROOT)
        options = arguments[1:] or ["--numprocesses", "logical", "--maxprocesses", "4"]
        options += ["-m", "not slow"] * (arguments[0] == "test-quick")
        return subprocess.call([PYTHON, "-m", "pytest", *options], cwd=ROOT)
    if docs:
        return subprocess.call([PYTHON, "-m", "mkdocs", *(arguments[1:] or ["build", "--strict"])], cwd=ROOT)
    return subprocess.call([PYTHON, "-m", "napari_kymograph", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
