"""A study in words, from the records of what ran."""

from collections import Counter
from collections.abc import Sequence

from ...results.methods import CITATION, reading_sentences
from ...results.record import RunRecord
from .answer import Answer
from .difference import Basis

_CURVES = {"file": "read from files", "drawn": "drawn or chosen by hand", "found": "found automatically"}
_TRACKS = {"found": "found automatically", "corrected": "corrected by hand", "drawn": "drawn by hand"}
_VALUES = {
    "sigma_xy": "σxy {} µm",
    "sigma_z": "σz {} µm",
    "grey_per_photon": "{} grey levels per photon",
    "bias": "bias {}",
    "prior": "prior {}",
    "eta": "η {}",
}
_ORIGINS = {"estimated": "estimated for each kymograph", "optics": "from the optics", "assumed": "assumed"}
_INTERVALS = {
    Basis.PAIRED: "a paired t test on the replicates' values",
    Basis.UNPAIRED: "Welch's t test on the replicates' values",
    Basis.CELLS: "Welch's t test on the cells' linearised contributions where there was only one replicate",
}
_AROUND_EVENT = "Values before and after the event came from the same tracks, and were compared in pairs by cell."


def study_methods(answer: Answer) -> str:
    records = [reading.record for _, reading in answer.counted]
    versions = " and ".join(sorted({record.version for record in records}))
    fitted = sum(record.curve.fitted for record in records)
    curves = Counter(card.curves for card, _ in answer.counted)
    sentences = [
        f"Kymographs were reconstructed with napari-kymograph {versions}, which extends the Bayesian method of "
        "Samuylov, Székely and Paul [1].",
        f"The curves of {_some(len(records), 'kymograph')} were {_shares(curves, _CURVES)}"
        + f", and {'all' if fitted == len(records) else fitted} were fitted to the image" * bool(fitted)
        + ".",
        "The maximum a posteriori intensity along each was found under Poisson noise and positivity, with "
        f"{'; '.join(_values(answer, records))}.",
        *_tracks(answer),
        f"Each movie counted as one cell, in which all tracks were pooled ({_design(answer)}).",
        *reading_sentences(answer.study.settings.replace(event=None), "µm", answer.units.time),
        *_intervals(answer),
        *[_AROUND_EVENT] * any(one.around_event for one in answer.comparisons),
        *["The gallery in which kymographs were reviewed hid their names and conditions."] * answer.study.blind,
        _exclusions(answer),
    ]
    return f"{' '.join(sentences)}\n\n[1] {CITATION}\n"


def _some(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def _shares(counts: Counter, words: dict[str, str]) -> str:
    present = {words[name]: counts[name] for name in words if counts[name]}
    return " or ".join(text + f" ({count:,})" * (len(present) > 1) for text, count in present.items())


def _values(answer: Answer, records: Sequence[RunRecord]) -> list[str]:
    shared, by_origin = answer.study.in_force, dict[str, list[str]]()
    once = set(shared.values) if shared else set()
    once |= {"grey_per_photon"} if "adu_factor" in once else set()
    once |= {name for own in (shared.values.get("channel_optics", {}) if shared else {}).values() for name in own}
    for name, wording in _VALUES.items():
        if not (known := [one for record in records if (one := getattr(record, name))]):
            continue
        if name == "prior":
            text = " or ".join(sorted({f"“{one.value}”" for one in known}))
        else:
            form = ".5g" if name == "bias" else ".3g"
            text = " to ".join(dict.fromkeys(f"{end(one.value for one in known):{form}}" for end in (min, max)))
        origin = " or ".join(sorted({_ORIGINS.get(one.origin, "as set") for one in known}))
        if shared and name in once and getattr(answer.study.settings, name, None) in (None, "auto"):
            origin = f"estimated once, from {_some(shared.movies, 'movie')}"
        by_origin.setdefault(origin, []).append(wording.format(text))
    return [f"{', '.join(parts)} ({origin})" for origin, parts in by_origin.items()]


def _tracks(answer: Answer) -> list[str]:
    origins = sum((reading.origins for _, reading in answer.counted), Counter[str]())
    if not (count := sum(origins[name] for name in _TRACKS)):
        return ["There were no tracks."]
    names, threshold = {one.measure.name for one in answer.comparisons}, answer.study.settings.pause_speed
    return [
        f"In all, {_some(count, 'track')} {'was' if count == 1 else 'were'} {_shares(origins, _TRACKS)}.",
        *["Other tracks that had been found were removed by hand."] * bool(origins["removed"]),
        *[f"Movement of at most {threshold or 0:g} µm/{answer.units.time} counted as a pause."]
        * (threshold is not None),
        *["Speed is the distance covered per time spent moving, without doubtful hops."] * ("speed" in names),
        *["Run length is the distance that was watched, per run that was seen to end."] * ("run_length" in names),
    ]


def _design(answer: Answer) -> str:
    parts = []
    for condition in answer.study.conditions:
        if members := {cell.member.folder: cell.member for cell in answer.cells if cell.condition == condition}:
            replicates = len({member.replicate.text for member in members.values()})
            parts.append(f"{condition}: {_some(len(members), 'cell')} in {_some(replicates, 'replicate')}")
    return "; ".join(parts)


def _intervals(answer: Answer) -> list[str]:
    bases = {found.basis for one in answer.shown for found in one.differences.values()}
    if not (used := [text for basis, text in _INTERVALS.items() if basis in bases]):
        return []
    most = max(found.comparisons for one in answer.shown for found in one.differences.values())
    adjusted = f"adjusted by Bonferroni's method for the {most} comparisons with the control, but " * (most > 1)
    return [
        "Events and exposure were summed over the cells of each replicate. "
        f"Conditions were compared by {', or '.join(used)}. The two-sided "
        f"p values and 95% intervals are {adjusted}not adjusted for the number of measures."
    ]


def _exclusions(answer: Answer) -> str:
    by_hand = Counter(card.excluded for card in answer.left_out if card.excluded_by_hand)
    reasons = "; ".join(f"{reason.rstrip('.')}: {count}" for reason, count in by_hand.items())
    parts = [f"{by_hand.total()} excluded by hand ({reasons})"] * bool(by_hand)
    failed = sum(not card.excluded for card in answer.left_out)
    derived = len(answer.left_out) - by_hand.total() - failed
    parts += [f"{derived} that showed no cell of their own"] * bool(derived)
    parts += [f"{failed} that could not be used"] * bool(failed)
    return f"Movies or kymographs left out: {' and '.join(parts)}." if parts else "Nothing was excluded."
