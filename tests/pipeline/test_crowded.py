"""Other light, drift, focus and thickness, on movies that share no code with the product."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import ALONG, BIAS, GAIN, KNOWN, even, film, line, solved, spot

from napari_kymograph import Drawing, Monitor, methods_text, reconstruct
from napari_kymograph.pipeline.geometry import fit_geometry
from napari_kymograph.pipeline.job import plan
from napari_kymograph.results.concerns import Kind

QUICK = KNOWN.replace(prior="gaussian", eta=5e-6)
TALL = (1, 40, 60)


def light_near(kymograph, place, rows=slice(None), width=0.25):
    return kymograph.map[rows][:, np.abs(kymograph.lengths - place) < width].mean()


def fitted(movie, curve=ALONG, geometry="auto"):
    job = plan(movie, curve, KNOWN.replace(geometry=geometry))
    return fit_geometry(job, job.drawings[0], Monitor())


def cargo(frame, y=1.6, speed=0.17, light=900):
    return [
        (line((0, y, 1.0)), 4.0, spot((start + way * speed * frame) % 4, light)) for start, way in ((0.3, 1), (2.9, -1))
    ]


@pytest.mark.parametrize(("shape", "depth"), [(TALL, 0), ((7, 40, 60), 0.75)])
def test_a_crossing_is_carried_through_set_aside_and_marked(shape, depth):
    crossing = line((depth, 1.6 - 1.5 * np.sin(1.0), 3.0 - 1.5 * np.cos(1.0)), angle=1.0)
    movie = film(lambda _: [(line((depth, 1.6, 1.0)), 4.0, even(500)), (crossing, 3.4, even(2000))], 8, shape)
    kymograph, model = solved(movie, np.column_stack([[depth / 0.25] * 2, ALONG]), QUICK)
    assert light_near(kymograph, 2.0) == pytest.approx(500, rel=0.2)
    ((start, stop),) = kymograph.record.shared_stretches
    assert 1.4 < start < 2 < stop < 2.6
    assert [concern.kind for concern in kymograph.record.concerns] == [Kind.SHARED_STRETCH]
    middle = np.array([[round(depth / 0.25), 16, 30]])
    assert model.set_aside(0, middle) == pytest.approx(2000 * 0.1**2 / (0.13 * np.sqrt(2 * np.pi)), rel=0.15)


def test_a_passing_vesicle_is_not_counted_but_cargo_is():
    def scene(frame):
        return [
            (line(), 4.0, lambda arc: 500 + spot(3, 900)(arc)),
            (line((0, 1.88, 1.0)), 4.0, spot(0.6 + 0.1 * frame, 1500)),
        ]

    kymograph, _ = solved(film(scene, 8, TALL), ALONG, QUICK)
    assert light_near(kymograph, 1, width=0.5) == pytest.approx(500, rel=0.2)
    assert light_near(kymograph, 3, width=0.5) == pytest.approx(1400, rel=0.1)


def test_a_clean_filament_has_nothing_set_aside():
    _, model = solved(film(lambda t: [(line(), 4.0, even(800)), *cargo(t)], 8), ALONG, QUICK)
    assert not any(model.set_aside(row, model.frame(row).voxels).any() for row in range(8))


def test_curves_drawn_side_by_side_each_get_their_own_light():
    movie = film(lambda _: [(line(), 4.0, even(600)), (line((0, 1.85, 1.0)), 4.0, even(2400))], 4, TALL)
    curves = [Drawing({0: ALONG}, "dim"), Drawing({0: ALONG + np.array([2.5, 0])}, "bright")]
    found = [light_near(kymograph, 2, width=1.5) for kymograph in reconstruct(movie, curves, QUICK)]
    assert found == pytest.approx([600, 2400], rel=0.2)


@pytest.mark.parametrize("geometry", ["refine", "auto", "track"])
def test_a_path_that_only_cargo_lights_is_kept_beside_a_bright_filament(geometry):
    movie = film(lambda t: [*cargo(t), (line((0, 2.0, 1.0)), 4.0, even(2500))], 24, TALL)
    found = fitted(movie, ALONG + np.array([0.8, 0]), geometry)
    assert found.mode == "refine"
    assert np.abs(found.curves[-1].sample(0.1)[:, 1] - 1.6).max() < 0.06


def test_auto_tells_a_still_filament_from_a_drift_and_from_a_swing():
    def mode(path):
        return fitted(film(lambda t: [(path(t), 4.0, even(1200))], 16, TALL))

    assert mode(lambda _: line()).mode == "refine"
    swing = mode(lambda t: line(angle=0.015 * t))
    assert swing.mode == "sway"
    assert [curve.vertices[-1, 1] for curve in swing.curves] == pytest.approx(1.6 + 0.06 * np.arange(16), abs=0.04)
    drift = mode(lambda t: line((0, 1.6 + 0.04 * t, 1.0)))
    assert drift.mode == "drift"
    assert [curve.landmarks[4, 1] for curve in drift.curves] == pytest.approx(1.6 + 0.04 * np.arange(16), abs=0.03)


@pytest.mark.parametrize("turn", [0.02, 0.05])
def test_a_filament_that_swings_is_followed_though_only_islands_on_it_are_lit(turn):
    def islands(arc):
        return 2500.0 * ((arc < 0.5) | (arc > 3.6))

    found = fitted(film(lambda t: [(line(angle=turn * t), 4.0, islands)], 10, TALL))
    assert found.mode in ("sway", "track")
    assert found.curves[-1].vertices[-1] == pytest.approx(line(angle=turn * 9)(np.array([4.0]))[0], abs=0.1)


def test_a_comet_that_moves_along_a_still_filament_is_no_drift():
    movie = film(lambda t: [(line(), 4.0, lambda arc: 300 + spot(1 + 0.08 * t, 3000, 0.3)(arc))], 16)
    assert fitted(movie).mode == "refine"


@pytest.mark.parametrize(("widening", "tolerance"), [(1.3, 0.12), (3.2, 0.25)])
def test_the_light_stays_right_where_the_filament_leaves_focus(widening, tolerance):
    def stretch(start):
        blurred = [0.3, *[0.13 * (1 + widening * (start / 10) ** 2)] * 2]
        piece = film(
            lambda _: [(line((0, 2, 1 + start)), 1.0, even(3000))], 1, (1, 41, 130), 0, noise=False, sigma=blurred
        )
        return (piece.pixels[0] - BIAS) / GAIN

    movie = film(lambda _: [], 8, (1, 41, 130), 10 + sum(stretch(start) for start in range(11)))
    (kymograph,) = reconstruct(movie, np.array([[20, 10], [20, 120]]), QUICK)
    assert [light_near(kymograph, place, width=0.8) for place in (1.5, 9.5)] == pytest.approx(
        [3000, 3000], rel=tolerance
    )
    assert "leaves focus" in methods_text(kymograph)


def test_cargo_in_every_lane_of_a_thick_axon_is_counted():
    lanes = (-0.3, 0.0, 0.3, -0.15, 0.15)

    def scene(frame):
        return [
            (line((0, 2 + lane, 1.0)), 9.0, spot(0.5 + (1.6 * k + 0.3 * frame) % 8, 1500))
            for k, lane in enumerate(lanes)
        ]

    settings = KNOWN.replace(geometry="auto", prior="spots", eta=0.03)
    (kymograph,) = reconstruct(film(scene, 24, (1, 41, 110)), np.array([[20, 10], [20, 100]]), settings)
    assert kymograph.used["geometry"] == "refine"
    assert 0.4 < kymograph.used["thickness"] < 1
    assert kymograph.map.sum(axis=1).mean() * kymograph.bin_size == pytest.approx(5 * 1500, rel=0.12)
    assert not kymograph.warnings


def test_saturated_pixels_count_as_at_least_that_bright():
    movie = film(lambda _: [(line(), 4.0, even(3000))])
    clipped = replace(movie, pixels=np.minimum(movie.pixels, BIAS + 50 * GAIN).astype(np.uint16))
    (kymograph,) = reconstruct(clipped, ALONG, QUICK.replace(background=10, eta=1e-6))
    assert light_near(kymograph, 2, width=1) == pytest.approx(3000, rel=0.04)
    assert (kymograph.gap <= 0.01).all()


def test_dim_cargo_gets_its_tracks_as_the_prior_and_gains_by_it():
    movie = film(lambda t: cargo(t, light=110), 22)

    def share_on_the_cargo(kymograph):
        on = [sum(profile(kymograph.lengths) for _, _, profile in cargo(t, light=1)) > 0.1 for t in range(22)]
        return kymograph.map[np.array(on)].sum() / kymograph.map.sum()

    (automatic,), (plain,) = (reconstruct(movie, ALONG, s) for s in (KNOWN, KNOWN.replace(prior="spots", eta=0.05)))
    assert automatic.used["prior"] == "tracks"
    assert share_on_the_cargo(automatic) > 1.3 * share_on_the_cargo(plain)
    assert "tracked through the movie" in methods_text(automatic)


def test_a_given_coupling_is_kept_when_eta_is_chosen():
    (kymograph,) = reconstruct(
        film(lambda _: [(line(), 4.0, even(500))]), ALONG, KNOWN.replace(prior="laplace", temporal=2)
    )
    assert kymograph.used["temporal"] == 2


@pytest.mark.parametrize("speed", [0.03, 0.5])
def test_the_psf_from_passing_spots_does_not_depend_on_their_speed(speed):
    movie = film(lambda t: cargo(t, speed=speed, light=9000), 24, TALL)
    (kymograph,) = reconstruct(movie, ALONG, QUICK.replace(sigma_xy=None))
    assert kymograph.record.sigma_xy.value == pytest.approx(0.13, rel=0.05)


def hazy(filaments, frames, shape):
    """Through a lens that spreads each source into an hourglass: a sharp waist, and wide light above and below."""

    def lifted(rise):
        return lambda t: [(lambda arc, at=at: at(arc) + np.array([rise, 0, 0]), *rest) for at, *rest in filaments(t)]

    cones = (film(lifted(rise), frames, shape, 0, noise=False, sigma=[0.3, 0.28, 0.28]) for rise in (-0.7, 0.7))
    haze = sum(0.7 * (cone.pixels - BIAS) / GAIN for cone in cones)
    return film(filaments, frames, shape, lambda t: 10 + haze[t])


def test_cargo_in_a_hazy_crowded_stack_gives_the_path_the_psf_and_no_still_line():
    crossing = line((1.0, 1.6 - 1.7 * np.sin(1.1), 3.0 - 1.7 * np.cos(1.1)), angle=1.1)

    def scene(frame):
        passing = [(line((1.0, 1.6, 1.0)), 4.0, profile) for _, _, profile in cargo(frame, speed=0.33, light=800)]
        beside = [(line((1.0, 2.3, 1.0)), 4.0, even(500)), (line((1.0, 1.6, 1.0)), 4.0, even(100))]
        return [*passing, *beside, (crossing, 4.0, even(2000))]

    clicks = np.array([[15.0, 10], [17, 30], [15.5, 50]])
    settings = QUICK.replace(sigma_xy=None, sigma_z=None, geometry="auto")
    (kymograph,) = reconstruct(hazy(scene, 12, (9, 40, 60)), clicks, settings)
    assert np.abs(kymograph.layout.curves[0].sample(0.1) - [1.0, 1.6, 0]).max(axis=0)[:2] == pytest.approx(0, abs=0.07)
    assert kymograph.used["sigma_xy"] == pytest.approx(0.13, rel=0.1)
    assert 0.28 < kymograph.used["sigma_z"] < 0.4  # the haze lengthens a spot
    assert np.median(kymograph.map, axis=0).max() < 100 + 0.2 * 2000


def test_a_parked_spot_that_is_too_faint_for_a_track_still_shows_beside_tracks():
    movie = film(lambda t: [*cargo(t, light=1500), (line(), 4.0, spot(2.0, 45))], 40)
    (kymograph,) = reconstruct(movie, ALONG, KNOWN.replace(prior="tracks", find="spots"))
    usual = np.median(kymograph.map, axis=0)
    assert all(np.ptp(vertices[:, 1]) * kymograph.bin_size > 0.4 for vertices in kymograph.tracks.values())
    assert kymograph.lengths[usual.argmax()] == pytest.approx(2.0, abs=0.1)
    assert usual.max() > 3 * np.median(usual)


@pytest.mark.parametrize(("off", "warned"), [(1.0, False), (4.0, True)])
def test_a_fit_that_ends_far_from_the_drawing_says_so(off, warned):
    found = fitted(film(lambda _: [(line(), 4.0, even(1500))], 4, TALL), ALONG + np.array([off, 0]))
    assert found.curves[0].landmarks[4, 1] == pytest.approx(1.6, abs=0.03)
    assert [concern.kind for concern in found.concerns] == [Kind.MOVED_FAR] * warned


def test_slow_clusters_that_fill_a_short_movie_all_keep_their_size():
    def clusters(frame):
        places = (0.5, 1.3 + 0.09 * frame, 2.4 - 0.06 * frame, 3.6 - 0.1 * frame)
        return lambda arc: sum(spot(place, 1500, 0.07)(arc) for place in places)

    (kymograph,) = reconstruct(film(lambda t: [(line(), 4.0, clusters(t))], 12), ALONG, KNOWN.replace(find="spots"))
    truth = np.array([clusters(frame)(kymograph.lengths) for frame in range(12)])
    assert len(kymograph.tracks) == 4
    assert np.abs(kymograph.map - truth).sum() < 0.2 * truth.sum()
