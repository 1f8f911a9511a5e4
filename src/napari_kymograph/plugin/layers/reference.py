"""An image of the filaments, laid over their movie."""

from typing import Any

from napari.layers import Image

from ...inputs.movie import Movie
from .contrast import movie_contrast
from .coordinates import placement
from .listing import above_images, add_quietly, remove
from .marks import KEY, Helper
from .movies import MovieLayer


class ReferenceLayer:
    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer

    @property
    def _layer(self) -> Image | None:
        return next((layer for layer in self._viewer.layers if "reference" in layer.metadata), None)

    @property
    def movie(self) -> Movie | None:
        """It is in use for as long as its layer exists."""
        return None if self._layer is None else self._layer.metadata["reference"]

    def show(self, over: MovieLayer, reference: Movie) -> None:
        remove(self._viewer, self._layer)
        layer = Image(
            reference.pixels,
            name=f"reference {reference.name}",
            colormap="cyan",
            blending="additive",
            contrast_limits=movie_contrast(reference.pixels),
            metadata={KEY: Helper(), "reference": reference},
            **placement(over.layer, 2),
        )
        add_quietly(self._viewer, layer, above_images(self._viewer))
