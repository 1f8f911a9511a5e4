"""Writes that happen whole or not at all, and never touch a file that we did not write.

A folder's new content is first written to a hidden folder inside it. One rename then commits that, and its files
move into place. If the process dies after the rename, whoever uses the folder next completes the move.
"""

import json
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..support.errors import InputError

INVENTORY = ".kymograph-files.json"
_STAGING, _COMMITTED = ".kymograph-writing-", ".kymograph-complete"
_RESERVED = re.compile(r"(con|prn|aux|nul|com[0-9]|lpt[0-9])(\..*)?", re.IGNORECASE)  # on Windows


def safe_names(names: Iterable[str]) -> list[str]:
    """Distinct folder names that are valid on any system and cannot point elsewhere."""
    result: list[str] = []
    taken = set()
    for name in names:
        stem = re.sub(r"[^\w .,()+=@#-]", "_", name).strip(" .")[:60].strip(" .") or "unnamed"
        stem = f"_{stem}" if _RESERVED.fullmatch(stem) else stem
        candidate, number = stem, 1
        while candidate.casefold() in taken:
            candidate = f"{stem} ({(number := number + 1)})"
        taken.add(candidate.casefold())
        result.append(candidate)
    return result


def _cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(f"Cannot write {path}: {error.strerror or error}. Free some space, or choose another place.")


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def write_file(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(content)
        _flush(partial)
        partial.replace(path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise _cannot_write(path, error) from None


def our_files(folder: Path) -> list[Path]:
    """What we wrote in a folder, relative to it. The list may have been edited, so nothing outside counts."""
    try:
        names = [Path(name) for name in json.loads((folder / INVENTORY).read_text(encoding="utf-8"))]
        return [name for name in names if folder.resolve() in (folder / name).resolve().parents]
    except (OSError, ValueError, TypeError):
        return []


def check_free(folder: Path, overwrite: bool) -> None:
    """Refuse early, before any work is done."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the result.")
    complete_pending(folder)
    if not overwrite and (our_files(folder) or (folder / "run.json").exists()):
        raise InputError(f"{folder} already holds a result. Choose another folder, or replace it with --overwrite.")


@contextmanager
def writing_folder(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Yield an empty folder, whose files replace our earlier ones once the block ends without error."""
    check_free(folder, overwrite)
    staging, existed = folder / f"{_STAGING}{uuid.uuid4().hex}", folder.exists()
    try:
        for abandoned in folder.glob(f"{_STAGING}*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        staging.mkdir(parents=True)
        yield staging
        names, ours = _files_in(staging), set(our_files(folder))
        for name in names:
            blocked = any((folder / parent).is_file() for parent in name.parents)
            if blocked or ((folder / name).exists() and name not in ours):
                raise InputError(f"{folder / name} was not written by us, so it is kept. Choose another folder.")
        (staging / INVENTORY).write_text(json.dumps([name.as_posix() for name in names]), encoding="utf-8")
        for name in (*names, Path(INVENTORY)):
            _flush(staging / name)
        staging.rename(folder / _COMMITTED)
        complete_pending(folder)
    except OSError as error:
        raise _cannot_write(folder, error) from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        if not existed:
            with suppress(OSError):
                folder.rmdir()  # only if nothing arrived


def complete_pending(folder: Path) -> None:
    committed = folder / _COMMITTED
    if not committed.is_dir():
        return
    try:
        if (committed / INVENTORY).exists():
            for name in set(our_files(folder)) - set(our_files(committed)):
                (folder / name).unlink(missing_ok=True)
                if name.parent.name:
                    with suppress(OSError):
                        (folder / name.parent).rmdir()
            for name in sorted(_files_in(committed), key=lambda name: name.name == INVENTORY):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (committed / name).replace(folder / name)
        shutil.rmtree(committed)
    except OSError as error:
        raise InputError(
            f"The new result waits in {committed}, but cannot be moved into place: {error}. "
            "Close any program that has the old files open, then open or save the folder again."
        ) from None


def _files_in(folder: Path) -> list[Path]:
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
