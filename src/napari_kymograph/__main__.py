"""The command as a process."""

import gc


def run() -> int:
    # Searching numba's and SciPy's many objects for garbage, on the way in and out, would add half a second.
    gc.disable()
    from .cli.main import main

    gc.freeze()
    gc.enable()
    try:
        return main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    raise SystemExit(run())
