import pytest

from napari_kymograph import InputError
from napari_kymograph.inputs.study import Member
from napari_kymograph.io.study.conditions import read_conditions

MEMBERS = [
    Member("a/one.tif", None, "1"),
    Member("b/one.tif", None, "2"),
    Member("b/Two.ome.tif", None, "3"),
    *(Member("plate.lif", position, f"p{position}") for position in (0, 1)),
]


def read(tmp_path, text):
    (tmp_path / "c.csv").write_text(text, encoding="utf-16")
    return read_conditions(tmp_path / "c.csv", MEMBERS)


def test_movies_are_named_by_path_name_or_position(tmp_path):
    rows = (
        "My study\nFile;Treatment;Replicate;Position\na\\one.tif;10\xa0µM ;1\ntwo;wt\nplate;;3\nplate.lif;ko;;1\nx;wt"
    )
    labels, notices = read(tmp_path, rows)
    assert labels == {
        "1": {"condition": "10 µM", "replicate": "1"},
        "3": {"condition": "wt"},
        "p0": {"replicate": "3"},
        "p1": {"condition": "ko", "replicate": "3"},
    }
    assert "“x” (line 7)" in notices[0] and "does not name b/one.tif" in notices[1]


@pytest.mark.parametrize(
    ("rows", "message"),
    [("one.tif,wt", "may be a/one.tif or b/one.tif"), ("two,wt\ntwo,ko", "line 3"), ("x,wt", "names none")],
)
def test_what_is_ambiguous_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"movie,condition\n{rows}")


def test_a_code_page_is_noted_and_a_stray_byte_in_utf8_is_refused(tmp_path):
    path, text = tmp_path / "c.csv", "movie,condition\ntwo,10 µM\n"
    path.write_bytes(text.encode("cp1252"))
    labels, notices = read_conditions(path, MEMBERS)
    assert labels["3"] == {"condition": "10 µM"} and "encoding" in notices[-1]
    path.write_bytes(text.encode() + b"plate,wt\x92")
    with pytest.raises(InputError, match="line 3, has a character that is not UTF-8"):
        read_conditions(path, MEMBERS)
