import pytest
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QLineEdit

from napari_kymograph.plugin.widgets.dialogs import FolderDialog


@pytest.mark.parametrize("name", ["new", "there"])
def test_a_folder_may_be_new_or_exist(qtbot, tmp_path, name):
    (tmp_path / "there").mkdir()
    dialog = FolderDialog(None, "Choose", str(tmp_path / "suggested"))

    def type_the_name():
        (field := dialog.findChild(QLineEdit, "fileNameEdit")).setText(name)
        qtbot.keyClick(field, Qt.Key.Key_Return)
        dialog.reject() if dialog.isVisible() else None

    QTimer.singleShot(50, type_the_name)
    assert dialog.ask() == tmp_path / name
