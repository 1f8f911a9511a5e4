"""What a group's folded fields hold, so that no setting acts unseen."""

import re
from collections.abc import Sequence

from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QWidget

from ..shared.wording import FIELDS
from ..widgets.arranging import column
from ..widgets.controls import Choice, Field
from ..widgets.messages import ESTIMATE, Note
from .form import Form


class Summary(QWidget):
    """Values that were set are plain, and those that were found are in blue italics, as in their fields."""

    def __init__(self, form: Form, names: Sequence[str], automatic: str = "") -> None:
        super().__init__()
        self._form, self._names, self._automatic = form, names, automatic
        self.typed, self.found = Note(automatic), Note()
        column(self.typed, self.found, into=self)

    def refresh(self, preset: str = "", without_field: Sequence[str] = ()) -> None:
        """The name of a `preset` stands for all the values that were set."""
        typed, found = list(without_field), list[str]()
        for name in self._names:
            editor, (label, unit, _) = self._form.editors[name], FIELDS[name]
            unit = "" if name in ("eta", "quantum_efficiency", "gain") else unit
            if isinstance(editor, Choice):
                if editor.currentIndex():  # the first is the default
                    typed.append(f"{label}: {editor.currentText()}")
                elif estimate := editor.currentText().partition("Automatic ")[2]:
                    found.append(f"{label} {estimate.removeprefix('– ')}")
            elif not isinstance(editor, Field):
                typed += [label] * editor.isChecked()
            elif editor.text().strip():
                typed.append(f"{label} {editor.text().strip()} {unit}".strip())
            elif editor.found and not editor.isHidden() and editor.isEnabled():
                found.append(f"{label} {_with_unit(editor.found, unit)}")
        typed = [preset] if preset and typed else typed
        self.typed.say(f"Set: {', '.join(typed)}." if typed else self._automatic * (not found))
        self.found.say(f"{', '.join(found)}." * bool(found))
        self.found.colour(ESTIMATE, italic=True)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and hasattr(self, "found"):
            self.found.colour(ESTIMATE, italic=True)


def _with_unit(found: str, unit: str) -> str:
    """It goes after the last number, before words such as “assumed”."""
    return re.sub(r"(?<=\d)(?=\D*$)", f" {unit}", found, count=1) if unit else found
