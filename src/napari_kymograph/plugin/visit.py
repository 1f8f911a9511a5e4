"""The study's movie that is on screen. Its curves and tracks are saved as they change, whichever dock is open."""

from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..inputs.drawing import Drawing
from ..inputs.settings import Settings
from ..inputs.study import WHOLE_MOVIE, Member
from ..io.movies.opening import open_movie
from ..io.recovery import curves_text, tracks_text
from ..io.results.folder import load, save_in_place
from ..pipeline.study.curves import read_drawings, save_drawings
from ..pipeline.study.reviewing import Version, version_of
from ..results.kymograph import Kymograph
from ..support.errors import InputError
from .deferred import DeferredCalls
from .layers.curve_choice import CurveLayers
from .layers.results import ResultLayers
from .layers.tracks import TrackLayers
from .layers.visiting import holds_lines, remove_sketches, show_with_results
from .recovery import Recovery
from .state.movie import KnownMovie, OpenMovie
from .state.observable import Observable
from .state.results import Result, snapshot
from .state.study import OpenStudy


@dataclass
class _Curves:
    content: str  # of the movie
    saved: str
    sketches: list[Any]  # whose curves are the study's
    edited: bool = False


@dataclass
class _Tracks:
    folder: Path
    version: Version
    kymographs: list[Kymograph]  # all of the folder, although one curve's are shown
    settings: list[Settings]  # as loaded; the Measure dock writes its own threshold into those on screen
    saved: list[str] = field(default_factory=list)
    shown: list[Result] = field(default_factory=list)

    def texts(self) -> list[str]:
        return [tracks_text(one.tracks, one.found) for one in self.kymographs]


class Visit:
    def __init__(
        self,
        viewer: Any,
        study: OpenStudy,
        movie: OpenMovie,
        curves: CurveLayers,
        tracks: TrackLayers,
        results: ResultLayers,
        recovery: Recovery,
        deferred: DeferredCalls,
    ) -> None:
        self._viewer, self._study, self._movie, self._layers = viewer, study, movie, curves
        self._results, self._recovery, self._later = results, recovery, deferred.later
        self.folder = Observable("")  # the member's
        self.problem = Observable("")  # why something could not be read or saved
        self._curves: _Curves | None = None
        self._tracks: _Tracks | None = None
        self._writer, self._writing = ThreadPoolExecutor(1), list[Future[None]]()
        for signal in (curves.changed, tracks.changed):
            signal.connect(self._save_soon)

    @property
    def member(self) -> Member | None:
        return self._study.study.member(self.folder.value) if self._study.study else None

    @property
    def on_screen(self) -> bool:
        """Not if another movie was opened since."""
        return bool(self._curves and self._movie.known and self._movie.known.content == self._curves.content)

    def passes_over(self, result: Result) -> bool:
        """Whether it is of the study's movie, but not the study's own, so that corrections to it do not count."""
        own, known = self._tracks and result in self._tracks.shown, self._movie.known
        return bool(self.on_screen and not own and known and known.as_used_by(result.original))

    def go(self, member: Member, curve: str = WHOLE_MOVIE, with_results: bool = False) -> None:
        self.leave()
        study, drawings = self._study.needed, list[Drawing]()
        self.folder.value = member.folder  # even if it cannot be read, so that Next passes it
        known = KnownMovie(open_movie(study.path(member.source), member.position))
        try:
            drawings = read_drawings(study, member, lambda: known.movie.arranged(study.settings))
        except InputError as error:
            self.problem.value = str(error)
        being_made = self._study.running.value and self._study.states[member.folder].stage != "done"
        folder, shown = study.out / member.folder, list[Kymograph]()
        if with_results and not being_made and (version := version_of(folder)):
            kymographs = load(folder)
            self._tracks = _Tracks(folder, version, kymographs, [one.settings for one in kymographs])
            self._tracks.saved = self._tracks.texts()
            shown = [one for one in kymographs if curve in (one.name, WHOLE_MOVIE)]
        settings = study.settings.replace(position=member.position, find=None)
        results = show_with_results(self._viewer, known, drawings, settings, shown)
        if self._tracks:
            self._tracks.shown = results
        with suppress(InputError):
            drawings = self._layers.everything()
        self._curves = _Curves(known.content, curves_text(drawings), [self._layers.sketch])

    def leave(self) -> None:
        self.save()
        self._put_results_away()
        curves, self._curves, self.folder.value, self.problem.value = self._curves, None, "", ""
        if curves:
            remove_sketches(self._viewer, [sketch for sketch in curves.sketches if sketch])

    def show_movie_alone(self) -> None:
        """Before its result is made again."""
        if self._tracks and self.on_screen and (member := self.member):
            with suppress(InputError):  # the run will say what is wrong with it
                self.go(member)
        self._put_results_away()

    def _put_results_away(self) -> None:
        tracks, self._tracks = self._tracks, None
        for result in tracks.shown if tracks else ():
            self._results.drop(result)

    def save(self) -> None:
        """Everything, before this returns. A line that is being drawn ends where it is."""
        if self.on_screen:
            self._layers.stop_drawing()
            if (sketch := self._layers.sketch) and sketch.unread:
                sketch.read(tracking=False)
            self._layers.drawing = False
        self._save_curves()
        self._finish_writing()
        self._save_tracks()
        self._finish_writing()

    def _save_soon(self) -> None:
        if self._curves:
            self._later(self._save_meanwhile)

    def _save_meanwhile(self) -> None:
        try:
            if all(write.done() for write in self._writing):
                self._finish_writing()
                self._save_curves()
                self._save_tracks()
        except InputError as error:
            self.problem.value = f"Your last change is not saved. {error}"
        if self._writing:
            self._save_soon()

    def _save_curves(self) -> None:
        curves, layers, member = self._curves, self._layers, self.member
        if not (curves and member and self.on_screen and holds_lines(layers.layer)) or layers.drawing:
            return
        if layers.sketch and layers.sketch.origin != curves.content:
            return
        drawings = layers.everything()
        # A new, empty layer does not mean that the curves were deleted.
        if not drawings and not (layers.sketch and layers.sketch in curves.sketches[-1:]):
            return
        if (text := curves_text(drawings)) != curves.saved:
            study = self._study.save()
            member = study.member(member.folder) or member
            save_drawings(study, member, drawings, keep_earlier=not curves.edited)
            curves.saved, curves.edited, self.problem.value = text, True, ""
            curves.sketches.append(layers.sketch)
            self._recovery.exported(drawings)
            # A later curve may get a deleted one's name, and must not inherit its exclusion.
            names = {WHOLE_MOVIE, *(drawing.name for drawing in drawings)}
            excluded = {name: why for name, why in member.excluded.items() if name in names}
            self._study.change(study.with_members([replace(member, excluded=excluded)]))
            self._study.refresh()

    def _save_tracks(self) -> None:
        if (tracks := self._tracks) is None or (texts := tracks.texts()) == tracks.saved:
            return
        copies = [
            replace(snapshot(one), settings=settings)
            for one, settings in zip(tracks.kymographs, tracks.settings, strict=True)
        ]

        def write() -> None:
            if version_of(tracks.folder) != tracks.version:
                self._tracks = None  # its layers stay, so that the work can be saved elsewhere
                raise InputError(
                    f"The result in {tracks.folder} was replaced meanwhile. To keep the tracks on screen, use Save… "
                    "in Reconstruct."
                )
            save_in_place(copies, tracks.folder, None)
            tracks.version, tracks.saved = version_of(tracks.folder), texts

        self._writing.append(self._writer.submit(write))

    def _finish_writing(self) -> None:
        if self._writing:
            self._writing.pop().result()
            self.problem.value = ""
            if self._tracks and self._tracks.texts() == self._tracks.saved:
                self._recovery.saved({result: result.kymograph for result in self._tracks.shown})
            self._study.refresh()
