"""Our editable curve layer, and curves read from any other layer.

napari hides a shape on every slice but its own, and cannot show one that crosses planes. So the layer is flat, and
each line's frame and depth are kept beside it. Of a curve with several keyframes, only the current frame's is in it.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
from napari.layers import Layer, Points, Shapes, Tracks

from ...inputs.drawing import Drawing, Stroke, join
from ...inputs.movie import Movie
from ...io.curves.tables import LINE_SHAPES, strokes_from_points, strokes_from_shapes, strokes_from_tracks
from ...model.curve import arc_lengths, distance_between
from ...results.kymograph import Kymograph
from ...support.compiled import Array
from .coordinates import carried
from .guide import MOST_NAMED
from .listing import selection
from .marks import KEY, Attachment, LayerData, attached

CURVES, DRAWN = "curves", "#ffe14d"
_LABEL = "#e0a800"  # it may lie beside the movie, on a white canvas
_SAME_CURVE = 0.35  # of its length; a line this near to a curve, on another frame, is a keyframe of it
_SAME_STILL_CURVE = 10.0  # pixels; and unless the filament is tracked, it must also be this near


class Sketch(Attachment):
    """Vertices are (y, x) or (z, y, x), with y and x in the layer's coordinates.

    `origin` is the content of the movie that they were drawn on, or the result that they were saved with.
    """

    def __init__(self, drawings: Sequence[Drawing], origin: str | Kymograph, movie_name: str) -> None:
        strokes = [Stroke(points, frame, one.name) for one in drawings for frame, points in one.keyframes.items()]
        self.strokes = dict(enumerate(strokes))
        self.layer: Shapes | None = None
        self.origin, self.movie_name, self.frame = origin, movie_name, 0
        self.unread = False  # the layer holds an edit that must not be overwritten
        self.just_joined: int | None = None  # a new line that was taken for a keyframe
        self._shown: list[int] = []
        self._ids = count(len(strokes))

    @property
    def crowded(self) -> bool:
        return len({stroke.curve for stroke in self.strokes.values()}) > MOST_NAMED

    def layer_data(self, name: str, where: dict[str, Any], width: float) -> LayerData:
        self._shown = self._wanted()
        options = {
            "name": name,
            "ndim": 2,
            "shape_type": "path",
            "edge_color": DRAWN,
            "edge_width": width,
            "opacity": 0.65,
            "features": self._features(self._shown),
            "text": {
                "string": "{label}",
                "size": 8,
                "translation": [-4 * width, 0],
                "color": _LABEL,
                "anchor": "upper_left",
            },
            "metadata": {KEY: self},
            "blending": "translucent_no_depth",
        }
        return [self.strokes[i].vertices[:, -2:] for i in self._shown], options | where, "shapes"

    def read(self, tracking: bool) -> None:
        """Take in what the user drew, moved or deleted. When tracking, dragging on a new frame makes a keyframe."""
        assert self.layer is not None
        unseen, ids, self.just_joined = set(self._shown) - {-1}, list[int](), None
        self.unread = False
        # An abandoned line leaves a row of features behind.
        for known, vertices, kind in zip(
            self.layer.features["id"], self.layer.data, self.layer.shape_type, strict=False
        ):
            if kind not in LINE_SHAPES or np.ptp(vertices, axis=0).max() < 1e-3:
                ids.append(-1)
            elif known not in unseen:  # a new shape inherits the features of the last one selected
                near = self._curve_near(vertices, tracking)
                ids.append(self._add(Stroke(vertices, self.frame, near or self._new_name())))
                self.just_joined = ids[-1] if near else None
            else:
                unseen.remove(known)
                ids.append(self._edited(known, vertices, tracking))
        for deleted in unseen:
            del self.strokes[deleted]
        self._shown = ids
        self._label()
        self.show(self.frame)

    def show(self, frame: int) -> None:
        assert self.layer is not None
        if self.unread:
            return
        self.frame = frame
        if set(wanted := self._wanted()) != set(self._shown) - {-1}:
            others = [
                (self.layer.data[i], self.layer.shape_type[i]) for i, known in enumerate(self._shown) if known < 0
            ]
            self._shown = wanted + [-1] * len(others)
            with self.layer.events.data.blocker():
                self.layer.selected_data = set()
                self.layer.data = [(self.strokes[i].vertices[:, -2:], "path") for i in wanted] + others
        self._label()

    def put(self, stroke: Stroke) -> None:
        """Add or replace a keyframe, and select it."""
        assert self.layer is not None
        same = [i for i, other in self.strokes.items() if (other.curve, other.frame) == (stroke.curve, stroke.frame)]
        for i in same:
            del self.strokes[i]
        added = self._add(stroke)
        self.show(self.frame)
        self.layer.mode = "direct"
        self.layer.selected_data = {self._shown.index(added)}

    def replace(self, strokes: Iterable[Stroke]) -> None:
        assert self.layer is not None
        self.strokes, self.just_joined = {next(self._ids): stroke for stroke in strokes}, None
        self.layer.visible = True
        self.show(self.frame)

    def selected(self) -> list[int]:
        return [self._shown[i] for i in selection(self.layer) if i < len(self._shown) and self._shown[i] >= 0]

    def selected_curves(self) -> set[str]:
        return {self.strokes[known].curve for known in self.selected()}

    def regroup(self, lines: Sequence[int], into: str | None) -> None:
        """Make some lines keyframes of a curve, or with None curves of their own."""
        for known in lines:
            stroke = self.strokes[known]
            if into is None or stroke.frame not in self._frames(into):
                self.strokes[known] = replace(stroke, curve=into or self._new_name())
        self.show(self.frame)

    def _add(self, stroke: Stroke) -> int:
        self.strokes[added := next(self._ids)] = stroke
        return added

    def _edited(self, known: int, vertices: Array, as_keyframe: bool) -> int:
        stroke = self.strokes[known]
        old = stroke.vertices[:, -2:]
        if old.shape == vertices.shape and np.allclose(old, vertices, atol=1e-3):
            return known
        if stroke.vertices.shape[1] == 3:
            before, after = (arc / arc[-1] for arc in map(arc_lengths, (old, vertices)))
            depth = (
                stroke.vertices[:, 0] if len(old) == len(vertices) else np.interp(after, before, stroke.vertices[:, 0])
            )
            vertices = np.column_stack([depth, vertices])
        if as_keyframe and self.frame not in self._frames(stroke.curve):
            return self._add(Stroke(vertices, self.frame, stroke.curve))
        self.strokes[known] = replace(stroke, vertices=np.array(vertices))
        return known

    def _curve_near(self, vertices: Array, tracking: bool) -> str | None:
        gaps = {
            distance_between(stroke.vertices[:, -2:], vertices): stroke.curve
            for stroke in self.strokes.values()
            if self.frame not in self._frames(stroke.curve)
        }
        limit = min(_SAME_CURVE * arc_lengths(vertices)[-1], np.inf if tracking else _SAME_STILL_CURVE)
        return gaps[min(gaps)] if gaps and min(gaps) < limit else None

    def _new_name(self) -> str:
        taken = {stroke.curve for stroke in self.strokes.values()}
        return next(name for number in count(1) if (name := f"curve {number}") not in taken)

    def _frames(self, curve: str) -> set[int]:
        return {stroke.frame for stroke in self.strokes.values() if stroke.curve == curve}

    def _keyframed(self) -> set[str]:
        return {name for name, n in Counter(stroke.curve for stroke in self.strokes.values()).items() if n > 1}

    def _wanted(self) -> list[int]:
        keyframed = self._keyframed()
        return [i for i, stroke in self.strokes.items() if stroke.frame == self.frame or stroke.curve not in keyframed]

    def _features(self, ids: list[int]) -> dict[str, Array]:
        keyframed = self._keyframed()
        few = not self.crowded
        labels = {
            i: f"{one.curve}, keyframe {one.frame}" if one.curve in keyframed else one.curve * few
            for i, one in self.strokes.items()
        }
        return {"id": np.array(ids, dtype=int), "label": np.array([labels.get(i, "") for i in ids], dtype=object)}

    def _label(self) -> None:
        assert self.layer is not None
        features = self._features(self._shown)
        if any(list(self.layer.features[name]) != list(values) for name, values in features.items()):
            self.layer.features = features
        self.layer.feature_defaults = {"id": -1, "label": ""}


def free_the_name(viewer: Any) -> None:
    """For the next movie's curves. The last ones are called after their movie from now on."""
    if CURVES in viewer.layers and (sketch := sketch_in(layer := viewer.layers[CURVES])):
        names = (f"{CURVES} on {sketch.movie_name}" + f" #{number}" * (number > 1) for number in count(1))
        layer.name = next(name for name in names if name not in viewer.layers)
        sketch.listed = False  # until its movie is opened again


def sketch_in(layer: Layer | None) -> Sketch | None:
    """A duplicate of our layer is an ordinary Shapes layer."""
    sketch = None if layer is None else attached(layer, Sketch)
    if sketch is not None and sketch.layer is None:
        sketch.layer = layer
    return sketch if sketch is not None and sketch.layer is layer else None


def read_layer(layer: Layer, image: Layer, movie: Movie) -> tuple[list[Drawing], set[str], list[str]]:
    """The curves in the movie's pixels, the names of those that are selected, and notices."""
    notices: list[str] = []
    selected: set[str] = set()
    names = [str(name) for name in layer.features["curve"]] if "curve" in layer.features else None
    if sketch := sketch_in(layer):
        strokes = [
            replace(one, vertices=np.column_stack([one.vertices[:, :-2], carried(one.vertices[:, -2:], layer, image)]))
            for one in sketch.strokes.values()
        ]
        selected = sketch.selected_curves()
    elif not len(layer.data):
        strokes = []
    elif isinstance(layer, Tracks):
        strokes = strokes_from_tracks(
            movie, np.column_stack([layer.data[:, 0], carried(layer.data[:, 1:], layer, image)])
        )
    elif isinstance(layer, Points):
        strokes = strokes_from_points(movie, carried(layer.data, layer, image), names or [""] * len(layer.data))
    else:
        shapes = [carried(shape, layer, image) for shape in layer.data]
        strokes = strokes_from_shapes(movie, shapes, layer.shape_type, names, notices)
        lines = [i for i, kind in enumerate(layer.shape_type) if kind in LINE_SHAPES]
        chosen = [stroke.vertices for i, stroke in zip(lines, strokes, strict=True) if i in selection(layer)]
        selected = {
            drawing.name
            for drawing in join(strokes, layer.name)
            if any(np.array_equal(points, vertices) for points in drawing.keyframes.values() for vertices in chosen)
        }
    return join(strokes, layer.name), selected, notices
