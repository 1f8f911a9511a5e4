"""Jobs for other processes, which cannot import a test's own module."""

import os
import time


def with_company(folder, item, progress):
    """Waits until a second process has begun a job. `fate` befalls that one."""
    name, parent, fate = item
    (folder / str(os.getpid())).touch()
    if os.getpid() != parent and fate == "dies":
        os._exit(1)
    if os.getpid() != parent and fate == "raises":
        raise MemoryError
    for _ in range(6000):
        if len(list(folder.iterdir())) > 1:
            break
        time.sleep(0.01)
    return name, os.getpid()


def until_cancelled(folder, name, progress):
    (folder / f"{name}.began").touch()
    try:
        for _ in range(6000):
            time.sleep(0.01)
            progress.check()
    finally:
        time.sleep(0.1)
        (folder / f"{name}.stopped").touch()
