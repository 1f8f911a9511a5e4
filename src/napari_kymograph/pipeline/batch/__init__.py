"""Many movies with one set of settings. One bad movie stops nothing, and a stopped run resumes."""

from .running import run_batch
from .summary import SUMMARY, newest_summary, summary_rows, tally
from .tasks import Handling, Outcome, Task, find_tasks

__all__ = [
    "SUMMARY",
    "Handling",
    "Outcome",
    "Task",
    "find_tasks",
    "newest_summary",
    "run_batch",
    "summary_rows",
    "tally",
]
