"""What a caller sees of a run while it lasts."""

from ..results.kymograph import Kymograph
from ..support.progress import Progress, Silent


class Monitor(Progress):
    """Watches a run. Subclass it and override `report` or `show`; set `cancelled` to stop the run at its next step.

    Parameters
    ----------
    threads : int, optional
        How many frames are worked on at once. By default, one for each core. The result does not depend on it.
    """

    def show(self, kymograph: Kymograph) -> None:
        """Called once a kymograph's NN is complete. Its MAP rows then fill in."""


class Unwatched(Silent, Monitor):
    """Reports and shows nothing, but stops when its parent does."""
