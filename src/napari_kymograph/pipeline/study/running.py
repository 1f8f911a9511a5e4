"""Run a study: whatever changed since the last time."""

from ...inputs.study import Study
from ...io.atomic import make_folder
from ...io.locks import locked
from ...support.errors import InputError
from ..batch.running import run_in_place
from ..batch.tasks import Handling, Outcome
from ..monitor import Monitor
from .curves import task_of
from .progress import read_memo, states_of, write_memo


def run_study(study: Study, monitor: Monitor, scheduler: str | None = None) -> list[Outcome]:
    """Movies that are excluded or have no curve are passed over. Shared settings must have been estimated."""
    assert study.shared or not study.same_settings
    states, memo = states_of(study), read_memo(study)
    members = [member for member in study.members if states[member.folder].stage not in ("excluded", "no curve")]
    if not members:
        raise InputError("No movie has a curve. Draw some, or let filaments be found (--find-curves).")

    def note(outcome: Outcome) -> None:
        memo[outcome.task.folder] = states[outcome.task.folder].inputs, outcome.error
        write_memo(study, memo)

    handling = Handling(search=study.search if study.find_curves else None, preview=False, carry_tracks=True)
    tasks = [task_of(study, member) for member in members]
    with locked(make_folder(study.out), "run", wait=False):
        return run_in_place(tasks, study.used_settings, study.out, True, monitor, scheduler, handling, note)


def set_aside(outcomes: list[Outcome]) -> list[str]:
    """A warning for each movie whose corrections no longer count."""
    return [
        f"The kymographs of {one.task.source}{one.task.at_position} changed, so its tracks were found anew. Those "
        f"that you corrected are kept in an “earlier” folder in “{one.task.folder}”."
        for one in outcomes
        if one.set_aside
    ]
