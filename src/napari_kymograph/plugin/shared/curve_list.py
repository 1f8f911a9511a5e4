"""The list on the canvas that chooses which curve's kymographs are shown."""

from qtpy.QtWidgets import QWidget

from ..session import Session
from ..widgets.binding import listen
from ..widgets.controls import Choice

_MARGIN, _WIDTH = 4, 170  # pixels


class CurveList(Choice):
    @classmethod
    def on(cls, canvas: QWidget, session: Session) -> "CurveList":
        found: CurveList | None = canvas.findChild(cls)
        return found or cls(canvas, session)

    def __init__(self, canvas: QWidget, session: Session) -> None:
        super().__init__("Which curve's kymographs to show. The arrow keys step through this list; or click a curve.")
        self.setParent(canvas)
        self._session = session
        self.setGeometry(_WIDTH, _MARGIN, _WIDTH, self.sizeHint().height())
        self.on_change(self._on_chosen)
        listen(self, session.result_layers.drawn, self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        current, curves = self._session.results.current, self._session.result_layers.curves
        options = [*((result.kymograph.name, result) for result in curves), ("All curves", None)]
        if options != self._options:
            self.offer(options)
        same = (one for one in curves if current and one.kymograph.name == current.kymograph.name)
        self.blockSignals(True)
        self.choose(None if self._session.compare.all_curves.value else next(same, None))
        self.blockSignals(False)
        self.setVisible(len(curves) > 1)

    def _on_chosen(self) -> None:
        result = self.value
        self._session.compare.all_curves.value = result is None
        if result is not None:
            self._session.results.choose(result)
