"""Results and kymographs from elsewhere, behind one face."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

from ...measure.channels import comparable
from ...measure.line_light import LineLight
from ...measure.tables import Traced
from ...results.concerns import Concern
from ...support.errors import InputError
from ..layers.tracks import TrackLayer
from ..session import Session
from ..state.measure import ForeignKymograph, Target, ask, tracks_of, units_of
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
        """With its other channels."""
        own, others = self._alone(target), (self._alone(one) for one in self.channels(target) if one is not target)
        return replace(own, others=tuple(other for other in others if comparable(own, other)))

    def _alone(self, target: Target) -> Traced:
        """A result takes on the threshold for pauses, so that it is saved with it."""
        ask(target, pause_speed=(speed := self._session.measure.pause_speed(units_of(target))))
        if isinstance(target, ForeignKymograph):
            if target.estimated_width is None:
                with suppress(InputError):  # finding tracks will say so
                    target.estimated_width = self._image_light(target, None)().spot_width
            image = self._foreign.image(target)
            return Traced(image, target.tracks, target.found, speed, None, target.concerns, target.settings)
        traced = Traced.of(target.kymograph)
        return replace(traced, image=replace(traced.image, labels={**traced.image.labels, "curve": target.title}))

    def run_of(self, target: Target) -> list[Target]:
        """It first, and then all other curves and channels that were reconstructed with it."""
        if isinstance(target, ForeignKymograph):
            return [target, *(one for one in self.channels(target) if one is not target)]
        return [
            target,
            *(one for one in self.all if isinstance(one, Result) and one.run is target.run and one is not target),
        ]

    def field(self, target: Target) -> list[Target]:
        """It first, and then its movie's other curves in the same channel."""
        if isinstance(target, ForeignKymograph):
            return [target]
        results = (one for one in self.run_of(target) if isinstance(one, Result))
        return [one for one in results if one.kymograph.channel == target.kymograph.channel]

    def is_open(self, target: Target) -> bool:
        """Whether it is on screen, or its movie is."""
        if isinstance(target, ForeignKymograph):
            return bool(self._foreign.layers[target].visible)
        return target in self._session.result_layers.visible or self._session.movie_layers.is_chosen_for(target)

    def doubt(self, target: Target, concerns: tuple[Concern, ...]) -> None:
        """In place of the earlier doubts about its tracks."""
        if isinstance(target, ForeignKymograph):
            target.concerns = concerns
            return
        for kymograph in (target.kymograph, target.original):
            kymograph.record.doubt_tracks(*concerns)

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
        return self._image_light(target, target.typed_width)

    def _image_light(self, foreign: ForeignKymograph, width: float | None) -> Callable[[], LineLight]:
        return cache(
            partial(LineLight.of_image, foreign.marked(self._foreign.values(foreign)), foreign.dark.value, width)
        )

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

    def opened(self, target: Target, reveal: bool = True) -> TrackLayer:
        """Its layer of tracks. With `reveal`, the kymograph is brought on screen."""
        if isinstance(target, ForeignKymograph):
            self._session.measure.foreign.value = target
            self._foreign.reveal(target)
            return self._foreign.track_layer(target)
        layers = self._session.result_layers
        layers.set_visible([target] * (reveal and not layers[target].visible), True)
        return layers.track_layer(target)
