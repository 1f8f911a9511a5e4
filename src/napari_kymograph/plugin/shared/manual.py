"""The manual in a window of its own. It comes with the package, so it needs no network."""

import re
from pathlib import Path

from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices, QTextCursor
from qtpy.QtWidgets import QDialog, QTextBrowser, QWidget

from ..widgets.arranging import column, row
from ..widgets.controls import button

_PACKAGE = Path(__file__).parents[2]
_CHECKOUT = _PACKAGE.parents[1]
FOLDER = _CHECKOUT / "docs" if (_CHECKOUT / "mkdocs.yml").is_file() else _PACKAGE / "manual"
_SIZE, _PICTURE_WIDTH = (860, 680), 800  # pixels


class Manual(QDialog):
    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self.text = QTextBrowser(openLinks=False, styleSheet="background: white; color: black; font-size: 10pt")
        self.text.anchorClicked.connect(self._follow)
        self.text.sourceChanged.connect(self._fit_pictures)
        back = button("Back", "The page before.", self.text.backward)
        contents = button("Contents", "All pages of the manual.", lambda: self.open_page("index.md"))
        column(row(back, contents, QWidget(), stretch=2), self.text, into=self, margin=4)
        self.setWindowTitle("Kymograph manual")
        self.resize(*_SIZE)

    @classmethod
    def show_page(cls, window: QWidget, page: str) -> "Manual":
        manual: Manual = window.findChild(cls) or cls(window)
        manual.show()
        manual.raise_()
        manual.open_page(page)
        return manual

    def open_page(self, page: str) -> None:
        """`page` is a file of the manual, and may name a heading after a #."""
        name, _, heading = page.partition("#")
        self.text.setSource(QUrl.fromLocalFile(str(FOLDER / name)))
        self._go_to(heading)

    def _follow(self, link: QUrl) -> None:
        if link.scheme() in ("http", "https"):
            QDesktopServices.openUrl(link)
            return
        here = Path(self.text.source().toLocalFile())
        self.open_page(f"{(here.parent / (link.path() or here.name)).resolve()}#{link.fragment()}")

    def _go_to(self, heading: str) -> None:
        block = self.text.document().begin()
        while heading and block.isValid():
            words = re.sub(r"[^\w\s-]", "", block.text().lower()).split()
            if block.blockFormat().headingLevel() and "-".join(words) == heading:
                self.text.moveCursor(QTextCursor.MoveOperation.End)  # so that the heading comes to lie at the top
                self.text.setTextCursor(QTextCursor(block))
                return
            block = block.next()

    def _fit_pictures(self) -> None:
        cursor = self.text.document().find("\ufffc")
        while not cursor.isNull():
            picture = cursor.charFormat().toImageFormat()
            picture.setWidth(_PICTURE_WIDTH)
            cursor.setCharFormat(picture)
            cursor = self.text.document().find("\ufffc", cursor)
