"""What is done to every movie of the study."""

from dataclasses import replace
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QSizePolicy

from ...inputs.search import CurveSearch
from ...inputs.settings import FILTERS, Settings
from ...io.results.run_json import read_settings
from ..session import Session
from ..shared.activity import Activity
from ..shared.wording import FIELDS
from ..state.numbers import with_decimal_point
from ..widgets.arranging import row
from ..widgets.binding import bound, listen
from ..widgets.controls import Choice, Field, button, checkbox, tooltip
from ..widgets.dialogs import ask_open
from ..widgets.folding import FoldingGroup
from ..widgets.messages import Note

_TRACKS = [
    ("Spots, such as cargo or comets", "spots"),
    ("The filament's tip", "tip"),
    ("A flowing texture", "flow"),
    ("A bleached stretch (FRAP)", "recovery"),
    ("None", ""),
]
_STARTS = [("the left end", "left"), ("the brighter end", "bright"), ("cargo's source", "forward")]
_SIZES = ("pixel_size", "frame_interval")
_PLACES = {"marker": "the marker channel", "point": "a point"}  # these need a value as well


class Options(FoldingGroup):
    out_requested = Signal()
    table_requested = Signal()

    def __init__(self, session: Session, activity: Activity) -> None:
        super().__init__()
        self._typed, self._state, guarded = session.settings, session.study, activity.guarded
        self._visit, self._messages = session.visit, activity.messages
        self.tracks = Choice("What is followed on each kymograph.", _TRACKS)
        self.find_curves = checkbox(
            "Find filaments where a movie has no curve", "They can be reviewed, and the report marks them as found."
        )
        self.same_settings = checkbox(
            "Estimate camera and blur once for all",
            "Needed to compare brightness. The camera, PSF, prior and η of a few movies are used for all.",
        )
        about = "For movies that do not state it. What you type here overrides every movie's own."
        self.sizes = {name: Field(about, "from files") for name in _SIZES}
        for name in ("event", *FILTERS):
            self.sizes[name] = Field(str(Settings.model_fields[name].description), "none")
        for field in self.sizes.values():  # or their usual width would widen the dock
            field.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.note = Note()
        about = "Use the settings that the Reconstruct dock shows, for every movie."
        self.take_button = button("From Reconstruct", about, guarded(self._take_settings))
        self.load_button = button(
            "From a file…", "Use the settings in a result's run.json.", guarded(self._ask_settings)
        )
        self.start = Choice("The end that found and traced curves start at. Forward is away from it.")
        self.numbers = {
            name: Field(str(CurveSearch.model_fields[name].description), empty)
            for name, empty in (
                ("min_length", f"{CurveSearch().min_length:g}"),
                ("most", "all"),
                ("marker_channel", "none"),
            )
        }
        self.scheduler = bound(
            Field("The address of a Dask scheduler, such as tcp://host:8786.", "this computer"), self._state.scheduler
        )
        about = "Keep the results in another folder. A batch's results there are taken over."
        self.out_button = button("Results in…", about, self.out_requested.emit)
        about = "Open a study from a CSV with the columns movie and curve, instead of from a folder."
        self.table_button = button("Open a table…", about, self.table_requested.emit)
        self.fill(
            "For all movies",
            [
                row("Pixel (µm)", self.sizes["pixel_size"], "Interval (s)", self.sizes["frame_interval"]),
                row("Tracks", self.tracks),
                self.find_curves,
                self.same_settings,
                self.note,
            ],
            [
                row("Event at (s)", self.sizes["event"], "Least duration (s)", self.sizes["min_duration"]),
                row("Least distance (µm)", self.sizes["min_distance"], "light", self.sizes["min_brightness"]),
                row("Settings", self.take_button, self.load_button),
                row("Shortest (µm)", self.numbers["min_length"], "Filaments at most", self.numbers["most"]),
                row("Start at", self.start, "or channel", self.numbers["marker_channel"], stretch=1),
                row("Cluster", self.scheduler),
                row(self.out_button, self.table_button),
            ],
        )
        self.numbers["marker_channel"].setFixedWidth(44)
        for signal in (self.tracks.activated, self.find_curves.clicked, self.same_settings.clicked):
            signal.connect(lambda *_: guarded(self._read_choices)())
        for signal in (self.start.activated, *(field.editingFinished for field in self.numbers.values())):
            signal.connect(lambda *_: guarded(self.read_search)())
        for field in self.sizes.values():
            field.editingFinished.connect(guarded(self.read_sizes))
        for signal in (self._state.changed, self._state.running.changed):
            listen(self, signal, self._show)
        self._show()

    def _show(self) -> None:
        study = self._state.study
        free = study is not None and not self._state.running.value
        choices = self.tracks, self.find_curves, self.same_settings, self.take_button, self.load_button, self.out_button
        for one in (*choices, self.start, *self.numbers.values(), *self.sizes.values()):
            one.setEnabled(free)
        self.table_button.setEnabled(not self._state.running.value)
        self.start.offer(_STARTS)
        if study is None:
            return
        search = study.search
        self.tracks.choose(study.settings.find or "")
        self.find_curves.setChecked(study.find_curves)
        self.same_settings.setChecked(study.same_settings)
        if search.start in _PLACES:
            self.start.offer([(_PLACES[search.start], search.start), *_STARTS])
        self.start.choose(search.start)
        self.start.setEnabled(free and search.start != "marker")
        given = search.model_dump(exclude_defaults=True)
        for name, field in self.numbers.items():
            if not field.hasFocus():
                field.setText(f"{given[name]:g}" if name in given else "")
        for name, field in self.sizes.items():
            if not field.isModified():
                field.setText(f"{getattr(study.settings, name) or '':.10}")
        typed = study.settings.model_dump(exclude_defaults=True, exclude=set(self.sizes))
        typed |= {"geometry": study.settings.geometry}
        text = f"Settings: {_in_words(typed) or 'all automatic'}."
        if shared := study.in_force:
            text += f" Estimated once: {_in_words(shared.values) or 'nothing'}."
        self.note.say(text if len(text) < 110 else f"{text[:105]}…")
        self.note.setToolTip(tooltip(text))

    def _read_choices(self) -> None:
        study = self._state.needed
        study = study.with_settings(study.settings.replace(find=self.tracks.value or None))
        try:
            self._state.change(
                replace(study, find_curves=self.find_curves.isChecked()).sharing(self.same_settings.isChecked())
            )
        finally:
            self._show()

    def read_sizes(self) -> None:
        """A slip stays in its field, and stops each run until it is mended."""
        fields = {name: field for name, field in self.sizes.items() if field.isModified()}
        if fields and (study := self._state.study):
            typed = {name: with_decimal_point(field.text().strip()) or None for name, field in fields.items()}
            self._state.change(study.with_settings(settings := study.settings.replace(**typed)))
            for field in fields.values():
                field.setModified(False)
            if self._visit.on_screen:
                self._typed.load(settings, list(fields))
            self._messages.clear_error()

    def read_search(self) -> None:
        if (study := self._state.study) is None:
            return
        typed = {name: with_decimal_point(field.text().strip()) for name, field in self.numbers.items()}
        values = {name: text or CurveSearch.model_fields[name].default for name, text in typed.items()}
        start = "marker" if typed["marker_channel"] else "left" if self.start.value == "marker" else self.start.value
        self._state.change(replace(study, search=study.search.replace(start=start, **values)))

    def _use(self, settings: Settings) -> None:
        study = self._state.needed
        kept = {"position": None, "find": settings.find or study.settings.find}
        kept |= {name: getattr(settings, name) or getattr(study.settings, name) for name in self.sizes}
        # A result that is on screen shows the shared estimates as if they had been typed.
        for name in study.shared.values if study.shared else ():
            if getattr(settings, name) == getattr(study.used_settings, name):
                kept[name] = getattr(study.settings, name)
        self._state.change(study.with_settings(settings.replace(**kept)))

    def _take_settings(self) -> None:
        self._use(self._typed.for_other_movies())

    def _ask_settings(self) -> None:
        if path := ask_open(self, "Use the settings of a result", (".json",)):
            self._use(read_settings(path))


def _in_words(values: dict[str, Any]) -> str:
    parts = []
    for name, value in values.items():
        if name != "find" and (name, value) != ("geometry", "auto"):
            label = FIELDS[name][0] if name in FIELDS else name.replace("_", " ")
            shown = f"{value:.4g}" if isinstance(value, float) else value if isinstance(value, str | int) else "given"
            parts.append(f"{label} {shown}")
    return ", ".join(parts)
