"""The verdict on the results that are on screen, with a button wherever one click helps."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import Signal

from ...results.concerns import Kind, Severity
from ...results.verdict import Finding, Verdict, verdict_on
from ...support.errors import InputError
from ..layers.trust import Check
from ..session import Session
from ..shared.activity import Activity
from ..shared.checking import show_check
from ..shared.wording import FIELDS, for_window
from ..state.results import Result
from ..widgets.advice import Action, Advice, Point
from ..widgets.binding import listen
from ..widgets.messages import ERROR, GOOD, WARNING

_SIGNS = {Severity.NOTICE: ("✓", GOOD), Severity.CAUTION: ("⚠", WARNING), Severity.SERIOUS: ("⚠", ERROR)}
_CAMERAS = {"It is an EM-CCD": "emccd", "It is an sCMOS or CCD": "scmos"}
_FIXES = {
    ("geometry", "auto"): "Fit the curve",
    ("geometry", "refine"): "Fit it as lying still",
    ("geometry", "track"): "Fit it as moving",
    ("geometry", "fixed"): "Use the curve as drawn",
    ("contrast", "bright"): "It is bright on dark",
    ("solver", "asb+exact"): "Use the default solver",
}


class VerdictPanel(Advice):
    rerun_requested = Signal()

    def __init__(self, session: Session, activity: Activity) -> None:
        super().__init__()
        self._session, self._activity = session, activity
        self._shown: tuple[Verdict, list[Result]] | None = None
        listen(self, session.result_layers.drawn, self.refresh)
        activity.changed.connect(self._enable)
        self.refresh()

    def refresh(self) -> None:
        results = [result for result in self._session.result_layers.visible if result.finished]
        verdict = verdict_on([result.kymograph for result in results])
        if self._shown != (verdict, results):
            self._shown = verdict, results
            sign, colours = _SIGNS[verdict.severity]
            self.advise(f"{sign} {verdict.headline}", colours, [self._point(one, results) for one in verdict.warnings])
        self.setVisible(bool(results))

    def _enable(self) -> None:
        self.setEnabled(not self._activity.busy)

    def _point(self, finding: Finding, results: list[Result]) -> Point:
        concern, having = finding.concern, [result for result in results if result.kymograph in finding.kymographs]
        names = f"{'; '.join(result.title for result in having)}: " * (len(having) < len(results))
        asked = concern.kind is Kind.CAMERA_KIND_UNKNOWN  # its buttons say the remedy
        text = names + for_window(concern.message if asked else concern.text)
        guarded = self._activity.guarded
        return Point(text, [Action(one.label, one.about, guarded(one.do)) for one in self._actions(finding, having)])

    def _actions(self, finding: Finding, having: list[Result]) -> list[Action]:
        concern, result = finding.concern, having[0]

        def fixing(label: str, fix: Mapping[str, Any]) -> Action:
            return Action(label, "Change this setting, and reconstruct again.", partial(self._mend, having, fix))

        actions = [fixing(_label(concern.fix), concern.fix)] if concern.fix else []
        if concern.kind is Kind.CAMERA_KIND_UNKNOWN:
            return [fixing(label, {"camera": kind}) for label, kind in _CAMERAS.items()]
        if concern.kind is Kind.LOST and concern.frames:
            go = partial(self._go_to, result, concern.frames[0])
            actions.append(Action(f"Go to frame {concern.frames[0]}", "Show the first of these frames.", go))
        elif concern.kind is Kind.POOR_FIT:
            about = "Show where the movie differs from the fit, in the worst frame."
            actions.append(Action("Show the residual", about, partial(self._show_residual, result)))
        elif concern.kind is Kind.SHARED_STRETCH:
            show = partial(show_check, self._session, self._activity, result, Check.SET_ASIDE)
            actions.append(Action("Show what was set aside", "Colour the light that was left out of MAP.", show))
        return actions

    def _mend(self, having: list[Result], fix: Mapping[str, Any]) -> None:
        movies = self._session.movie_layers
        _, movie = movies.needed_by(having[0])
        if not movies.is_chosen_for(having[0]):
            raise InputError(f"Choose {movie.name} in step 1 first: this result was made from it.")
        self._session.settings.mend(fix, {result.kymograph.channel for result in having}, movie.count("C"))
        self.rerun_requested.emit()

    def _go_to(self, result: Result, frame: int) -> None:
        self._session.movie_layers.needed_by(result)
        self._session.compare.enlarged.value = False
        self._session.cursor.go_to_frame(result, frame)

    def _show_residual(self, result: Result) -> None:
        self._go_to(result, result.kymograph.frames[np.nan_to_num(result.kymograph.fit_quality).argmax()])
        show_check(self._session, self._activity, result, Check.RESIDUAL)


def _label(fix: Mapping[str, Any]) -> str:
    (name, value), *others = fix.items()
    if others:
        return "Estimate them instead" if all(one is None for one in fix.values()) else "Mend it"
    label, unit, _ = FIELDS.get(name, (name, "", ""))
    if name == "bleed_through":
        return "Allow for this bleed-through"
    if value is None:
        return "Estimate it instead"
    return _FIXES.get((name, str(value)), f"Set {label} to {value} {unit}".strip())
