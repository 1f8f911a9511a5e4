"""Figures and movies of saved results."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..inputs.figure_style import FigureStyle
from ..inputs.movie import Movie
from ..io.atomic import writing_folder
from ..io.movies.opening import open_movie
from ..io.results.animation import export_movie
from ..io.results.figure import write_styled
from ..io.results.folder import load, places_in, result_folders
from ..io.results.kymograph_figure import KymographFigure
from ..results.kymograph import Kymograph
from ..results.methods import methods_text
from ..support.errors import InputError
from ..support.progress import Progress
from .recognition import as_used_by


def export_results(
    folders: Sequence[Path],
    out: Path,
    overwrite: bool,
    choices: dict[str, object],
    formats: tuple[str, str | None],
    monitor: Progress,
) -> None:
    """`choices` change each result's own style. `formats` are those of the figure, and of a movie if one is wanted."""
    if result_folders(out):  # replacing our files there would delete the result itself
        raise InputError(f"{out} holds a result. Choose a folder of its own for the figure.")
    with writing_folder(out, overwrite) as staging:
        for done, folder in enumerate(folders):
            monitor.step("Drawing the figures", done, len(folders))
            kymographs, parent = load(folder), staging / folder.name if len(folders) > 1 else staging
            parent.mkdir(exist_ok=True)
            for kymograph, target in zip(kymographs, places_in(parent, kymographs), strict=True):
                style = (kymograph.figure or FigureStyle()).replace(**choices)
                movie = _movie_of(kymograph, folder) if formats[1] or "movie" in style.panels else None
                write_styled(KymographFigure(kymograph, style, kymographs, movie), target / f"figure.{formats[0]}")
                (target / "methods.txt").write_text(methods_text(kymograph), encoding="utf-8")
                if movie and formats[1]:
                    export_movie(kymograph, movie, target / f"movie.{formats[1]}", style, monitor)


def _movie_of(kymograph: Kymograph, folder: Path) -> Movie:
    stated = [Path(kymograph.movie_path)] if kymograph.movie_path else []
    for path in (*stated, folder.parent / Path(kymograph.movie_name).name):
        with suppress(InputError):
            if movie := as_used_by(kymograph, open_movie(path, kymograph.settings.position)):
                return movie
    raise InputError(f"The movie {kymograph.movie_name} was not found. Put it beside {folder}.")
