import re
import shlex
from pathlib import Path

import pytest

from napari_kymograph import load
from napari_kymograph.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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


def test_links_lead_somewhere():
    for page in PAGES:
        for target, heading in re.findall(r"\]\(([^)#]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            headings = path.read_text(encoding="utf-8").lower().replace("'", "") if heading else ""
            assert not heading or f"# {heading.replace('-', ' ')}\n" in headings
