"""The fields that say what to read off a kymograph: a band, an event, a bleach, and which tracks count."""

from functools import partial
from typing import Any

import numpy as np
from qtpy.QtWidgets import QPushButton

from ...inputs.settings import FILTERS, Settings
from ...measure.readings import band_light, doubts_of_recovery, recovery_of
from ...measure.tables import Traced
from ...support.errors import InputError
from ..layers.listing import start_picking
from ..layers.track_picking import place_under
from ..session import Session
from ..shared.activity import Activity
from ..shared.wording import FIELDS
from ..state.measure import Target, ask, settings_of, units_of
from ..state.numbers import with_decimal_point
from ..widgets.arranging import row
from ..widgets.binding import listen
from ..widgets.controls import Field, button, wait_for
from ..widgets.folding import FoldingGroup
from .selection import Selection
from .subjects import Subjects

_OF_THE_MOVIE = ("event", *FILTERS)  # the others are places on one curve
_STRETCHES = ("band", "reference", "bleach_stretch")


class Readings(FoldingGroup):
    def __init__(self, session: Session, subjects: Subjects, selection: Selection, activity: Activity) -> None:
        super().__init__()
        self._session, self._subjects, self._selection, self._activity = session, subjects, selection, activity
        self.fields: dict[str, Field] = {}
        self.mark_buttons: dict[str, QPushButton] = {}
        self._marking = ""
        self._bleach = [self._row("bleach_stretch"), self._row("bleach_frame")]
        folded = [self._row(name) for name in ("band", "reference", "event", *FILTERS)]
        self.fill("Band, event and filters", self._bleach, folded)
        listen(self, session.cursor.dragged, activity.guarded(self._on_dragged))
        self.destroyed.connect(lambda: session.cursor.grab(False))

    def _row(self, name: str) -> Any:
        field = self.fields[name] = Field(str(Settings.model_fields[name].description), FIELDS[name][2])
        field.editingFinished.connect(self._activity.guarded(partial(self._on_typed, name)))
        if name in FILTERS or name == "bleach_frame":
            return row(FIELDS[name][0], field)
        how = "Then drag across it on the kymograph." if name in _STRETCHES else "Then click its time on the kymograph."
        self.mark_buttons[name] = button("Mark", how, partial(self._start_marking, name))
        self.mark_buttons[name].setCheckable(True)
        return row(FIELDS[name][0], field, self.mark_buttons[name], stretch=1)

    def refresh(self, traced: Traced | None) -> None:
        target = self._selection.target
        settings, units = settings_of(target) if target else Settings(), units_of(target)
        length = units.length.replace("um", "µm")
        hints = dict.fromkeys(_STRETCHES, f"from:to in {length}") | {"min_distance": length}
        hints |= {"event": units.time, "min_duration": units.time, "reference": f"from:to in {length}, or rest"}
        for name, field in self.fields.items():
            field.setEnabled(target is not None)
            field.empty = hints.get(name, field.empty)
            field.show_found(None)
            if not (field.hasFocus() and field.isModified()):
                field.setText(_shown(getattr(settings, name)))
        for one in self.mark_buttons.values():
            wait_for(one, "" if target else "Waiting for a kymograph.")
        for part in self._bleach:
            part.setVisible(settings.find == "recovery")
        if traced and (recovery := recovery_of(traced)):
            self.fields["bleach_stretch"].show_found(
                f"≈ {_shown(tuple(traced.lengths_of(np.array(recovery.columns))))}"
            )
            self.fields["bleach_frame"].show_found(
                f"≈ {recovery.row + (traced.result.frames[0] if traced.result else 0)}"
            )

    def _on_typed(self, name: str) -> None:
        if (field := self.fields[name]).isModified() and (target := self._selection.target):
            self._ask(target, name, with_decimal_point(field.text().strip()) or None)
            field.setModified(False)

    def _ask(self, target: Target, name: str, value: object) -> None:
        subjects, before = self._subjects, getattr(settings_of(target), name)
        affected = subjects.run_of(target) if name in _OF_THE_MOVIE else subjects.channels(target)
        ask(target, **{name: value})
        try:
            band_light(subjects.traced(target))
        except InputError:  # it would stop the result from being saved
            ask(target, **{name: before})
            raise
        for one in affected:
            ask(one, **{name: value})
            if name.startswith("bleach") and settings_of(one).find == "recovery":
                subjects.doubt(one, doubts_of_recovery(subjects.traced(one)))
        self._activity.messages.clear_error()
        self._session.track_layers.changed.emit()

    def _start_marking(self, name: str) -> None:
        self._marking = "" if name == self._marking else name
        for other, one in self.mark_buttons.items():
            one.setChecked(other == self._marking)
        if self._marking and (target := self._selection.target):
            start_picking(self._session.viewer, self._subjects.opened(target).layer)
            self._activity.messages.say(self.mark_buttons[name].property("about").replace("Then", "Now"))
        self._session.cursor.grab(bool(self._marking))

    def _on_dragged(self) -> None:
        if not (name := self._marking) or (target := self._selection.target) is None:
            return
        drawn, traced = self._subjects.opened(target), self._subjects.traced(target)
        start, stop = (place_under(drawn, position) for position in self._session.cursor.last_drag)
        if start is None or stop is None:
            raise InputError("Start and end on the kymograph.")
        if name in _STRETCHES and abs(stop[1] - start[1]) < 1:
            raise InputError("Drag along the filament, from one end of the stretch to the other.")
        stretch = np.sort(traced.lengths_of(np.array([start[1], stop[1]]))).round(2).tolist()
        self._start_marking(name)
        self._activity.messages.say("")
        self._ask(target, name, stretch if name in _STRETCHES else round(float(traced.image.time_at(start[0])), 3))


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return ":".join(f"{end:.4g}" for end in value)
    return "" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
