"""The Study dock: from a folder of movies to a figure that compares conditions."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from qtpy.QtCore import QSize
from qtpy.QtWidgets import QLineEdit, QTabWidget

from ...inputs.study import Shared, Study
from ...measure.study.answer import Answer
from ...pipeline.batch import Outcome, tally
from ...pipeline.study.opening import open_study
from ...pipeline.study.reviewing import report_folder, report_study
from ...pipeline.study.running import run_study, set_aside
from ...pipeline.study.sharing import estimate_shared
from ...support.errors import InputError
from ..shared.activity import Activity
from ..shared.dock import Dock
from ..state.study import Page
from ..widgets.arranging import DOCK_WIDTH, column, row
from ..widgets.binding import listen
from ..widgets.controls import button, tooltip, wait_for
from ..widgets.dialogs import ask_folder, ask_open
from ..worker import Run
from .answer_page import AnswerPage
from .movies_page import MoviesPage
from .review_page import ReviewPage

_WIDEST = 660  # pixels, until the user drags it wider


class StudyDock(Dock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        session, self.activity = self.session, Activity(lines=2, page="how-to/study.md")
        self._state, self._visit, guarded = session.study, session.visit, self.activity.guarded
        self._mine, self._progress = False, ("", 0, 0)  # whether the run is this dock's, and how far it is
        self.folder = QLineEdit(readOnly=True, placeholderText="A folder of movies, with any subfolders")
        about = "Choose a folder of movies, or of a study's results. Open it again to take in new movies."
        self.open_button = button("Open…", about, guarded(self._ask_folder))
        self.movies, self.review, self.answer = (
            page(session, self.activity) for page in (MoviesPage, ReviewPage, AnswerPage)
        )
        self.pages = QTabWidget(documentMode=True)
        for page, title in ((self.movies, "1  Movies"), (self.review, "2  Review"), (self.answer, "3  Answer")):
            self.pages.addTab(page, title)
            page.layout().setContentsMargins(0, 4, 0, 0)
        self.pages.tabBar().setExpanding(True)
        about = "Make the kymographs and find the tracks of all movies that changed."
        self.run_button = button("Run", about, guarded(self.run))
        about = "Run what has changed, then write the tables, the figures and a report."
        self.report_button = button("Make the report", about, guarded(lambda: self.run(self._report)))
        actions = row(self.run_button, self.report_button)
        actions.setStyleSheet("QPushButton { font-weight: bold; padding: 5px }")
        column(row(self.folder, self.open_button, stretch=0), self.pages, actions, self.activity, into=self, margin=4)
        self.setMinimumWidth(DOCK_WIDTH + 20)
        self._connect()
        self._show()

    def sizeHint(self) -> QSize:
        """On a large screen there is room for the movies' paths, two columns of cards and a readable figure."""
        hint = super().sizeHint()
        return hint.expandedTo(QSize(min(self.screen().availableGeometry().width() // 4 + 20, _WIDEST), 0))

    def _connect(self) -> None:
        state, guarded = self._state, self.activity.guarded
        self.pages.setCurrentIndex(state.page.value)
        listen(self, state.page.changed, lambda: self.pages.setCurrentIndex(state.page.value))
        self.pages.currentChanged.connect(lambda page: setattr(state.page, "value", page))
        self.movies.options.out_requested.connect(guarded(self._ask_out))
        self.movies.options.table_requested.connect(guarded(self._ask_table))
        self.activity.changed.connect(self._on_activity)
        self.activity.worker.ticked.connect(self._on_ticked)
        for signal in (state.changed, state.running.changed):
            listen(self, signal, self._show)
        listen(self, self._visit.problem.changed, self._show_problem)

    def _show(self) -> None:
        study, busy = self._state.study, "Working…" * (self.activity.busy or self._state.running.value)
        self.folder.setText(str(study.source) if study else "")
        self.folder.setToolTip(tooltip(f"The results are in {study.out}") if study else "")
        missing = "Waiting for a folder of movies: press Open." * (study is None)
        if study and not self._state.at("to run", "done", "failed"):
            missing = "Waiting for curves: draw some, or tick “Find filaments”."
        wait_for(self.open_button, busy)
        for one in (self.run_button, self.report_button):
            wait_for(one, busy or missing)
        count = len(self._state.at("to run"))
        idle = (
            "Waiting for curves" if study and missing else f"Run {count} movie{'s' * (count > 1)}" if count else "Run"
        )
        _, done, total = self._progress
        self.run_button.setText(f"{done} of {total} done…" if self._mine and total else busy or idle)

    def _show_problem(self) -> None:
        if problem := self._visit.problem.value:
            self.activity.messages.fail(problem)
        else:
            self.activity.messages.clear_error()

    def _on_activity(self) -> None:
        if self._mine and not self.activity.busy:
            self._mine = self._state.running.value = False
            self._state.refresh()
        self._show()

    def _on_ticked(self, run: Run) -> None:
        if self._mine and run.progress != self._progress:
            self._progress = run.progress
            self._state.refresh()

    def open(self, source: Path, out: Path | None = None, show_first: bool = False) -> None:
        def done(opened: tuple[Study, list[str]]) -> None:
            study, notices = opened
            self._visit.leave()
            self._state.open(study)
            self._state.page.value = Page.MOVIES
            if show_first:
                self.movies.go(0)
            advice = "Click one to draw on it, or tick “Find filaments”." if self._state.at("no curve") else ""
            count = len(study.members)
            self.activity.messages.say(f"{count} movie{'s' * (count > 1)}. {advice}", notices)

        self._visit.save()
        self.activity.start(lambda monitor: open_study(source, out, monitor), done, compiled=False)

    def _ask_folder(self) -> None:
        if folder := ask_folder(self, "Choose the folder of movies"):
            self.open(folder)

    def _ask_table(self) -> None:
        if path := ask_open(self, "Open a table of movies and curves", (".csv", ".tsv", ".txt")):
            self.open(path)

    def _ask_out(self) -> None:
        if folder := ask_folder(self, "Choose or create a folder for the results"):
            self.open(self._state.needed.source, folder)

    def _start(self, work: Callable[[Any], Any], done: Callable[[Any], None]) -> None:
        self.activity.start(work, done)
        self._progress = "", 0, 0
        self._mine = self._state.running.value = True

    def run(self, then: Callable[[list[str]], None] | None = None) -> None:
        """`then` gets the run's warnings. With it, nothing is run if nothing has changed."""
        state = self._state
        if state.running.value:
            raise InputError("The study is running already.")
        self._visit.save()
        self.movies.options.read_sizes()
        self.movies.options.read_search()
        study = state.save()
        state.refresh()  # another program may have changed a movie or a curve file
        sought = {one.folder for one in state.at("to run") if state.states[one.folder].curves in ("none", "found")}

        def estimated(shared: Shared) -> None:
            state.change(replace(state.needed, shared=shared))
            self.run(then)

        def done(outcomes: list[Outcome]) -> None:
            warnings = [*set_aside(outcomes), *(study.in_force.doubts if study.in_force else ())]
            if self._visit.on_screen and (member := self._visit.member) and member.folder in sought:
                self._visit.go(member)  # to show what was found
            if then:
                then(set_aside(outcomes))
            else:
                state.page.value = Page.REVIEW
                self.activity.messages.say(tally(outcomes), warnings)

        if study.same_settings and study.shared is None:
            self._start(lambda monitor: estimate_shared(study, monitor), estimated)
        elif then and not state.at("to run"):
            then([])
        else:
            if self._visit.member in state.at("to run"):
                self._visit.show_movie_alone()
            scheduler = state.scheduler.value.strip() or None
            self._start(lambda monitor: run_study(study, monitor, scheduler), done)

    def _report(self, warnings: list[str]) -> None:
        state, study, edits = self._state, self._state.needed, self._state.edits

        def done(answer: Answer) -> None:
            if state.edits != edits:
                raise InputError("The study changed while the report was being made. Make it again.")
            state.answer.value = answer
            state.page.value = Page.ANSWER
            self.activity.messages.say(f"The report is in {report_folder(study)}", warnings)

        self.activity.start(lambda monitor: report_study(study, ("png",), monitor, state.readings), done, False)
