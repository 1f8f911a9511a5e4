from .inputs.drawing import Drawing
from .inputs.movie import Movie
from .inputs.search import CurveSearch
from .inputs.settings import Settings
from .io.movies.opening import open_movie
from .io.results.figure import export_figure
from .io.results.folder import load, save
from .io.results.run_json import read_settings
from .measure.finding import find_tracks
from .pipeline.monitor import Monitor
from .pipeline.proposing import find_curves
from .pipeline.reconstruction import reconstruct
from .results.kymograph import Kymograph
from .results.methods import methods_text
from .simulate.microscope import Simulation, simulate_movie
from .simulate.scene import Scene
from .support.errors import InputError
from .support.progress import Cancelled

__all__ = [
    "Cancelled",
    "CurveSearch",
    "Drawing",
    "InputError",
    "Kymograph",
    "Monitor",
    "Movie",
    "Scene",
    "Settings",
    "Simulation",
    "export_figure",
    "find_curves",
    "find_tracks",
    "load",
    "methods_text",
    "open_movie",
    "read_settings",
    "reconstruct",
    "save",
    "simulate_movie",
]
