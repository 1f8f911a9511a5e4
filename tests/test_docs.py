import re
import shlex
import tomllib
from pathlib import Path

import pytest

from napari_kymograph import load
from napari_kymograph.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.slow
def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for page in PAGES:
        for language, code in re.findall(r"```(console|python)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
            if language == "python":
                exec(code, names)
            else:
                assert all(main(shlex.split(line)[1:]) == 0 for line in code.splitlines())
    assert len(load("result")) == len(load("from-python")) == 1
    assert (tmp_path / "comet.png").exists()


def test_the_readme_s_links_lead_somewhere():
    """The site's build checks those of the manual."""
    links = re.findall(r"\]\(([^)#]+)", PAGES[0].read_text(encoding="utf-8"))
    assert links and [link for link in links if not (ROOT / link).exists()] == []


def test_the_version_is_the_same_everywhere():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert re.search(r"## (.*)", (ROOT / "CHANGELOG.md").read_text(encoding="utf-8"))[1] == version
