"""What a ROI's position means. It counts images of the stack that it was drawn on, which may be a projection."""

from typing import NamedTuple

from roifile import ImagejRoi

from ...inputs.movie import Movie


class Sizes(NamedTuple):
    frames: int
    planes: int
    channels: int


class Place(NamedTuple):
    """With no plane, depth is found from the image. `reading` says what was assumed."""

    frame: int = 0
    plane: int | None = None
    reading: str = ""


_WHOLE_RUN = "had their position taken as the number of an image in the whole run"
_PROJECTION = "may have been drawn on a projection, so depth is found from the image and not from the ROI's slice"


def place_of(roi: ImagejRoi, movie: Movie, drawn_on: Sizes | None, timed: bool) -> Place:
    """`drawn_on` is known only for an overlay. `timed` is whether that stack is known to have had frames."""
    frame, plane = roi.t_position - 1, roi.z_position - 1  # ImageJ counts from 1, and 0 is "any"
    if frame < 0 and plane < 0:
        if roi.position <= 0:
            return Place()
        if drawn_on is None or (drawn_on.frames == drawn_on.channels == 1):
            same = drawn_on is not None and drawn_on.planes == _images(movie)
            if drawn_on is not None and drawn_on.planes == movie.count("Z") != movie.count("T") > 1:
                return Place(0, roi.position - 1)  # one frame's stack, or a projection over time
            return _in_plain_stack(roi.position - 1, movie, same)
        frame, plane = divmod((roi.position - 1) // drawn_on.channels, drawn_on.planes)
    return _in_hyperstack(max(frame, 0), plane, movie, drawn_on, timed)


def _images(movie: Movie) -> int:
    return movie.count("T") * movie.count("Z") * movie.count("C")


def _is_flat_run(movie: Movie) -> bool:
    """Whether Fiji shows it as a plain stack."""
    return len({axis.dimension for letter, axis in movie.layout.items() if letter in "TZC"}) <= 1


def _in_plain_stack(image: int, movie: Movie, same: bool) -> Place:
    frames, planes = movie.count("T"), movie.count("Z")
    if _is_flat_run(movie) and (same or _images(movie) > max(frames, planes)):
        index = {letter: image // axis.stride % axis.length for letter, axis in movie.layout.items()}
        frame, plane = index.get("T", 0), index.get("Z")
        if image < _images(movie) and (same or image >= frames):
            return Place(frame, plane)
        if image < frames:
            return Place(frame, None, _WHOLE_RUN)
    if image >= max(frames, planes) and image < _images(movie):  # only the whole movie has so many
        frame, plane = divmod(image // movie.count("C"), planes)
        return Place(frame, plane, _WHOLE_RUN)
    if planes == 1:
        return Place(image)
    if frames == 1:
        return Place(0, image) if 0 < image < planes else Place(image)
    # On this movie itself, Fiji would have saved a slice and a frame.
    if image < frames:
        return Place(image, None, f"{_PROJECTION}; their position was taken as the frame")
    if image < planes:
        return Place(0, image, "had their position taken as the plane, since the movie has no such frame")
    return Place(image)


def _in_hyperstack(frame: int, plane: int, movie: Movie, drawn_on: Sizes | None, timed: bool) -> Place:
    frames, planes = movie.count("T"), movie.count("Z")
    if plane < 0:
        return Place(frame)
    if planes == 1:  # a slice is time that was stored as Z, unless it is a plane of the stack that was projected
        if timed or not plane or frames == 1:
            return Place(frame)
        return Place(plane, None, "had their slice taken as the frame, since the movie has one plane")
    if frames == 1 and frame:
        return Place(frame)
    if drawn_on is not None:
        if drawn_on.planes == 1:
            return Place(frame, None, _PROJECTION if frames > 1 else "")
        if drawn_on.planes == planes:
            return Place(frame, plane)
        as_time = drawn_on.frames == 1 and drawn_on.planes == frames
        return Place(plane if as_time else frame, None, "were drawn on other planes, so depth is found from the image")
    if plane == 0:  # a projection has this one slice
        return Place(frame, None, _PROJECTION if frames > 1 else "")
    if plane >= planes:
        return Place(frame or plane, None, "lie on a slice that the movie lacks, so depth is found from the image")
    return Place(frame, plane, "had their slice taken as the plane of this movie" if frames > 1 else "")


def set_position(roi: ImagejRoi, frame: int, plane: int | None, movie: Movie | None) -> None:
    """Fiji goes by the image number on a plain stack, and by slice and frame on a hyperstack."""
    if movie is None:
        roi.position, roi.t_position, roi.z_position = frame + 1, frame + 1, 0 if plane is None else plane + 1
        return
    index = {"T": frame, "Z": frame if plane is None and movie.count("T") == 1 else plane}
    placed = [(movie.layout[a], i) for a, i in index.items() if a in movie.layout and i is not None]
    if _is_flat_run(movie):
        roi.position = 1 + sum(i * axis.stride for axis, i in placed) if placed else 0
    elif len(placed) == 1 and movie.axes[placed[0][0].dimension] == "Z":  # also time that is stored as Z
        roi.z_position = placed[0][1] + 1
    else:
        roi.t_position, roi.z_position = frame + 1, 0 if plane is None else plane + 1
