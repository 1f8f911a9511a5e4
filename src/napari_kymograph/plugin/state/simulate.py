"""What is typed in the Virtual microscope dock."""

from typing import Any

from ...simulate.scene import Scene
from .numbers import with_decimal_point
from .observable import Observable


class SceneFields:
    """Each entry is a choice, or text in which nothing means the default."""

    def __init__(self) -> None:
        self.entries: dict[str, Observable[Any]] = {
            name: Observable(about.default if isinstance(about.default, str | bool) else "")
            for name, about in Scene.model_fields.items()
        }

    def parsed(self) -> Scene:
        values = {name: entry.value for name, entry in self.entries.items()}
        values = {
            name: with_decimal_point(value) if isinstance(value, str) else value for name, value in values.items()
        }
        return Scene(**{name: value for name, value in values.items() if value != ""})
