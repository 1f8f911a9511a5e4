"""How often a study's interval covers the truth, and what 200 movies cost: `study.py coverage`, `rates` or `size`."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from ideal_tracks import growing_tip, molecules

from napari_kymograph import Monitor, Scene, simulate_movie
from napari_kymograph.io.curves.files import curve_csv
from napari_kymograph.measure.study.difference import difference
from napari_kymograph.measure.study.measures import MEASURES
from napari_kymograph.simulate.microscope import write_movie

STUDIES = 2000
# The cells of each replicate in each condition, and whether replicates are paired.
DESIGNS = {
    "one replicate, 10 and 10 cells": ([10], [10], True),
    "one replicate, 3 and 3 cells": ([3], [3], True),
    "one replicate, 4 and 20 cells": ([4], [20], True),
    "2 paired × 5 cells": ([5, 5], [5, 5], True),
    "3 paired × 5 cells": ([5] * 3, [5] * 3, True),
    "6 paired × 10 cells": ([10] * 6, [10] * 6, True),
    "3 paired, 2 to 15 cells": ([2, 6, 15], [12, 3, 7], True),
    "3 paired, and a fourth alone": ([5, 3, 8, 4], [4, 9, 2], True),
    "2 and 2 unpaired × 5 cells": ([5, 5], [5, 5], False),
    "3 and 3 unpaired × 5 cells": ([5] * 3, [5] * 3, False),
    "2 and 6 unpaired × 5 cells": ([5] * 2, [5] * 6, False),
    "2 × 3 cells and 5 × 12, unpaired": ([3] * 2, [12] * 5, False),
    "2 × 12 cells and 5 × 3, unpaired": ([12] * 2, [3] * 5, False),
    "3 and 4 unpaired, 1 to 15 cells": ([1, 6, 15], [12, 3, 7, 2], False),
    "3 and 6 unpaired × 5 cells": ([5] * 3, [5] * 6, False),
    "3 conditions, 3 paired × 5 cells": ([5] * 3, [5] * 3, [5] * 3, True),
    "4 conditions, 4 unpaired × 5 cells": ([5] * 4, [5] * 4, [5] * 4, [5] * 4, False),
}


def null_study(rng, design, between, wider=1.0):
    """Speeds are log-normal: by 35% between tracks, 15% between cells, and `between` for both days and dishes.

    The first condition's dishes differ `wider` times as much. All conditions have the same mean.
    """
    *conditions, paired = design
    days = rng.normal(0, between, 40)
    between *= len(conditions[0]) > 1  # one replicate's interval is only about its own cells

    def cell(level):
        return np.exp(level + rng.normal(0, 0.15) + rng.normal(0, 0.35, 1 + rng.poisson(rng.uniform(2, 20)))).mean()

    def condition(counts, first, spread):
        levels = days[first : first + len(counts)] + rng.normal(-(spread**2) / 2, spread, len(counts))
        return {str(first + i): [cell(levels[i]) for _ in range(count)] for i, count in enumerate(counts)}

    others = (condition(counts, 0 if paired else 10 * i, between) for i, counts in enumerate(conditions[1:], 1))
    return condition(conditions[0], 0, wider * between), *others


def bootstrap(rng, control, other, paired, draws=400):
    """The usual hierarchical bootstrap's interval: replicates are drawn anew, then the cells within them."""
    names = [[name for name in one if not paired or (name in control and name in other)] for one in (control, other)]
    picks = [rng.integers(len(some), size=(draws, len(some))) for some in names]
    means = []
    for one, some, pick in zip((control, other), names, [picks[0]] * 2 if paired else picks, strict=True):
        drawn = np.array([rng.choice(one[name], (*pick.shape, len(one[name]))).mean(axis=2) for name in some])
        means.append(np.take_along_axis(drawn, pick[None], axis=0)[0].mean(axis=1))
    return np.quantile(means[1] - means[0], [0.025, 0.975])


def covers(control, *others):
    """Whether all of a study's intervals cover 0."""
    return all(
        one.low <= 0 <= one.high for one in (difference(control, other, len(others)).estimate for other in others)
    )


def coverage() -> None:
    print(f"Of {STUDIES} null studies, the % whose intervals all cover 0 (and a hierarchical bootstrap's, of 300)")
    print("| Design | Replicates alike | They differ by 10% | The control's by 30% |\n|---|---|---|---|")
    for number, (name, design) in enumerate(DESIGNS.items()):
        cells = []
        for between, wider in ((0.0, 1), (0.1, 1), (0.1, 3)):
            rng = np.random.default_rng([number, int(100 * between * wider)])
            studies = [null_study(rng, design, between, wider) for _ in range(STUDIES)]
            usual = [low <= 0 <= high for low, high in (bootstrap(rng, *one[:2], design[-1]) for one in studies[:300])]
            cells.append(f"{100 * np.mean([covers(*study) for study in studies]):.1f} ({100 * np.mean(usual):.0f})")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def rates(studies: int = 200) -> None:
    """Equal rates and lifetimes, in filaments and movies that are three times as long in the control."""
    names = ("landing_rate", "dwell_time", "run_length", "catastrophe_frequency", "growth_lifetime")
    measures = [one for one in MEASURES if one.name in names]
    print(f"Of {studies} null studies, the % that are tested, and the % of those with p < 0.05")
    print(f"| Design | {' | '.join(one.name for one in measures)} |")
    for replicates, cells in ((4, 20), (3, 8), (1, 20)):
        rng, found = np.random.default_rng([replicates, cells]), {one.name: [] for one in measures}

        def cell(scale, rng=rng):
            rows, columns = (scale * rng.uniform(0.7, 1.3, 2) * (100, 40)).astype(int)
            return molecules(rng, columns, rows, 4e-4, 8, 2), growing_tip(rng, rows, 100)

        for _ in range(studies):
            both = [[[cell(scale) for _ in range(cells)] for _ in range(replicates)] for scale in (3, 1)]
            for one in measures:
                tips = one.name in names[3:]
                groups = [
                    {str(i): one.pseudo_values([pair[tips] for pair in some]) for i, some in enumerate(condition)}
                    for condition in both
                ]
                firm = all(np.isfinite(values).all() for group in groups for values in group.values())
                found[one.name].append(difference(*groups).p if firm else np.nan)
        shares = ((np.mean(np.isfinite(p)), np.mean(np.less(p, 0.05))) for p in found.values())
        text = " | ".join(f"{tested:.0%}, {false / max(tested, 1e-9):.1%}" for tested, false in shares)
        print(f"| {replicates} × {cells} cells | {text} |", flush=True)


def write_movies(folder: Path, count: int) -> Path:
    """Returns the file with their true settings."""
    for seed in range(count):
        scene = Scene(photometry="cargo", length=4, speed=0.3, frames=16, planes=1, cargo_density=0.6, seed=seed)
        path = folder / "ab"[seed % 2] / f"day {seed // 2 % 5}" / f"cell {seed}.tif"
        path.parent.mkdir(parents=True, exist_ok=True)
        write_movie(path, simulation := simulate_movie(scene))
        path.with_suffix(".csv").write_bytes(curve_csv([simulation.curve]))
    (folder / "settings.json").write_text(simulation.settings.replace(eta=0.01, background=10).model_dump_json())
    return folder / "settings.json"


def measured(folder: Path, settings: Path) -> tuple[float, float]:
    """The command's seconds, and its peak memory in MB on Linux."""
    start, command = time.perf_counter(), ["study", str(folder), "--settings", str(settings), "--threads", "1"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-m", "napari_kymograph", *command], **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def size() -> None:
    print("| Movies | First run (s) | Nothing changed (s) | Peak memory (MB) | Report (MB) |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as top:
        measured(first := Path(top) / "compiling", write_movies(first, 2))
        for count in (20, 100, 200):
            settings = write_movies(folder := Path(top) / str(count), count)
            (seconds, memory), (again, _) = measured(folder, settings), measured(folder, settings)
            report = next(folder.rglob("report.html")).stat().st_size / 2**20
            print(f"| {count} | {seconds:.1f} | {again:.1f} | {memory:.0f} | {report:.1f} |", flush=True)
        gallery(folder)


def gallery(folder: Path) -> None:
    """Needs a screen, or xvfb-run."""
    import napari
    from qtpy.QtTest import QTest

    from napari_kymograph.pipeline.study.opening import open_study
    from napari_kymograph.plugin.shared.dock import show_dock

    viewer, app = napari.Viewer(), napari.qt.get_qapp()
    viewer.window.resize(1366, 768)
    dock = show_dock(viewer, "Study")
    dock.pages.setCurrentWidget(dock.review)
    study, _ = open_study(folder, None, Monitor())
    QTest.qWait(2000)  # for napari's own first drawing
    view, ticks = dock.review.gallery, [time.perf_counter()]
    dock.session.study.open(study)
    while not view.cards:
        app.processEvents()
        time.sleep(0.002)
        ticks.append(time.perf_counter())
    print(f"{len(view.cards)} cards in {ticks[-1] - ticks[0]:.1f} s; longest stall {1e3 * max(np.diff(ticks)):.0f} ms")
    ticks = [time.perf_counter()]
    for place in range(0, view.verticalScrollBar().maximum(), 100):
        view.verticalScrollBar().setValue(place)
        view.viewport().grab()  # which paints all of it
        ticks.append(time.perf_counter())
    print(f"A step of scrolling: {1e3 * np.median(np.diff(ticks)):.1f} ms, at most {1e3 * max(np.diff(ticks)):.1f} ms")
    viewer.close()


if __name__ == "__main__":
    {"coverage": coverage, "rates": rates, "size": size}[sys.argv[1]]()
