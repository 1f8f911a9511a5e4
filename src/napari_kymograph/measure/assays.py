"""Which numbers lead, for each kind of experiment."""

from enum import StrEnum

from .quantities import CHANNELS, Number, Quantity
from .tally import Tally


class Assay(StrEnum):
    TRANSPORT = "Transport"
    SINGLE_MOLECULES = "Single molecules"
    COMETS = "Comets"
    TIPS = "Growing tips"
    FLOW = "Flow"
    RECOVERY = "Recovery (FRAP)"
    TWO_COLOURS = "Two colours"


_OF_PARTNERS = ("share with channel {}", "share with channel {} by chance", "mean speed with channel {}")
_LEADING = {
    Assay.TRANSPORT: ("mean speed forward", "mean speed backward", "flux forward", "flux backward"),
    Assay.SINGLE_MOLECULES: (
        "mean speed",
        "mean run length",
        "diffusion coefficient",
        "mean dwell time",
        "landing rate",
    ),
    Assay.COMETS: ("mean speed", "comet length", "mean run length", "flux forward"),
    Assay.TIPS: ("growth speed", "shrinkage speed", "catastrophe frequency", "mean growth lifetime", "comet length"),
    Assay.FLOW: ("flow speed", "flow speed forward", "flow speed backward"),
    Assay.RECOVERY: ("recovery half time", "mobile fraction", "bleach depth"),
    Assay.TWO_COLOURS: tuple(
        name.format(channel) for channel in CHANNELS for name in (*_OF_PARTNERS, "mean speed without channel {}")
    ),
}
_MOST_LEADING = 4


def likely_assay(tally: Tally) -> Assay:
    """A guess that orders the numbers, and changes none of them."""
    telling = {"mobile fraction": Assay.RECOVERY, "growth speed": Assay.TIPS, "flow speed": Assay.FLOW}
    telling |= {f"share with channel {channel}": Assay.TWO_COLOURS for channel in CHANNELS}
    for name, assay in (telling | {"comet length": Assay.COMETS}).items():
        if tally[name].exposure > 0:
            return assay
    # Cargo comes in from the ends and goes both ways. Molecules land on the filament.
    both_ways = min(tally["flux forward"].amount, tally["flux backward"].amount) > 0.1 * tally["flux"].amount
    lands = tally["landing rate"].amount > tally["share moving"].exposure / 3
    diffuses = tally["diffusion coefficient"].exposure > tally["speed"].exposure
    return Assay.SINGLE_MOLECULES if diffuses or (lands and not both_ways) else Assay.TRANSPORT


def leading(numbers: dict[Quantity, Number], assay: Assay) -> list[Quantity]:
    """A number from too few tracks for an interval, such as a speed among diffusing molecules, must not lead."""
    by_name = {quantity.name: quantity for quantity in numbers}
    found = [by_name[name] for name in _LEADING[assay] if name in by_name]
    return ([one for one in found if numbers[one].firm] or found)[:_MOST_LEADING]
