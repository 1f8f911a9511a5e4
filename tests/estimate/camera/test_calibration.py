import numpy as np
import pytest

from napari_kymograph import Movie, Settings
from napari_kymograph.estimate.camera.calibration import calibrate
from napari_kymograph.model.camera import Camera
from napari_kymograph.model.curve import Curve
from napari_kymograph.results.concerns import Kind, Severity
from napari_kymograph.results.record import Known
from napari_kymograph.support.progress import Progress

PIXEL, SHAPE, ROW = 0.1, (48, 120), 24
Y, X = np.indices(SHAPE)
WHOLE = (slice(0, 1), slice(0, SHAPE[0]), slice(0, SHAPE[1]))
ON_CURVE = np.array([(0, ROW, x) for x in range(10, 110)])
SCMOS, EMCCD = Camera(2.2, 100, 1, 1.4), Camera(25, 500, 2, 0.3)


def filament(peak=60, sigma=1.2, background=15):
    return background + peak * np.exp(-0.5 * ((Y - ROW) / sigma) ** 2)


def spot(y, x, sigma):
    return np.exp(-0.5 * ((Y - y) ** 2 + (X - x) ** 2) / sigma**2)


def expose(photons, camera=SCMOS, frames=32, seed=0):
    photons = np.broadcast_to(photons, (frames, *photons.shape))
    return camera.expose(photons, np.random.default_rng(seed)).round().clip(0, 65535).astype(np.uint16)


def calibrated(pixels, **settings):
    stack = Movie(pixels, "TYX" if pixels.ndim == 3 else "TZYX", PIXEL, 0.3).stack(0)
    curve = Curve(ON_CURVE[[0, -1]] * PIXEL)
    return calibrate(stack, [curve] * len(pixels), range(len(pixels)), Settings(**settings), Progress())


def kinds(log):
    return [concern.kind for concern in log.concerns]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("camera", "kind"),
    [(SCMOS, "scmos"), (Camera(12, 100, 1, 1), "scmos"), (Camera(0.5, 300, 1, 6), "scmos"), (EMCCD, "emccd")],
)
def test_an_ordinary_movie_gives_its_camera_and_no_concern(camera, kind, seed):
    recording, log = calibrated(expose(filament(100), camera, seed=seed))
    assert log.camera == Known(kind, "estimated")
    assert recording.camera.grey_per_photon == pytest.approx(camera.grey_per_photon, rel=0.1)
    assert (recording.fixed_variance, log.line_offsets.value, log.defective_pixels.value) == (0, 0, 0)
    assert not log.concerns


def test_the_kind_is_asked_for_when_noise_cannot_tell():
    pixels = expose(filament(3000, 3, 1000), Camera(6, 100, 2, 0.3), frames=4)
    _, log = calibrated(pixels)
    assert kinds(log) == [Kind.CAMERA_KIND_UNKNOWN]
    assert log.camera.origin == "assumed"
    for kind, scale in (("emccd", 6), ("scmos", 12)):
        recording, log = calibrated(pixels, camera=kind)
        assert recording.camera.grey_per_photon == pytest.approx(scale, rel=0.2)
        assert (log.camera, log.concerns) == (Known(kind, "given"), [])


@pytest.mark.parametrize("times", [[2] * 24, [1, 1, 2] * 8, [5] * 24])
def test_repeated_frames_count_once(times):
    pixels = expose(filament(), frames=24).repeat(times, axis=0)
    recording, log = calibrated(pixels)
    assert kinds(log) == [Kind.REPEATED_FRAMES]
    assert recording.camera.grey_per_photon == pytest.approx(2.2, rel=0.1)
    frames = range(len(pixels))
    assert [frame for frame in frames if not recording.repeats(frame)] == list(np.cumsum(times) - times)
    assert recording.patch(frames, WHOLE, Progress()).dispersion == pytest.approx(1 / 24)


def test_a_movie_without_noise_has_no_repeats():
    recording, _ = calibrated(np.stack([filament()] * 8))
    assert not recording.repeats(1)


@pytest.mark.parametrize("planes", [1, 5])
def test_hot_and_dead_pixels_are_no_measurements(planes):
    hot, dead = [(ROW, 30), (ROW + 1, 50), (10, 20), (35, 70), (35, 71), (ROW - 1, 29)], [(12, 90), (ROW, 80)]
    photons = filament()
    photons[tuple(np.transpose(hot))] += (200, 100, 25, 3000, 3000, 200)
    pixels = expose(np.stack([photons] * planes))
    pixels[(..., *np.transpose(dead))] = 60
    pixels[0, :, 30, 40] += 5000  # a cosmic ray
    recording, log = calibrated(pixels)
    for counts in (recording.counts(3, WHOLE), recording.patch(range(8), WHOLE, Progress()).counts):
        assert set(map(tuple, np.argwhere(np.isnan(counts[0])))) == {*hot, *dead}
    assert np.isnan(recording.counts_at(3, ON_CURVE)).sum() == 2
    assert np.array_equal(recording.grey_at(3, ON_CURVE), pixels[3, 0, ROW, 10:110])
    assert (log.defective_pixels.value, kinds(log)) == (8, [Kind.DEFECTIVE_PIXELS])
    assert recording.camera.grey_per_photon == pytest.approx(2.2, rel=0.1)


def sharp_scene(seed, sigma=0.6):
    """Parked spots of any brightness, alone and on slanted filaments."""
    rng = np.random.default_rng(seed)
    photons = np.full(SHAPE, 10.0)
    for angle in rng.uniform(0, np.pi, 3):
        y, x = rng.uniform((10, 10), (38, 110))
        across = (Y - y) * np.cos(angle) - (X - x) * np.sin(angle)
        photons += 10 ** rng.uniform(1, 3) * np.exp(-0.5 * (across / sigma) ** 2)
        for along in rng.uniform(-25, 25, 5):
            photons += 10 ** rng.uniform(1, 3.3) * spot(y + along * np.sin(angle), x + along * np.cos(angle), sigma)
    for y, x in rng.uniform((0, 0), SHAPE, (25, 2)):
        photons += 10 ** rng.uniform(1, 3.3) * spot(y, x, sigma)
    return photons


@pytest.mark.parametrize("seed", range(6))
def test_undersampled_light_is_no_flaw_of_the_camera(seed):
    recording, log = calibrated(expose(sharp_scene(seed), seed=seed))
    assert (log.defective_pixels.value, log.line_offsets.value, recording.fixed_variance) == (0, 0, 0)


def test_a_fixed_pattern_does_not_average_away():
    pattern = np.random.default_rng(1).normal(0, 1.5, SHAPE)
    recording, log = calibrated(expose(filament() + pattern))
    assert recording.fixed_variance == log.fixed_variance.value == pytest.approx(1.5**2, rel=0.25)
    patch = recording.patch(range(32), WHOLE, Progress())
    dark = patch.counts[0, :18]
    assert patch.dispersion * dark.mean() == pytest.approx(dark.var(), rel=0.25)


def test_column_offsets_are_subtracted():
    recording, log = calibrated(expose(filament() + np.random.default_rng(1).normal(0, 1.5, SHAPE[1])))
    columns = recording.patch(range(32), WHOLE, Progress()).counts[0, :18, 10:110].mean(axis=0)
    assert np.diff(columns).std() / np.sqrt(2) < 0.7
    assert log.line_offsets.value > 1
    assert recording.flaws.rows is None


def test_the_edge_of_a_cell_is_no_row_offset():
    _, log = calibrated(expose(filament() + 200 / (1 + np.exp((np.abs(Y - ROW) - 14) / 1.5))))
    assert log.line_offsets.value == 0


def test_with_a_given_background_no_pixel_is_changed():
    photons = filament() + np.random.default_rng(1).normal(0, 1.5, SHAPE[1])
    photons[10, 20] += 500
    pixels = expose(photons)
    recording, log = calibrated(pixels, background=15)
    assert np.array_equal(recording.measured(0, WHOLE)[0], pixels[0])
    assert not (recording.fixed_variance or log.fixed_variance or log.defective_pixels)


@pytest.mark.parametrize(("frames", "severity"), [(4, Severity.NOTICE), (32, Severity.CAUTION)])
def test_saturated_pixels_saw_at_least_the_ceiling(frames, severity):
    pixels = expose(filament())
    pixels[:frames] = expose(filament() + 800 * spot(ROW, 60, 1.2), frames=frames, seed=1).clip(0, 1023)
    recording, log = calibrated(pixels)
    counts, saturated = recording.censored_at(0, ON_CURVE)
    assert np.array_equal(saturated, pixels[0, ROW, 10:110] == 1023)
    assert counts[saturated] == pytest.approx(recording.camera.counts(np.full(3, 1023)))
    assert np.array_equal(np.where(saturated, np.nan, counts), recording.counts_at(0, ON_CURVE), equal_nan=True)
    assert [concern.severity for concern in log.concerns] == [severity]


def test_sharp_bright_spots_that_move_do_not_raise_the_gain():
    rng, cell = np.random.default_rng(0), 5 + 12 * np.exp(-0.5 * ((X - 60) / 25) ** 2)
    starts, speeds = rng.uniform(0, 120, 6), rng.uniform(2, 3, 6)
    frames = (cell + sum(500 * spot(ROW, x, 0.7) for x in (starts + speeds * t) % 120) for t in range(40))
    recording, _ = calibrated(np.concatenate([expose(photons, frames=1, seed=t) for t, photons in enumerate(frames)]))
    assert recording.camera.grey_per_photon == pytest.approx(SCMOS.grey_per_photon, rel=0.08)
