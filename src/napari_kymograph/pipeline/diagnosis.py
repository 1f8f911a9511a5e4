"""The self-check: what the fitted model leaves unexplained, and how much light it set aside.

Single voxels are too noisy to show a wrong model, so each residual is pooled over blocks of frames and stretches.
"""

from collections.abc import Iterator

import numpy as np

from ..estimate.imaging import ImagingModel
from ..estimate.offsets import SHOWS
from ..estimate.sources.crossings import Stretch
from ..estimate.surroundings import Surroundings
from ..problem.frame_model import FrameModel
from ..results.concerns import AS_DRAWN, Concern, Kind
from ..results.strip import Strip
from ..support.compiled import Array
from ..support.smoothing import local_mean
from ..support.stretches import stretches_of
from ..tracking.flow import FlowTile, find_flow
from .geometry import Geometry

_BESIDE = 0.4  # in σ; an offset this large about doubles the error
_OFFSET_BLOCKS = (8, 6)  # in time and along the curve
_OUT_OF_FOCUS = 0.08  # the core's share; with less, light spreads beyond the widest halo that is modelled
_UNLIT, _UNLIT_LENGTH = 0.4, 15.0  # share of the curve, and in σ
_SHARED = 0.6  # of the filament's usual light
_PASSING, _SET_ASIDE = 0.1, 0.5  # shares of all light on the curve
_CLOSE_BY = 0.08  # share of the light on and beside a thick filament
POOLED_FRAMES, _POOLED_LENGTH = 8, 3.0  # the latter in σ
_BAND_LANES, _BAND_NATS, _BAND_AGREEMENT = 3, 30.0, 0.15
_UNEXPLAINED = 0.2  # root mean square, as a share of the light


def shared_stretches(model: ImagingModel, length: float) -> tuple[Stretch, ...]:
    """Where a filament crosses, or a source that stays shines on the curve about as brightly as the filament."""
    line, offsets = model.line, model.offsets
    other, own = line.amplitude(model.sources, np.ones(model.sources.shape)), offsets.light.mean(axis=0)
    shared = (other > _SHARED * np.maximum(own, own.mean())) & (other > SHOWS * np.median(offsets.error, axis=0))
    for start, stop in model.crossings:
        shared |= (line.arc > start) & (line.arc < stop)
    runs = stretches_of(shared & (line.arc > 0) & (line.arc < length))
    return tuple(
        (round(float(line.arc[start]), 2), round(float(line.arc[stop - 1] + line.tube.step), 2)) for start, stop in runs
    )


def doubts_of_curve(model: ImagingModel, geometry: Geometry) -> Iterator[Concern]:
    """For the channel that the curve was fitted to."""
    line, offsets, fitted = model.line, model.offsets, geometry.history.fitted
    inside = (line.arc > 0) & (line.arc < min(curve.length for curve in geometry.curves))
    information = offsets.membership()[1][1][:, inside]
    terms = information, information * offsets.offset[1][:, inside], offsets.light[:, inside]
    sizes = -(-np.array(information.shape) // _OFFSET_BLOCKS)
    information, score, light = (block_sums(term, *np.maximum(sizes, 1)) for term in terms)
    weight = light * information / (information + line.sigma**-2)
    beyond_noise = (score**2 - information) / (information**2 + 1e-30)
    offset = np.sqrt(max(np.sum(weight * beyond_noise) / (weight.sum() + 1e-30), 0))
    if offset > np.hypot(_BESIDE * line.sigma, line.section.spread):
        message = f"The curve runs about {1000 * offset:.0f} nm beside the light, which distorts MAP."
        remedy, fix = "Check the fitted curve. Redraw it where it strays, or use it as drawn.", AS_DRAWN
        if geometry.mode == "fixed":
            remedy, fix = "Snap it (--geometry auto).", {"geometry": "auto"}
        elif geometry.mode != "track" and len(geometry.curves) > 1:
            remedy, fix = "If the filament moves, track it (--geometry track).", {"geometry": "track"}
        yield Concern(Kind.BESIDE_THE_LIGHT, message, remedy, fix=fix)
    lit = local_mean(1.0 * offsets.shows, (2 * line.sigma / line.tube.step,)) > 0.3
    start, stop = max(stretches_of(~lit & inside), key=lambda run: run[1] - run[0], default=(0, 0))
    unlit = stop - start > max(_UNLIT * inside.sum(), _UNLIT_LENGTH * line.sigma / line.tube.step)
    if unlit and not any(concern.kind is Kind.NO_FILAMENT for concern in geometry.concerns):
        message = f"No light shows on the curve from {line.arc[start]:.1f} to {line.arc[stop - 1]:.1f} µm."
        remedy = "Check that it follows the filament there. If not, lengths and rates per µm are wrong."
        yield Concern(Kind.UNLIT_STRETCH, message, remedy, fix=AS_DRAWN if fitted else {})


def doubts_of_surroundings(model: ImagingModel, shared: tuple[Stretch, ...]) -> Iterator[Concern]:
    section = model.line.section
    if shared:
        places = ", ".join(f"{start:.1f} to {stop:.1f}" for start, stop in shared[:6])
        message = (
            f"Another filament crosses or touches this one at {places} µm{' and more' * (len(shared) > 6)}. "
            "Its steady light was set aside, but anything that it carries there cannot be told apart."
        )
        yield Concern(Kind.SHARED_STRETCH, message, "Distrust brief events in the marked stretches.")
    if _flows_on_both_sides(model):
        message = "Stripes travel through the image beside the curve too, as from mains hum or a flowing sheet."
        yield Concern(Kind.TRAVELLING_BANDS, message, "Do not take motion at their speed for the filament's.")
    if len(section.arc) > 1 and len(far := np.asarray(section.arc)[section.shares[:, 0] < _OUT_OF_FOCUS]):
        message = f"The filament is far out of focus around {far.mean():.1f} µm, and light may be lost there."
        yield Concern(Kind.OUT_OF_FOCUS, message, "Do not compare brightness with that stretch.")


def _flows_on_both_sides(model: ImagingModel) -> bool:
    """Return whether the background to the left and to the right of the curve moves along it at one velocity."""
    movie, tube = model.movie, model.movie.tube

    def flow_in(lanes: slice) -> FlowTile | None:
        light = tube.in_focus(movie.changes[..., lanes]).mean(axis=2, dtype=float)
        tiles = find_flow(Strip(light, np.ones(light.shape), movie.rows, float(tube.sigmas[0])), steady=True)
        return tiles[0] if tiles and tiles[0].evidence > _BAND_NATS else None

    if not ((left := flow_in(slice(_BAND_LANES))) and (right := flow_in(slice(-_BAND_LANES, None)))):
        return False
    # The halo of bright cargo also moves on both sides, but it fades with the distance.
    nearer = flow_in(slice(quarter := len(tube.across) // 4, quarter + _BAND_LANES))
    alike = nearer is not None and min(left.power, right.power) > nearer.power / 2
    return alike and abs(left.velocity / right.velocity - 1) < _BAND_AGREEMENT


def doubts_of_solution(model: FrameModel, sums: Array, shared: tuple[Stretch, ...]) -> Iterator[Concern]:
    """`sums` are those of `FrameResult`, added up over each POOLED_FRAMES rows: (3, block, column)."""
    width = max(round(_POOLED_LENGTH * model.psf.sigma_xy / model.layout.bin_size), 1)
    residual, light, information = (block_sums(term, 1, width) for term in sums)
    seen = information > 0
    misfit, signal = (np.sum(score[seen] ** 2 / information[seen]) for score in (residual, light))
    if misfit > 2 * seen.sum() and (share := np.sqrt((misfit - seen.sum()) / (signal + misfit))) > _UNEXPLAINED:
        message = f"MAP differs from the light on the curve by about {share:.0%}, which is more than noise explains."
        yield Concern(Kind.POOR_FIT, message, "Compare it with NN. Try a smaller η, or another prior.")
    if isinstance(model.background, Surroundings):
        own, staying, passing = model.background.balance(shared)
        total = max(own, 0) + staying + passing + 1e-30
        if (staying + passing) / total > _SET_ASIDE:
            message = f"{(staying + passing) / total:.0%} of the light on the curve was set aside as that of others."
            remedy = "Check in the set-aside layer that it is not the filament's own."
            yield Concern(Kind.SET_ASIDE, message, remedy)
        elif model.section and model.section.spread and (share := model.background.share_close_by()) > _CLOSE_BY:
            message = (
                f"The filament seems thick, and {share:.0%} of the light passes just outside it. "
                "It may be thicker still, or it may sway, and then MAP lacks that light."
            )
            yield Concern(Kind.SET_ASIDE, message, "Check in the set-aside layer that it is not the filament's own.")
        elif passing / total > _PASSING:
            message = "Spots pass that do not keep to the filament. Those that cross its middle look like cargo."
            yield Concern(
                Kind.PASSING_STRANGERS, message, "Distrust brief spots; the set-aside layer shows the others."
            )


def block_sums(values: Array, rows: int, columns: int) -> Array:
    padded = np.pad(values, [(0, -count % size) for count, size in zip(values.shape, (rows, columns), strict=True)])
    return np.asarray(padded.reshape(len(padded) // rows, rows, padded.shape[1] // columns, columns).sum(axis=(1, 3)))
