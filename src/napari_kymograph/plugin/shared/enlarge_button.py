"""The button on the canvas that gives all of it to the kymographs. There, it is at hand whichever dock is in front."""

from qtpy.QtWidgets import QPushButton, QWidget

from ..session import Session
from ..widgets.binding import bound, listen
from ..widgets.controls import tooltip

_MARGIN = 4  # pixels


class EnlargeButton(QPushButton):
    @classmethod
    def on(cls, canvas: QWidget, session: Session) -> "EnlargeButton":
        found: EnlargeButton | None = canvas.findChild(cls)
        return found or cls(canvas, session)

    def __init__(self, canvas: QWidget, session: Session) -> None:
        super().__init__(canvas, checkable=True)
        self._layers = session.result_layers
        self.setToolTip(tooltip("Give the kymographs the whole canvas, or show them with the movie."))
        bound(self, session.compare.enlarged)
        listen(self, self._layers.drawn, self._refresh)
        self.move(_MARGIN, _MARGIN)
        self._refresh()

    def _refresh(self) -> None:
        self.setText("Show the movie too" if self.isChecked() else "Enlarge kymographs")
        self.adjustSize()
        self.setVisible(bool(self._layers.visible))
