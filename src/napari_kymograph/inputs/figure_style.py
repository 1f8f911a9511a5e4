"""What a figure shows, and how. One object serves the dialog, the command line and run.json."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from ..support.validated import Index, Validated, about
from .settings import Stretch

Panel = Literal["movie", "nn", "map", "log", "merge", "tracks", "plots"]
Colours = Literal["magma", "grey", "inverted", "viridis"]


def _split(value: Any) -> Any:
    return [name.strip().lower() for name in value.split(",")] if isinstance(value, str) else value


class FigureStyle(Validated):
    panels: Annotated[tuple[Panel, ...], BeforeValidator(_split), Field(min_length=1)] = about(
        "Any of movie, nn, map, log, merge, tracks and plots, separated by commas.",
        ("nn", "map", "log", "tracks", "plots"),
    )
    colours: Colours = about("The colour map. inverted is black on white.", "magma")
    black: Annotated[float, Field(ge=0, le=99)] = about("The darkest shade, in % of the automatic range.", 0.0)
    white: Annotated[float, Field(ge=1, le=1e4)] = about("The brightest shade, in % of the automatic range.", 100.0)
    lengths: Stretch | None = about("Show only FROM:TO, in µm along the curve.")
    times: Stretch | None = about("Show only FROM:TO, in s, or in frames if the interval is unknown.")
    scale_bars: bool = about("Scale bars in place of axes.", False)
    title: str | None = about("Default: the movie, curve and channel.")
    width: Annotated[float, Field(ge=30, le=600)] | None = about("In mm. Default: 76 for each panel.")
    frame: Index | None = about("The frame in the movie panel. Default: the first.")
    fade: bool = about("Fade the features of MAP that noise alone could have made.", True)
    join: bool = about("Widen spots that move so fast that their tracks would be rows of dots.", True)
