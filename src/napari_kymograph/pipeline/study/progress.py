"""Which movies are done, without opening them. It is only a memo: a run checks each result against its movie."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from ...inputs.references import reference_of
from ...inputs.study import WHOLE_MOVIE, Member, Study
from ...io.atomic import write_file
from ...io.text import read_json
from ...measure.study.cards import CurveOrigin
from ...support.errors import InputError
from .curves import curves_of

Stage = Literal["excluded", "no curve", "to run", "done", "failed"]
_MEMO = ".study-progress.json"


@dataclass(frozen=True)
class State:
    stage: Stage
    curves: CurveOrigin
    inputs: str  # a digest of what a run would start from
    error: str = ""


def states_of(study: Study) -> dict[str, State]:
    """By each member's folder."""
    memo, unestimated = read_memo(study), study.same_settings and study.shared is None
    settings = study.used_settings.model_dump_json(exclude_defaults=True)
    states = {}
    for member in study.members:
        origin, inputs = _inputs(study, member, settings)
        ran, error = memo.get(member.folder, ("", ""))
        stage: Stage
        if member.reason_against(WHOLE_MOVIE):
            stage = "excluded"
        elif origin == "removed" or (origin == "none" and not study.find_curves):
            stage = "no curve"
        elif ran != inputs or unestimated or not (error or (study.out / member.folder).is_dir()):
            stage = "to run"
        else:
            stage = "failed" if error else "done"
        states[member.folder] = State(stage, origin, inputs, error * (stage == "failed"))
    return states


def _inputs(study: Study, member: Member, settings: str) -> tuple[CurveOrigin, str]:
    origin, files = curves_of(study, member)
    digest = hashlib.sha256(settings.encode())
    digest.update(member.event.text.encode())
    if origin in ("found", "none"):
        digest.update(reference.source.encode() if (reference := reference_of(study, member)) else b"")
        digest.update(study.search.model_dump_json(exclude_defaults=True).encode())
    with suppress(OSError):
        movie = study.path(member.source).stat()  # a folder's changes when a frame is added or removed
        digest.update(f"{movie.st_size} {movie.st_mtime_ns}".encode())
        for path in () if origin == "found" else files:
            digest.update(path.read_bytes())
    return origin, digest.hexdigest()[:24]


def read_memo(study: Study) -> dict[str, tuple[str, str]]:
    """For each folder, the inputs that it last ran with, and the error if it failed."""
    with suppress(InputError, TypeError, ValueError):
        return {folder: (str(ran), str(error)) for folder, (ran, error) in read_json(study.out / _MEMO).items()}
    return {}


def write_memo(study: Study, memo: dict[str, tuple[str, str]]) -> None:
    write_file(study.out / _MEMO, json.dumps(memo).encode())
