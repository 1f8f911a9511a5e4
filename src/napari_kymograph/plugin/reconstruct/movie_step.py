"""Step 1: which movie, and what its axes and sizes are."""

from collections.abc import Sequence
from pathlib import Path

from qtpy.QtWidgets import QLabel

from ...inputs.movie import Movie
from ...io.movies.joining import join_channels, joined_path, split_channels
from ...io.movies.opening import MOVIE_SUFFIXES, open_movie
from ...results.record import Known
from ..layers.movies import movie_layer_data
from ..layers.opening import show_instead
from ..session import Session
from ..shared.activity import Activity
from ..shared.wording import for_window
from ..state.movie import KnownMovie
from ..state.settings import SIZES
from ..widgets.arranging import column, row
from ..widgets.binding import listen
from ..widgets.controls import Choice, button
from ..widgets.dialogs import ask_folder, ask_open, confirm
from ..widgets.folding import FoldingGroup
from ..widgets.messages import Note
from .form import Form

_SIZES = {"pixel_size": "the size of a pixel in the sample", "z_step": "the distance between planes"}


class MovieStep(FoldingGroup):
    def __init__(self, session: Session, form: Form, activity: Activity) -> None:
        super().__init__()
        self._session, self._form, self._settings, self._movies = session, form, session.settings, session.movie_layers
        self.layers = Choice("The image layer to read.", empty="No movie yet")
        self.planes = Choice("The file does not say for sure.", [("Time points", False), ("Depths", True)])
        self.planes.activated.connect(self._name_planes)
        self._planes_row, self.note = row("Its planes are", self.planes), Note()
        self.notices, self.request = Note(), QLabel(wordWrap=True, visible=False)
        self.series = Choice("Which of the file's series or stage positions to open.")
        self.series.activated.connect(activity.guarded(self._open_series))
        self._series_row = row("Stage position", self.series)
        self.open_button = button("Open…", "Open a movie with its calibration.", activity.guarded(self._ask_file))
        about = "This file holds one channel. Write one movie with all of them beside it, and open that."
        self.join_button = button("Join its channels", about, activity.guarded(self._join))
        self.join_button.hide()
        self._activity = activity
        between = form.grid("channel_shift", "channel_delay", "bleed_through", columns=1)
        self._channel_fields = column(between, form.editor("same_camera"))
        self.fill(
            "1  Movie",
            [
                row(self.layers, self.open_button, stretch=0),
                self._series_row,
                form.grid("pixel_size", "frame_interval", "z_step", "channel"),
                self.request,
                self.join_button,
                self._planes_row,
                self.note,
                self.notices,
            ],
            [
                form.grid("axes", "slices", "channels", "pixel_height", "position", columns=1),
                self._channel_fields,
                button("Open a folder…", "One TIFF per frame, or OME-Zarr.", activity.guarded(self._ask_folder)),
            ],
        )
        form.editors["position"].editingFinished.connect(activity.guarded(self._open_position))
        for choice in (self.layers, form.editors["channel"]):
            choice.activated.connect(self._show_choice)
        self._list_layers()
        self.layers.on_change(lambda: self._movies.choose(self.layers.value))
        listen(self, self._movies.listed, self._list_layers)

    def open(self, path: Path, position: int | None = None) -> None:
        show_instead(self._session.viewer, movie_layer_data(KnownMovie(open_movie(path, position))))

    def _list_layers(self) -> None:
        self.layers.offer([(layer.name, layer) for layer in self._movies.offered])
        self.layers.choose(self._movies.layer)

    def describe(self, movie: Movie | None, notices: Sequence[str] = ()) -> None:
        """`movie` has the axes that will be used."""
        as_read = self._session.movie.movie
        self._planes_row.setVisible(bool(as_read and self._is_one_stack(as_read)))
        self._offer_series(as_read)
        self.join_button.setVisible(bool(as_read and as_read.path and split_channels(as_read.path)))
        self._ask_for_sizes(movie)
        if movie is None:
            self.note.say("")
            return
        counts = {"T": "frames", "Z": "planes", "C": "channels"}
        parts = [f"{movie.count(letter)} {name}" for letter, name in counts.items() if movie.count(letter) > 1]
        self._form.show_fields({"z_step": movie.count("Z") > 1, "channel": movie.count("C") > 1})
        self._form.editors["axes"].show_found(movie.order)
        self._offer_channels(movie)
        self.planes.choose(movie.count("Z") > 1)
        sizes = ", ".join([*parts, f"{movie.count('Y')} × {movie.count('X')} pixels."])
        self.note.say(for_window(" ".join([sizes, *notices])))

    def _ask_for_sizes(self, movie: Movie | None) -> None:
        lacking = {
            "pixel_size": bool(movie and not movie.pixel_size),
            "z_step": bool(movie and movie.count("Z") > 1 and not movie.z_step),
        }
        for name, lacks in lacking.items():
            self._form.editors[name].show_needed(lacks)
        wanted = " and ".join(_SIZES[name] for name, lacks in lacking.items() if lacks)
        self.request.setText(f"Type {wanted}, in µm. The file does not say." * bool(wanted))
        self.request.setVisible(bool(wanted))

    @staticmethod
    def _is_one_stack(movie: Movie) -> bool:
        return "T" not in movie.layout and len(set(movie.layout) - set("CYX")) == 1

    def _offer_channels(self, movie: Movie) -> None:
        choice, count = self._form.editors["channel"], movie.count("C")
        labels = [f"{i}: {movie.channel_names[i]}" if i in movie.channel_names else str(i) for i in range(count)]
        options = [(label, channel) for channel, label in enumerate(labels)] + [("All", "all")] * (count > 1)
        if [choice.itemText(i) for i in range(choice.count())] != [label for label, _ in options]:
            choice.offer(options)
        fitted = self._form.editors["geometry_channel"]
        fitted.offer([("First used", ""), *((label, str(channel)) for channel, label in enumerate(labels))])
        fitted.choose(self._settings["geometry_channel"])
        self._channel_fields.setVisible(count > 1)
        choice.choose(self._settings["channel"])
        self._settings["channel"] = choice.value  # this movie may have no such channel

    def _offer_series(self, movie: Movie | None) -> None:
        names = movie.position_names if movie else ()
        self._series_row.setVisible(bool(names))
        self.series.offer([(f"{index}: {name}", index) for index, name in enumerate(names)])
        typed = str(self._settings["position"]).strip()
        self.series.choose(int(typed) if typed.isdecimal() else 0)

    def _name_planes(self) -> None:
        if movie := self._session.movie.movie:
            letter = "Z" if self.planes.value else "T"
            self._settings["axes"] = "".join(a if a in "CYX" else letter for a in movie.order)

    def show_file_values(self) -> None:
        movie = self._session.movie.movie
        for name in (*SIZES, "na"):
            value = getattr(movie, name, None)
            self._form.show_known(name, [Known(value, "file")] if value else [])
        self._form.show_fields({"position": movie is None or (movie.positions > 1 and not movie.position_names)})

    def _show_choice(self) -> None:
        self._movies.reveal(self._settings["channel"])

    def _ask_file(self) -> None:
        if path := ask_open(self, "Open a movie", MOVIE_SUFFIXES):
            self.open(path)

    def _join(self) -> None:
        movie = self._session.movie.movie
        assert movie is not None and movie.path is not None
        files, target = split_channels(movie.path), joined_path(movie.path)

        def done(_: None) -> None:
            self.open(target)
            self._settings["channel"] = "all"

        if target.exists() and not confirm(self, f"{target.name} exists. Replace it? If not, it is opened as it is."):
            done(None)
        else:
            self._activity.start(lambda monitor: join_channels(files, target, monitor), done, compiled=False)

    def _ask_folder(self) -> None:
        if path := ask_folder(self, "Open a folder with one TIFF per frame, or an OME-Zarr"):
            self.open(path)

    def _open_position(self) -> None:
        movie = self._session.movie.movie
        if movie and movie.path and self._form.editors["position"].isModified():
            position = self._settings.parsed(["position"]).position
            self.open(movie.path, position)
            self._settings["position"] = "" if position is None else str(position)

    def _open_series(self) -> None:
        movie, position = self._session.movie.movie, self.series.value
        if movie and movie.path:
            self.open(movie.path, position)
            self._settings["position"] = str(position)
            self.series.choose(position)
