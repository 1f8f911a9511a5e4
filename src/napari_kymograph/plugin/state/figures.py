"""The style of the last figure, kept for the next."""

from contextlib import suppress

from ...inputs.figure_style import FigureStyle
from ...io.atomic import make_folder, write_file
from ...io.text import read_json
from ...support.errors import InputError
from .presets import config_folder

_OF_ONE_RESULT = {"lengths", "times", "title", "frame"}


def last_style() -> FigureStyle | None:
    with suppress(InputError, TypeError):
        return FigureStyle(**read_json(config_folder() / "figure.json"))
    return None


def remember(style: FigureStyle) -> None:
    with suppress(InputError):  # the figure itself matters more
        write_file(make_folder(config_folder()) / "figure.json", style.model_dump_json(exclude=_OF_ONE_RESULT).encode())
