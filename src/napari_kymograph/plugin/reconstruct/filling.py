"""Show a run's kymographs while they fill in."""

import time
from collections import deque
from collections.abc import Callable

from qtpy.QtCore import QObject

from ...pipeline.draft import Draft
from ...pipeline.job import Job
from ...pipeline.reconstruction import Solved
from ...results.kymograph import Kymograph
from ..layers.movies import colour_of
from ..session import Session
from ..state.results import Result
from ..worker import Run, Worker

_REFRESH = 0.4  # s between redraws of a MAP that is filling in


class FillingResults(QObject):
    """Earlier results are hidden meanwhile, and come back if the run is abandoned before any curve is done."""

    def __init__(self, session: Session, worker: Worker) -> None:
        super().__init__(worker)
        self._session, self._layers = session, session.result_layers
        self.job: Job | None = None  # the one that is running
        self._running: list[Result] = []
        self._hidden: list[Result] = []
        self._filling: list[Result] = []  # the last two that were begun
        self._solved = deque[Solved]()
        self._refreshed = 0.0
        worker.ticked.connect(self._on_ticked)
        worker.abandoned.connect(self._on_abandoned)

    def begin(self, job: Job) -> Callable[[Solved], None]:
        """The run calls what this returns for each finished kymograph, from its own thread."""
        self.job, self._solved = job, deque()
        return self._solved.append

    def _take_solved(self) -> None:
        while self._solved:
            solved = self._solved.popleft()
            for result in (one for one in self._running if one.kymograph is solved.kymograph):
                result.finished, result.model, result.draft = True, solved.model, None
                self._layers[result].refresh_map(rescale=True)
            self._layers.redraw()
            self._session.results.changed.emit()

    def finish(self) -> bool:
        """Returns whether an earlier result stays hidden."""
        self._take_solved()
        hidden, self._running, self._hidden, self._filling = self._hidden, [], [], []
        return bool(hidden)

    def _on_ticked(self, progress: Run) -> None:
        self._take_solved()
        if progress.started:
            self._add(progress.started.popleft())
        elif self._running and not progress.shown.is_set() and self._session.deferred.settled:
            progress.shown.set()
        elif self._running and progress.progress[0] == "Solving" and time.monotonic() > self._refreshed + _REFRESH:
            for result in (one for one in self._filling if not one.finished):
                self._layers[result].refresh_map(rescale=True)
            self._refreshed = time.monotonic()

    def _add(self, kymograph: Kymograph) -> None:
        assert self.job is not None
        if not self._running:
            self._hidden = self._layers.visible
            self._layers.set_visible(self._hidden, False)
            self._session.curve_layers.stop_drawing()  # a click on a kymograph should not begin another line
        kymograph.colour = colour_of(self.job.movie, kymograph.channel)
        drafted = (one for one in self._running if isinstance(one.kymograph, Draft))
        result = next((one for one in drafted if one.kymograph.channel == kymograph.channel), None)
        if result is None:
            self._running.append(result := Result.of(kymograph, len(self.job.channels) > 1, False, self.job.movie))
            chosen = self._session.results.ready
            self._layers.add(result)
            if chosen in self._running:  # the user may be at work on it
                self._session.results.choose(chosen)
        else:
            result.draft = result.kymograph.map if result.kymograph.map.shape == kymograph.map.shape else None
            result.kymograph = result.original = kymograph
            self._layers.renew(result)
        self._filling = [*self._filling[-1:], result]

    def _on_abandoned(self) -> None:
        self._take_solved()
        for result in (one for one in self._running if not one.finished):
            self._layers.drop(result)
        if not any(result.finished for result in self._running):
            self._layers.set_visible(self._hidden, True)
        if self._running:
            self._layers.fit_view()
        self._running, self._hidden, self._filling = [], [], []
