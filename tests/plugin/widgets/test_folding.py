from qtpy.QtWidgets import QLineEdit

from napari_kymograph.plugin.widgets.folding import FoldingGroup


def test_more_unfolds_and_makes_room_for_a_field_that_appears(qtbot):
    group, first, late = FoldingGroup(), QLineEdit(), QLineEdit()
    qtbot.addWidget(group)
    late.hide()
    group.fill("Title", [], [first, late])
    group.show()
    assert not first.isVisible()
    group.more.click()
    late.show()
    qtbot.waitUntil(lambda: late.height() >= late.minimumSizeHint().height() and late.y() > first.geometry().bottom())
    group.more.click()
    assert (first.isVisible(), group.more.text()) == (False, "More ▸")
