import errno
from pathlib import Path

import pytest

from napari_kymograph import InputError
from napari_kymograph.io import atomic, locks
from napari_kymograph.io.atomic import write_file, writing_folder


def test_a_second_writer_is_refused_and_leaves_the_first_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "PATIENCE", 0.01)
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


def test_a_lock_that_cannot_be_opened_stops_the_writer(tmp_path, monkeypatch):
    def refused(*_, **__):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(locks.FileLock, "acquire", refused)
    with pytest.raises(InputError, match="Cannot lock"), writing_folder(tmp_path, True):
        pytest.fail("it was let in")


def test_a_reader_leaves_a_save_that_is_moving_to_its_writer(tmp_path, monkeypatch):
    with writing_folder(tmp_path, True) as staging:
        (staging / "a.txt").write_text("old")
    (moving := tmp_path / ".kymograph-complete").mkdir()
    (moving / "a.txt").write_text("new")
    monkeypatch.setattr(atomic, "PATIENCE", 0.02)
    with locks.locked(tmp_path, "files"), pytest.raises(InputError, match="in use"):
        atomic.complete_pending(tmp_path)
    assert (tmp_path / "a.txt").read_text() == "old"
    atomic.complete_pending(tmp_path)
    assert (tmp_path / "a.txt").read_text() == "new"


def test_a_read_is_repeated_if_a_save_came_between(tmp_path):
    def save(text):
        with writing_folder(tmp_path, True) as staging:
            for name in "ab":
                (staging / name).write_text(text)

    def read():
        if (first := (tmp_path / "a").read_text()) == "old":
            save("new")
        return first, (tmp_path / "b").read_text()

    save("old")
    assert atomic.read_between_saves(tmp_path, read) == ("new", "new")


def test_an_unreadable_inventory_is_not_an_empty_one(tmp_path):
    (tmp_path / atomic.INVENTORY).write_text('["a.txt", "b')
    with pytest.raises(InputError, match="Nothing was changed"), writing_folder(tmp_path, True):
        pytest.fail("it was let in")
