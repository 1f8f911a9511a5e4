from dataclasses import replace

import pytest
from scenes import ALONG, EXACT, even, film, islands_movie, line

from napari_kymograph import Settings, methods_text, reconstruct
from napari_kymograph.results.concerns import Kind, Severity


def methods(movie, **changes):
    return methods_text(reconstruct(movie, ALONG, EXACT.replace(**changes))[0])


def test_values_come_with_their_origin_and_the_citation():
    (blind,) = reconstruct(islands_movie(), ALONG, Settings(eta=0.01))
    assert f"σxy {blind.used['sigma_xy']:.3g} µm (estimated from the movie)" in methods_text(blind)
    typed = methods(islands_movie())
    assert all(text in typed for text in ("σxy 0.13 µm.", "η = 0.005, set by hand", "25 nm bins", "Samuylov"))


@pytest.mark.parametrize("geometry", ["refine", "track"])
def test_a_curve_that_found_no_filament_is_neither_fitted_nor_tracked(geometry):
    text = methods(film(lambda _: []), geometry=geometry)
    assert "used as drawn, since no filament" in text
    assert "was fitted" not in text
    assert "tracked" not in text


def test_lost_frames_are_named_in_the_text_and_in_the_warning():
    movie = film(lambda t: [(line(), 4.0, even(1500))] * (t < 2))
    (kymograph,) = reconstruct(movie, ALONG, EXACT.replace(geometry="track"))
    assert "tracked from frame to frame. In frames 2-3 the filament was not found" in methods_text(kymograph)
    (lost,) = (concern for concern in kymograph.record.concerns if concern.kind is Kind.LOST)
    assert (lost.severity, lost.frames) == (Severity.SERIOUS, (2, 3))
    assert lost.remedy in kymograph.warnings[0]


def test_an_estimated_depth_is_not_as_drawn():
    text = methods(film(lambda _: [(line((0.8, 1.6, 1.0)), 4.0, even(1500))], shape=(7, 32, 60)))
    assert "depth was estimated" in text
    assert "as drawn" not in text


def test_one_frame_is_not_pooled():
    assert "pooled" in methods(islands_movie(), temporal=2)
    assert "pooled" not in methods(islands_movie(), temporal=2, last_frame=0)


@pytest.mark.parametrize(
    ("solver", "prior", "named"),
    [
        ("asb+exact", "laplace", "by the alternating split Bregman algorithm and then an active-set method,"),
        ("asb", "spots", "by the alternating split Bregman algorithm with reweighting,"),
        ("exact", "gaussian", "by Newton's method,"),
    ],
)
def test_the_solver_that_ran_is_named(solver, prior, named):
    assert named in methods(islands_movie(), solver=solver, prior=prior)


def test_the_version_is_the_one_that_ran():
    (kymograph,) = reconstruct(islands_movie(), ALONG, EXACT)
    assert "napari-kymograph 0.0.7," in methods_text(
        replace(kymograph, record=replace(kymograph.record, version="0.0.7"))
    )
