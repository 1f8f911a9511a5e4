"""What was chosen for finding filaments."""

from ...inputs.search import CurveSearch, Point
from .numbers import with_decimal_point
from .observable import Observable


class SearchFields:
    def __init__(self) -> None:
        self.min_length, self.start, self.marker_channel = Observable(""), Observable("left"), Observable(0)
        self.start_point = Observable[Point | None](None)

    def load(self, search: CurveSearch) -> None:
        self.min_length.value = f"{search.min_length:g}" * (search.min_length != CurveSearch().min_length)
        self.marker_channel.value, self.start_point.value = search.marker_channel or 0, search.start_point
        self.start.value = search.start

    def parsed(self, region: tuple[Point, ...] | None = None) -> CurveSearch:
        """Raises InputError for text that is no valid value."""
        values = {name: held.value for name, held in vars(self).items()}
        values["min_length"] = with_decimal_point(self.min_length.value)
        return CurveSearch(region=region, **{name: value for name, value in values.items() if value != ""})
