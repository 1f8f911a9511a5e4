"""The offer of work that was left unsaved."""

import time

from qtpy.QtWidgets import QWidget

from ..recovery import Recovery
from ..widgets.arranging import column, row
from ..widgets.binding import listen
from ..widgets.controls import button, stress
from ..widgets.dialogs import confirm
from ..widgets.messages import Note
from .activity import Activity


class RecoveryBar(QWidget):
    def __init__(self, recovery: Recovery, activity: Activity) -> None:
        super().__init__()
        self._recovery, self.note = recovery, Note()
        self.restore_button = button(
            "Restore", "Bring back those curves and tracks.", activity.guarded(recovery.restore)
        )
        self.discard_button = button("Discard…", "Delete the recovery copy.", self._discard)
        stress(self.restore_button, True)
        column(self.note, row(self.restore_button, self.discard_button), into=self)
        for entry in (recovery.offer, recovery.problem):
            listen(self, entry.changed, self._show)
        self.hide()
        self._show()

    def _show(self) -> None:
        copy, text = self._recovery.offer.value, self._recovery.problem.value
        if copy is not None:
            when = time.strftime("%d %B at %H:%M", time.localtime(copy.changed))
            text = f"Work was left unsaved on {when}."
        self.note.say(text)
        for one in (self.restore_button, self.discard_button):
            one.setVisible(copy is not None)
        self.setHidden(not text)

    def _discard(self) -> None:
        if confirm(self, "Delete the unsaved curves and tracks for good?"):
            self._recovery.discard()
