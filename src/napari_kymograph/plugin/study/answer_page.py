"""Step 3: the conditions side by side, and the report."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtCore import Qt, QUrl
from qtpy.QtGui import QDesktopServices, QPixmap
from qtpy.QtWidgets import QLabel, QSizePolicy, QWidget

from ...io.study.report import REPORT_FILE, figure_path
from ...pipeline.exporting import export_results
from ...pipeline.study.reviewing import report_folder
from ...support.errors import InputError
from ..session import Session
from ..shared.activity import Activity
from ..state.figures import last_style
from ..widgets.arranging import column, row, scrolling
from ..widgets.binding import listen
from ..widgets.controls import Choice, button, wait_for
from ..widgets.messages import WARNING, Note


class AnswerPage(QWidget):
    def __init__(self, session: Session, activity: Activity) -> None:
        super().__init__()
        self._state, guarded = session.study, activity.guarded
        self.control = Choice("The condition that the others are compared with.", empty="No conditions yet")
        self.measure = Choice("What is compared. The report has them all.", empty="No report yet")
        self.picture, self.cautions = _Picture(), Note()
        self.sentences = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.sentences.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.open_button = button("Open the report", "In your browser.", guarded(lambda: self._open(REPORT_FILE)))
        about = "The report's folder, with the tables for Excel, Prism and R, and the figures."
        self.files_button = button("Tables and figures", about, guarded(lambda: self._open("")))
        content = scrolling(self.picture, self.sentences, self.cautions)
        content.setMinimumWidth(0)
        choices = row(self.measure, "against", self.control)
        about = "A figure of every kymograph, in the style of the last one that you saved with Figure…."
        self.figures_button = button("All kymographs", about, guarded(lambda: self._draw_all(activity)))
        column(choices, content, row(self.open_button, self.files_button, self.figures_button), into=self)
        self.control.activated.connect(lambda *_: guarded(self._choose_control)())
        self.measure.on_change(self._show_measure)
        for signal in (self._state.changed, self._state.answer.changed):
            listen(self, signal, self._show)
        self._show()

    def _show(self) -> None:
        study, answer = self._state.study, self._state.answer.value
        conditions = study.conditions if study else []
        self.control.offer([(name, name) for name in conditions])
        self.control.setCurrentIndex(0)
        if answer:  # otherwise the choice waits for the next one
            self.measure.offer([(one.title, one.title) for one in answer.shown])
        self.measure.setEnabled(answer is not None)
        for one in (self.open_button, self.files_button, self.figures_button):
            wait_for(one, "" if answer else "Waiting for an up-to-date report.")
        self._show_measure()

    def _show_measure(self) -> None:
        answer = self._state.answer.value
        one = next((one for one in answer.shown if one.title == self.measure.value), None) if answer else None
        self.picture.show_file(figure_path(report_folder(answer.study), one, "png") if answer and one else None)
        if answer is None:
            text = "Press “Make the report” to compare the conditions. Whatever has changed is run first."
        elif one is None:
            text = "Nothing was measured, since there are no tracks."
        else:
            text = "\n\n".join([*map(one.sentence, one.differences), one.measure.meaning])
        self.sentences.setText(text)
        caveats = [*(found.caveat for found in one.differences.values()), one.caveat] if one else []
        lines = dict.fromkeys([*caveats, *(answer.cautions if answer else ())])
        self.cautions.say("\n".join(f"⚠ {line}" for line in lines if line))
        self.cautions.colour(WARNING)

    def _choose_control(self) -> None:
        if self.control.value is not None:
            self._state.change(replace(self._state.needed, control=self.control.value))

    def _draw_all(self, activity: Activity) -> None:
        answer, style = self._state.answer.value, last_style()
        assert answer is not None
        folders, out = [answer.study.out / one.folder for one in answer.movies], answer.study.out / "kymograph figures"
        work = partial(export_results, folders, out, True, style.model_dump() if style else {}, ("pdf", None))
        activity.start(work, lambda _: activity.messages.say(f"The figures are in {out}."), compiled=False)

    def _open(self, name: str) -> None:
        path = report_folder(self._state.needed) / name
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(str(path))):
            raise InputError(f"No program would open it. It is at {path}")


class _Picture(QLabel):
    """As wide as there is room."""

    def __init__(self) -> None:
        super().__init__()
        self._whole = QPixmap()
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def show_file(self, path: Path | None) -> None:
        self._whole = QPixmap(str(path)) if path else QPixmap()
        self.setVisible(not self._whole.isNull())
        self._fit()

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self._fit()

    def _fit(self) -> None:
        if not self._whole.isNull():
            ratio = self.devicePixelRatioF()
            scaled = self._whole.scaledToWidth(round(ratio * self.width()), Qt.TransformationMode.SmoothTransformation)
            scaled.setDevicePixelRatio(ratio)
            self.setPixmap(scaled)
