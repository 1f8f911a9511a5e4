"""How often the 95% intervals of a kymograph's summary hold the truth, for tracks that were measured without error."""

import numpy as np

from napari_kymograph.measure.intervals import Survival, mean_until_end, poisson_total, ratio, share

TRIALS, COUNTS = 1000, (5, 8, 20)


def mean_speed(rng, count):
    times = rng.exponential(1, count) + 0.2
    return ratio(times * rng.lognormal(0, 0.3, count), times, np.arange(count)), np.exp(0.3**2 / 2)


def share_of_time(rng, count):
    paused, moving = rng.exponential(1, count) * (rng.random(count) < 0.6), rng.exponential(2, count)
    return ratio(paused, paused + moving, np.arange(count), most=1.0), 0.6 / 2.6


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


if __name__ == "__main__":
    print("| Interval |", " | ".join(f"{count} tracks" for count in COUNTS), "|\n" + "|---" * (len(COUNTS) + 1) + "|")
    for draw in (mean_speed, share_of_time, censored_mean, median, flux, frequency, share_of_tracks):
        cells = []
        for count in COUNTS:
            rng = np.random.default_rng(count)
            trials = [draw(rng, count) for _ in range(TRIALS)]
            held = [one.low <= truth <= one.high for one, truth in trials if one.low <= one.high]
            cells.append(f"{np.mean(held):.0%}")
        print(f"| {draw.__name__.replace('_', ' ').capitalize()} | {' | '.join(cells)} |")
