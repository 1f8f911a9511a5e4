"""Step 1: which movie, and what its axes and sizes are."""

from pathlib import Path
from typing import Any

from napari.layers import Image
from qtpy.QtCore import Signal

from ...inputs.movie import Movie
from ...inputs.settings import Settings
from ...io.movies.opening import MOVIE_SUFFIXES, open_movie
from ...results.record import Known, RunRecord
from ...support.errors import InputError
from ..layers.coordinates import Helper, attached
from ..layers.movies import Opened, Source, movie_layer_data, source_of
from ..layers.opening import add_alone
from ..layers.panels import Result
from ..session import Session
from ..widgets.controls import Choice, Note, Section, ask_folder, ask_open, button, row
from ..worker import Activity
from .form import Form

_SIZES = ("pixel_size", "pixel_height", "z_step", "frame_interval")
_FRESH = Settings(geometry="refine")
ARRANGEMENT = ("axes", "slices", "channels", *_SIZES)


class MovieStep(Section):
    changed = Signal()  # to another movie

    def __init__(self, session: Session, form: Form, activity: Activity) -> None:
        super().__init__()
        self._session, self._form, self._viewer = session, form, session.viewer
        self.problem = ""
        self._borrowed: Settings | None = None  # those of a sample or a result, which suit no other movie
        self.layers = Choice("The image layer to read.", empty="No movie yet").on_change(self._take_layer)
        self.planes = Choice("The file does not say for sure.", [("Time points", False), ("Depths", True)])
        self.planes.activated.connect(self._name_planes)
        self._planes_row, self.note = row("Its planes are", self.planes), Note()
        self.open_button = button("Open…", "Open a TIFF with its calibration.", activity.guarded(self._ask_file))
        self.fill(
            "1  Movie",
            [
                row(self.layers, self.open_button, stretch=0),
                form.grid("pixel_size", "frame_interval", "z_step", "channel"),
                self._planes_row,
                self.note,
            ],
            [
                form.grid("axes", "slices", "channels", "pixel_height", "position", columns=1),
                button("Open a folder of frames…", "One TIFF per frame.", activity.guarded(self._ask_folder)),
            ],
        )
        form.editors["position"].editingFinished.connect(activity.guarded(self._open_position))
        for choice in (self.layers, form.editors["channel"]):
            choice.activated.connect(self._show_choice)
        events = self._viewer.layers.events
        events.inserted.connect(self._on_inserted)
        events.removed.connect(self.list_layers)
        events.renamed.connect(self.list_layers)

    @property
    def source(self) -> Source | None:
        return self._session.source

    def open(self, path: Path, position: int | None = None) -> None:
        add_alone(self._viewer, movie_layer_data(open_movie(path, position)))
        self._session.fit_view()

    def list_layers(self) -> None:
        images = [layer for layer in reversed(self._viewer.layers) if isinstance(layer, Image)]
        self.layers.offer(
            [(one.name, one) for one in images if not attached(one, Result) and not attached(one, Helper)]
        )
        if self.layers.value is not (self.source.layer if self.source else None):
            self._take_layer()

    def describe(self, movie: Movie | None) -> None:
        """`movie` has the axes that will be used."""
        self._planes_row.setVisible(bool(self.source and self._is_one_stack(self.source.movie)))
        if movie is None:
            self.note.say("")
            return
        counts = {"T": "frames", "Z": "planes", "C": "channels"}
        parts = [f"{movie.count(letter)} {name}" for letter, name in counts.items() if movie.count(letter) > 1]
        self._form.show_fields({"z_step": movie.count("Z") > 1, "channel": movie.count("C") > 1})
        self._form.editors["axes"].show_found(movie.order)
        self._offer_channels(movie)
        self.planes.choose(movie.count("Z") > 1)
        notices = [notice for notice in movie.notices if "has no time axis" not in notice]
        self.note.say(" ".join([", ".join([*parts, f"{movie.count('Y')} × {movie.count('X')} pixels."]), *notices]))

    @staticmethod
    def _is_one_stack(movie: Movie) -> bool:
        return "T" not in movie.layout and len(set(movie.layout) - set("CYX")) == 1

    def _offer_channels(self, movie: Movie) -> None:
        choice, count = self._form.editors["channel"], movie.count("C")
        options = [(str(channel), channel) for channel in range(count)] + [("All", "all")] * (count > 1)
        if choice.count() != len(options):
            choice.offer(options)

    def _name_planes(self) -> None:
        assert self.source is not None
        letter = "Z" if self.planes.value else "T"
        self._form.editors["axes"].setText("".join(a if a in "CYX" else letter for a in self.source.movie.order))

    def _on_inserted(self, event: Any) -> None:
        layer, opened = event.value, attached(event.value, Opened)
        self.list_layers()
        if not opened or opened.channel == 0:
            self.layers.choose(layer)

    def _take_layer(self) -> None:
        before, layer = self.source, self.layers.value
        self._session.source, self.problem = None, ""
        if layer is not None:
            try:
                self._session.source = source_of(layer, self._viewer)
            except InputError as error:
                self.problem = str(error)
            for event in (layer.events.scale, layer.events.translate, layer.events.units, layer.events.data):
                event.connect(self._on_layer_changed)
        source, log = self.source, RunRecord()
        if source is not None:
            self._offer_channels(source.movie)
            if before is None or before.layer is not layer:
                self._form.editors["channel"].choose(source.channel)
            if before is None or before.movie.name != source.movie.name:
                self._start_afresh(source)
            for name in (*_SIZES, "na"):
                if value := getattr(source.movie, name):
                    setattr(log, name, Known(value, "file"))
        self._form.show_found([log], (*_SIZES, "na"))
        self.changed.emit()

    def _start_afresh(self, source: Source) -> None:
        """What was typed for another movie would silently override this one's own calibration."""
        opened = attached(source.layer, Opened)
        for name in (*ARRANGEMENT, "position", "first_frame", "last_frame", "geometry_channel"):
            self._form.editors[name].clear()
        self._form.show_fields({"position": source.movie.positions > 1})
        if self._borrowed:
            self._form.load(_FRESH.replace(channel=source.channel))
        self._borrowed = opened.settings if opened else None
        if self._borrowed:
            self._form.load(self._borrowed)

    def own_settings(self) -> Settings:
        """The fields' values, unless they are just a sample's."""
        settings = self._form.settings()
        is_sample = self.source is not None and self.source.movie.path is None and settings == self._borrowed
        return _FRESH if is_sample else settings

    def _show_choice(self) -> None:
        """Bring the chosen layer and channel into view."""
        source, channel = self.source, self._form.editors["channel"].value
        if source is None:
            return
        source.layer.visible = True
        if channel != "all" and (axis := source.movie.layout.get("C")) and axis.dimension in source.dimensions:
            offset = self._viewer.dims.ndim - source.layer.ndim
            self._viewer.dims.set_current_step(offset + source.dimensions.index(axis.dimension), channel)

    def _on_layer_changed(self, event: Any) -> None:
        if event.source is self.layers.value:
            self._take_layer()

    def _ask_file(self) -> None:
        if path := ask_open(self, "Open a movie", MOVIE_SUFFIXES):
            self.open(path)

    def _ask_folder(self) -> None:
        if path := ask_folder(self, "Open a folder with one TIFF per frame"):
            self.open(path)

    def _open_position(self) -> None:
        field = self._form.editors["position"]
        if self.source and self.source.movie.path and field.isModified():
            position = self._form.settings(["position"]).position or 0
            self.open(self.source.movie.path, position)
            field.setText(str(position))
