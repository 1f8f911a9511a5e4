from pathlib import Path

import pytest

from napari_kymograph import InputError
from napari_kymograph.io import locks
from napari_kymograph.io.atomic import write_file, writing_folder


def test_a_second_writer_is_refused_and_leaves_the_first_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_PATIENCE", 0.01)
    with writing_folder(tmp_path, True) as staging:
        (staging / "a.txt").write_text("first")
        with pytest.raises(InputError, match="in use"), writing_folder(tmp_path, True):
            pytest.fail("it was let in")
    assert (tmp_path / "a.txt").read_text() == "first"


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_file_that_windows_holds_open_is_tried_again(tmp_path, monkeypatch, refusals):
    replace, left = Path.replace, iter(range(refusals))

    def as_on_windows(source, target):
        if next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(locks, "_RETRIES", (0, 0, 0))
    if refusals > 3:
        with pytest.raises(InputError, match="Close any program"):
            write_file(tmp_path / "a", b"new")
    else:
        write_file(tmp_path / "a", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new"] * (refusals < 3)
