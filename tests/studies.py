"""A tiny study with known speeds."""

import csv

from scenes import EXACT, film, line, spot, write_curve, write_movie

QUICK = EXACT.replace(find="spots", bin_size=0.1)


def cell(speed, seed):
    """One spot, at a speed in µm/s."""
    return film(lambda t: [(line(), 4.0, spot(0.5 + speed * 0.5 * t))], frames=9, shape=(1, 24, 60), seed=seed)


def write_study(folder, speeds, curves=True):
    for seed, (name, speed) in enumerate(speeds.items()):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_movie(folder / f"{name}.tif", cell(speed, seed))
        if curves:
            write_curve(folder / f"{name}.csv")
    return folder


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
