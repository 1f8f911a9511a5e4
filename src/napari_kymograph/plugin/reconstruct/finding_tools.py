"""Curves without drawing: Find filaments, and what a click on the movie does."""

from collections.abc import Callable
from functools import partial

import numpy as np
from qtpy.QtCore import QObject
from qtpy.QtWidgets import QPushButton, QWidget

from ...inputs.drawing import Drawing
from ...inputs.movie import Movie
from ...inputs.references import as_reference
from ...inputs.search import UNDECIDED, CurveSearch
from ...inputs.settings import Settings
from ...io.movies.opening import MOVIE_SUFFIXES, open_movie
from ...io.results.channel_names import channel_name
from ...io.text import first_of
from ...pipeline.monitor import Monitor
from ...pipeline.proposing import Proposer
from ...support.compiled import Array
from ...support.errors import InputError
from ..layers.listing import stop_editing
from ..layers.reference import ReferenceLayer
from ..session import Session
from ..shared.activity import Activity
from ..state.settings import ARRANGEMENT
from ..widgets.arranging import row
from ..widgets.binding import bound, listen
from ..widgets.controls import Choice, Field, button
from ..widgets.dialogs import ask_open

_TOOLS = {
    "Trace": "Click a filament to trace all of it.",
    "A to B": "Click where the curve should start, then where it should end.",
    "Keep": "Click a curve to keep only that one. Click a purple one to take it back.",
    "Drop": "Click the curves that you do not want. Keep takes them back.",
    "Flip": "Click a curve to start it at its other end. The ring marks the start.",
    "Trim": "Click a curve to cut off its shorter end there.",
}
_EDITS = ("Keep", "Drop", "Flip", "Trim")
_POINT = "Click the place that the curves should start nearest to."
_STARTS = [
    ("the left end", "left"),
    ("the brighter end", "bright"),
    ("the end nearest a point…", "point"),
    ("a marker in…", "marker"),
    ("where most cargo comes from", "forward"),
]
_LOOKED_AT = (*ARRANGEMENT, "channel", "geometry_channel", "first_frame", "last_frame")


class FindingTools(QObject):
    """The step arranges `find_button`, the `buttons` that make curves, `edits` and `options`."""

    def __init__(self, step: QWidget, session: Session, activity: Activity) -> None:
        super().__init__(step)
        self._session, self._activity, self._tools = session, activity, session.curve_tools
        self._tool, self._first_click = "", list[Array]()
        self._unsure: list[str] = []  # the curves whose start the rule could not decide
        self._kept: tuple[object, Proposer] | None = None  # with what it was made for
        fields, guarded = session.search, activity.guarded
        self.find_button = button(
            "Find filaments", "Propose a curve for each filament, from its light or its cargo.", guarded(self.find)
        )
        self.find_button.setStyleSheet("QPushButton { padding: 5px }")
        self.buttons: dict[str, QPushButton] = {
            name: button(name, about, partial(self._toggle, name)) for name, about in _TOOLS.items()
        }
        for name, one in self.buttons.items():
            one.setCheckable(True)
            one.setStyleSheet(f"QPushButton {{ padding: {3 if name in _EDITS else 5}px 2px }}")
        self.edits = row("Edit by clicking", *(self.buttons[name] for name in _EDITS))
        self.edits.hide()
        self.start = bound(
            Choice("Forward and backward compare across cells only if curves start alike.", _STARTS), fields.start
        )
        self.start.activated.connect(lambda _: guarded(self._on_rule)())
        self.marker = Choice("The channel that marks the start.")
        self.marker.activated.connect(lambda _: guarded(self._on_marker)())
        self.min_length = bound(
            Field("Find filaments leaves out shorter ones.", f"{CurveSearch().min_length:g}"), fields.min_length
        )
        self.region_button = button(
            "Only in a region…", "Circle where Find filaments should look.", guarded(self._draw_region)
        )
        about = "If the filaments show in another file, lay it over the movie, and find or draw the curves on it."
        self.reference_button = button("Reference image…", about, guarded(self._ask_reference))
        self._step, self._reference = step, ReferenceLayer(session.viewer)
        self.options = [
            self.reference_button,
            row("Start at", self.start, self.marker),
            row("Shortest (µm)", self.min_length, self.region_button),
        ]
        listen(self, session.cursor.clicked, guarded(self._on_click))
        listen(self, session.movie.changed, self._on_movie_changed)
        for signal in (fields.start.changed, fields.marker_channel.changed):
            listen(self, signal, self._list_channels)
        self._list_channels()

    def find(self) -> None:
        self.put_down()
        self._session.compare.enlarged.value = False
        self._ask(Proposer.everything, self._on_found, self._tools.region)

    def offer_edits(self, any_curve: bool) -> None:
        """They stay while one is in use, since Keep takes back the last curve that was dropped."""
        self.edits.setVisible(any_curve or self._tool in _EDITS)

    def put_down(self) -> None:
        """Clicks on the movie do nothing from now on."""
        self._take_up("")

    def _on_found(self, drawings: list[Drawing]) -> str:
        if not drawings:
            return "No filament shows. Try another channel or a shorter length (More), or trace or draw it."
        assert self._kept is not None
        movie = self._kept[1].movie
        self._renamed(names := self._tools.propose(drawings))
        self._kept = None if self._tools.region else self._kept
        self._tools.forget_region()
        found = f"Found {len(drawings)} filament{'s' * (len(drawings) > 1)}"
        found += f", of which {len(drawings) - len(names)} had a curve" * (len(names) < len(drawings))
        found += self._show_evidence(drawings, movie)
        return f"{found}. To choose among them, press Keep or Drop and click on a curve."

    def _renamed(self, names: dict[str, str]) -> None:
        """A warning must name the curves as they are called on screen."""
        self._unsure = [names[name] for name in self._unsure if name in names]

    def _show_evidence(self, drawings: list[Drawing], movie: Movie) -> str:
        """A path of cargo shows in no single frame, and a moving filament lies under its curve in only one."""
        session, frames = self._session, {frame for one in drawings for frame in one.keyframes}
        if movie.count("T") == 1:
            return ""
        if max(frames) > (session.settings.parsed(["first_frame"]).first_frame or 0):
            session.movie_layers.show_frame(movie, frame := next(iter(drawings[0].keyframes)))
            return f", shown on frame {frame}"
        session.draw_over_time.value = True
        return ", shown on all frames at once"

    def _ask(
        self,
        question: Callable[[Proposer], list[Drawing]],
        take: Callable[[list[Drawing]], str],
        region: tuple[tuple[float, float], ...] | None = None,
    ) -> None:
        session = self._session
        if self._activity.busy:
            raise InputError("Wait for the run to finish, or cancel it.")
        if (movie := session.movie.movie) is None:
            raise InputError("Open a movie first.")
        known, settings, search = (
            session.movie.known,
            session.settings.parsed(_LOOKED_AT),
            session.search.parsed(region),
        )
        if self._reference.movie is not None:
            movie, settings = self._reference.movie, Settings()
        wanted = id(known), id(self._reference.movie), settings.model_dump_json(), search.region
        if self._kept is None or self._kept[0] != wanted:
            self._kept = wanted, Proposer(movie, settings, search, Monitor())
        proposer = self._kept[1]

        def work(monitor: Monitor) -> list[Drawing]:
            proposer.search, proposer.monitor = search, monitor
            return question(proposer)

        def done(drawings: list[Drawing]) -> None:
            if session.movie.known is known:
                self._unsure = proposer.unsure
                text = take(drawings)
                doubts = (
                    [f"Check the direction of {first_of(self._unsure)}: {UNDECIDED[search.start]}."]
                    if self._unsure
                    else []
                )
                self._activity.messages.say(text, doubts)

        self._activity.start(work, done, compiled=False)

    def _toggle(self, name: str) -> None:
        self._take_up("" if name == self._tool else name)
        self._activity.messages.say(_TOOLS.get(self._tool, ""))

    def _take_up(self, tool: str) -> None:
        if tool and self._first_click:
            self._tools.mark(None)
        self._tool, self._first_click = tool, []
        for name, one in self.buttons.items():
            one.setChecked(name == tool)
        if tool:
            stop_editing(self._session.viewer)
            self._session.compare.enlarged.value = False
        else:
            self._tools.forget_dropped()

    def _on_click(self) -> None:
        tools, position = self._tools, self._session.cursor.last_click[0]
        if not self._tool or (place := tools.place_of(position)) is None:
            return
        edits = {"Keep": tools.keep, "Drop": tools.drop, "Flip": tools.flip, "Trim": tools.trim}
        if self._tool in edits:
            edits[self._tool](place)
            self._activity.messages.say(_TOOLS[self._tool])
        elif self._tool == _POINT:
            self._session.search.start_point.value = float(place[0]), float(place[1])
            self._tool = ""
            self._turn()
        elif self._tool == "A to B" and not self._first_click:
            self._first_click = [place]
            tools.mark(place)
            self._activity.messages.say("Now click where it should end.")
        else:
            clicks, self._first_click = np.array([*self._first_click, place]), []
            tools.mark(None)
            frame = self._session.curve_layers.frame
            self._ask(lambda proposer: [proposer.clicked(clicks, frame)], self._on_traced)

    def _on_traced(self, drawings: list[Drawing]) -> str:
        self._renamed(names := self._tools.add(drawings))
        return "Traced. Click another if you like." if names else "That filament has a curve already."

    def _on_rule(self) -> None:
        if self.start.value == "point":
            self._take_up(_POINT)
            self._activity.messages.say(_POINT)
            return
        if self._tool == _POINT:
            self.put_down()
        marker, own = self._session.search.marker_channel, self._session.settings["channel"]
        if self.start.value == "marker" and marker.value == own and self.marker.count() > 1:
            marker.value = int(own == 0)  # the filaments' own channel marks nothing
        self._turn()

    def _on_marker(self) -> None:
        self._session.search.marker_channel.value = self.marker.value
        self._turn()

    def _turn(self) -> None:
        def take(drawings: list[Drawing]) -> str:
            # The curves may have been edited while the rule was at work.
            flipped = {new.name for old, new in zip(present, drawings, strict=True) if new is not old}
            now = self._tools.present()
            self._session.curve_layers.replace([one.reversed() if one.name in flipped else one for one in now])
            return "The ring marks where each curve starts."

        if present := self._tools.present():
            self._ask(lambda proposer: proposer.turned(present), take)
        else:
            self._activity.messages.say("Curves that you find or trace will start there.")

    def _ask_reference(self) -> None:
        shown, movie = self._session.curve_layers.movie()
        if path := ask_open(self._step, "Open an image of the filaments", MOVIE_SUFFIXES):
            self._reference.show(shown, as_reference(open_movie(path), movie))
            self._activity.messages.say("Find or draw the curves on it. Delete its layer to go back to the movie.")

    def _draw_region(self) -> None:
        self.put_down()
        self._tools.draw_region()
        self._activity.messages.say("Circle the region with the mouse, then press Find filaments.")

    def _list_channels(self) -> None:
        movie = self._session.movie.movie
        names, count = (movie.channel_names, movie.count("C")) if movie else ({}, 1)
        self.marker.offer([(channel_name(names, number), number) for number in range(count)])
        self.marker.choose(self._session.search.marker_channel.value)
        self.marker.setVisible(self._session.search.start.value == "marker")

    def _on_movie_changed(self) -> None:
        self._kept, fields = None, self._session.search
        self.put_down()
        self._tools.forget_region()
        self._session.draw_over_time.value = False
        if fields.start.value == "point":  # the point was on another movie
            fields.start.value, fields.start_point.value = "left", None
        self._list_channels()
