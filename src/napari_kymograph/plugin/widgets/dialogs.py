"""Questions to the user."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDialog, QFileDialog, QInputDialog, QMessageBox, QWidget


def ask_open(parent: QWidget, title: str, suffixes: Sequence[str]) -> Path | None:
    patterns = " ".join(f"*{suffix} *{suffix.upper()}" for suffix in suffixes)
    name, _ = QFileDialog.getOpenFileName(parent, title, "", f"Suitable files ({patterns});;All files (*)")
    return Path(name) if name else None


def ask_folder(parent: QWidget, title: str) -> Path | None:
    name = QFileDialog.getExistingDirectory(parent, title)
    return Path(name) if name else None


class FolderDialog(QFileDialog):
    """It takes a folder that exists, or a new name. Qt's own dialogs each refuse one of the two."""

    def __init__(self, parent: QWidget, title: str, suggestion: str) -> None:
        super().__init__(parent, title)
        self.setOptions(QFileDialog.Option.DontUseNativeDialog | QFileDialog.Option.ShowDirsOnly)
        self.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        self.setLabelText(QFileDialog.DialogLabel.FileName, "Folder")
        self.selectFile(suggestion)

    def accept(self) -> None:
        QDialog.accept(self)

    def ask(self) -> Path | None:
        names = self.selectedFiles() if self.exec() else []
        self.deleteLater()
        return Path(names[0]) if names else None


def ask_save(parent: QWidget, title: str, suggestion: str, kinds: Mapping[str, str]) -> Path | None:
    """`kinds` maps each ending to its description. A name without one of them gets the chosen kind's."""
    filters = {f"{text} (*{suffix})": suffix for suffix, text in kinds.items()}
    name, chosen = QFileDialog.getSaveFileName(parent, title, suggestion, ";;".join(filters))
    if not name or not kinds or Path(name).suffix.lower() in kinds:
        return Path(name) if name else None
    path = Path(name + filters.get(chosen, next(iter(kinds))))
    return path if not path.exists() or confirm(parent, f"{path.name} exists. Replace it?") else None


def ask_item(parent: QWidget, question: str, items: Sequence[str], editable: bool = False) -> str | None:
    item, accepted = QInputDialog.getItem(parent, parent.window().windowTitle(), question, items, editable=editable)
    return str(item) if accepted else None


def confirm(parent: QWidget, question: str) -> bool:
    buttons = QMessageBox.StandardButton
    box = QMessageBox(
        QMessageBox.Icon.Question, parent.window().windowTitle(), question, buttons.Yes | buttons.No, parent
    )
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDefaultButton(buttons.No)
    return bool(box.exec() == buttons.Yes)
