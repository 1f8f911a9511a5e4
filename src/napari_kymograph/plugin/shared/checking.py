"""Add a layer by which a result can be checked, from whichever dock asks for it."""

from ...problem.frame_model import FrameModel
from ..layers.listing import remove
from ..layers.trust import Check, add_trust_layer, trust_layer
from ..session import Session
from ..state.results import Result
from .activity import Activity

_MEANINGS = {
    Check.PREDICTED: "This is the movie as the result predicts it.",
    Check.RESIDUAL: "Red is brighter than predicted and blue dimmer, up to 5 standard errors.",
    Check.SET_ASIDE: "Orange light was left out of MAP as not this filament's. None of it should be your cargo.",
}


def show_check(session: Session, activity: Activity, result: Result, check: Check) -> None:
    movies = session.movie_layers
    movies.needed_by(result)
    if check is Check.SET_ASIDE and result.kymograph.settings.background != "auto":
        activity.messages.say("Nothing was set aside: that happens only when “Background” is left automatic.")
        return

    def done(model: FrameModel) -> None:
        add_trust_layer(session.viewer, result, model, *movies.needed_by(result), check)
        activity.messages.say(f"{_MEANINGS[check]} The layer covers the voxels near the curve, plane by plane.")

    session.compare.enlarged.value = False  # it is drawn on the movie
    activity.start(movies.model_of(result), done)


def renew_checks(session: Session, result: Result) -> None:
    """After a change of η. Those that are hidden, or whose movie is gone, are removed."""
    for check in (Check.PREDICTED, Check.RESIDUAL):
        if (layer := trust_layer(session.viewer, result, check)) is None:
            continue
        if layer.visible and result.model and (found := session.movie_layers.find(result)):
            add_trust_layer(session.viewer, result, result.model, *found, check)
        else:
            remove(session.viewer, layer)
