"""Tie widgets to values that outlive them."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from qtpy.compat import isalive
from qtpy.QtCore import QObject
from qtpy.QtWidgets import QAbstractButton, QLineEdit, QSpinBox

from .controls import Choice

Editor = TypeVar("Editor")


class Held(Protocol):
    """A value, and a signal for its changes."""

    value: Any

    @property
    def changed(self) -> Any: ...


def listen(owner: QObject, signal: Any, slot: Callable[[], object]) -> None:
    """Connect for as long as `owner` exists. Qt does that by itself only for its own signals."""

    def call() -> None:
        if isalive(owner):
            slot()

    def disconnect() -> None:
        signal.disconnect(call)

    signal.connect(call)
    owner.destroyed.connect(disconnect)


def bound(editor: Editor, held: Held) -> Editor:
    """The editor, showing the value and changing it from now on."""
    read, write, edited = _access(editor)

    def show() -> None:
        if read() != held.value:  # or the text cursor would jump
            write(held.value)

    show()
    edited.connect(lambda *_: setattr(held, "value", read()))
    listen(getattr(editor, "native", editor), held.changed, show)
    return editor


def _access(editor: Any) -> tuple[Callable[[], Any], Callable[[Any], None], Any]:
    if isinstance(editor, Choice):
        return lambda: editor.value, editor.choose, editor.currentIndexChanged
    if isinstance(editor, QLineEdit):
        return editor.text, editor.setText, editor.textChanged
    if isinstance(editor, QAbstractButton):
        return editor.isChecked, editor.setChecked, editor.toggled
    if isinstance(editor, QSpinBox):
        return editor.value, editor.setValue, editor.valueChanged
    return lambda: editor.value, lambda value: setattr(editor, "value", value), editor.changed  # magicgui's
