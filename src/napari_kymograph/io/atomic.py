"""Writes that happen whole or not at all, and never touch a file that we did not write.

A folder's new content is first written to a hidden folder inside it. One rename then commits that, and its files
move into place. If the process dies after the rename, whoever uses the folder next completes the move, under the
writers' lock. Otherwise a reader takes no lock and changes nothing: it reads again if a save came between.
"""

import errno
import json
import math
import os
import re
import shutil
import sys
import time
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from ..support.errors import InputError
from .locks import PATIENCE, InUse, lock_file, locked, move

Read = TypeVar("Read")

INVENTORY = ".kymograph-files.json"
_CHECKSUMS = ".kymograph-sums.json"
_STAGING, _COMMITTED = ".kymograph-w", ".kymograph-complete"  # short, since Windows allows a path 260 characters
# Content that no other kind may replace, by the file that marks it.
_KINDS = {"scene.json": "a simulated movie", "run.json": "a result"}
_PROBE, _EARLIER = ".kymograph-p", "earlier "
_ROOM_IN_PATH = 100  # characters, for a staging folder, a curve's folder and a file
_FILE_SYSTEM_KEY = r"SYSTEM\CurrentControlSet\Control\FileSystem"
_POLL = 0.01  # s
_RESERVED = re.compile(r"(con|prn|aux|nul|com[0-9]|lpt[0-9])(\..*)?", re.IGNORECASE)  # on Windows


def safe_names(names: Iterable[str], reserved: Iterable[str] = ()) -> list[str]:
    """Distinct folder names that are valid on any system and cannot point elsewhere."""
    result: list[str] = []
    taken = {name.casefold() for name in reserved}
    for name in names:
        stem = re.sub(r"[^\w .,()+=@#-]", "_", name).strip(" .")[:60].strip(" .") or "unnamed"
        stem = f"_{stem}" if _RESERVED.fullmatch(stem) else stem
        candidate, number = stem, 1
        while candidate.casefold() in taken:
            candidate = f"{stem} ({(number := number + 1)})"
        taken.add(candidate.casefold())
        result.append(candidate)
    return result


def is_safe_name(name: str) -> bool:
    """Whether `safe_names` could have given it. A name from a file that was edited may point anywhere."""
    return safe_names([name[:60].rstrip(" .")]) == [name[:60].rstrip(" .")] and not re.search(r"[/\\:]", name)


def _cannot_write(path: Path, error: OSError) -> InputError:
    remedy = "Free some space"
    if isinstance(error, PermissionError) or error.errno == errno.EROFS:
        remedy = "Close any program that has it open, check that you may write there"
    return InputError(f"Cannot write {path}: {error.strerror or error}. {remedy}, or choose another place.")


def make_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Choose another place.") from None
    return folder


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def writing_file(path: Path) -> Iterator[Path]:
    """Yield a place to write to, which becomes the file once the block ends without error."""
    partial = path.with_name(f".{uuid.uuid4().hex[:8]}.part")
    try:
        yield partial
        _flush(partial)
        move(partial, path)
    except OSError as error:
        raise _cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_file(path: Path, content: bytes) -> None:
    with writing_file(path) as partial:
        partial.write_bytes(content)


def our_files(folder: Path) -> list[Path]:
    """What we wrote in a folder, relative to it. The list may have been edited, so nothing outside counts."""
    try:
        names = [Path(name) for name in json.loads((folder / INVENTORY).read_text(encoding="utf-8"))]
        return [name for name in names if folder.resolve() in (folder / name).resolve().parents]
    except (FileNotFoundError, NotADirectoryError):
        return []
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot read {folder / INVENTORY}, which lists the files of that result: {error}. "
            "Nothing was changed. Check that you may read it, or choose another folder."
        ) from None


def _longest_path() -> float:
    if sys.platform == "win32":
        import winreg

        with suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, _FILE_SYSTEM_KEY) as key:
            if winreg.QueryValueEx(key, "LongPathsEnabled")[0]:
                return math.inf
        return 259
    return math.inf


def check_writable(folder: Path) -> None:
    """Refuse early if nothing can be made there. Only trying tells: permissions mislead on network drives."""
    if (excess := len(str(folder.absolute())) + _ROOM_IN_PATH - _longest_path()) > 0:
        raise InputError(
            f"The path {folder} leaves too little room for a result's files, since Windows allows 260 characters. "
            f"Choose a place whose path is {excess} shorter."
        )
    try:
        existing = next((one for one in (folder, *folder.absolute().parents) if one.exists()), folder)
        (probe := existing / f"{_PROBE}{uuid.uuid4().hex[:6]}").mkdir()
        probe.rmdir()
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror or error}. Choose a folder that you may write to."
        ) from None


def check_free(folder: Path, overwrite: bool) -> None:
    """Refuse early, before any work is done."""
    if os.path.isfile(folder):  # noqa: PTH113 - unlike a Path's, it does not raise in a folder that is closed to us
        raise InputError(f"{folder} is a file. Name a folder for the result.")
    check_writable(folder)
    complete_pending(folder)
    _refuse_to_replace(folder, overwrite)


def _refuse_to_replace(folder: Path, overwrite: bool) -> None:
    if (our_files(folder) or (folder / "run.json").exists()) and not overwrite:
        raise InputError(f"{folder} already holds a result. Choose another folder, or replace it with --overwrite.")


@contextmanager
def writing_folder(
    folder: Path, overwrite: bool, precious: Callable[[Path], list[Path]] | None = None
) -> Iterator[Path]:
    """Yield an empty folder, whose files replace our earlier ones once the block ends without error.

    Earlier files that somebody edited are first copied to a subfolder. So are those that `precious` names, given
    the new content.
    """
    check_free(folder, overwrite)
    existed = folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder, "files"):
            _move_into_place(folder)
            _refuse_to_replace(folder, overwrite)  # another run may have saved there while we waited
            with _staged(folder, precious) as staging:
                yield staging
    except OSError as error:
        raise _cannot_write(folder, error) from None
    finally:
        if not existed:
            _remove_if_unused(folder)


def _remove_if_unused(folder: Path) -> None:
    """A first write that failed leaves no folder behind, unless another run has begun to write there."""
    with suppress(OSError, InputError):
        if set(folder.iterdir()) <= {lock := lock_file(folder, "files")}:
            with locked(folder, "files", wait=False), suppress(OSError):  # Windows deletes it on release
                lock.unlink()
            folder.rmdir()


@contextmanager
def _staged(folder: Path, precious: Callable[[Path], list[Path]] | None) -> Iterator[Path]:
    staging = folder / f"{_STAGING}{uuid.uuid4().hex[:6]}"
    try:
        for abandoned in folder.glob(f"{_STAGING}*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        staging.mkdir()
        yield staging
        names, ours = [name for name in _files_in(staging) if name.name != _CHECKSUMS], set(our_files(folder))
        _refuse_other_kind(folder, ours, names)
        for name in names:
            blocked = any((folder / parent).is_file() for parent in name.parents)
            if blocked or ((folder / name).exists() and not _is_among(folder, name, ours)):
                raise InputError(f"{folder / name} was not written by us, so it is kept. Choose another folder.")
        _keep(folder, {*_edited(folder), *(precious(staging) if precious else ())})
        sums = {name.as_posix(): _checksum(staging / name) for name in names}
        (staging / _CHECKSUMS).write_text(json.dumps(sums), encoding="utf-8")
        names.append(Path(_CHECKSUMS))
        (staging / INVENTORY).write_text(json.dumps([name.as_posix() for name in names]), encoding="utf-8")
        for name in (*names, Path(INVENTORY)):
            _flush(staging / name)
        move(staging, folder / _COMMITTED)
        _move_into_place(folder)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _is_among(folder: Path, name: Path, ours: set[Path]) -> bool:
    """A disk that ignores case has one file for "axon" and "Axon"."""
    alike = (folder / one for one in ours if str(one).casefold() == str(name).casefold())
    return name in ours or any(one.exists() and one.samefile(folder / name) for one in alike)


def check_kind(folder: Path, mark: str) -> None:
    """Refuse early, if content with this file would replace another kind."""
    _refuse_other_kind(folder, set(our_files(folder)), [Path(mark)])


def _refuse_other_kind(folder: Path, ours: set[Path], names: list[Path]) -> None:
    for mark, kind in _KINDS.items():
        if any(name.name == mark for name in ours) and not any(name.name == mark for name in names):
            raise InputError(f"{folder} holds {kind}, which this would replace, so it is kept. Choose another folder.")


def _checksum(path: Path) -> int:
    total = 0
    with path.open("rb") as file:
        while block := file.read(2**20):
            total = zlib.crc32(block, total)
    return total


def _edited(folder: Path) -> list[Path]:
    present = [name for name in our_files(folder) if (folder / name).is_file() and not name.name.startswith(".")]
    try:
        sums = dict(json.loads((folder / _CHECKSUMS).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):  # format version 1 has only the dates to go by
        written = (folder / INVENTORY).stat().st_mtime if present else 0
        return [name for name in present if (folder / name).stat().st_mtime > written + 2]
    return [name for name in present if sums.get(name.as_posix()) != _checksum(folder / name)]


def _keep(folder: Path, names: set[Path]) -> None:
    if not names:
        return
    stamp = f"{_EARLIER}{time.strftime('%y%m%d-%H%M%S')}"
    target = folder / safe_names([stamp], (path.name for path in kept_in(folder)))[0]
    for name in names:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(folder / name, target / name)
        _flush(target / name)


def kept_in(folder: Path) -> list[Path]:
    """The subfolders with earlier work that was saved from being replaced."""
    return sorted(folder.glob(f"{_EARLIER}[0-9]*"))


def complete_pending(folder: Path) -> None:
    """Wait for a save whose files are moving into place, or complete one whose process has died."""
    deadline = time.monotonic() + PATIENCE
    while (folder / _COMMITTED).is_dir():
        overdue = time.monotonic() > deadline
        try:
            with locked(folder, "files", wait=False) as held:
                if held or overdue:  # on a drive without locks, only time tells that the writer is gone
                    _move_into_place(folder)
                    return
        except InUse:
            if overdue:
                raise
        time.sleep(_POLL)


def read_between_saves(folder: Path, read: Callable[[], Read]) -> Read:
    """What `read` gives while no save changes the folder, so that it never mixes the files of two results."""
    places = folder, folder.absolute().parent  # one of several kymographs is saved with its siblings
    deadline = time.monotonic() + PATIENCE
    while True:
        for place in places:
            complete_pending(place)
        before = _last_saves(places)
        try:
            found = read()
        except (InputError, OSError):
            if before and before == _last_saves(places):
                raise
        else:
            if before and before == _last_saves(places):
                return found
        if time.monotonic() > deadline:
            raise InUse(f"{folder} keeps being saved by another run or window. Wait until that is done.")


def _last_saves(folders: Iterable[Path]) -> list[tuple[int, int] | None]:
    """A stamp for each folder that changes with every save. The list is empty while files are moving."""
    stamps: list[tuple[int, int] | None] = []
    for folder in folders:
        if (folder / _COMMITTED).is_dir():
            return []
        try:
            status = (folder / INVENTORY).stat()
            stamps.append((status.st_ino, status.st_mtime_ns))
        except OSError:
            stamps.append(None)
    return stamps


def _move_into_place(folder: Path) -> None:
    """Only under the lock. The inventory moves last, so this can be repeated after an interruption at any point."""
    if not (committed := folder / _COMMITTED).is_dir():
        return
    try:
        if new := set(our_files(committed)):
            for name in set(our_files(folder)) - new:
                (folder / name).unlink(missing_ok=True)
                if name.parent.name:
                    with suppress(OSError):
                        (folder / name.parent).rmdir()
        for name in sorted(_files_in(committed), key=lambda name: name.name == INVENTORY):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            move(committed / name, folder / name)
        shutil.rmtree(committed)
    except OSError as error:
        raise InputError(
            f"The new result waits in {committed}, but cannot be moved into place: {error}. "
            "Close any program that has the old files open, then open or save the folder again."
        ) from None


def _files_in(folder: Path) -> list[Path]:
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
