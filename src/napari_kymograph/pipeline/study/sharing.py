"""The camera, PSF and prior, estimated once so that brightness can be compared between movies."""

from collections import Counter
from itertools import chain, zip_longest
from statistics import median
from typing import Any

from ...inputs.settings import Settings
from ...inputs.study import Member, Shared, Study
from ...results.concerns import Severity
from ...results.record import RunRecord
from ...support.errors import InputError
from ...support.progress import own_threads
from ..batch.planning import plan_task
from ..geometry import fit_geometry
from ..monitor import Monitor, Unwatched
from ..reconstruction import estimate
from .curves import task_of
from .progress import states_of

_SAMPLE = 6  # movies, or one of each condition if those are more
_ALIKE = 1.6  # largest over smallest; estimates of one camera or PSF differ by less

Records = dict[int, list[RunRecord]]  # by channel


def estimate_shared(study: Study, monitor: Monitor) -> Shared:
    """The medians of a sample that takes the conditions in turn. What the user gave stays."""
    wanted, quiet = max(_SAMPLE, len(study.conditions)), Unwatched(monitor)
    sample: list[dict[int, RunRecord]] = []
    problem = "No movie has a curve."
    for member in _in_turn(study):
        monitor.step("Estimating the settings for all movies", len(sample), wanted)
        try:
            search = study.search if study.find_curves else None
            job = plan_task(task_of(study, member), study.settings, study.out, search, quiet)
            with own_threads():
                geometry = fit_geometry(job, job.drawings[0], quiet)
            if any(concern.severity is Severity.SERIOUS for concern in geometry.concerns):
                raise InputError(f"The curve of {member.name} could not be fitted to a filament.")
            sample.append(dict(zip(job.channels, estimate(job, geometry, quiet), strict=True)))
        except InputError as error:  # its own run will say so
            problem = str(error)
        if len(sample) == wanted:
            break
    if not sample:
        raise InputError(f"The settings could not be estimated from any movie. {problem}")
    records = {channel: [one[channel] for one in sample if channel in one] for channel in set().union(*sample)}
    everything, doubts = list(chain(*records.values())), list[str]()
    values = _camera(everything, doubts) | _psf(records, study.settings, doubts) | _prior(everything, study.settings)
    return Shared(values, len(sample), tuple(doubts))


def _in_turn(study: Study) -> list[Member]:
    states, groups = states_of(study), dict[str, dict[str, list[Member]]]()
    for member in study.members:
        if states[member.folder].stage not in ("excluded", "no curve"):
            groups.setdefault(member.condition.text, {}).setdefault(member.replicate.text, []).append(member)

    def dealt(piles: Any) -> list[Member]:
        return [member for turn in zip_longest(*piles) for member in turn if member]

    return dealt(dealt(group.values()) for group in groups.values())


def _estimates(records: list[RunRecord], name: str) -> list[float]:
    return [known.value for record in records if (known := getattr(record, name)).origin == "estimated"]


def _typical(values: list[float]) -> float:
    return float(f"{median(values):.4g}")


def _camera(records: list[RunRecord], doubts: list[str]) -> dict[str, Any]:
    if any(record.relative.value for record in records):
        doubts.append(
            "Some movies cannot fix the photon scale, so brightness is not compared. Give the camera's values."
        )
        return {}
    values: dict[str, Any] = {}
    if scales := _estimates(records, "grey_per_photon"):
        kind = Counter(record.camera.value for record in records).most_common(1)[0][0]
        records = [record for record in records if record.camera.value == kind]  # the scale depends on the kind
        scales = _estimates(records, "grey_per_photon")
        if max(scales) > _ALIKE * min(scales):
            doubts.append(
                f"The movies have {min(scales):.3g} to {max(scales):.3g} grey levels per photon, so they may come from "
                "different cameras or gains. Each kept its own, and brightness is not compared."
            )
            return {}
        if all(record.camera.origin == "assumed" for record in records):
            doubts.append(
                "The kind of camera was assumed, so photons may be off by a factor of two in all cells alike."
            )
        values = {
            "camera": kind,
            "quantum_efficiency": 1.0,
            "gain": 1.0,
            "adu_factor": _typical([1 / s for s in scales]),
        }
    return values | {name: _typical(some) for name in ("bias", "read_noise") if (some := _estimates(records, name))}


def _psf(records: Records, settings: Settings, doubts: list[str]) -> dict[str, Any]:
    widths: dict[int, dict[str, float]] = {}
    for channel, some in records.items():
        for name in ("sigma_xy", "sigma_z"):
            if estimates := _estimates(some, name):
                widths.setdefault(channel, {})[name] = _typical(estimates)
                if max(estimates) > _ALIKE * min(estimates):
                    doubts.append(
                        f"The blur ranges from {min(estimates):.2g} to {max(estimates):.2g} µm between movies, "
                        "but one value was used for all. Check their focus."
                    )
    if not widths or (len(records) == 1 and not settings.channel_optics):
        return dict(*widths.values())
    optics = {channel: own.model_dump(exclude_none=True) for channel, own in settings.channel_optics.items()}
    return {"channel_optics": {str(c): optics.get(c, {}) | widths.get(c, {}) for c in {*optics, *widths}}}


def _prior(records: list[RunRecord], settings: Settings) -> dict[str, Any]:
    """An η means something only with its prior and coupling, so all three come from one movie."""
    if settings.eta != "auto":
        return {}
    prior = Counter(record.prior.value for record in records).most_common(1)[0][0]
    alike = sorted((record for record in records if record.prior.value == prior), key=lambda record: record.eta.value)
    middle = alike[len(alike) // 2]
    return {"prior": prior, "eta": middle.eta.value, "temporal": middle.temporal.value}
