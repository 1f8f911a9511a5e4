"""The command as a process."""

import gc
import sys


def run() -> int:
    # Searching numba's and SciPy's many objects for garbage, on the way in and out, would add half a second.
    gc.disable()
    from .cli import flags  # noqa: F401 - every command needs it, and it brings in the large libraries
    from .cli.main import main

    gc.freeze()
    gc.set_threshold(20_000 if sys.argv[1:2] == ["reconstruct"] else 700)  # one movie leaves little garbage
    gc.enable()
    helpers = []
    if sys.argv[1:2] in (["reconstruct"], ["batch"], ["study"]) and not {"-h", "--help"} & set(sys.argv):
        from .warm_up import compile_ahead

        helpers = compile_ahead()
    try:
        if (status := main()) == 0:
            for helper in helpers:
                helper.wait()
        return status
    finally:
        for helper in helpers:
            helper.terminate()
        gc.freeze()


if __name__ == "__main__":
    raise SystemExit(run())
