"""The open study, and what is known of its results."""

from enum import IntEnum

from psygnal import Signal

from ...inputs.study import Member, Study
from ...io.study.study_json import save_study
from ...measure.study.answer import Answer
from ...measure.study.cards import Card
from ...pipeline.study.progress import State, states_of
from ...pipeline.study.reviewing import Readings
from ...support.errors import InputError
from .observable import Observable


class Page(IntEnum):
    MOVIES = 0
    REVIEW = 1
    ANSWER = 2


class OpenStudy:
    changed = Signal()  # the study, or its files

    def __init__(self) -> None:
        self.study: Study | None = None
        self.states: dict[str, State] = {}
        self.readings: Readings = {}
        self.cards = Observable[list[Card]]([])
        self.answer = Observable[Answer | None](None)  # only while it is up to date
        self.edits = 0  # tells work in the background that it has been overtaken
        self.running = Observable(False)
        self.scheduler, self.page = Observable(""), Observable[int](Page.MOVIES)

    @property
    def needed(self) -> Study:
        if self.study is None:
            raise InputError("Open a folder of movies first.")
        return self.study

    def open(self, study: Study) -> None:
        """Nothing is written until something is changed or run."""
        self.cards.value = []
        self.study, self.readings = study, {}
        self.refresh()

    def change(self, study: Study) -> None:
        if study != self.study:
            self.study = save_study(study)
            self.refresh()

    def save(self) -> Study:
        """It also takes in what was changed from elsewhere."""
        before = self.needed
        study = self.study = save_study(before)
        if study != before:
            self.refresh()
        return study

    def refresh(self) -> None:
        self.states = states_of(self.study) if self.study else {}
        self.edits += 1
        self.answer.value = None
        self.changed.emit()

    def at(self, *stages: str) -> list[Member]:
        members = self.study.members if self.study else ()
        return [member for member in members if self.states[member.folder].stage in stages]
