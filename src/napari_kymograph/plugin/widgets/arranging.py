"""Rows, columns and headings."""

from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import QFrame, QHBoxLayout, QLabel, QScrollArea, QVBoxLayout, QWidget

DOCK_WIDTH = 340
_ROOMY = 540  # pixels in which notes can come and go without moving what lies below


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
    layout.setContentsMargins(margin, 0, margin, margin)
    layout.setSpacing(3)
    for part in parts:
        layout.addWidget(part)
    return result


def scrolling(*parts: QWidget, growing: QWidget | None = None, hugging: bool = False) -> QScrollArea:
    """Spare height goes to the part that is `growing`. With `hugging`, little is taken on a tall screen."""
    content = column(*parts)
    if growing is None:
        content.layout().addStretch()
    else:
        content.layout().setStretchFactor(growing, 1)
    kind = _Hugging if hugging else QScrollArea
    area = kind(widgetResizable=True, frameShape=QFrame.Shape.NoFrame, minimumWidth=DOCK_WIDTH)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(content)
    return area


class _Hugging(QScrollArea):
    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize) and (content := self.widget()):
            needed = max(content.heightForWidth(self.viewport().width()), content.minimumSizeHint().height())
            self.setMaximumHeight(max(needed + 2, _ROOMY))
        return bool(super().event(event))


def heading(text: str) -> QLabel:
    return QLabel(text, styleSheet="font-weight: bold; padding-top: 3px")
