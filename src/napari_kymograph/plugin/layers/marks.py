"""How our own layers are told from the user's."""

from dataclasses import dataclass
from typing import Any, Self, TypeVar

from napari.layers import Layer

KEY = "napari-kymograph"  # in a layer's metadata
Kind = TypeVar("Kind")
LayerData = tuple[Any, dict[str, Any], str]


class Attachment:
    """An object of ours in a layer's metadata. napari copies metadata when it duplicates a layer."""

    listed: bool = True  # whether the layer has a row in napari's list

    def __deepcopy__(self, memo: Any) -> Self:
        return self


@dataclass
class Helper(Attachment):
    """Marks a layer that only shows something, and so is never offered as input."""

    of_movie: bool = True  # it goes when the movie does
    listed: bool = True  # ticks and marks are parts of another layer's picture, and need no row in napari's list


class Finished(Attachment):
    """Marks a kymograph from elsewhere that we opened. It is no movie, and its units are for display only."""


def attached(layer: Layer, kind: type[Kind]) -> Kind | None:
    found = layer.metadata.get(KEY)
    return found if isinstance(found, kind) else None
