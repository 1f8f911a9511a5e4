"""What is typed in the Batch dock."""

from pathlib import Path

from .observable import Observable


class BatchFields:
    def __init__(self) -> None:
        self.from_table = Observable(False)
        self.movies = Observable("")
        self.settings_file = Observable("")
        self.out = Observable("")
        self.scheduler = Observable("")
        self.overwrite = Observable(False)


def typed_path(entry: Observable[str]) -> Path | None:
    """An empty path would be the working folder."""
    text = entry.value.strip()
    return Path(text).expanduser() if text else None
