"""Keep a copy of curves and tracks as they change, and offer what another window left unsaved."""

import hashlib
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import numpy as np

from ..inputs.drawing import Drawing
from ..inputs.settings import MEASURING
from ..io.recovery import CURVES, Copy, Shelf, curves_text, tracks_text
from ..results.kymograph import Kymograph
from ..support.errors import InputError
from .deferred import DeferredCalls
from .layers.curve_choice import CurveLayers
from .layers.foreign import ForeignLayers
from .layers.results import ResultLayers
from .layers.tracks import TrackLayers
from .state.measure import ForeignKymograph
from .state.movie import OpenMovie
from .state.observable import Observable
from .state.results import Result, Results


class Recovery:
    """What is as it was when it was read from a file or saved to one needs no copy."""

    def __init__(
        self,
        movie: OpenMovie,
        results: Results,
        curves: CurveLayers,
        tracks: TrackLayers,
        result_layers: ResultLayers,
        foreign: ForeignLayers,
        deferred: DeferredCalls,
    ) -> None:
        self._movie, self._results, self._curves, self._later = movie, results, curves, deferred.later
        self._result_layers, self._foreign, self._shelf = result_layers, foreign, Shelf()
        self.offer, self.problem = Observable[Copy | None](None), Observable("")
        self._writer = ThreadPoolExecutor(1)  # in order, and never holding up the window
        self._pending: list[Future[None]] = []
        self._written: dict[tuple[str, str], str] = {}
        self._on_disk: WeakKeyDictionary[Any, str] = WeakKeyDictionary()  # by result or sketch
        self._names: WeakKeyDictionary[Any, str] = WeakKeyDictionary()
        self._in_folders: WeakSet[Result] = WeakSet()
        self._numbered, self._answered = 0, set[Copy]()
        curves.changed.connect(self._on_curves_changed)
        tracks.changed.connect(self._on_tracks_changed)
        results.added.connect(self._on_result)
        for signal in (movie.changed, foreign.listed):
            signal.connect(self._on_image_changed)
        self._on_image_changed()

    @property
    def settled(self) -> bool:
        return all(write.done() for write in self._pending)

    def saved(self, written: Mapping[Result, Kymograph]) -> None:
        """The results may have changed since."""
        for result, kymograph in written.items():
            self._on_disk[result] = tracks_text(kymograph.tracks, kymograph.found)
        self._in_folders.update(written)
        drawings = {kymograph.drawing: None for kymograph in written.values() if kymograph.drawing}
        self.exported(list(drawings))
        self._on_tracks_changed()

    def is_saved(self, result: Result) -> bool:
        """Whether a folder holds it with its present tracks."""
        now = tracks_text(result.kymograph.tracks, result.kymograph.found)
        return result in self._in_folders and self._on_disk.get(result) == now

    def exported(self, drawings: Sequence[Drawing]) -> None:
        if (owner := self._curves.sketch or self._curves.layer) is not None:
            self._on_disk[owner] = curves_text(drawings)
        self._on_curves_changed()

    def restore(self) -> None:
        if (copy := self.offer.value) is None:
            return
        work = copy.read()
        if work.curves:
            sketch = self._curves.add_sketch(work.curves, "recovered curves")
            self._on_disk[sketch] = ""
        runs: dict[str, object] = {}
        for kymograph in work.results:
            several = len({one.channel for one in work.results}) > 1
            result = Result.of(kymograph, several, True, self._movie.movie)
            result.run = runs.setdefault(kymograph.settings.model_dump_json(exclude=MEASURING), result.run)
            self._result_layers.add(result)
            self._on_disk[result] = ""
            self._results.unreported.append(result)  # its settings come back too, such as a typed pixel size
        for tracks, found, stored in work.loose:
            for foreign in (one for one in self._foreign.layers if self._content_of(one).startswith(copy.content)):
                foreign.size.value, foreign.interval.value, foreign.flip.value = stored["calibration"]
                renamed = {
                    name: f"{name} recovered" if name in foreign.tracks or name in foreign.found else name
                    for name in {*tracks, *found}
                }
                foreign.tracks.update({renamed[name]: one for name, one in tracks.items()})
                foreign.found.update({renamed[name]: one for name, one in found.items()})
                self._foreign.track_layer(foreign).commit()
        self._copy_curves()
        self._copy_tracks()
        writes = self._pending[:]

        def hand_over() -> None:
            if not any(write.exception() for write in writes):
                copy.discard()

        self._pending.append(self._writer.submit(hand_over))
        self._answer(copy)

    def discard(self) -> None:
        if (copy := self.offer.value) is not None:
            copy.discard()
            self._answer(copy)

    def _answer(self, copy: Copy) -> None:
        self._answered.add(copy)
        self._look()

    def _look(self) -> None:
        contents = []
        with suppress(InputError):  # a movie that cannot be read says so elsewhere
            if self._shelf.root.exists():
                contents = [
                    *([self._movie.known.content] if self._movie.known else ()),
                    *map(self._content_of, self._foreign.layers),
                ]
        copies = (copy for content in contents for copy in self._shelf.others(content))
        self.offer.value = next((copy for copy in copies if copy not in self._answered), None)

    def _content_of(self, foreign: ForeignKymograph) -> str:
        if foreign not in self._names:
            values = self._foreign.values(foreign).transpose((0, 1)[:: foreign.flip.value])
            self._names[foreign] = hashlib.sha256(np.ascontiguousarray(values, "<f4").data).hexdigest()
        return self._names[foreign]

    def _name(self, owner: Any, kind: str) -> str:
        if owner not in self._names:
            self._numbered += 1
            self._names[owner] = f"{kind}{self._numbered}"
        return self._names[owner]

    def _on_image_changed(self) -> None:
        self._later(self._look)

    def _on_result(self, result: Result) -> None:
        if result in self._results.unreported:  # it was read from a folder
            self._in_folders.add(result)
        self._on_disk[result] = tracks_text(result.kymograph.tracks, result.kymograph.found)

    def _on_curves_changed(self) -> None:
        if (sketch := self._curves.sketch) is not None and sketch not in self._on_disk:
            with suppress(InputError):
                self._on_disk[sketch] = curves_text(self._curves.everything())
        self._later(self._copy_curves)

    def _on_tracks_changed(self) -> None:
        self._later(self._copy_tracks)

    def _copy_curves(self) -> None:
        if self._movie.known is None or self._curves.layer is None or self._curves.drawing:
            return
        owner = self._curves.sketch or self._curves.layer
        with suppress(InputError):  # the last curves that made sense stay
            self._write(
                self._movie.known.content, self._name(owner, CURVES), owner, curves_text(self._curves.everything())
            )

    def _copy_tracks(self) -> None:
        for result in self._results:
            kymograph = result.kymograph
            content = (
                kymograph.movie_identity.content
                if kymograph.movie_identity
                else self._movie.known and self._movie.known.content
            )
            if result.finished and content:
                self._write(
                    content,
                    self._name(result, "result"),
                    result,
                    tracks_text(kymograph.tracks, kymograph.found),
                    kymograph,
                )
        for foreign in self._foreign.layers:
            if foreign.tracks or foreign in self._names:
                calibration = foreign.size.value, foreign.interval.value, foreign.flip.value
                self._write(
                    self._content_of(foreign),
                    "tracks",
                    foreign,
                    tracks_text(foreign.tracks, foreign.found, calibration=calibration),
                )

    def _write(self, content: str, name: str, owner: Any, text: str, result: Kymograph | None = None) -> None:
        text = "" if text == self._on_disk.get(owner) else text
        if text != self._written.get((content, name), ""):
            self._written[content, name] = text
            failed = [write.exception() for write in self._pending if write.done() and write.exception()]
            if failed:
                self.problem.value = f"No recovery copy can be kept ({failed[0]}). Save your work often."
            self._pending = [write for write in self._pending if not write.done()]
            self._pending.append(self._writer.submit(self._shelf.own(content).write, name, text, result))
