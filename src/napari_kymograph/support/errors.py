"""The one error that users are meant to see, and the limits that raise it early."""

# Far above real use, and low enough that input past them is refused before memory is taken.
MAX_BINS = 200_000
MAX_CELLS = 200_000_000  # frames × bins
MAX_FRAMES = 1_000_000
MAX_CHANNELS = 10_000
MAX_POSITIONS = 100_000
MAX_VERTICES = 2_000_000  # in one file
MAX_TEXT_BYTES = 200 * 2**20  # a text, XML or archive file, unpacked
MAX_BEAD_VOXELS = 200_000_000
MAX_SIMULATED_VOXELS = 1_000_000_000
MAX_SOLVER_BYTES = 2 * 2**30  # one frame's operator or normal matrix

OUT_OF_MEMORY = (
    "The computer ran out of memory. Use fewer frames, a shorter curve or larger bins, or close other programs."
)


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""
