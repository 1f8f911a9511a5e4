import zipfile

import numpy as np
import pytest
import tifffile
from roifile import ROI_TYPE, ImagejRoi, roiread

from napari_kymograph import Drawing, Movie, Settings
from napari_kymograph.io.curves.files import read_curves, write_curves
from napari_kymograph.model.curve import Curve

VOLUME = Movie(np.zeros((6, 9, 40, 40)), "TZYX", 0.1, 0.5)
FLAT = Movie(np.zeros((6, 40, 40)), "TYX", 0.1)
COLOURED = Movie(np.zeros((6, 2, 40, 40)), "TCYX", 0.1)
PLANES = Movie(np.zeros((6, 40, 40)), "ZYX", 0.1)
RUN = Movie(np.zeros((54, 40, 40)), "?YX", 0.1, 0.5).arranged(Settings(slices=9))
BEND = np.array([[3.0, 2], [30, 12], [8, 25], [20, 37]])


def line(row=5, **fields):
    return ImagejRoi(roitype=ROI_TYPE.LINE, x1=3, y1=row, x2=20, y2=row, **fields).tobytes()


def place(drawing):
    ((frame, vertices),) = drawing.keyframes.items()
    return frame, vertices[0, 0] if vertices.shape[1] == 3 else None


@pytest.mark.parametrize(
    ("movie", "fields", "expected"),
    [
        (VOLUME, {"position": 1}, (0, None)),
        (VOLUME, {"position": 5}, (4, None)),
        (VOLUME, {"position": 8}, (0, 7)),
        (VOLUME, {"position": 21}, (2, 2)),
        (VOLUME, {"z_position": 1, "t_position": 3}, (2, None)),
        (VOLUME, {"z_position": 4, "t_position": 3}, (2, 3)),
        (VOLUME, {"z_position": 12, "t_position": 3}, (2, None)),
        (COLOURED, {"position": 5}, (4, None)),
        (FLAT, {"z_position": 5, "t_position": 1}, (4, None)),
        (PLANES, {"position": 1}, (0, None)),
        (PLANES, {"position": 4}, (3, 3)),
        (PLANES, {"z_position": 1, "t_position": 4}, (3, None)),
        (RUN, {"position": 21}, (2, 2)),
    ],
)
def test_a_position_counts_the_images_that_it_was_drawn_on(tmp_path, movie, fields, expected):
    (tmp_path / "a.roi").write_bytes(line(**fields))
    (drawing,), notices = read_curves(tmp_path / "a.roi", movie)
    assert place(drawing) == expected
    assert notices or movie is not VOLUME


@pytest.mark.parametrize(
    ("axes", "shape", "fields", "expected"),
    [
        ("TZYX", (6, 9), {"z_position": 1, "t_position": 3}, (2, 0)),
        ("TZYX", (6, 9), {"position": 2}, (0, 1)),
        ("TYX", (6,), {"position": 2}, (1, None)),
        ("ZYX", (9,), {"position": 2}, (0, 1)),
        ("ZYX", (6,), {"position": 2}, (1, None)),
        ("ZCYX", (6, 2), {"z_position": 4, "t_position": 1}, (3, None)),
        ("TZYX", (6, 3), {"z_position": 2, "t_position": 3}, (2, None)),
    ],
)
def test_an_overlay_knows_its_image(tmp_path, axes, shape, fields, expected):
    header = {"axes": axes, "Overlays": [line(**fields)]}
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((*shape, 40, 40), np.uint8), imagej=True, metadata=header)
    assert place(read_curves(tmp_path / "a.tif", VOLUME)[0][0]) == expected


@pytest.mark.parametrize(("name", "frames"), [("", [[0], [4]]), ("axon", [[0, 4]])])
def test_only_a_name_joins_lines_on_different_frames(tmp_path, name, frames):
    header = {"axes": "TYX", "Overlays": [line(5, position=1, name=name), line(30, position=5, name=name)]}
    tifffile.imwrite(tmp_path / "a.tif", FLAT.pixels.astype(np.uint8), imagej=True, metadata=header)
    drawings, notices = read_curves(tmp_path / "a.tif", FLAT)
    assert [list(drawing.keyframes) for drawing in drawings] == frames
    assert len(notices) == bool(name)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.swc", "1 2 0.3 0.5 0 1 -1\n2 2 2.0 0.5 0 1 1\n"),
        ("a.csv", "index,shape-type,axis-0,axis-1,axis-2\n0,line,0,5,3\n0,line,0,5,20\n"),
        (
            "a.traces",
            '<tracings><samplespacing x="1" y="1" z="1"/><imagesize width="40" height="40" depth="1"/>'
            '<path id="0"><point x="3" y="5" z="0"/><point x="20" y="5" z="0"/></path></tracings>',
        ),
    ],
)
def test_other_tracings_of_a_projection_have_no_depth(tmp_path, name, content):
    (tmp_path / name).write_text(content)
    (drawing,), notices = read_curves(tmp_path / name, VOLUME)
    assert drawing.keyframes[0] == pytest.approx(np.array([[5, 3], [5, 20]]))
    assert "projection" in notices[-1]


@pytest.mark.parametrize(
    ("movie", "depth", "position"),
    [
        (FLAT, None, (5, 0, 0)),
        (PLANES, None, (5, 0, 0)),
        (COLOURED, None, (0, 0, 5)),
        (Movie(COLOURED.pixels, "ZCYX", 0.1), None, (0, 5, 0)),
        (VOLUME, [0, 0, 0, 0], (0, 1, 5)),
        (VOLUME, [1, 8, 2, 3], (0, 0, 5)),
        (RUN, [2, 2, 2, 2], (39, 0, 0)),
    ],
)
def test_exported_rois_lie_on_the_spline_and_their_frame_and_read_back_the_same(tmp_path, movie, depth, position):
    vertices = BEND if depth is None else np.column_stack([depth, BEND])
    write_curves(tmp_path / "a.zip", [Drawing({1: vertices + 0.125, 4: vertices}, "axon")], movie)
    roi, voxel = roiread(tmp_path / "a.zip")[1], np.array([0.5, 0.1, 0.1])[-vertices.shape[1] :]
    assert (roi.position, roi.z_position, roi.t_position) == position
    spline, shown = (Curve(vertices * voxel).sample(0.002) / voxel)[:, -2:], roi.coordinates()[:, ::-1]
    assert np.linalg.norm((shown[1:] + shown[:-1])[:, None] / 2 - spline, axis=2).min(axis=1).max() < 0.15
    (drawing,), notices = read_curves(tmp_path / "a.zip", movie)
    assert (list(drawing.keyframes), notices) == ([1, 4], [])
    assert np.array_equal(drawing.keyframes[4], vertices)


def test_an_exported_roi_that_was_moved_in_fiji_is_read_where_it_lies(tmp_path):
    write_curves(tmp_path / "a.roi", [Drawing({2: BEND})], FLAT, smooth=False)
    roi = roiread(tmp_path / "a.roi")
    roi.subpixel_coordinates = roi.subpixel_coordinates + 1
    (tmp_path / "a.roi").write_bytes(roi.tobytes())
    assert read_curves(tmp_path / "a.roi", FLAT)[0][0].keyframes[2] == pytest.approx(BEND + 1)


def test_keyframes_from_a_volume_keep_their_frames_on_its_projection(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for frame in (1, 6):
            archive.writestr(f"{frame}.roi", line(z_position=4, t_position=frame, name="axon"))
    assert list(read_curves(tmp_path / "a.zip", FLAT)[0][0].keyframes) == [0, 5]
