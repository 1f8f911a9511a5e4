"""The controls on the canvas, which choose what it shows. There, they are at hand whichever dock is in front."""

from qtpy.QtWidgets import QHBoxLayout, QLayout, QPushButton, QWidget

from ..layers.viewer import show_in_3d
from ..session import Session
from ..state.observable import Observable
from ..state.results import Result
from ..widgets.binding import listen
from ..widgets.controls import Choice, button

_MARGIN = 4  # pixels
_ALL = "All curves"
_MOST_BESIDE = 2  # curves whose kymographs fit beside the movie


class CanvasBar(QWidget):
    @classmethod
    def on(cls, canvas: QWidget, session: Session) -> "CanvasBar":
        found: CanvasBar | None = canvas.findChild(cls)
        return found or cls(canvas, session)

    def __init__(self, canvas: QWidget, session: Session) -> None:
        super().__init__(canvas)
        self._session, self._layers, view = session, session.result_layers, session.compare
        self.enlarge = _switch("Give the kymographs the whole canvas, or show the movie too.", view.enlarged)
        self.merge = _switch("Show the channels in one picture, each in its colour, or apart.", view.merged)
        self.volume = button("", "Show the fitted curve inside the stack, or go back.", self._toggle_3d)
        self.curves = Choice("Whose kymographs to show. You can also click a curve, or press the up and down keys.")
        self.curves.setFixedWidth(170)
        self.curves.on_change(self._on_chosen)
        self._options: list[tuple[str, Result | None]] = []
        layout = QHBoxLayout(self, spacing=_MARGIN, sizeConstraint=QLayout.SizeConstraint.SetFixedSize)
        layout.setContentsMargins(0, 0, 0, 0)
        for part in (self.enlarge, self.curves, self.merge, self.volume):
            layout.addWidget(part)
        self.move(_MARGIN, _MARGIN)
        for signal in (self._layers.drawn, session.viewer.dims.events.ndisplay):
            listen(self, signal, self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        shown, in_3d = self._layers.on_canvas, self._session.viewer.dims.ndisplay == 3
        stacks = [found for result in shown[:1] if (found := self._session.movie_layers.find(result))]
        self._list_curves()
        self.enlarge.setText("Show the movie too" if self._session.compare.enlarged.value else "Enlarge kymographs")
        self.merge.setText("Split channels" if self._session.compare.merged.value else "Merge channels")
        self.volume.setText("Back to 2D" if in_3d else "Show in 3D")
        wanted = {
            self.enlarge: bool(shown) and not in_3d,
            self.curves: len(self._options) > 1 or bool(self._layers.earlier),
            self.merge: len({result.kymograph.channel for result in shown}) > 1 and not in_3d,
            self.volume: any(movie.count("Z") > 1 for _, movie in stacks),
        }
        for part, visible in wanted.items():
            part.setVisible(visible)
        self.setVisible(any(wanted.values()))

    def _list_curves(self) -> None:
        current, curves = self._session.results.current, self._layers.curves
        options: list[tuple[str, Result | None]] = [(result.kymograph.name, result) for result in curves]
        options += [(_ALL, None)] if len(curves) > 1 else [] if curves else [("Earlier results…", None)]
        options += [(f"Earlier: {one.title} ({one.kymograph.movie_name})", one) for one in self._layers.earlier]
        if options != self._options:
            self._options = options
            self.curves.offer(options)
            self.curves.view().setMinimumWidth(self.curves.view().sizeHintForColumn(0) + 30)
        same = (one for one in curves if current and one.kymograph.name == current.kymograph.name)
        everything = self._session.compare.all_curves.value and len(curves) > 1
        self.curves.blockSignals(True)
        self.curves.choose(None if everything else next(same, curves[0] if curves else None))
        self.curves.blockSignals(False)

    def _on_chosen(self) -> None:
        result = self.curves.value
        self._session.compare.all_curves.value = result is None
        if result is None and len(self._layers.curves) > _MOST_BESIDE:
            self._session.compare.enlarged.value = True
        if result in self._layers.earlier:
            self._layers.bring_back(result)
        elif result is not None:
            self._session.results.choose(result)

    def _toggle_3d(self) -> None:
        viewer = self._session.viewer
        if viewer.dims.ndisplay == 3:
            viewer.dims.ndisplay = 2
            self._layers.fit_view()
        elif found := self._session.movie_layers.find(self._layers.on_canvas[0]):
            self._session.compare.enlarged.value = False
            show_in_3d(viewer, found[0].layer)


def _switch(about: str, state: Observable[bool]) -> QPushButton:
    """Its text says what a press does, so it is never lit."""
    return button("", about, lambda: setattr(state, "value", not state.value))
