"""The tracks of each result as a Tracks layer on its movie."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Tracks

from ...inputs.movie import Movie
from ...measure.tracks import on_movie
from ...support.compiled import Array
from ...support.errors import InputError
from ..state.results import Result
from .coordinates import placement
from .listing import add_quietly, remove
from .marks import KEY, Helper
from .movie_choice import MovieLayers
from .movies import MovieLayer


class TracksOnMovie:
    def __init__(self, viewer: Any, movies: MovieLayers) -> None:
        self._viewer, self._movies = viewer, movies
        self._layers: dict[Result, Tracks] = {}

    def show(self, results: Sequence[Result]) -> None:
        """Those of all other results are removed."""
        for result in dict.fromkeys([*results, *self._layers]):
            places = [on_movie(result.kymograph, vertices) for vertices in result.kymograph.tracks.values()]
            if result in results and any(len(track) for track in places) and (found := self._movies.find(result)):
                self._draw(result, places, *found)
            else:
                remove(self._viewer, self._layers.pop(result, None))

    def _draw(self, result: Result, places: list[Array], shown: MovieLayer, movie: Movie) -> None:
        if (
            shown.layer.ndim not in (3, 4)
            or "T" not in movie.layout
            or movie.layout["T"].dimension != shown.dimensions[0]
        ):
            raise InputError("napari shows tracks only on a layer with the axes TYX or TZYX. Split its channels.")
        numbers = np.repeat(np.arange(1, len(places) + 1), [len(track) for track in places])
        points = np.concatenate(places)
        data = np.column_stack([numbers, shown.coordinates(movie, points[:, 0], points[:, 1:])])
        if (layer := self._layers.get(result)) is not None and layer in self._viewer.layers:
            layer.data = data
        else:
            name = f"on the movie: {result.title}"
            layer = Tracks(data, name=name, metadata={KEY: Helper()}, tail_width=4, **placement(shown.layer))
            self._layers[result] = add_quietly(self._viewer, layer)
