"""The parts that the docks of one viewer share. They last as long as its window, whichever docks are open."""

from typing import Any

from qtpy.QtWidgets import QWidget

from .. import warm_up
from .deferred import DeferredCalls
from .layers.cursor import Cursor
from .layers.curve_choice import CurveLayers
from .layers.curve_tools import CurveTools
from .layers.foreign import ForeignLayers
from .layers.movie_choice import MovieLayers
from .layers.results import ResultLayers
from .layers.tidy_list import TidyList
from .layers.tracks import TrackLayers
from .layers.tracks_on_movie import TracksOnMovie
from .layers.viewer import prepare_viewer, unwrapped
from .recovery import Recovery
from .state.compare import CompareFields
from .state.fits import Fits
from .state.measure import MeasureFields
from .state.movie import OpenMovie
from .state.observable import Observable
from .state.results import Results
from .state.search import SearchFields
from .state.settings import TypedSettings
from .state.simulate import SceneFields
from .state.study import OpenStudy
from .visit import Visit

_SESSIONS: dict[int, "Session"] = {}


class Session:
    @classmethod
    def of(cls, viewer: Any) -> "Session":
        viewer = unwrapped(viewer)
        if (key := id(viewer)) not in _SESSIONS:
            window = viewer.window.main_menu.window()
            _SESSIONS[key] = cls(viewer, window)
            window.destroyed.connect(lambda: _SESSIONS.pop(key, None))
        return _SESSIONS[key]

    def __init__(self, viewer: Any, window: QWidget) -> None:
        warm_up.start()
        prepare_viewer(viewer, window)
        self.viewer, self.deferred = viewer, DeferredCalls(window)

        self.movie, self.settings, self.fits, self.results = OpenMovie(), TypedSettings(), Fits(), Results()
        self.draw_over_time = Observable(False)
        self.compare, self.measure = CompareFields(), MeasureFields(self.results)
        self.study, self.scene = OpenStudy(), SceneFields()

        self.movie_layers = MovieLayers(viewer, self.movie, self.settings)
        self.tidy_list = TidyList(viewer, window, self.deferred)
        self.curve_layers = CurveLayers(viewer, self.movie_layers, self.settings, self.deferred)
        self.search, self.curve_tools = SearchFields(), CurveTools(viewer, self.curve_layers)
        self.track_layers = TrackLayers(viewer, self.deferred)
        self.result_layers = ResultLayers(
            viewer, self.results, self.compare, self.movie_layers, self.track_layers, self.deferred
        )
        self.result_layers.drawn.connect(self.tidy_list.tidy_soon)
        self.curve_layers.listed.connect(self.tidy_list.tidy_soon)
        self.foreign_layers = ForeignLayers(viewer, self.track_layers)
        self.tracks_on_movie = TracksOnMovie(viewer, self.movie_layers)
        self.cursor = Cursor(viewer, self.results, self.result_layers, self.movie_layers, self.deferred)
        self.recovery = Recovery(
            self.movie,
            self.results,
            self.curve_layers,
            self.track_layers,
            self.result_layers,
            self.foreign_layers,
            self.deferred,
        )
        layers = self.curve_layers, self.track_layers, self.result_layers
        self.visit = Visit(viewer, self.study, self.movie, *layers, self.recovery, self.deferred)
