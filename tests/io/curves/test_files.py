import contextlib
import gzip
import zipfile

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi
from scenes import EXACT

from napari_kymograph import Drawing, InputError, Movie, read_settings, reconstruct
from napari_kymograph.io import text
from napari_kymograph.io.curves import rois
from napari_kymograph.io.curves.files import read_curves, write_curves

MOVIE = Movie(np.zeros((6, 5, 40, 40)), "TZYX", 0.1, 0.5)
VERTICES = np.array([[2.5, 3], [10, 20.25]])
PLAIN = "y,x\n2.5,3\n10,20.25\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, name="curve.csv", movie=MOVIE):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_curves(tmp_path / name, movie)

    return write_and_read


def roi(kind=ROI_TYPE.POLYLINE, points=VERTICES, **options):
    result = ImagejRoi.frompoints(points[:, ::-1], **options)
    result.roitype = kind
    return result


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        "Größe\n\n X , Y ,Note\n3,2.5,a\n,,\n20.25,10,\n".encode("cp1252"),
        "X (µm),Y [nm]\n0.3,250\n2.025,1000\n",
        'y,x\n"2,5",3\n10,"20,25"',
        "x1,y1,x2,y2\n3,2.5,20.25,10\n",
        "index,shape-type,vertex-index,axis-0,axis-1\n0,path,0,2.5,3\n0,path,1,10,20.25\n",
        "index,axis-0,axis-1\n0.0,2.5,3\n1.0,10,20.25\n",
    ],
)
def test_tables_as_people_and_programs_save_them(read, content):
    (drawing,), _ = read(content)
    assert drawing.keyframes[0] == pytest.approx(VERTICES)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no header"),
        ("y,x\n", "no rows"),
        ("y,x\n1,2\n3,abc\n", "line 3.*abc"),
        ("y,x\n1,5,2,5\n3,4\n", "decimal commas"),
        ("y,x\n1,2\n", "one distinct vertex"),
        ("y,x (furlong)\n1,2\n3,4\n", "unit"),
        ("y,x,time\n1,2,0\n3,4,0.5\n", "not clear"),
        ("frame,y,x\n0.5,1,2\n0.5,3,4\n", "no frame"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_curves_and_keyframes_are_told_apart(read):
    rows = "".join(f"{name},{frame},{y},{x}\n" for name, frame in (("a", 0), ("a", 4), ("b", 0)) for y, x in VERTICES)
    drawings, _ = read("curve,frame,y,x\n" + rows)
    assert {drawing.name: list(drawing.keyframes) for drawing in drawings} == {"a": [0, 4], "b": [0]}


@pytest.mark.parametrize("kind", [ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE])
def test_a_sub_pixel_roi_keeps_its_hyperstack_position(read, kind):
    line = roi(kind, t=3, z=2)
    line.options |= ROI_OPTIONS.SPLINE_FIT
    (drawing,), _ = read(line.tobytes(), "line.roi")
    assert drawing.keyframes[3] == pytest.approx(np.column_stack([[2, 2], VERTICES]))


def test_a_straight_line_roi(read):
    line = ImagejRoi(roitype=ROI_TYPE.LINE, x1=3, y1=2.5, x2=20.25, y2=10)
    assert read(line.tobytes(), "line.roi")[0][0].keyframes[0] == pytest.approx(VERTICES)


def test_a_polyline_in_a_tiffs_overlay_lies_on_a_one_pixel_ridge(tmp_path):
    pixels = np.full((2, 20, 30), 240, np.uint16)
    pixels[:, 7] = 900
    header = {"axes": "TYX", "unit": "um", "Overlays": [roi(points=np.array([[7, 5], [7, 15], [7, 24]])).tobytes()]}
    tifffile.imwrite(tmp_path / "ridge.tif", pixels, imagej=True, resolution=(10, 10), metadata=header)
    (kymograph,) = reconstruct(tmp_path / "ridge.tif", tmp_path / "ridge.tif", EXACT)
    assert (kymograph.nn == 900).all()
    assert kymograph.curve().keyframes[0][:, 0] == pytest.approx(7)


def test_a_roi_set_skips_other_shapes_and_has_a_size_limit(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "RoiSet.zip", "w") as archive:
        archive.writestr("a.roi", roi(name="a").tobytes())
        archive.writestr("b.roi", roi(ROI_TYPE.POLYGON).tobytes())
    (drawing,), (notice,) = read_curves(tmp_path / "RoiSet.zip", MOVIE)
    assert (drawing.name, "polygon" in notice) == ("a", True)
    monkeypatch.setattr(rois, "MAX_TEXT_BYTES", 100)
    with pytest.raises(InputError, match="unpacked"):
        read_curves(tmp_path / "RoiSet.zip", MOVIE)


TRACES = """<tracings><samplespacing x="0.1" y="0.1" z="0.5" units="micrometers"/><path id="0" name="axon">
<point x="3" y="2" z="1"/><point x="20" y="10" z="4" xd="2.0" yd="1.0" zd="2.0"/></path></tracings>"""


def test_swc_and_snt_traces(read):
    expected = np.array([[1, 2, 3], [4, 10, 20]])
    swc = "# in µm\n1 2 0.3 0.2 0.5 1 -1\n2 2 2.0 1.0 2.0 1 1\n"
    for content, name in ((swc, "axon.swc"), (gzip.compress(TRACES.encode()), "axon.traces")):
        assert read(content, name)[0][0].keyframes[0] == pytest.approx(expected)


def test_files_that_unpack_without_bound_are_refused(read, monkeypatch):
    with pytest.raises(InputError, match="XML"):
        read('<!DOCTYPE t [<!ENTITY a "aaaa">]><tracings>&a;</tracings>', "axon.traces")
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacked"):
        read(gzip.compress(bytes(1_000_000)), "axon.traces")


@pytest.mark.parametrize("name", ["out.csv", "out.zip"])
def test_exported_curves_read_back_and_names_stay_text(tmp_path, name):
    drawings = [Drawing({0: VERTICES, 3: VERTICES + 1}, "=cmd()"), Drawing({1: VERTICES}, "Größe, 2")]
    write_curves(tmp_path / name, drawings)
    for written, found in zip(drawings, read_curves(tmp_path / name, MOVIE)[0], strict=True):
        assert (found.name, list(found.keyframes)) == (written.name, list(written.keyframes))
        assert np.array(list(found.keyframes.values())) == pytest.approx(np.array(list(written.keyframes.values())))
    assert b"\n=" not in (tmp_path / name).read_bytes()


def damaged(sample):
    edits = st.lists(st.tuples(st.integers(0, len(sample)), st.integers(0, 4), st.binary(max_size=4)), max_size=4)

    def apply(changes):
        content = sample
        for place, length, new in changes:
            content = content[:place] + new + content[place + length :]
        return content

    return st.binary() | st.text().map(str.encode) | edits.map(apply)


SAMPLES = {
    "a.csv": b"curve,frame,z,y,x\na,0,1,2.5,3\na,0,1,10,20\n",
    "b.csv": b"index,shape-type,vertex-index,axis-0,axis-1,axis-2\n0,path,0,1,2.5,3\n0,path,1,1,10,20\n",
    "a.roi": roi(t=1, name="a").tobytes(),
    "a.swc": b"1 2 0.3 0.2 0.5 1 -1\n2 2 2.0 1.0 2.0 1 1\n3 2 2.5 1.0 2.0 1 2\n",
    "a.traces": TRACES.encode(),
}


@pytest.mark.parametrize("name", SAMPLES)
@given(data=st.data())
def test_any_bytes_give_curves_or_our_own_error(read, name, data):
    with contextlib.suppress(InputError):
        drawings, _ = read(data.draw(damaged(SAMPLES[name])), name)
        assert all(np.isfinite(points).all() for drawing in drawings for points in drawing.keyframes.values())


JSON = b'{"sigma_xy": 0.13, "eta": "auto", "channel_optics": {"1": {"sigma_z": 1e-1}}, "psf_mixture": [[1, 1, 1, 0]]}'


@given(damaged(JSON))
def test_any_bytes_give_settings_or_our_own_error(tmp_path, content):
    (tmp_path / "settings.json").write_bytes(content)
    with contextlib.suppress(InputError):
        settings = read_settings(tmp_path / "settings.json")
        assert settings.replace() == settings


def test_a_guessed_code_page_is_noted(read):
    table = "curve,y,x\nось,1,2\nось,3,4\n"
    assert read(table)[1] == read(table.encode("utf-16"))[1] == []
    assert "save it as UTF-8" in read(table.encode("cp1251"))[1][0]


def test_a_name_is_the_same_however_its_accent_is_encoded(read):
    assert [drawing.name for drawing in read("curve,y,x\n\u00e9,1,2\ne\u0301,3,4\n")[0]] == ["é"]
