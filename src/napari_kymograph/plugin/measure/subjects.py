"""Results and kymographs from elsewhere, behind one face."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

from ...measure.line_light import LineLight
from ...measure.tables import Traced
from ...support.errors import InputError
from ..layers.tracks import TrackLayer
from ..session import Session
from ..state.measure import ForeignKymograph, Target, tracks_of, units_of
from ..state.results import Result


class Subjects:
    def __init__(self, session: Session) -> None:
        self._session, self._foreign = session, session.foreign_layers

    @property
    def all(self) -> list[Target]:
        return [*(result for result in self._session.results if result.finished), *self._foreign.layers]

    def title(self, target: Target) -> str:
        return target.title if isinstance(target, Result) else self._foreign.title(target)

    def traced(self, target: Target) -> Traced:
        """A result takes on the threshold for pauses, so that it is saved with it."""
        speed = self._session.measure.pause_speed(units_of(target))
        if isinstance(target, ForeignKymograph):
            return Traced(self._foreign.image(target), target.tracks, target.found, speed, concerns=target.concerns)
        for kymograph in (target.kymograph, target.original):
            if kymograph.settings.pause_speed != speed:
                kymograph.settings = kymograph.settings.replace(pause_speed=speed)
        traced = Traced.of(target.kymograph)
        return replace(traced, image=replace(traced.image, labels={**traced.image.labels, "curve": target.title}))

    def channels(self, target: Target) -> list[Target]:
        """The kymographs of the same curve, one for each channel, and the newest where there are several."""
        if isinstance(target, ForeignKymograph):
            return [*self._foreign.channels(target)]

        def source(result: Result) -> object:
            one = result.original  # every cell's movie may have the same name
            return one.movie_identity or one.movie_name, one.name, one.frames, one.map.shape

        same = [one for one in self.all if isinstance(one, Result) and source(one) == source(target)]
        by_channel = {one.kymograph.channel: one for one in [*same, target]}
        return [by_channel[channel] for channel in sorted(by_channel)]

    def light(self, target: Target) -> Callable[[], LineLight]:
        """To be called in a worker."""
        if isinstance(target, Result):
            return cache(partial(LineLight.of, target.kymograph))
        return cache(partial(LineLight.of_image, self._foreign.values(target), target.dark.value))

    def seems_dark(self, foreign: ForeignKymograph) -> bool:
        try:
            return LineLight.of_image(self._foreign.values(foreign), sigma=1.0).inverted
        except InputError:  # finding tracks will say so
            return False

    def panel(self, target: Target) -> Any:
        """The image layer that its tracks lie on, if it has one."""
        if isinstance(target, Result):
            return next(reversed(self._session.result_layers[target].ordered), None)
        return self._foreign.layers.get(target)

    def drawn(self, target: Target) -> TrackLayer | None:
        return self._session.track_layers.showing(tracks_of(target))

    def opened(self, target: Target) -> TrackLayer:
        """Its layer of tracks, with the kymograph on screen."""
        if isinstance(target, ForeignKymograph):
            self._session.measure.foreign.value = target
            self._foreign.reveal(target)
            return self._foreign.track_layer(target)
        layers = self._session.result_layers
        layers.set_visible([target] * (not layers[target].visible), True)
        return layers.track_layer(target)
