"""study.json: all that the user decided about a study."""

import json
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from ...inputs.merging import merged
from ...inputs.study import Study
from ...support.errors import InputError
from ..atomic import is_safe_name, make_folder, write_file
from ..locks import locked
from ..text import read_json
from .marks import read_marks, write_marks

STUDY_FILE = "study.json"
FORMAT_VERSION = 2  # it added settings, and each movie's event
_STUDY = TypeAdapter(Study)


def save_study(study: Study) -> Study:
    """Go on with the study that it returns, which has any changes that others saved meanwhile."""
    with locked(make_folder(study.out), "study"):
        if (theirs := load_study(study.out)) and theirs != study.as_stored:
            study = merged(study.as_stored, study, theirs)
        _write(study)
    return _as_stored(study)


def _as_stored(study: Study) -> Study:
    return replace(study, as_stored=replace(study, as_stored=None))


def _write(study: Study) -> None:
    """The movies are named from where the file lies, so that both can be moved together."""
    source = study.source
    with suppress(ValueError):  # on another drive
        source = Path(os.path.relpath(source, study.out))
    stored = _STUDY.dump_python(study, mode="json", exclude={"out", "source", "marks", "as_stored"})
    content = {"format_version": FORMAT_VERSION, "source": source.as_posix(), **stored}
    write_file(study.out / STUDY_FILE, json.dumps(content, indent=1).encode() + b"\n")
    write_marks(study.out, study.marks)


def load_study(out: Path) -> Study | None:
    if not (path := out / STUDY_FILE).exists():
        return None
    remedy = "Correct it, or move it away to start afresh; the curves and results stay."
    stored = read_json(path, remedy)
    if "members" not in stored:
        raise InputError(f"{path} was not written by us, so it is kept. Choose another folder for the results.")
    if (version := stored.pop("format_version", None)) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {version!r:.20}, which this release cannot read. Update napari-kymograph."
        )
    try:
        source = Path(os.path.normpath(out / str(stored["source"])))
        study = _STUDY.validate_python(stored | {"source": source, "out": out, "marks": read_marks(out)})
        study.used_settings  # noqa: B018 - it checks the shared values
    except ValidationError as error:
        problem = error.errors()[0]
        what = "this name is unknown" if problem["type"] == "unexpected_keyword_argument" else problem["msg"]
        raise InputError(f"{path}, at {'.'.join(map(str, problem['loc']))}: {what}. {remedy}") from None
    except (KeyError, InputError) as error:
        raise InputError(f"{path} is incomplete or was edited ({error}). {remedy}") from None
    folders = [member.folder for member in (*study.members, *study.absent)]
    if not all(map(is_safe_name, folders)) or len({folder.casefold() for folder in folders}) < len(folders):
        raise InputError(f"In {path}, each movie's folder must be a plain name of its own. {remedy}")
    return _as_stored(study)
