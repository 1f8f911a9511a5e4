"""The tracks of each result as a Tracks layer on its movie."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Tracks

from ...inputs.movie import Movie
from ...measure.tracks import per_row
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
        self._places: dict[Result, dict[bytes, Array]] = {}

    def show(self, results: Sequence[Result]) -> None:
        """Those of all other results are removed."""
        for result in dict.fromkeys([*results, *self._layers]):
            found = self._movies.find(result) if result in results and result.kymograph.tracks else None
            if found and any(map(len, places := self._placed(result))):
                self._draw(result, places, *found)
            else:
                self._places.pop(result, None)
                remove(self._viewer, self._layers.pop(result, None))

    def _placed(self, result: Result) -> list[Array]:
        """Rows of (frame, z, y, x). Evaluating a curve is slow, so it is done once a row, and for new tracks only."""
        kymograph, known = result.kymograph, self._places.get(result, {})
        tracks = {vertices.tobytes(): vertices for vertices in kymograph.tracks.values()}
        if new := {key: per_row(one, len(kymograph.frames)) for key, one in tracks.items() if key not in known}:
            rows, columns = map(np.concatenate, zip(*new.values(), strict=True))
            places = np.empty((len(rows), 4))
            for row in np.unique(rows):
                places[rows == row, 0] = kymograph.frames[row]
                places[rows == row, 1:] = kymograph.positions(row, columns[rows == row])
            ends = np.cumsum([len(crossed) for crossed, _ in new.values()])
            known |= dict(zip(new, np.split(places, ends[:-1]), strict=True))
        self._places[result] = {key: known[key] for key in tracks}
        return [known[vertices.tobytes()] for vertices in kymograph.tracks.values()]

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
            name = f"tracks {result.title} on the movie"
            style = {"tail_width": 2, "tail_length": 8, "blending": "translucent"}  # added up, tails turn white
            layer = Tracks(data, name=name, metadata={KEY: Helper()}, **style, **placement(shown.layer))
            self._layers[result] = add_quietly(self._viewer, layer)
