"""Images of the filaments alone, paired by name with the movie that was filmed on them."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath

from ..support.errors import InputError
from .derived import stem_of
from .movie import Movie
from .study import CONTROL, PASSED_OVER, WHOLE_MOVIE, Member, Study

_FILAMENTS = re.compile(r"ref(erence)?|mts?|microtubules?|tub(ulin)?|irm|seeds?|filaments?|actin", re.IGNORECASE)
_MOST_FRAMES = 20  # that are averaged; later ones may have drifted
REFERENCE_OF = "it seems to be the reference image of "


def reference_pairs(sources: Sequence[str]) -> dict[str, str]:
    """Return each reference's movie. Their names differ in one word, and no other name fits as well."""

    def less_one_word(source: str) -> dict[str, tuple[str, ...]]:
        words = re.split(r"[ _-]+", stem_of(source).casefold())
        rests = {word: (*words[:i], *words[i + 1 :]) for i, word in enumerate(words)} | {"": tuple(words)}
        return {word: (str(PurePosixPath(source).parent), *rest) for word, rest in rests.items()}

    movies, references = dict[tuple[str, ...], set[str]](), dict[str, tuple[str, ...]]()
    for source in sources:
        rests = less_one_word(source)
        if named := [word for word in rests if _FILAMENTS.fullmatch(word)]:
            references[source] = rests[named[-1]]
            continue
        for word, rest in rests.items():
            if not CONTROL.search(word) and not word.isdecimal():  # beside "wt", "mt" is a mutant
                movies.setdefault(rest, set()).add(source)
    return {source: min(movies[rest]) for source, rest in references.items() if len(movies.get(rest, ())) == 1}


def reference_of(study: Study, member: Member) -> Member | None:
    """The pairing holds until the user includes the reference as a cell of its own."""
    reason = f"{PASSED_OVER}{REFERENCE_OF}{member.source}."
    return next((other for other in study.members if other.excluded.get(WHOLE_MOVIE) == reason), None)


def as_reference(image: Movie, movie: Movie) -> Movie:
    """Return the mean of the image's first channel as one plane, with the movie's calibration."""
    if any(image.count(letter) != movie.count(letter) for letter in "YX"):
        raise InputError(
            f"{image.name} has {image.count('Y')} × {image.count('X')} pixels, and {movie.name} has "
            f"{movie.count('Y')} × {movie.count('X')}. A reference must show the same field. Crop both alike."
        )
    frames, everything = range(min(image.count("T"), _MOST_FRAMES)), (slice(None), slice(None), slice(None))
    mean = sum(image.read(frame, 0, everything).mean(axis=0) for frame in frames) / len(frames)
    return Movie(mean, "YX", movie.pixel_size, name=image.name, pixel_height=movie.pixel_height)
