"""What to look for when curves are found instead of drawn."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, field_validator

from ..support.validated import Count, Index, NonNegative, Validated, about


def _points(text: Any) -> Any:
    """From "y,x" pairs with spaces or semicolons between them."""
    return [pair.split(",") for pair in text.replace(";", " ").split()] if isinstance(text, str) else text


Point = tuple[float, float]
# Why a rule for the start may fail.
UNDECIDED = {
    "bright": "neither end is clearly brighter",
    "point": "both ends are about as near to the point",
    "marker": "the marker is not clearly nearer to one end",
    "forward": "no direction of cargo clearly prevails",
}


class CurveSearch(Validated):
    """Which filaments `find_curves` proposes, and at which end each starts. Places are (y, x) in pixels."""

    min_length: NonNegative = about("Leave out filaments shorter than this, in µm.", 2.0)
    most: Count | None = about("Keep only this many filaments, the clearest.")
    region: Annotated[tuple[Point, ...], BeforeValidator(_points)] | None = about(
        'Look only here: two opposite corners of a rectangle, or the corners of a polygon, as "y,x y,x" in pixels.'
    )
    start: Literal["left", "bright", "point", "marker", "forward"] = about(
        "The end that each curve starts at. left: the leftmost. bright: the brighter. point: the one nearest the "
        "start point. marker: the one nearest the light of the marker channel. forward: so that most cargo runs "
        "forward.",
        "left",
    )
    start_point: (
        Annotated[Point, BeforeValidator(lambda text: text.split(",") if isinstance(text, str) else text)] | None
    ) = about('The place that curves start nearest to, as "y,x" in pixels.')
    marker_channel: Index | None = about("The channel that marks the start, such as a spindle pole or the cell body.")

    @field_validator("region")
    @classmethod
    def _check_region(cls, corners: tuple[Point, ...] | None) -> tuple[Point, ...] | None:
        if corners is None:
            return None
        if len({y for y, _ in corners}) < 2 or len({x for _, x in corners}) < 2:
            raise ValueError("give at least two corners, apart in both y and x")
        if len(corners) == 2:
            (top, left), (bottom, right) = corners
            return (top, left), (top, right), (bottom, right), (bottom, left)
        return corners
