"""Lines that a scanner wrote in both directions, which the model of the microscope does not know."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...results.concerns import Concern, Kind
from ...support.compiled import Array
from ...support.robust import CLEAR_Z

_MOST_IMAGES = 100
_LEAST_SHIFT = 0.3  # pixels between odd and even lines; less blurs by under a tenth of a usual PSF


def line_shift(image: Array) -> tuple[float, float]:
    """Return by how many pixels the odd lines lie to the right of the even ones, and the standard error.

    Each line is compared with the mean of its two neighbours, by one Gauss-Newton step. Its information is the
    product of two slopes from different lines, which noise does not raise.
    """
    between = (image[:-2] + image[2:]) / 2
    slope = (between[:, 2:] - between[:, :-2]) / 2
    own_slope = (image[1:-1, 2:] - image[1:-1, :-2]) / 2
    scores = (between - image[1:-1])[:, 1:-1] * (slope + own_slope) / 2 * (-1) ** np.arange(len(slope))[:, None]
    if (information := float(np.nansum(slope * own_slope))) <= 0 or not np.nansum(scores**2):
        return 0.0, np.inf
    return float(np.nansum(scores) / information), float(np.sqrt(2 * np.nansum(scores**2)) / information)


def doubts_of_scanning(images: Sequence[Array]) -> Iterator[Concern]:
    whole = [image for image in images[:: 1 + len(images) // _MOST_IMAGES] if min(image.shape) >= 8]
    shifts, errors = np.reshape([line_shift(image.astype(float)) for image in whole], (-1, 2)).T
    if (weight := np.sum(errors**-2.0)) > 0:
        shift = float(shifts @ errors**-2.0 / weight)
        if abs(shift) > max(_LEAST_SHIFT, CLEAR_Z / np.sqrt(weight)):
            message = f"Every other line seems shifted by {abs(shift):.1f} pixels, as when a scanner writes both ways."
            yield Concern(Kind.LINES_SHIFTED, message, "Spots look wider than they are. Correct the scan's phase.")
