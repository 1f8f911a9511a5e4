import importlib.util
from pathlib import Path
from types import SimpleNamespace

import pytest


@pytest.fixture
def run():
    spec = importlib.util.spec_from_file_location("run", Path(__file__).parents[1] / "run.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    module.os = SimpleNamespace(environ={"SSL_CERT_FILE": "mine.pem"})
    return module


def test_uv_gets_the_index_settings_of_pip(run):
    listed = [
        ":env:.index-url='https://near.example/simple'",
        "global.index-url='https://far.example/simple'",
        "global.cert='theirs.pem'",
        "global.timeout='5'",
        r"install.find-links='\n/a\n/b'",
        "download.no-binary=':all:'",
    ]
    assert run.uv_environment("\n".join(listed)) == {
        "UV_DEFAULT_INDEX": "https://near.example/simple",
        "UV_FIND_LINKS": "/a,/b",
        "SSL_CERT_FILE": "mine.pem",
    }


def test_a_setting_that_uv_would_ignore_leaves_it_to_pip(run):
    assert run.uv_environment("global.no-index='true'") is None


def test_a_checkout_that_was_renamed_is_installed_again(run, tmp_path):
    installs = []
    run.os.fsencode, run.installed_with_uv = bytes, lambda packages: installs.append(run.ROOT.name) or True
    run.subprocess = SimpleNamespace(run=lambda *_, **__: run.VENV.mkdir(exist_ok=True))
    (place := tmp_path / "first").mkdir()
    (place / "pyproject.toml").write_text("")
    for name in ("first", "first", "renamed"):
        run.ROOT = place = place.rename(tmp_path / name)
        run.VENV = place / ".venv"
        run.install_project("qt")
    assert installs == ["first", "renamed"]
