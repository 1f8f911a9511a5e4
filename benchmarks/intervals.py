"""How often the 95% intervals of a kymograph's summary hold the truth, for tracks that were measured without error."""

import numpy as np
from ideal_tracks import growing_tip, molecules

from napari_kymograph.measure.intervals import Survival, mean_until_end, poisson_total, ratio, share, share_of_amounts
from napari_kymograph.measure.quantities import QUANTITIES
from napari_kymograph.measure.tally import Tally

TRIALS, COUNTS = 1000, (5, 8, 20)


def mean_speed(rng, count):
    times = rng.exponential(1, count) + 0.2
    return ratio(times * rng.lognormal(0, 0.3, count), times, np.arange(count)), np.exp(0.3**2 / 2)


def share_of_time(rng, count):
    paused, moving = rng.exponential(1, count) * (rng.random(count) < 0.6), rng.exponential(2, count)
    return share_of_amounts(paused, paused + moving, np.arange(count)), 0.6 / 2.6


def _cut_short(rng, count):
    whole, watched = rng.exponential(1, count), rng.uniform(0, 5, count)
    return np.minimum(whole, watched), whole < watched, np.arange(count)


def censored_mean(rng, count):
    return mean_until_end(*_cut_short(rng, count)), 1.0


def median(rng, count):
    return Survival.of(*_cut_short(rng, count)).median(), np.log(2)


def flux(rng, count):
    amounts = rng.uniform(0, 1, rng.poisson(count))
    return poisson_total(amounts, amounts.max() if len(amounts) else 1.0), count / 2


def frequency(rng, count):
    return poisson_total(np.ones(rng.poisson(count)), 1.0), count


def share_of_tracks(rng, count):
    return share(rng.binomial(count, 0.3), count), 0.3


def pooled(rng, count):
    """Four filaments of unequal length, filmed for unequal times, on which about `count` molecules land in all."""
    columns, rows = rng.integers(30, 150, 4), rng.integers(40, 200, 4)
    rate, dwell, speed = count / (columns @ rows), 8.0, 2.0
    spots = (molecules(rng, *size, rate, dwell, speed) for size in zip(columns, rows, strict=True))
    lifetime = rows.sum() / count
    tally = Tally.pooled([*spots, *(growing_tip(rng, duration, lifetime) for duration in rows)])
    truths = {"landing rate": rate, "mean dwell time": dwell, "median dwell time": dwell * np.log(2)}
    truths |= {
        "mean run length": dwell * speed,
        "catastrophe frequency": 1 / lifetime,
        "mean growth lifetime": lifetime,
    }
    return {name: (QUANTITIES[name].of(tally).estimate, truth) for name, truth in truths.items()}


def held(trials):
    """The share of the intervals and lower bounds that hold the truth."""
    given = [(one, truth) for one, truth in trials if one.low <= one.high or one.at_least >= 0]
    return f"{np.mean([one.low <= truth <= one.high or one.at_least <= truth for one, truth in given]):.0%}"


if __name__ == "__main__":
    print("| Interval |", " | ".join(f"{count} tracks" for count in COUNTS), "|\n" + "|---" * (len(COUNTS) + 1) + "|")
    for draw in (mean_speed, share_of_time, censored_mean, median, flux, frequency, share_of_tracks):
        cells = []
        for count in COUNTS:
            rng = np.random.default_rng(count)
            cells.append(held([draw(rng, count) for _ in range(TRIALS)]))
        print(f"| {draw.__name__.replace('_', ' ').capitalize()} | {' | '.join(cells)} |")
    studies = [[pooled(np.random.default_rng([count, trial]), count) for trial in range(TRIALS)] for count in COUNTS]
    for name in studies[0][0]:
        print(f"| Pooled {name} | {' | '.join(held([one[name] for one in some]) for some in studies)} |")
