from dataclasses import replace

import pytest
from scenes import ALONG, EXACT, islands_movie

from napari_kymograph import reconstruct
from napari_kymograph.results.concerns import Concern, Kind
from napari_kymograph.results.verdict import verdict_on


@pytest.fixture(scope="module")
def having():
    (good,) = reconstruct(islands_movie(), ALONG, EXACT)
    return lambda *concerns: replace(good, record=replace(good.record, concerns=list(concerns)))


def test_the_headline_says_how_much_is_in_doubt(having):
    notice, lost = Concern(Kind.NO_INTERVAL, ""), Concern(Kind.LOST, "", frames=(2,))
    assert verdict_on([having(notice)]).headline == "No problems were found."
    assert "one thing" in verdict_on([having(notice, Concern(Kind.SATURATED, ""))]).headline
    assert verdict_on([having(lost)]).headline == "Usable, except for frame 2."
    assert verdict_on([having(lost, Concern(Kind.NO_FILAMENT, ""))]).headline.startswith("Do not rely")
    assert "1 of these 2" in verdict_on([having(lost), having()]).headline


def test_causes_come_before_symptoms_and_notices_apart(having):
    kinds = (Kind.PADDING, Kind.SATURATED, Kind.POOR_FIT, Kind.BESIDE_THE_LIGHT)
    verdict = verdict_on([having(*(Concern(kind, "") for kind in kinds))])
    assert tuple(one.concern.kind for one in (*verdict.warnings, *verdict.notices)) == kinds[::-1]
