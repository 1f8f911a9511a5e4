"""Cards in a list that draws only those in view."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any
from zlib import crc32

from qtpy.QtCore import QAbstractListModel, QModelIndex, QRect, QSize, Qt
from qtpy.QtGui import QColor, QFont, QFontMetrics, QImage, QPainter, QPalette
from qtpy.QtWidgets import QListView, QStyle, QStyledItemDelegate

from ...measure.study.cards import Card, doubtful_first
from ..shared.wording import for_window
from ..widgets.controls import accent, tooltip
from ..widgets.messages import ERROR, GOOD, WARNING

_PICTURE, _PADDING, _NARROWEST = QSize(182, 80), 4, 310  # pixels
_SEVERITIES = (GOOD, WARNING, ERROR)


class Gallery(QListView):
    def __init__(self) -> None:
        super().__init__(uniformItemSizes=True, isWrapping=True, flow=QListView.Flow.LeftToRight)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setVerticalScrollMode(QListView.ScrollMode.ScrollPerPixel)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._cards, self._touched, self.several_channels = _Cards(self), False, False
        self.blind = False  # names and conditions are hidden
        self.setModel(self._cards)
        self.setItemDelegate(_CardPainter(self))

    @property
    def cards(self) -> Sequence[Card]:
        return self._cards.cards

    @property
    def chosen(self) -> Card | None:
        return self.cards[row] if 0 <= (row := self.currentIndex().row()) < len(self.cards) else None

    def hold(self) -> None:
        """The choice is the user's from now on."""
        self._touched = True

    def fill(self, cards: Sequence[Card]) -> None:
        """The choice stays on its card. If that was just excluded, it stays in its place, where the next one comes."""
        if self.blind:  # or their order would tell
            cards = doubtful_first(sorted(cards, key=lambda card: _name(card, True)))
        before, row, scrolled = self.chosen, self.currentIndex().row(), self.verticalScrollBar().value()
        self.several_channels = len({card.reading.channel for card in cards if card.reading}) > 1
        self._cards.beginResetModel()
        self._cards.cards = cards
        self._cards.endResetModel()
        for place, card in enumerate(cards):
            if before and _identity(card) == _identity(before) and (before.excluded or not card.excluded):
                row = place
        row = row if self._touched else 0  # until the user chooses, the most doubtful is in view
        self.doItemsLayout()
        self.verticalScrollBar().setValue(scrolled)
        self._touched &= bool(cards)
        if cards:  # without scrolling, since cards arrive while the user looks through them
            self.setAutoScroll(False)
            self.setCurrentIndex(self._cards.index(min(max(row, 0), len(cards) - 1)))
            self.setAutoScroll(True)

    def mousePressEvent(self, event: Any) -> None:
        self.hold()
        super().mousePressEvent(event)

    def keyPressEvent(self, event: Any) -> None:
        self.hold()
        super().keyPressEvent(event)

    def card_size(self) -> QSize:
        width = self.viewport().width() - 1
        return QSize(width // max(width // _NARROWEST, 1), _PICTURE.height() + 2 * _PADDING)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self.setGridSize(self.card_size())
        self.verticalScrollBar().setSingleStep(20)


def _identity(card: Card) -> tuple[str, str, int]:
    return card.member.folder, card.curve, card.reading.channel if card.reading else 0


def _name(card: Card, blind: bool) -> str:
    return f"Movie {crc32(card.member.folder.encode(errors='replace')) % 10_000:04}" if blind else card.member.name


def details(card: Card, blind: bool = False) -> str:
    origin = " (found automatically)" * (card.curves == "found")
    name = ", ".join(filter(None, [_name(card, blind), card.curve and card.curve + origin]))
    parts = [f"{name}: {card.verdict}", *(card.reading.warnings if card.reading else ())]
    return for_window(" ".join(filter(None, parts)))


class _Cards(QAbstractListModel):
    cards: Sequence[Card] = ()

    def rowCount(self, parent: Any = None) -> int:
        return len(self.cards)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.ToolTipRole:
            return tooltip(details(self.cards[index.row()], self.parent().blind))
        return (
            details(self.cards[index.row()], self.parent().blind)
            if role == Qt.ItemDataRole.AccessibleTextRole
            else None
        )


@lru_cache(64)
def _decoded(picture: bytes) -> QImage:
    return QImage.fromData(picture)


class _CardPainter(QStyledItemDelegate):
    def sizeHint(self, option: Any, index: QModelIndex) -> QSize:
        return self.parent().card_size()

    def paint(self, painter: QPainter, option: Any, index: QModelIndex) -> None:
        view = self.parent()
        card, ink = view.cards[index.row()], view.palette().color(QPalette.ColorRole.Text)
        whole = QRect(option.rect.topLeft(), view.card_size())
        painter.save()
        if option.state & QStyle.StateFlag.State_Selected:
            painter.fillRect(whole, QColor(accent(view, "#3b4c63", "#c9dcf2")))
        text = whole.adjusted(_PADDING, _PADDING, -_PADDING, -_PADDING)
        if card.reading:
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.setOpacity(1 if card.counts else 0.35)
            painter.drawImage(QRect(text.topLeft(), _PICTURE), _decoded(card.reading.picture))
            painter.setOpacity(1)
            text.setLeft(text.left() + _PICTURE.width() + _PADDING)
        font = QFont(view.font())
        font.setPointSize(8)
        metrics = QFontMetrics(font)
        painter.setFont(font)
        painter.setPen(ink)
        channel = f", {card.reading.channel_title}" if card.reading and view.several_channels else ""
        curve = card.curve + channel + ", found" * (card.curves == "found" and bool(card.reading))
        labels = ", ".join(filter(None, [card.condition, card.member.replicate.text]))
        for number, line in enumerate(
            filter(None, [_name(card, view.blind), labels * (not view.blind), curve, card.summary])
        ):
            side = Qt.TextElideMode.ElideRight if number else Qt.TextElideMode.ElideLeft
            painter.drawText(text, int(Qt.TextFlag.TextSingleLine), metrics.elidedText(line, side, text.width()))
            text.setTop(text.top() + metrics.height())
        verdict, severity = card.verdict, int(card.severity)
        if not card.excluded:
            painter.setPen(QColor(accent(view, *_SEVERITIES[severity])))
        verdict = metrics.elidedText(for_window(verdict), Qt.TextElideMode.ElideRight, int(1.75 * text.width()))
        painter.drawText(text.adjusted(0, 0, 0, _PADDING), int(Qt.TextFlag.TextWordWrap), verdict)
        painter.restore()
