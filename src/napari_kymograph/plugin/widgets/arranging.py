"""Rows, columns and headings."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QHBoxLayout, QLabel, QScrollArea, QVBoxLayout, QWidget

DOCK_WIDTH = 340


def row(*parts: QWidget | str, stretch: int | None = None) -> QWidget:
    result = QWidget()
    layout = QHBoxLayout(result)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for index, part in enumerate(parts):
        if isinstance(part, str):
            layout.addWidget(QLabel(part))
        else:
            layout.addWidget(part, int(stretch in (None, index)))
    return result


def column(*parts: QWidget, into: QWidget | None = None, margin: int = 0) -> QWidget:
    result = QWidget() if into is None else into
    layout = QVBoxLayout(result)
    layout.setContentsMargins(
        margin, margin + 2 * bool(margin), margin, margin
    )  # napari's title bar reaches into a dock
    layout.setSpacing(3)
    for part in parts:
        layout.addWidget(part)
    return result


def scrolling(*parts: QWidget, growing: QWidget | None = None) -> QScrollArea:
    """Spare height goes to the part that is `growing`."""
    content = column(*parts)
    if growing is None:
        content.layout().addStretch()
    else:
        content.layout().setStretchFactor(growing, 1)
    area = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame, minimumWidth=DOCK_WIDTH)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(content)
    return area


def heading(text: str) -> QLabel:
    return QLabel(text, styleSheet="font-weight: bold; padding-top: 3px")
