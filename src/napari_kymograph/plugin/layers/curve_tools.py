"""Keeping, dropping, flipping and trimming curves by clicking, and the region to find them in."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...inputs.drawing import Drawing
from ...inputs.search import Point
from ...measure.likeness import named_as_before, outline, overlap
from ...model.curve import Curve, arc_lengths
from ...support.compiled import Array
from ...support.errors import InputError
from .coordinates import carried, from_world, placement
from .curve_choice import CurveLayers
from .guide import line_width
from .lines import Lines
from .listing import remove
from .marks import KEY, Helper

_REACH = 14  # pixels of the screen
_SAME = 0.9  # of each of two curves lies on the other
_DROPPED, _REGION = "#b583ff", "#7dff9b"


class CurveTools:
    """Places are (y, x) in the movie's pixels. A dropped curve stays on show in purple, to be taken back."""

    def __init__(self, viewer: Any, curves: CurveLayers) -> None:
        self._viewer, self._curves = viewer, curves
        self._dropped: list[Drawing] = []
        self._lines = Lines(viewer, "dropped curves", Helper(listed=False))
        self._region: Any = None
        # All curves after the last proposals, the names of those, and whether they were of a region.
        self._proposed: tuple[object, set[str], bool] = None, set(), False

    def place_of(self, position: Array) -> Array | None:
        """Of a point of the canvas, if it is on the movie."""
        shown, movie = self._curves.movie()
        place = from_world(shown.layer, position[-2:])
        return place if (place > -3).all() and (place < [movie.count("Y") + 2, movie.count("X") + 2]).all() else None

    def add(self, drawings: Sequence[Drawing]) -> dict[str, str]:
        """Those that are there already are left out. Returns what each of the others is called now."""
        present = self.present()
        new = [one for one in drawings if not any(min(overlap(one, other)) > _SAME for other in present)]
        return self._join(present, new, [])

    def propose(self, drawings: Sequence[Drawing]) -> dict[str, str]:
        """As `add`, but in place of the last proposals if nothing was edited since. Several regions add up."""
        present, (curves_then, last, in_region) = self.present(), self._proposed
        outdated = last if _places(present) == curves_then and not (in_region and self.region) else set()
        kept, gone = ([one for one in present if (one.name in outdated) == going] for going in (False, True))
        # A filament of which a part has a curve gets no second one, or its cargo would count twice.
        new = [one for one in drawings if not any(max(overlap(one, other)) > _SAME for other in kept)]
        names = self._join(kept, new, gone)
        self._proposed = _places(self.present()), {*names.values()}, bool(self.region)
        return names

    def _join(self, kept: Sequence[Drawing], new: Sequence[Drawing], gone: Sequence[Drawing]) -> dict[str, str]:
        named = named_as_before(new, gone, [one.name for one in (*kept, *self._dropped)])
        self._curves.replace([*kept, *named])
        return {before.name: now.name for before, now in zip(new, named, strict=True)}

    def keep(self, place: Array) -> None:
        """A dropped curve comes back; any other becomes the only one."""
        present = self.present()
        if (chosen := self._under(place, [*present, *self._dropped])) in present:
            self._set([chosen], [*self._dropped, *(one for one in present if one is not chosen)])
        else:
            self._set([*present, chosen], [one for one in self._dropped if one is not chosen])

    def drop(self, place: Array) -> None:
        chosen = self._under(place, present := self.present())
        self._set([one for one in present if one is not chosen], [*self._dropped, chosen])

    def flip(self, place: Array) -> None:
        chosen = self._under(place, present := self.present())
        self._curves.replace([one.reversed() if one is chosen else one for one in present])

    def trim(self, place: Array) -> None:
        """The shorter part is dropped."""
        chosen = self._under(place, present := self.present())
        if len(chosen.keyframes) > 1:
            raise InputError(f"{chosen.name} has keyframes. Drag the end of each instead.")
        ((frame, vertices),) = chosen.keyframes.items()
        dense = Curve(vertices, smooth=False).sample(0.25)
        cut = int(np.linalg.norm(dense[:, -2:] - place, axis=1).argmin())
        arc, at = arc_lengths(vertices), arc_lengths(dense)[cut]
        head, tail = np.r_[vertices[arc < at - 1], dense[None, cut]], np.r_[dense[None, cut], vertices[arc > at + 1]]
        rest, end = (head, tail) if at > arc[-1] / 2 else (tail, head)
        kept = [Drawing({frame: rest}, one.name) if one is chosen else one for one in present]
        taken = {one.name for one in (*present, *self._dropped)}
        name = next(name for i in range(1, len(taken) + 2) if (name := f"{chosen.name} end {i}") not in taken)
        self._set(kept, [*self._dropped, *([Drawing({frame: end}, name)] if len(end) > 1 else [])])

    def present(self) -> list[Drawing]:
        return self._curves.everything() if self._curves.layer is not None else []

    def mark(self, place: Array | None) -> None:
        """A cross where a curve is about to start. It shows until the next call."""
        shown, movie = self._curves.movie()
        lines = [(outline(one), _DROPPED) for one in self._dropped]
        if place is not None:
            lines += [(place + 4 * line_width(movie) * np.array([-arm, arm]), _REGION) for arm in np.eye(2)]
        self._lines.draw(lines, line_width(movie), **placement(shown.layer, 2))

    def forget_dropped(self) -> None:
        self._dropped = []
        self._lines.draw([], 0)

    def draw_region(self) -> None:
        shown, movie = self._curves.movie()
        self.forget_region()
        self._viewer.dims.ndisplay = 2
        style = {"edge_color": _REGION, "face_color": "transparent", "edge_width": line_width(movie)}
        self._region = self._viewer.add_shapes(
            name="search region", ndim=2, metadata={KEY: Helper()}, **style, **placement(shown.layer, 2)
        )
        self._region.mode = "add_polygon_lasso"

    def forget_region(self) -> None:
        remove(self._viewer, self._region)
        self._region = None

    @property
    def region(self) -> tuple[Point, ...] | None:
        """The shape that was drawn last."""
        if self._region is None or self._region not in self._viewer.layers or not len(self._region.data):
            return None
        corners = carried(self._region.data[-1], self._region, self._curves.movie()[0].layer)
        return tuple((float(y), float(x)) for y, x in corners)

    def _set(self, kept: Sequence[Drawing], dropped: Sequence[Drawing]) -> None:
        self._dropped = list(dropped)
        self.mark(None)
        self._curves.replace(kept)

    def _under(self, place: Array, drawings: Sequence[Drawing]) -> Drawing:
        on_screen = self._viewer.scene.camera.zoom * np.abs(self._curves.movie()[0].layer.scale[-2:])
        distances = [
            min(
                np.linalg.norm((Curve(points[:, -2:]).sample(0.5) - place) * on_screen, axis=1).min()
                for points in one.keyframes.values()
            )
            for one in drawings
        ]
        if not distances or min(distances) > max(_REACH, 2 * on_screen.max()):
            raise InputError("There is no curve there. Click on one.")
        return drawings[int(np.argmin(distances))]


def _places(drawings: Sequence[Drawing]) -> dict[str, list[list[float]]]:
    """The same whichever end they start at."""
    return {one.name: sorted(np.concatenate([*one.keyframes.values()]).round(1).tolist()) for one in drawings}
