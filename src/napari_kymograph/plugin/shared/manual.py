"""The manual in a window of its own. It comes with the package, so it needs no network."""

import html
import re
from pathlib import Path
from typing import Any

from qtpy.QtCore import Qt, QUrl
from qtpy.QtGui import QDesktopServices, QImage, QTextCursor
from qtpy.QtWidgets import QDialog, QTextBrowser, QWidget

from ..widgets.arranging import column, row
from ..widgets.controls import Field, button

_PACKAGE = Path(__file__).parents[2]
_CHECKOUT = _PACKAGE.parents[1]
FOLDER = _CHECKOUT / "docs" if (_CHECKOUT / "mkdocs.yml").is_file() else _PACKAGE / "manual"
_SIZE, _PICTURE_WIDTH = (860, 680), 800  # pixels


class _Pages(QTextBrowser):
    def loadResource(self, kind: int, name: QUrl) -> Any:
        if not name.path().endswith(".png"):
            return super().loadResource(kind, name)
        picture = QImage(str(Path(self.source().toLocalFile()).parent / (name.toLocalFile() or name.path())))
        if picture.isNull():  # Qt asks once more for those of the page before
            return picture
        return picture.scaledToWidth(_PICTURE_WIDTH, Qt.TransformationMode.SmoothTransformation)


class Manual(QDialog):
    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self.text = _Pages(openLinks=False, styleSheet="background: white; color: black; font-size: 10pt")
        self.text.anchorClicked.connect(self._follow)
        back = button("Back", "The page before.", self.text.backward)
        contents = button("Contents", "All pages of the manual.", lambda: self.open_page("index.md"))
        self.search = Field("Type some words, and press Enter.", "Search")
        self.search.returnPressed.connect(self._search)
        for one in (back, contents):
            one.setAutoDefault(False)
        column(row(back, contents, self.search, stretch=2), self.text, into=self, margin=4)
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
        self.text.reload()  # the results of a search may stand in its place
        self._go_to(heading)

    def _search(self) -> None:
        """List the sections that hold all the words, those with most of them first."""
        words, hits = self.search.text().casefold().split(), []
        for page in sorted(FOLDER.rglob("*.md")):
            for section in re.split(r"(?m)^#+ ", page.read_text(encoding="utf-8"))[1:]:
                if words and all(counts := [section.casefold().count(word) for word in words]):
                    title = section.partition("\n")[0]
                    link = f"{page.as_uri()}#{_anchor(title)}"
                    hits.append((-sum(counts), f'<p><a href="{link}">{html.escape(title)}</a> ({page.stem})</p>'))
        self.text.setHtml("".join(line for _, line in sorted(hits)) or "No page has all of these words.")

    def _follow(self, link: QUrl) -> None:
        if link.scheme() in ("http", "https"):
            QDesktopServices.openUrl(link)
            return
        here = Path(self.text.source().toLocalFile())
        self.open_page(
            f"{(here.parent / (link.toLocalFile() or link.path() or here.name)).resolve()}#{link.fragment()}"
        )

    def _go_to(self, heading: str) -> None:
        block = self.text.document().begin()
        while heading and block.isValid():
            if block.blockFormat().headingLevel() and _anchor(block.text()) == heading:
                self.text.moveCursor(QTextCursor.MoveOperation.End)  # so that the heading comes to lie at the top
                self.text.setTextCursor(QTextCursor(block))
                return
            block = block.next()


def _anchor(heading: str) -> str:
    return "-".join(re.sub(r"[^\w\s-]", "", heading.lower()).split())
